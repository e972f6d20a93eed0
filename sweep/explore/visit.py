"""A cell that was clicked: all that `ecosweep inspect` shows, without compiling anything for it."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from sweep.analysis import describe
from sweep.cell.cell import Cell
from sweep.cell.flow import Flow
from sweep.engine.compute import compute_cells
from sweep.formula.expression import number
from sweep.grid.load import load_grid
from sweep.grid.spec import Grid
from sweep.result.memory import as_dataset
from sweep.result.schema import Schema
from sweep.stopping import current_stop


class Visit(Cell):
    """A cell is a model of its own, with its values as constants, so each would be compiled.

    This one is computed as a point of the `whole` grid, whose machine code takes the axes' values
    as arguments. The point need not be among the grid's cells.
    """

    def __init__(self, whole: Grid, point: Mapping[str, float]) -> None:
        self._whole = whole
        self._points = np.array([[point[dim] for dim in whole.dims]], float)
        super().__init__(load_grid(whole, point), whole.dims, ())
        if self.flow:
            self.flow = _Heeding(self.grid)

    def _computed(self, variables: list[str]) -> xr.Dataset:
        arrays = compute_cells(self._whole, self._points, variables)
        schema = Schema(replace(self.grid, variables=tuple(variables)))
        return as_dataset(schema, {name: values[0] for name, values in arrays.items()}, {})

    def _described(self) -> list[Any]:
        return describe(self._whole.judged, self._points[0])

    def solve(self, times: ArrayLike, start: ArrayLike | None = None) -> xr.DataArray:
        times, grid = np.asarray(times, float), self._whole
        solver = replace(grid.solver, t_max=max(grid.solver.t_max, times.max()), t_max_given=True)
        initial = grid.initial if start is None else tuple(map(number, np.asarray(start, float)))
        grid = replace(grid, times=times, solver=solver, initial=initial)
        (path,) = compute_cells(grid, self._points, ["trajectory"])["trajectory"]
        return xr.DataArray(path, {"time": times, "species": list(grid.model.species)})

    def sketch(self) -> Self:
        """The cell with a portrait that is quick to draw: its saddles get no separatrices."""
        saddles = [e for e in self.equilibria if e.type.startswith("saddle")]
        if len(self.grid.model.species) != 2 or all(e.jacobian is None for e in saddles):
            return self
        sketch = copy.copy(self)
        sketch.equilibria = [replace(e, jacobian=None) for e in self.equilibria]
        return sketch


class _Heeding(Flow):
    """A separatrix takes many of these calls, and the next click must not wait for it."""

    def rates(self, state: ArrayLike) -> NDArray[np.float64]:
        current_stop().check()
        return super().rates(state)


def warm_up(grid: Grid) -> None:
    """Compile what a click needs."""
    cell = Visit(grid, {axis.name: axis.values[len(axis.values) // 2] for axis in grid.axes})
    cell.solve([0.0, min(1.0, cell.horizon)])
    cell.sketch()
