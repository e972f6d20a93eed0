"""The range that each species covers, which is most of what a run remembers of its path."""

import math

from kernels.flow.holding import LOGARITHMIC, SUNK, Holding, level_of
from kernels.jit import inlined, inner
from kernels.simd.lanes import Lanes, maximum, minimum
from kernels.simd.memory import Rows
from kernels.simd.records import kept, own, record


@record
class Range:
    """In levels: see kernels.flow.holding."""

    n: int
    low: Rows = kept("n")
    high: Rows = kept("n")


@record
class Extent:
    """A range that steps widen in all lanes at once. They do so in the values as held, which
    `take_in` turns into levels. That must follow any change of how a species is held."""

    levels: Range = own()
    now: Rows = kept("n")  # The levels at the last `take_in`.
    held_low: Rows = kept("n")
    held_high: Rows = kept("n")
    offset: Rows = kept("n")  # As they were held; NaN where the values are levels already.


@inner
def restart_range(span: Range, levels: Rows, lane: int) -> None:
    for i in range(span.n):
        span.low[i, lane] = span.high[i, lane] = levels[i, lane]


@inner
def widen_range(span: Range, other: Range, lane: int) -> None:
    for i in range(span.n):
        span.low[i, lane] = min(span.low[i, lane], other.low[i, lane])
        span.high[i, lane] = max(span.high[i, lane], other.high[i, lane])


@inner
def copy_range(span: Range, other: Range, lane: int) -> None:
    for i in range(span.n):
        span.low[i, lane], span.high[i, lane] = other.low[i, lane], other.high[i, lane]


@inlined
def widen(extent: Extent, i: int, low: Lanes, high: Lanes) -> None:
    extent.held_low[i] = minimum(low, extent.held_low[i])
    extent.held_high[i] = maximum(high, extent.held_high[i])


@inner
def _hold(extent: Extent, holding: Holding, y: Rows, lane: int) -> None:
    for i in range(holding.n):
        extent.held_low[i, lane] = extent.held_high[i, lane] = y[i, lane]
        is_level = holding.signed[i] or holding.status[i, lane] == LOGARITHMIC
        extent.offset[i, lane] = math.nan if is_level else holding.offset[i, lane]
        extent.now[i, lane] = level_of(holding, i, lane, y[i, lane])


@inner
def restart_extent(extent: Extent, holding: Holding, y: Rows, lane: int) -> None:
    _hold(extent, holding, y, lane)
    restart_range(extent.levels, extent.now, lane)


@inner
def take_in(extent: Extent, holding: Holding, y: Rows, lane: int) -> None:
    levels = extent.levels
    for i in range(holding.n):
        low, high = extent.held_low[i, lane], extent.held_high[i, lane]
        offset = extent.offset[i, lane]
        if not math.isnan(offset):
            low, high = math.log(max(low, SUNK)) + offset, math.log(max(high, SUNK)) + offset
        levels.low[i, lane] = min(levels.low[i, lane], low)
        levels.high[i, lane] = max(levels.high[i, lane], high)
    _hold(extent, holding, y, lane)


@inlined
def has_sunk(level: float) -> bool:
    """Whether this is the level of a population too small to follow."""
    return level == math.log(SUNK)


@inner
def size_at(holding: Holding, i: int, level: float) -> float:
    """A level in the user's units."""
    return level if holding.signed[i] else 0.0 if has_sunk(level) else math.exp(level)


@inner
def spread(holding: Holding, i: int, lane: int, low: float, high: float) -> float:
    """A range's relative width, up to 1. That of a signed variable is relative to its peak."""
    if not holding.signed[i]:
        return min(high - low, 1.0)
    return min((high - low) / holding.peak[i, lane], 1.0) if high > low else 0.0
