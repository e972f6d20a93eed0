"""The time that a sweep will take, from a sample of its chunks.

A few hard cells may carry most of the cost, and what they cost depends on how many share a chunk.
So only real chunks are timed, as a run would cut them. The sampling has two phases (Cochran 1977,
chapter 12): the steps of scattered cells show where the work lies, and then places are drawn in
proportion to it and weighted back. The result is a ratio estimate: it is scaled by the steps that
the first phase expects, over those that the chunks suggest.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.engine.chunker import Chunker
from sweep.engine.compute import compute_block, compute_cells
from sweep.grid.spec import Grid
from sweep.result.blocks import Coverage, Lines, Span
from sweep.result.schema import Schema
from sweep.variables import VARIABLES

_PARTS = 64
_MOST_SCATTERED, _SCATTERED_SECONDS = 16384, 0.75
# Quantiles in van der Corput's order, so that any first few are evenly spread.
_QUANTILES = [(int(f"{i:04b}"[::-1], 2) + 0.5) / 16 for i in range(16)]
_FEWEST_PLACES, _LEAST_SECONDS, _ENOUGH_SECONDS, _MOST_SECONDS = 4, 1.5, 6.0, 30.0
_LONGEST_CHUNK = 3.0  # Seconds. A run's may be longer, and a little cheaper for their size.
_LARGEST_SHARE = 0.4  # A sample goes on while one place has more of the total.
_ALIKE = 3.0  # Parts whose work differs by a smaller factor get chunks of one size.


class _Timing(NamedTuple):
    span: Span
    seconds: float
    steps: float


def core_seconds(grid: Grid) -> tuple[float, int]:
    """The whole grid's time on one core, without compilation, and the cells that were timed."""
    work = _work_by_part(grid)
    timer = _Timer(grid, work)
    if timer.begin_run():
        return timer.spent, grid.size
    shares = (work / work.sum() + 1 / _PARTS) / 2  # Half is spread evenly, for what was not seen.
    edges = np.concatenate([[0], np.cumsum(shares)])
    rates: list[float] = []
    steps: list[float] = []
    weights: list[float] = []
    before = timer.spent
    for quantile in _QUANTILES:
        part = float(np.interp(quantile, edges, np.arange(_PARTS + 1)))
        timing = timer.chunk_at(int(part / _PARTS * timer.lines.count))
        rates.append(timing.seconds / timing.span.lines)
        steps.append(timing.steps / (timing.span.lines * timer.lines.cells))
        weights.append(1 / shares[int(part)])
        # The quantiles are even only in twos, fours and eights.
        even = len(rates) >= _FEWEST_PLACES and len(rates).bit_count() == 1
        terms = np.multiply(rates, weights)
        settled = even and terms.max() < _LARGEST_SHARE * terms.sum()
        if timer.spent - before > (_ENOUGH_SECONDS if settled else _MOST_SECONDS):
            break
    covered = Coverage(timing.span for timing in timer.timings).lines * timer.lines.cells
    seconds = np.average(rates, weights=weights) * timer.lines.count
    return float(seconds * work.mean() / (1 + np.average(steps, weights=weights))), covered


def _simulated(grid: Grid) -> list[str]:
    """The grid's variables of the simulation, if it has any, with `steps`."""
    names = [name for name in grid.variables if VARIABLES[name].group == "simulation"]
    return [*dict.fromkeys([*names, "steps"])] if names else []


def _work_by_part(grid: Grid) -> NDArray[np.float64]:
    """One more than a cell's mean steps, in each of some equal parts of the grid."""
    simulated, random = _simulated(grid), np.random.default_rng(0)
    work, count, drawn = np.zeros(_PARTS), _PARTS, 0
    while simulated and count <= min(max(grid.size // 2, _PARTS), _MOST_SCATTERED):
        places = (np.arange(count) + random.random(count)) / count
        points = np.empty((count, len(grid.axes)))
        for i, axis in enumerate(grid.axes):
            if axis.name == grid.along:
                points[:, i] = random.choice(axis.values, count)
            else:
                places, index = np.modf(places * len(axis.values))
                points[:, i] = axis.values.take(index.astype(np.intp), mode="clip")
        started = time.thread_time()
        steps = compute_cells(grid, points, simulated)["steps"]
        work += steps.reshape(_PARTS, -1).sum(axis=1)
        drawn += count // _PARTS
        # The first round's time is that of compiling.
        if time.thread_time() - started > _SCATTERED_SECONDS and count > _PARTS:
            break
        count *= 4
    return 1 + work / max(drawn, 1)


class _Timer:
    """Times chunks of one grid."""

    def __init__(self, grid: Grid, work: NDArray[np.float64]) -> None:
        self._grid, self._schema, self.lines = grid, Schema(grid), Lines(grid)
        self._work = work
        self.timings: list[_Timing] = []

    @property
    def spent(self) -> float:
        return sum(timing.seconds for timing in self.timings)

    def begin_run(self) -> bool:
        """Run until the chunks have found their size, or to the end if that is as quick as a
        sample; say whether it was."""
        chunker = Chunker(self._schema, Coverage(), most_seconds=_LONGEST_CHUNK)
        while chunker:
            span = chunker.take(1)
            if span.start:
                done, due, whole = map(self._work_before, (*span, self.lines.count))
                rate = self.spent / done
                end = whole if self.spent > _LEAST_SECONDS else due
                if rate * (end - done) > max(_ENOUGH_SECONDS, self.spent):
                    return False
            chunker.learn(span, self._time(span).seconds)
        return True

    def _work_before(self, line: int) -> float:
        totals = np.concatenate([[0], np.cumsum(self._work)])
        return float(np.interp(line / self.lines.count * _PARTS, np.arange(_PARTS + 1), totals))

    def chunk_at(self, line: int) -> _Timing:
        """Its size follows from the last chunk of like work, or from the nearest in work."""

        def harder_than(timing: _Timing) -> float:
            here, there = (
                self._work[i * _PARTS // self.lines.count] for i in (line, sum(timing.span) // 2)
            )
            return 1.0 if 1 / _ALIKE < here / there < _ALIKE else here / there

        like = min(reversed(self.timings), key=lambda timing: abs(np.log(harder_than(timing))))

        def cut(start: int) -> Span:
            chunker = Chunker(
                self._schema,
                Coverage([Span(0, start)] if start else []),
                most_seconds=_LONGEST_CHUNK,
            )
            chunker.learn(like.span, like.seconds * harder_than(like))
            return chunker.take(1)

        size = cut(0).lines
        return self._time(cut(line // size * size))

    def _time(self, span: Span) -> _Timing:
        timing = self._clock(span)
        # Any chunk may be the first to need some code, which a run compiles only once.
        if timing.seconds > self.spent:
            timing = min(timing, self._clock(span))
        self.timings.append(timing)
        return timing

    def _clock(self, span: Span) -> _Timing:
        variables = [*dict.fromkeys([*self._grid.variables, *_simulated(self._grid)])]
        started = time.thread_time()
        found = compute_block(self._grid, self.lines.block(span), variables)
        return _Timing(span, time.thread_time() - started, float(np.sum(found.get("steps", 0))))
