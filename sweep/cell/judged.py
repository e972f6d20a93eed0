"""A cell as the verdict saw it: without its tallies."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sweep.categories import without_tallies
from sweep.cell.cell import Cell
from sweep.cell.flow import Flow


def judged(cell: Cell) -> Cell:
    return _Judged(cell) if cell.grid.model.tallies else cell


class _Judged(Cell):
    """Every run is the whole cell's, so nothing is compiled again."""

    def __init__(self, whole: Cell) -> None:
        self._whole = whole
        self.grid, self.axes, self.assumed = whole.grid.judged, whole.axes, whole.assumed
        self.flow = whole.flow and Flow(self.grid)
        self.result = without_tallies(whole.result)

    def _described(self) -> list[Any]:
        return self._whole._described()

    def solve(self, times: ArrayLike, start: ArrayLike | None = None) -> xr.DataArray:
        kept, state = self._whole.grid.model.is_judged, None
        if start is not None:
            state = self._whole.start
            state[kept] = np.asarray(start)
        return self._whole.solve(times, state).isel(species=kept)
