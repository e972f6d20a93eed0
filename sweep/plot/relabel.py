"""Other labels for a result's figures, without another run."""

import re
from collections.abc import Mapping

import xarray as xr

from sweep.grid.load import grid_from_toml
from sweep.grid.spec import Grid
from sweep.grid.write import table_text
from sweep.stored import grid_of


def relabel(ds: xr.Dataset, labels: Mapping[str, str]) -> xr.Dataset:
    """The result as if its grid had had these under [model.labels]. Its file is not changed."""
    before = grid_of(ds)
    grid = relabelled(before, labels)
    ds = ds.assign_attrs(grid=grid.toml)
    for dim in (dim for dim in grid.dims if dim in ds.coords):
        if (label := _axis_label(grid, dim)) != _axis_label(before, dim):
            ds = ds.assign_coords({dim: ds[dim].variable.copy()})
            ds[dim].attrs["long_name"] = label
    return ds


def relabelled(grid: Grid, labels: Mapping[str, str]) -> Grid:
    if not labels:
        return grid
    rest = re.sub(r"(?m)^\[model\.labels\]\n(?:.+\n)*", "", grid.toml)
    return grid_from_toml(f"{rest}\n{table_text('model.labels', {**grid.model.labels, **labels})}")


def _axis_label(grid: Grid, dim: str) -> str:
    return grid.model.long_names.get(dim) or dim
