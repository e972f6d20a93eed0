"""The time that a sweep will take, from a sample of its cells."""

import time
from collections.abc import Callable

import numpy as np

from sweep.engine.compute import compute_block, compute_cells
from sweep.grid.spec import Grid
from sweep.result.blocks import Lines, Span

_SAMPLE_SECONDS = 0.3
_MOST_CELLS = 8192
_MOST_LINES = 64


def core_seconds(grid: Grid) -> tuple[float, int]:
    """The whole grid's time on one core, without compilation, and the cells that were sampled."""
    random, lines = np.random.default_rng(0), Lines(grid)

    def scattered_cells(count: int) -> None:
        points = np.empty((count, len(grid.axes)))
        for i, axis in enumerate(grid.axes):
            points[:, i] = random.choice(axis.values, count)
        compute_cells(grid, points, grid.variables)

    def whole_lines(count: int) -> None:
        for line in random.random(count) * lines.count:
            compute_block(grid, lines.block(Span(int(line), int(line) + 1)), grid.variables)

    if grid.along is None:
        seconds, count = _time(scattered_cells, min(64, lines.count), min(_MOST_CELLS, lines.count))
    else:
        seconds, count = _time(whole_lines, 1, min(_MOST_LINES, lines.count))
    return seconds * lines.count / count, count * lines.cells


def _time(sample: Callable[[int], None], count: int, most: int) -> tuple[float, int]:
    """Enlarge the sample until it takes long enough to be timed. The first call only compiles."""
    sample(count)
    while True:
        started = time.thread_time()
        sample(count)
        seconds = time.thread_time() - started
        if seconds > _SAMPLE_SECONDS or count == most:
            return seconds, count
        count = min(4 * count, most)
