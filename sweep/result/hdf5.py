"""The one door to the netCDF and HDF5 libraries, and the ways round what they cannot do.

They crash if two threads are in them at once. They take only names in UTF-8, and read a backslash
as a slash. And HDF5 opens no file where the file system refuses `flock`, unless an environment
variable said otherwise when it was loaded, which may have been before this package was.
"""

import contextlib
import mmap
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import netCDF4

from sweep.result.lock import Flock, try_flock

T = TypeVar("T")

_ONE_THREAD = threading.RLock()
_CHILD = """
import pickle, sys
function, arguments = pickle.load(sys.stdin.buffer)
try:
    answer = function(*arguments)
except OSError as error:
    answer = error
pickle.dump(answer, sys.stdout.buffer)
"""


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Any]:
    """A `netCDF4.Dataset` that gives values as they are stored."""
    with _turn(), _open(path) as file:
        file.set_auto_maskandscale(False)
        yield file


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Any]:
    """A new `netCDF4.Dataset`. Call this from a function that was given to `where_writable`."""
    with contextlib.ExitStack() as stack:
        if not _is_plain(path):
            link = Path(stack.enter_context(tempfile.TemporaryDirectory()), "result.nc")
            link.symlink_to(path.absolute())
            path = link
        stack.enter_context(_turn())
        yield stack.enter_context(netCDF4.Dataset(path, "w"))


def where_writable(path: Path, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function that writes `path`: here, or else in a process whose HDF5 does not lock."""
    path.touch()
    if probe(path) != Flock.UNSUPPORTED:
        return function(*arguments)
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD],
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        env=os.environ
        | {
            "HDF5_USE_FILE_LOCKING": "FALSE",
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        },
    )
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"the process that writes it ended with status {done.returncode}. {last}")
    answer: T = pickle.loads(done.stdout)
    if isinstance(answer, OSError):
        raise answer
    return answer


def open_dataset(path: Path, whole: bool = False, **options: Any) -> Any:
    """An xarray Dataset. Unless it is read `whole`, it holds the file open."""
    import xarray as xr

    read: Any = xr.load_dataset if whole else xr.open_dataset
    with _ONE_THREAD:
        if _opens_by_name(path):
            return read(path, engine="netcdf4", **options)
        return read(xr.backends.NetCDF4DataStore(_open(path)), **options)


def probe(path: Path) -> Flock:
    """What HDF5 would meet if it locked this file to read it."""
    with path.open("rb") as file:
        return try_flock(file.fileno(), shared=True)


def _open(path: Path) -> Any:
    if _opens_by_name(path):
        return netCDF4.Dataset(path.absolute())
    with path.open("rb") as file:
        if not os.fstat(file.fileno()).st_size:
            raise OSError("the file is empty")
        content: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("result.nc", memory=content)


def _opens_by_name(path: Path) -> bool:
    return _is_plain(path) and probe(path) != Flock.UNSUPPORTED


def _is_plain(path: Path) -> bool:
    name = path.absolute().as_posix()
    return "\\" not in name and not any("\ud800" <= letter <= "\udfff" for letter in name)


@contextlib.contextmanager
def _turn() -> Iterator[None]:
    backend = sys.modules.get("xarray.backends.netCDF4_")
    xarrays: Any = getattr(backend, "NETCDF4_PYTHON_LOCK", contextlib.nullcontext())
    with _ONE_THREAD, xarrays:
        yield
