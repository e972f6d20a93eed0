"""Grids, processes and comparisons that the tests of running and storing share."""

import contextlib
import functools
import os
import socket
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from unittest import mock

import psutil
import xarray as xr

import sweep
from sweep.result.blocks import Chunk

ROOT = Path(__file__).parents[2]

# A user's own model, long enough to be stopped in the middle.
LONG = """
[model.equations]
prey = "prey*(1 - prey/6) - eaten - h*prey"
predator = "0.6*eaten - 0.25*predator"

[model.terms]
eaten = "(1 - k)*prey*predator/(1 + (1 - k)*prey)"

[parameters]
k = { start = 0, stop = 0.8, num = 350 }
h = { start = 0, stop = 0.5, num = 300 }

[initial]
prey = 2
predator = 1

[solver]
t_max = 200
early_stop = false

[output]
variables = ["outcome", "stop_reason", "extinct", "state_final"]
"""


def harvest(**tables):
    """A quick grid of several chunks, with axes of different lengths."""
    parameters = {
        "k": [0.0, 0.3, 0.6],
        "h1": {"start": 0, "stop": 2.5, "num": 23},
        "h2": {"start": 0.01, "stop": 1, "num": 19, "spacing": "log"},
    }
    return {"model": "constant_harvest", "parameters": parameters} | tables


@functools.cache
def plain_long_run():
    return sweep.run(tomllib.loads(LONG), scheduler="threads", workers=1)


def assert_same_bits(result, expected):
    ds = xr.load_dataset(result) if isinstance(result, Path) else result
    xr.testing.assert_identical(ds, expected)
    for name, variable in expected.data_vars.items():
        assert ds[name].dtype == variable.dtype
        assert ds[name].values.tobytes() == variable.values.tobytes(), name


@contextlib.contextmanager
def stopped_after(chunks):
    """A run is interrupted when one more chunk arrives. Gives the lines of those that were kept."""
    kept = []

    def keep_or_stop(span, arrays):
        if len(kept) >= chunks:
            raise KeyboardInterrupt
        kept.append(span.lines)
        return Chunk(span, arrays)

    with mock.patch("sweep.engine.stream.Chunk", keep_or_stop):
        yield kept


def wait_for(condition, seconds=180, pause=0.002):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def python(*arguments, folder, env=None, **options):
    """A process that can reach only loopback. It and its children are gone afterwards."""
    env = os.environ | (env or {})
    paths = [Path(__file__).parent / "loopback", *filter(None, [env.get("PYTHONPATH")])]
    env["PYTHONPATH"] = os.pathsep.join(map(str, paths))
    command = [sys.executable, *map(str, arguments)]
    process = psutil.Popen(command, cwd=folder, env=env, text=True, **options)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


class LongRun:
    """The command, on the long grid, in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.grid, self.result = folder / "long.toml", folder / "results" / "long.nc"
        self.grid.write_text(LONG)
        self.process = None

    @contextlib.contextmanager
    def start(self, *flags, **options):
        arguments = [ROOT / "scripts" / "sweep.py", self.grid, "--no-plots", *flags]
        with (self.folder / "log").open("w") as log:
            options |= {"stdout": log, "stderr": subprocess.STDOUT, "start_new_session": True}
            with python(*arguments, folder=self.folder, **options) as self.process:
                yield self.process

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def saved(self):
        journal = Path(f"{self.result}.journal")
        return journal.stat().st_size if journal.exists() else 0

    def until(self, condition):
        def met():
            assert self.process.poll() is None, self.log
            assert "not loopback" not in self.log
            return condition()

        return wait_for(met)

    def until_saved(self, fraction):
        """Wait until this much more of the result is in the journal."""
        size = self.saved + fraction * plain_long_run().nbytes
        self.until(lambda: self.saved > size)

    def assert_ends(self, status):
        assert self.process.wait(180) == status, self.log
        assert "Traceback" not in self.log, self.log

    def assert_whole(self):
        assert_same_bits(self.result, plain_long_run())
        assert os.listdir(self.result.parent) == [self.result.name]
