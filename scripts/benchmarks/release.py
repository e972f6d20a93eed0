"""The released commit as a peer: unpacked from git's history, and run in processes of its own."""

import compileall
import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

RELEASE, OURS = "f8bcc43", "ecosweep"
ROOT = Path(__file__).resolve().parents[2]

Trees = dict[str, Path]


@contextlib.contextmanager
def trees(with_release: bool) -> Iterator[Trees]:
    """The folders to measure by name: this checkout, and the release if git has it."""
    found = {OURS: ROOT}
    with tempfile.TemporaryDirectory() as folder:
        if with_release:
            try:
                command = ["git", "-C", ROOT, "archive", RELEASE, "sweep", "kernels", "scripts"]
                archive = subprocess.run(command, capture_output=True, check=True).stdout
            except (OSError, subprocess.CalledProcessError):
                print(f"The release {RELEASE} is skipped: it needs git and this project's history.")
            else:
                with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
                    tar.extractall(folder, filter="data")
                found[RELEASE] = Path(folder)
        for tree in found.values():  # As an install does, whatever PYTHONDONTWRITEBYTECODE says.
            for package in ("sweep", "kernels"):
                compileall.compile_dir(tree / package, quiet=2)
        yield found


def probe(tree: Path, job: str, **arguments: Any) -> dict[str, Any]:
    """What the function `job` of probe.py measures with the package in `tree`."""
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("probe.py"), job],
        input=json.dumps(arguments),
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)
