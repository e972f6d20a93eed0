"""Choose the slice of a result that a figure shows, and read no more of the file than that."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.errors import GridError, listing
from sweep.grid.spec import SAMPLE, Grid
from sweep.plot.ruler import Ruler
from sweep.plot.text import model_label, number
from sweep.stored import held_axes

At = Mapping[str, float | str] | None
Panel = dict[str, int]

MOST_PANELS = 12
_PANELS_OF_A_LONG_AXIS = 6
_TILE = 2**19  # values read at a time


@dataclass(frozen=True)
class View:
    """A result with every dimension drawn along a side, spread over panels or held at a value."""

    ds: xr.Dataset
    grid: Grid
    x: Ruler
    y: Ruler
    panels: list[Panel]

    @property
    def held(self) -> dict[str, float]:
        """The axes that are held at one value."""
        return held_axes(self.ds, self.grid)

    def name(self, panel: Panel) -> str:
        """A panel's title."""
        parts = []
        for dim, i in panel.items():
            value = self.ds[dim].values[i]
            named = isinstance(value, str)
            parts.append(model_label(self.grid, value) if named else f"{dim} = {number(value)}")
        return ", ".join(parts)

    def tiles(self, panel: Panel, names: Sequence[str]) -> Iterator[tuple[Panel, xr.Dataset]]:
        """A panel's variables piece by piece, each in memory, with the index at which it starts."""
        part = self.ds[list(names)].isel(panel, missing_dims="ignore")
        dims = [str(d) for d in part[names[0]].dims if d in (self.x.dim, self.y.dim)]
        inner = list(dict.fromkeys(d for name in names for d in part[name].dims if d not in dims))
        cells = math.prod(part.sizes[d] for d in dims)
        room = max(1, _TILE * cells // max(1, *(part[name].size for name in names)))
        steps = {}
        for dim in reversed(dims):
            steps[dim] = min(part.sizes[dim], room)
            room //= steps[dim]
        for corner in itertools.product(*(range(0, part.sizes[d], steps[d]) for d in dims)):
            start = dict(zip(dims, corner, strict=True))
            piece = part.isel({d: slice(i, i + steps[d]) for d, i in start.items()})
            yield start, xr.broadcast(piece.compute(), exclude=inner)[0]

    def read(
        self, panel: Panel, names: Sequence[str], convert: Callable[..., Any] = np.asarray
    ) -> NDArray[Any]:
        """`convert(*variables)` at the cells that are drawn, as (y, x, any other dimensions).

        A side that the variables do not have is of length 1.
        """
        whole = None
        for start, tile in self.tiles(panel, names):
            picks, places, shape = {}, [], []
            for ruler in (self.y, self.x):
                inside = np.zeros(1, np.intp)
                if ruler.dim in start:
                    local = ruler.cells - start[ruler.dim]
                    inside = np.flatnonzero((local >= 0) & (local < tile.sizes[ruler.dim]))
                    picks[ruler.dim] = _sliced(local[inside])
                places.append(inside)
                shape.append(len(ruler.cells) if ruler.dim in start else 1)
            tile = tile.isel(picks).transpose(*picks, ...)
            lengths = tuple(map(len, places))
            arrays = [tile[name].values for name in names]
            values = convert(*(a.reshape(lengths + a.shape[len(picks) :]) for a in arrays))
            if whole is None:
                whole = np.empty((*shape, *values.shape[2:]), values.dtype)
            rows, columns = map(_sliced, places)
            whole[(rows, columns) if isinstance(columns, slice) else np.ix_(*places)] = values
        assert whole is not None
        return whole


def _sliced(indices: NDArray[np.intp]) -> NDArray[np.intp] | slice:
    """A slice where one will do, as that is far quicker."""
    is_run = len(indices) and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if is_run else indices


def require(ds: xr.Dataset, *names: str) -> None:
    for name in names:
        if name not in ds:
            raise GridError(
                f"This figure needs `{name}`, which the result lacks. "
                f'Add "{name}" to [output] variables and run the grid again.'
            )


def select(ds: xr.Dataset, at: At) -> xr.Dataset:
    """The result at the cells nearest to the given values."""
    return ds.isel({dim: _nearest(ds, dim, value) for dim, value in (at or {}).items()})


def _nearest(ds: xr.Dataset, dim: str, value: float | str) -> int:
    if dim not in ds.dims:
        raise GridError(f"at {dim}: no such dimension. Choose from {listing(map(str, ds.dims))}.")
    values = ds[dim].values
    if values.dtype.kind not in "fiu":
        if value not in values:
            raise GridError(f"at {dim} = {value}: choose from {listing(values)}.")
        return list(values).index(value)
    try:
        wanted = float(value)
    except ValueError:
        raise GridError(f"at {dim} = {value}: give a number, such as {values[0]:g}.") from None
    if wanted in values:
        return int(np.argmax(values == wanted))
    finite = values[np.isfinite(values)]
    if not (len(finite) and finite.min() - 1e-9 * abs(wanted) <= wanted) or not (
        wanted - 1e-9 * abs(wanted) <= finite.max()
    ):
        raise GridError(
            f"at {dim} = {value}: give a value from {values.min():g} to {values.max():g}."
        )
    return int(np.argmin(abs(values - wanted)))


def swept(ds: xr.Dataset, grid: Grid) -> list[str]:
    """The axes that still have several values, the longest first.

    Samples are in no order, so they count only where there is no other.
    """
    axes = sorted((d for d in grid.dims if ds.sizes.get(d, 1) > 1), key=lambda d: -ds.sizes[d])
    return [d for d in axes if not (grid.sampled and d == SAMPLE)] or axes


def make_view(
    ds: xr.Dataset,
    grid: Grid,
    x: str | None,
    y: str | None,
    panels: str | None,
    *,
    sides: int = 2,
    single: bool = False,
    prefer: str | None = None,
    without: str | None = None,
    extra: Sequence[str] = (),
) -> View:
    """Fill in what the caller left open.

    The sides go to the axis `prefer` and the longest ones, in the grid's order. Unless there is
    room for a `single` panel only, the next axis and the `extra` dimensions are spread over
    panels. Other axes are held at their middle value, but `without` is left as it is.
    """
    chosen = [d for d in (x, y, panels) if d is not None]
    options = [d for d in (*grid.dims, *extra) if d in ds.dims and d != without]
    for role, dim in {"x": x, "y": y, "panels": panels}.items():
        if dim is not None and (dim not in options or chosen.count(dim) > 1):
            raise GridError(
                f"{role} = {dim}: x, y and panels must be different axes that are not held at "
                f"one value. Choose from {listing(options) or 'none'}."
            )
    if single and panels is not None:
        raise GridError(f"panels = {panels} needs a whole figure: pass a Figure as ax, or none.")
    free = [d for d in swept(ds, grid) if d not in chosen and d != without]
    free.sort(key=lambda d: d != prefer)
    wanted = [x, y][:sides].count(None)
    taken = sorted(free[:wanted], key=grid.dims.index)
    free = free[wanted:]
    if x is None and taken:
        x = taken.pop(0)
    if y is None and taken:
        y = taken.pop(0)
    if panels is None and free and not single:
        panels = next((d for d in free if ds.sizes[d] <= MOST_PANELS), free[0])

    spread = [d for d in extra if d in options and d not in (x, y, panels)]
    if single and any(ds.sizes[d] > 1 for d in spread):
        raise GridError(f"One panel shows one {spread[0]}: choose it with at={{'{spread[0]}': …}}.")
    spread += [panels] if panels else []
    others = [d for d in options if d not in (x, y, *spread)]
    ds = ds.isel({d: (ds.sizes[d] - 1) // 2 for d in others})
    layout = _panels(ds, spread, grid)
    pixels = 1200 if len(layout) == 1 else 700
    x_ruler, y_ruler = (Ruler(ds[d] if d else None, pixels) for d in (x, y))
    return View(ds, grid, x_ruler, y_ruler, layout)


def _panels(ds: xr.Dataset, dims: Sequence[str], grid: Grid) -> list[Panel]:
    """Every combination, or as many as fit: an axis is thinned evenly, and species are cut off."""
    indices: list[Any] = []
    room = MOST_PANELS
    for dim in reversed(dims):
        size = ds.sizes[dim]
        count = size if size <= room else min(room, _PANELS_OF_A_LONG_AXIS)
        evenly = np.linspace(0, size - 1, count).round().astype(int).tolist()
        indices.insert(0, evenly if dim in grid.dims else range(count))
        room = max(2, room // count)
    return [dict(zip(dims, each, strict=True)) for each in itertools.product(*indices)]
