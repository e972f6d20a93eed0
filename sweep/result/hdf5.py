"""The one door to the netCDF and HDF5 libraries."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4

# The libraries crash if two threads are in them at once, even for different files.
_ONE_THREAD = threading.RLock()


@contextlib.contextmanager
def opened(path: Path, mode: str = "r") -> Iterator[Any]:
    """A `netCDF4.Dataset` that gives and takes values as they are stored."""
    backend = sys.modules.get("xarray.backends.netCDF4_")
    xarrays_turn = getattr(backend, "NETCDF4_PYTHON_LOCK", contextlib.nullcontext())
    with _ONE_THREAD, xarrays_turn, netCDF4.Dataset(path, mode) as file:  # type: ignore[arg-type]
        file.set_auto_maskandscale(False)
        yield file


def read_dataset(path: Path, whole: bool) -> Any:
    """An xarray Dataset. Unless it is read `whole`, it holds the file open."""
    import xarray as xr

    with _ONE_THREAD:
        return (xr.load_dataset if whole else xr.open_dataset)(path, engine="netcdf4")
