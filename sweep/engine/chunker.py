"""How much of the grid the next task gets.

A cell costs from a microsecond to many milliseconds, in one grid too. So chunks start small and
follow the measured cost, and they shrink towards the end so that all workers finish together
(guided self-scheduling).
"""

import math
from collections.abc import Callable

from sweep.result.blocks import Coverage, Lines, Span
from sweep.result.schema import Schema

# Fewer cells than this leave the kernel's lanes idle for much of the time.
FEWEST_CELLS = 256
# Before any cost is known: the first chunk of a small model, whose cells are seldom very slow.
_FIRST_CELLS, _FEW_SPECIES = 1024, 4
_FEWEST_CELLS_OF_A_SMALL_GRID = 32
# These bound memory, and the time of a chunk that runs from a cheap region into a slow one.
_MOST_CELLS = 16384
_MOST_BYTES = 8 << 20
_AIM_SECONDS = 0.5
# A chunk ends with its hardest cells in lanes that are nearly empty, so slow cells get longer.
_ENOUGH_CELLS, _MOST_SECONDS = 4096, 10.0
_LEAST_SECONDS = 0.004
_MOST_GROWTH = 16


def most_cells(schema: Schema) -> int:
    return max(1, min(_MOST_CELLS, _MOST_BYTES * schema.grid.size // schema.nbytes()))


class Chunker:
    """Hands out the lines that are not `done`, in order, each once.

    Sizes count the cells that must be computed: those that are `free`, as a copy is, come on top.
    """

    def __init__(
        self,
        schema: Schema,
        done: Coverage,
        free: Callable[[Span], int] = lambda _: 0,
        most_seconds: float = _MOST_SECONDS,
    ) -> None:
        self.lines, self._free, self._most_seconds = Lines(schema.grid), free, most_seconds
        self._gaps = done.gaps(Span(0, self.lines.count))[::-1]
        self._most = most_cells(schema)
        self._cells_left = self._cells = sum(map(self._costly, self._gaps))
        is_small = len(schema.grid.model.species) <= _FEW_SPECIES and not schema.grid.along
        self._aim: float = _FIRST_CELLS if is_small else FEWEST_CELLS
        self._least: float = FEWEST_CELLS

    def __bool__(self) -> bool:
        return bool(self._gaps)

    def take(self, threads: int) -> Span:
        share = self._cells_left / (2 * threads) if threads > 1 else math.inf
        cells = max(min(self._aim, max(share, self._least)), FEWEST_CELLS)
        # Even a small grid is shared, since its cells may be slow.
        cells = min(cells, max(self._cells / threads, _FEWEST_CELLS_OF_A_SMALL_GRID))
        gap = self._gaps.pop()
        span, size = self._reach(gap, cells), cells
        while size < self._most and self._free(span):
            size *= 2
            if self._costly(wider := self._reach(gap, size)) > cells:
                break
            span = wider
        if span.stop < gap.stop:
            self._gaps.append(Span(span.stop, gap.stop))
        self._cells_left -= self._costly(span)
        return span

    def learn(self, span: Span, seconds: float) -> None:
        if cells := self._costly(span):
            rate = cells / max(seconds, 1e-9)
            aim = max(rate * _AIM_SECONDS, min(_ENOUGH_CELLS, rate * self._most_seconds))
            self._aim = min(aim, max(self._aim, _MOST_GROWTH * cells))
            self._least = rate * _LEAST_SECONDS

    def _reach(self, gap: Span, cells: float) -> Span:
        return self.lines.reach(gap, max(1, math.ceil(min(cells, self._most)) // self.lines.cells))

    def _costly(self, span: Span) -> int:
        return span.lines * self.lines.cells - self._free(span)
