"""The *recent* range, since the last checkpoint, and the *calm* one, which starts again whenever
it gets wide."""

import math

from kernels.flow.holding import Holding, is_alive
from kernels.flow.step import State
from kernels.jit import inlined, inner
from kernels.observe.extent import (
    Extent,
    Range,
    restart_extent,
    restart_range,
    spread,
    take_in,
    widen,
    widen_range,
)
from kernels.simd.memory import Row, Rows
from kernels.simd.records import kept, own, record

RARE = 1e-4  # Of its peak: a population below this may be on its way out.
SETTLED = 1e-4  # The relative width of a calm range, and its distance from an equilibrium.
SETTLED_FORCED = 1e-6  # The same under forcing, where a faint response is still a cycle.


@record
class Ranges:
    recent: Extent = own()
    calm: Range = own()
    calm_since: Row = kept()
    crest: Rows = kept("n")  # The highest level that a population has had.


@inlined
def track(ranges: Ranges, state: State) -> None:
    for i in range(state.n):
        widen(ranges.recent, i, state.y[i], state.y[i])


@inlined
def is_rare(ranges: Ranges, holding: Holding, i: int, lane: int, level: float) -> bool:
    return not holding.signed[i] and level <= ranges.crest[i, lane] + math.log(RARE)


@inner
def restart_calm(ranges: Ranges, state: State, lane: int) -> None:
    restart_range(ranges.calm, ranges.recent.now, lane)
    ranges.calm_since[lane] = state.t[lane]


@inner
def restart_ranges(ranges: Ranges, holding: Holding, state: State, lane: int) -> None:
    restart_extent(ranges.recent, holding, state.y, lane)
    restart_calm(ranges, state, lane)
    for i in range(holding.n):
        ranges.crest[i, lane] = math.log(holding.peak[i, lane])


@inner
def fold_recent(ranges: Ranges, holding: Holding, state: State, lane: int, limit: float) -> float:
    """Bring the recent range up to date and add it to the calm one, which may be `limit` wide.

    Returns the widest movement in it, where a small population counts by its size.
    """
    recent, calm = ranges.recent.levels, ranges.calm
    take_in(ranges.recent, holding, state.y, lane)
    widen_range(calm, recent, lane)
    widest, is_calm = 0.0, limit >= 0.0
    for i in range(holding.n):
        if not (is_alive(holding, i, lane) or holding.restocked[i]):
            continue
        high = recent.high[i, lane]
        movement = spread(holding, i, lane, recent.low[i, lane], high)
        if not holding.signed[i]:
            ranges.crest[i, lane] = max(ranges.crest[i, lane], high)
            if movement > widest and high < ranges.crest[i, lane] - 1.0:
                movement = min(movement, math.exp(high - ranges.crest[i, lane]))
        widest = max(widest, movement)
        if not is_rare(ranges, holding, i, lane, calm.high[i, lane]):
            is_calm &= spread(holding, i, lane, calm.low[i, lane], calm.high[i, lane]) <= limit
    if not is_calm:
        restart_calm(ranges, state, lane)
    return widest


@inlined
def forget_recent(ranges: Ranges, lane: int) -> None:
    restart_range(ranges.recent.levels, ranges.recent.now, lane)
