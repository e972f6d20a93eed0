"""Stable cycles followed by simulation alone, for the models that shooting cannot take.

Steps along the axis are halved where the run no longer ends on a like cycle. The type of such an
end is told from how the largest Floquet multiplier approaches 1, which it does as a square root
at a fold and in a straight line elsewhere, and from what lies beyond.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.codes import CycleBifurcationType as Type
from kernels.codes import Outcome
from kernels.cycles.lap import Floats
from sweep.analysis.cycles.line import Branch, Cycle, Line, Mark, Runs
from sweep.formula.expression import symbol
from sweep.grid.spec import Axis, Grid
from sweep.model.prepared import prepare
from sweep.simulate import simulate
from sweep.variables import SEEDS_OF_CYCLES

#: The share of the axis's value, or of its range, to which an end is located.
_LOCATED = 2e-4
#: Like cycles differ by less than these shares, in period and in range.
_PERIOD, _RANGE = 0.15, 0.4
#: In units of `_LOCATED`: where the multiplier is looked at before an end, and the fate after it.
_BEFORE, _AFTER = np.array([10, 40]), np.array([3, 10])
#: The ratio of the multiplier's changes over those two distances, under each law.
_STRAIGHT, _ROOT = (3.3, 4.8), (1.7, 2.7)
_MOST_RUNS = 120


class _Seen(NamedTuple):
    outcome: int
    cycle: Cycle
    extinct: NDArray[np.bool_]
    state: Floats
    multiplier: float = np.nan

    def is_like(self, other: "_Seen", laps: float = 1.0) -> bool:
        return (
            other.outcome == Outcome.CYCLE
            and abs(other.cycle.period / self.cycle.period / laps - 1) < _PERIOD
            and bool((self.extinct == other.extinct).all())
            and self.cycle.resembles(other.cycle, _RANGE)
        )


def march(line: Line, values: Floats, runs: Runs) -> list[Branch]:
    """From the runs of the line's cells, which lie at the ascending `values`."""
    waiting = {
        int(cell): _Seen(Outcome.CYCLE, runs.cycle(row), runs.extinct[row], runs.states[row])
        for row, cell in enumerate(runs.cells)
    }
    branches: list[Branch] = []
    while waiting:
        start = waiting.pop(cell := min(waiting))
        ahead, back = (_one_way(line, values, waiting, start, cell, way) for way in (1, -1))
        branch, known = ahead.after(back), [mark for other in branches for mark in other.marks]
        branch.marks = [m for m in branch.marks if not any(_is_one(line, m, k) for k in known)]
        branches.append(branch)
    return branches


def _resolution(line: Line, value: float) -> float:
    return _LOCATED * min(line.size(value), line.width(value))


def _is_one(line: Line, a: Mark, b: Mark) -> bool:
    """A doubling or a branch point is seen from both sides."""
    near = abs(a.cycle.value - b.cycle.value) < _BEFORE[0] * _resolution(line, a.cycle.value)
    return bool(near and a.type == b.type)


@functools.lru_cache(maxsize=8)
def _with_any_start(grid: Grid) -> Grid | None:
    """The grid with an axis for the start of each species, if that is all there is to a state."""
    model, timed = prepare(grid), any(not event.when for event in grid.model.events)
    if timed or model.feedback or model.forcing.timed:
        return None
    axes = [Axis(f"@start{i}", np.ones(1)) for i in range(len(model.species))]
    return replace(grid, axes=(*grid.axes, *axes), initial=tuple(symbol(a.name) for a in axes))


def _run(line: Line, values: Floats, near: _Seen) -> list[_Seen]:
    """From a state on a cycle nearby if that can be, so as to stay in the cycle's basin."""
    points, grid = line.points(values), _with_any_start(line.grid)
    if grid:
        points = np.hstack(
            [points, np.tile(np.where(near.extinct, 0, near.state), (len(points), 1))]
        )
    names = (*SEEDS_OF_CYCLES, "cycle_multiplier")
    found = simulate(grid or line.grid, points, names)
    return [
        _Seen(outcome, Cycle(value, period, low, high), extinct, state, multiplier)
        for value, outcome, period, low, high, extinct, state, _, multiplier in zip(
            values, *(found[name] for name in names), strict=True
        )
    ]


def _one_way(
    line: Line, values: Floats, waiting: dict[int, _Seen], here: _Seen, cell: int, way: int
) -> Branch:
    """The cells that turn out to be on this branch are taken out of `waiting`."""
    branch, step, runs, failed = Branch([here.cycle]), np.inf, 0, False
    while 0 <= cell + way < len(values):
        gap = abs(values[cell + way] - here.cycle.value)
        arrives, step = step >= 0.99 * gap, min(step, gap)
        own = waiting.get(cell + way) if arrives else None
        if own and here.is_like(own):
            there = own
        else:
            value = values[cell + way] if arrives else here.cycle.value + way * step
            (there,), runs = _run(line, np.array([value]), here), runs + 1
        if here.is_like(there):
            branch.add(there.cycle, True)
            if own and own.is_like(there):
                del waiting[cell + way]
            here, step, failed = there, step * (1 if failed else 2), False
            if arrives:
                cell, step, runs = cell + way, np.inf, 0
        elif step > _resolution(line, here.cycle.value) and runs < _MOST_RUNS:
            step, failed = step / 2, True
        else:
            if mark := _end(line, here, way):
                branch.add(mark.cycle, True)
                branch.marks.append(mark)
            break
    return branch


def _end(line: Line, last: _Seen, way: int) -> Mark | None:
    """None if the cycle has shrunk to an equilibrium."""
    value, unit = last.cycle.value, way * _resolution(line, last.cycle.value)
    places = value + unit * np.concatenate([[0], -_BEFORE, _AFTER])
    seen = _run(line, places, last)
    before, beyond, unknown = seen[:3], seen[3:], Mark(Type.UNKNOWN, last.cycle, True)
    if any(each.outcome != Outcome.CYCLE for each in before):
        return unknown
    extents = [(each.cycle.high - each.cycle.low).max() for each in before]
    if extents[0] < 0.5 * extents[2] and beyond[-1].outcome == Outcome.EQUILIBRIUM:
        slack = 3 * (before[2].cycle.high - before[2].cycle.low) + 1e-6 * abs(last.state).max()
        if (abs(beyond[-1].state - last.state) <= slack).all():
            return None
    gaps = -np.log([each.multiplier for each in before])
    ratio = (gaps[2] - gaps[0]) / (gaps[1] - gaps[0])
    power = 2 if _ROOT[0] < ratio < _ROOT[1] else 1 if _STRAIGHT[0] < ratio < _STRAIGHT[1] else 0
    ahead = _BEFORE[0] * gaps[0] ** power / (gaps[1] ** power - gaps[0] ** power)
    if not 0 <= ahead < _AFTER[0]:
        return unknown
    cycle = last.cycle._replace(value=value + ahead * unit)
    if power == 2:
        return Mark(Type.FOLD, cycle, True)
    for other in beyond:
        if last.is_like(other, 2) or last.is_like(other, 0.5):
            period = min(cycle.period, other.cycle.period)
            return Mark(Type.PERIOD_DOUBLING, cycle._replace(period=period), True)
        if other.cycle.resembles(cycle, _RANGE) and other.outcome == Outcome.QUASIPERIODIC:
            return Mark(Type.TORUS, cycle, True)
        if last._replace(extinct=other.extinct).is_like(other) and not last.is_like(other):
            return Mark(Type.BRANCH_POINT, cycle, True)
    return unknown._replace(cycle=cycle)
