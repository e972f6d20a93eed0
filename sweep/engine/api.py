"""`sweep.run`."""

from __future__ import annotations

import itertools
import os
import sys
import traceback
import warnings
from typing import TYPE_CHECKING, Any

from sweep.engine.choice import check_choice
from sweep.engine.observer import Observer
from sweep.engine.pool import open_pool
from sweep.engine.stream import stream
from sweep.errors import GridError
from sweep.grid.load import GridSource, load_grid
from sweep.result.memory import MemoryResult
from sweep.result.room import check_memory
from sweep.result.schema import Schema

if TYPE_CHECKING:
    import xarray as xr

# A result up to this size is read whole, so that it does not hold its file open.
_READ_WHOLE_BYTES = 64 << 20
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class _Warner(Observer):
    def warn(self, text: str) -> None:
        """As from the line that called into this package."""
        files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
        inside = itertools.takewhile(lambda file: file.startswith(_PACKAGE), files)
        warnings.warn(text, stacklevel=1 + len(list(inside)))


def run(
    grid: GridSource,
    output: str | os.PathLike[str] | None = None,
    *,
    scheduler: Any = None,
    workers: int | None = None,
    overwrite: bool = False,
    compute: bool = True,
    reuse: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Run a sweep.

    Parameters
    ----------
    grid
        A grid file's path, or a dict of the same shape, in which NumPy arrays may be axes.
    output
        A NetCDF file to stream the result to. A finished result of the same grid is reused, and a
        run that was stopped goes on. Without it the result is only in memory.
    scheduler
        "threads", "processes", "slurm", "pbs", "sge", "lsf", "tcp://host:port" or a dask Client.
        By default as dask chooses: its configured `scheduler`, the active Client, or else threads.
    workers
        How many threads, processes or batch jobs. By default dask's configured `num_workers`
        or one for each core, and one job.
    overwrite
        Replace what is at `output`, once the new result is whole.
    compute
        If False, return dask arrays at once; `ds.sel(k=0.3).compute()` then runs only that part.
    reuse
        An earlier result whose axes have other values. The cells that both grids have are copied
        from it, and it is left as it is.

    Raises
    ------
    GridError
        For bad input, before anything is compiled or written.
    RunError
        If the disk or the cluster fails. With `output`, the same call goes on from there.
    """
    checked = load_grid(grid)
    check_choice(scheduler, workers)
    for warning in checked.warnings:
        warnings.warn(warning, stacklevel=2)
    schema = Schema(checked)

    if not compute:
        if any(choice is not None for choice in (output, scheduler, workers, reuse)):
            raise GridError(
                "compute=False runs nothing, so it takes no output, scheduler, workers or reuse. "
                "Choose a scheduler when you call .compute() on the result."
            )
        from sweep.engine.lazy import lazy_dataset

        return lazy_dataset(schema)

    observer, target, donor = _Warner(), None, None
    if output is not None:
        from sweep.result.output import Output

        target = Output(output, schema, overwrite)
        if target.path.suffix.lower() in (".csv", ".tsv"):
            observer.warn(
                f"{target.path} is written as NetCDF, whatever its name. For a table, call "
                "sweep.table(ds).to_csv(...) or `ecosweep export`."
            )
    if reuse is not None:
        from sweep.engine.reuse import find_donor

        donor = find_donor(reuse, schema, target, observer)

    if target is None:
        check_memory(schema)
        result = MemoryResult(schema)
        with open_pool(checked, scheduler, workers) as pool:
            stream(schema, pool, result, observer, donor)
        return result.dataset()

    from sweep.engine.to_file import run_to_file
    from sweep.result.hdf5 import open_dataset

    path = run_to_file(schema, target, scheduler, workers, observer, donor)
    if path != target.path:
        warnings.warn(f"{target.path} is in use, so the result is in {path}.", stacklevel=2)

    return open_dataset(path, whole=schema.nbytes() <= _READ_WHOLE_BYTES)
