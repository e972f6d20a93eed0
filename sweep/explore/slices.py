"""The slice of a result that is on show: its picture, and the cell at each place of that."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.explore.picture import Picture, Side, Size, take
from sweep.explore.subjects import Subject
from sweep.grid.spec import Grid
from sweep.plot.ruler import Ruler
from sweep.variables import VARIABLES

Index = dict[str, int]

#: Held while a result is read: all pages share its file, and netCDF serves one thread at a time.
READING = threading.Lock()


@dataclass(frozen=True)
class Choice:
    """`held` has an index for each other axis, and for the subject's own dimensions."""

    subject: Subject
    x: str | None
    y: str | None
    held: Mapping[str, int]
    curves: bool = True


class Scale:
    """An axis of the result along a side of its picture."""

    def __init__(self, coordinate: xr.DataArray, side: Side) -> None:
        self.dim, self.side = str(coordinate.name), side
        self._ruler = Ruler(coordinate, coordinate.size)
        self._edges = self._ruler.edges[1:-1]

    def index(self, fraction: float) -> int:
        """The cell at a fraction of the side, among all cells and not only those drawn."""
        return int(self._ruler.cells[np.searchsorted(self._edges, self.side.place(fraction))])

    def between(self, first: float, second: float) -> tuple[float, float]:
        """The least and greatest value between two fractions. None lies beyond the axis's own."""
        values = self._ruler.values
        if self._ruler.scaled:
            ends = np.clip([self.side.place(first), self.side.place(second)], *values[[0, -1]])
        else:
            ends = values[np.searchsorted(self._edges, [*map(self.side.place, (first, second))])]
        return float(min(ends)), float(max(ends))

    def fraction(self, value: float) -> float:
        return self.side.fraction(self._ruler.locate(value))


class Slice:
    """A choice, drawn. `ds` is the result or a region of it, in which held axes are no more."""

    def __init__(self, ds: xr.Dataset, grid: Grid, choice: Choice, size: Size) -> None:
        self.grid, self.choice = grid, choice
        subject, x, y = choice.subject, choice.x, choice.y
        held = {dim: i for dim, i in choice.held.items() if dim in ds.dims}
        self.ds = ds.isel({dim: i for dim, i in held.items() if dim in grid.dims})
        shown = ds.isel(held)
        if not (choice.curves or subject.along or grid.along in subject.spans):
            shown = shown.drop_vars([n for n in VARIABLES if n in ds and VARIABLES[n].located])
        with READING:
            self.picture: Picture = take(lambda ax: subject.draw(shown, ax=ax, x=x, y=y), size)
        sides = (x, self.picture.x), (y, self.picture.y)
        self.scales = [Scale(ds[dim], side) for dim, side in sides if dim]

    def cell(self, x: float, y: float) -> Index:
        """The cell at these fractions of the sides."""
        return {s.dim: s.index(f) for s, f in zip(self.scales, (x, y), strict=False)}

    def point(self, cell: Index) -> dict[str, float]:
        """The values at a cell of the axes that are sides or held."""
        point = {}
        for axis in self.grid.axes:
            if axis.name in cell:
                point[axis.name] = float(self.ds[axis.name].values[cell[axis.name]])
            elif axis.name in self.choice.held:
                point[axis.name] = float(axis.values[self.choice.held[axis.name]])
        return point

    def locate(self, point: Mapping[str, float]) -> tuple[float, float]:
        """The fractions of the sides at which a point lies."""
        x, y, *_ = [scale.fraction(point[scale.dim]) for scale in self.scales] + [0.5, 0.5]
        return x, y
