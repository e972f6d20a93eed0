"""A box on the map as a grid of its own, and the run of that."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.engine import local
from sweep.engine.observer import Observer
from sweep.engine.pool import thread_count
from sweep.engine.stream import stream
from sweep.engine.task import timed_block
from sweep.errors import GridError
from sweep.grid.load import load_grid
from sweep.grid.spec import Axis, Grid
from sweep.result.blocks import Arrays, Block, Gift
from sweep.result.memory import MemoryResult
from sweep.result.room import check_memory
from sweep.result.schema import Schema
from sweep.stopping import current_stop

Box = Mapping[str, tuple[float, float]]

# Of a side. The most are about one for each pixel of the map.
FEWEST_CELLS, MOST_CELLS = 20, 500


def region_grid(grid: Grid, box: Box, held: Mapping[str, float]) -> Grid:
    """The grid with some axes held, and with as many cells in the box as its whole axes had."""
    axes = [axis for axis in grid.axes if axis.name in box]
    values = {**held, **{axis.name: _inside(axis, *box[axis.name]) for axis in axes}}
    region = load_grid(grid, values)
    for axis in axes:
        finer = values | {axis.name: _finer(axis, *box[axis.name])}
        # An axis may take nothing between its values, as that of the samples does not.
        with contextlib.suppress(GridError):
            region, values = load_grid(grid, finer), finer
    return region


def _finer(axis: Axis, low: float, high: float) -> Any:
    """A range whose ends are round numbers, unless the axis holds infinity and has no scale."""
    if not np.isfinite(axis.values).all() or low == high:
        return _inside(axis, low, high)
    step = (min(high - low, abs(low)) if axis.log else high - low) / 100
    digits = -math.floor(math.log10(step))
    start, stop = np.clip([round(low, digits), round(high, digits)], *np.sort(axis.values)[[0, -1]])
    spacing = {"spacing": "log"} if axis.log else {}
    count = min(max(len(axis.values), FEWEST_CELLS), MOST_CELLS)
    return {"start": float(start), "stop": float(stop), "num": count, **spacing}


def _inside(axis: Axis, low: float, high: float) -> list[float]:
    """The axis's own values in the box, or else the nearest."""
    values = axis.values[(low <= axis.values) & (axis.values <= high)]
    return values.tolist() or [float(axis.values[abs(axis.values - (low + high) / 2).argmin()])]


def run_region(grid: Grid, workers: int | None, report: Callable[[float], None]) -> xr.Dataset:
    """As `sweep.run` in memory, but it heeds the caller's stop and reports the share done."""
    schema, stop = Schema(grid), current_stop()
    check_memory(schema)

    def compute(work: Block | Gift) -> tuple[Arrays, float]:
        with stop.heeded():
            stop.check()
            return timed_block(grid, work)

    result, pool = MemoryResult(schema), local.elsewhere(compute, thread_count(workers))
    stream(schema, pool, result, _Progress(grid.size, report))
    stop.check()
    return result.dataset()


class _Progress(Observer):
    def __init__(self, cells: int, report: Callable[[float], None]) -> None:
        self._cells, self._done, self._report = cells, 0, report

    def advance(self, cells: int) -> None:
        self._done += cells
        self._report(self._done / self._cells)
