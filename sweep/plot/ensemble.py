"""What the figures of many samples have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from sweep.ensemble.counts import sampled
from sweep.errors import GridError
from sweep.grid.spec import SAMPLE, Grid
from sweep.plot.maps import map_sheet, paint
from sweep.plot.ruler import Side, set_label
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import PLAIN, model_label
from sweep.plot.values import MOST_CURVES
from sweep.plot.view import At, View, make_view, select, swept
from sweep.stored import grid_of
from sweep.variables import VARIABLES

_BY_SPECIES = {name for name, variable in VARIABLES.items() if "species" in variable.dims}


def chosen(ds: xr.Dataset, at: At) -> tuple[xr.Dataset, Grid]:
    """The result at `at`, where a species that is chosen keeps its dimension."""
    grid, ds = grid_of(ds), select(ds, at)
    sampled(ds, "This figure")
    if "species" in ds.coords and "species" not in ds.dims:
        own = {name: v.expand_dims("species", -1) for name, v in ds.items() if name in _BY_SPECIES}
        ds = ds.drop_vars("species").assign(own)
    return ds, grid


def populations(ds: xr.Dataset, grid: Grid) -> list[str]:
    """Those of the result's species that can be lost."""
    signed = dict(zip(grid.model.species, grid.model.signed, strict=True))
    return [name for name in np.atleast_1d(ds["species"].values).tolist() if not signed[name]]


def of_populations(ds: xr.Dataset, grid: Grid) -> xr.Dataset:
    if not (names := populations(ds, grid)):
        raise GridError("A signed variable is never lost, and this figure is of those that can be.")
    return ds.sel(species=names)


def most_at_risk(found: xr.Dataset, count: int) -> xr.Dataset:
    """In the model's order."""
    mean = found["risk"].fillna(0).mean([dim for dim in found["risk"].dims if dim != "species"])
    return found.isel(species=np.sort(np.argsort(-mean.values, kind="stable")[:count]))


def count_sides(
    ds: xr.Dataset, grid: Grid, x: str | None, y: str | None, panels: str | None
) -> int:
    """A map needs two long axes, or to be asked for. With fewer there are curves, or no side."""
    free = [dim for dim in swept(ds, grid) if dim not in (SAMPLE, x, panels)]
    rest = free[x is None :]
    return 2 if y or any(ds.sizes[dim] > MOST_CURVES for dim in rest) else int(bool(x or free))


def view_of(
    found: xr.Dataset,
    grid: Grid,
    ax: Canvas | None,
    sides: int,
    place: tuple[str | None, str | None, str | None],
    extra: Sequence[str] = (),
) -> View:
    """A view of what the samples have been reduced to. `place` is x, y and panels."""
    single = isinstance(ax, Axes)
    return make_view(found, grid, *place, sides=max(sides, 1), single=single, extra=extra)


def from_samples(subject: str, ds: xr.Dataset) -> str:
    return f"{subject}, from {ds.sizes[SAMPLE]:,} sample{'s' * (ds.sizes[SAMPLE] != 1)}"


def percent_side(ax: Axes, side: Side, label: str, margin: float = 0.02) -> None:
    ax.set(**{f"{side}lim": (-margin, 1 + margin)})
    (ax.xaxis if side == "x" else ax.yaxis).set_major_formatter(PercentFormatter(1))
    set_label(ax, side, label)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """From the top down."""
    ax.set_yticks(range(len(names)), names, **PLAIN)
    ax.set_ylim(len(names) - 0.4, -0.6)


def row_height(rows: int) -> float:
    return 0.9 + 0.32 * rows


def species_names(found: xr.Dataset, grid: Grid) -> list[str]:
    return [model_label(grid, name) for name in found["species"].values.tolist()]


def draw_share_maps(
    canvas: Canvas | None, view: View, layers: Sequence[NDArray[Any]], label: str, colours: Any
) -> Sheet:
    """Maps on one scale from 0 to 100%."""
    sheet = map_sheet(canvas, view)
    for ax, layer in zip(sheet.axes, layers, strict=True):
        image = paint(ax, view, np.ma.masked_invalid(layer), cmap=colours, clim=(0, 1))
    bar = ax.figure.colorbar(image, ax=sheet.axes, pad=0.02, aspect=25, format=PercentFormatter(1))
    bar.set_label(label, **PLAIN)
    return sheet
