"""The result that is being explored."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.errors import GridError, printable
from sweep.explore.subjects import subjects_of
from sweep.grid.spec import Grid
from sweep.stored import grid_of, open_result


class Source(NamedTuple):
    """A result, as all its pages share it. `workers` are the threads for a region."""

    name: str
    ds: xr.Dataset
    grid: Grid
    workers: int | None = None


def open_source(path: Path, workers: int | None) -> Source:
    """The file stays open to the end of the process, since a thread may still be reading it."""
    ds, name = open_result(path), printable(path.name)
    grid = grid_of(ds)
    lengths = dict(zip(grid.dims, grid.shape, strict=True)) | {"species": len(grid.model.species)}
    changed = [dim for dim, length in lengths.items() if ds.sizes.get(dim) != length]
    # Powers, and so the values of a log axis, may differ in their last digit between machines.
    changed = changed or [
        a.name for a in grid.axes if not np.allclose(ds[a.name], a.values, 1e-12, 0)
    ]
    if changed:
        raise GridError(
            f"{name} has other values of {changed[0]} than its grid, as a selection from a result "
            "has. Give the file that the run wrote."
        )
    if not subjects_of(ds, grid):
        raise GridError(
            f'{name} has no variable to map. Add "outcome" to [output] variables and run it again.'
        )
    return Source(name, ds, grid, workers)
