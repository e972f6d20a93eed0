"""A key for one run, with which its scheduler and its workers know each other over TLS."""

import contextlib
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import distributed

from sweep.errors import GridError


class Credentials(NamedTuple):
    """A self-signed certificate and its key, in PEM. Every party has both, and trusts no other."""

    certificate: str
    key: str

    def settings(self, *roles: str) -> dict[str, Any]:
        """dask's configuration for a process with these roles."""
        settings = {
            "require-encryption": True,
            "default-scheme": "tls",
            "tls.ca-file": self.certificate,
        }
        for role in roles:
            settings |= {f"tls.{role}.cert": self.certificate, f"tls.{role}.key": self.key}
        return {f"distributed.comm.{key}": value for key, value in settings.items()}

    @contextlib.contextmanager
    def in_files(self, parent: Path) -> Iterator[tuple[Path, Path]]:
        """The two, in a new folder that only this user can enter and that goes afterwards."""
        with tempfile.TemporaryDirectory(prefix=".ecosweep-", dir=parent) as folder:
            paths = Path(folder, "certificate.pem").absolute(), Path(folder, "key.pem").absolute()
            for path, text in zip(paths, self, strict=True):
                path.touch(0o600)
                path.write_text(text)
            yield paths


def new_credentials(way_out: str) -> Credentials:
    with contextlib.suppress(ImportError):
        security: Any = distributed.Security.temporary()
        return Credentials(security.tls_worker_cert, security.tls_worker_key)
    # Whoever installed dask-jobqueue by itself, and not the extra, has no `cryptography`.
    if shutil.which("openssl"):
        with tempfile.TemporaryDirectory() as folder:
            command = "openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=ecosweep"
            command += " -out certificate -keyout key"
            if not subprocess.run(command.split(), cwd=folder, capture_output=True).returncode:
                return Credentials(*(Path(folder, n).read_text() for n in Credentials._fields))
    raise GridError(
        f"Encrypting the traffic with the jobs needs one more package: "
        f"pip install cryptography. {way_out}"
    )
