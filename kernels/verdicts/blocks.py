"""The second half of the run, in equal blocks: the evidence for verdicts that need all the time."""

import math

from kernels.events.populations import is_alive, level_of
from kernels.jit import inner
from kernels.simd.memory import Floats, skip
from kernels.verdicts.ranges import restart_range, whole_periods
from kernels.verdicts.statistics import start_measuring
from kernels.workspace import BLOCKS, Work

LOWS, HIGHS, ENDS = range(3)  # Entry b is for the block that ends at boundary b.
QUARTER = BLOCKS // 4


@inner
def series(w: Work, i: int, lane: int, kind: int) -> Floats:
    """Levels of species i, block by block."""
    return skip(w.blocks, ((lane * w.n + i) * 3 + kind) * (BLOCKS + 1))


@inner
def plan_blocks(w: Work, lane: int) -> None:
    w.block[lane] = -1
    w.block_length[lane] = whole_periods(w, lane, (w.t_max - w.t[lane]) / (2 * BLOCKS), False)
    w.block_end[lane] = w.t_max - BLOCKS * w.block_length[lane]


@inner
def close_block(w: Work, lane: int) -> None:
    w.block[lane] += 1
    b = w.block[lane]
    for i in range(w.n):
        if is_alive(w, i, lane):
            series(w, i, lane, LOWS)[b] = level_of(w, i, lane, w.block_low[i, lane])
            series(w, i, lane, HIGHS)[b] = level_of(w, i, lane, w.block_high[i, lane])
            series(w, i, lane, ENDS)[b] = level_of(w, i, lane, w.y[i, lane])
    restart_range(w, lane, w.block_low, w.block_high)
    w.stretch[b, lane] = w.stretch_offset[lane] + math.log(w.last_norm[lane])
    w.block_end[lane] = w.t_max - (BLOCKS - b - 1) * w.block_length[lane]
    if b == BLOCKS:
        w.block_end[lane] = math.inf
    elif b == 0:
        for row in range(6):
            w.moments[row, lane] = 0.0
        if not w.lag[lane]:
            start_measuring(w, lane, math.inf)


@inner
def level_range(w: Work, i: int, lane: int, start: int, count: int) -> tuple[float, float]:
    """The lowest and highest level in so many blocks from boundary `start` on."""
    low, high = math.inf, -math.inf
    for b in range(start + 1, start + count + 1):
        low = min(low, series(w, i, lane, LOWS)[b])
        high = max(high, series(w, i, lane, HIGHS)[b])
    return low, high


@inner
def block_spread(w: Work, i: int, lane: int, start: int) -> float:
    """The relative width of species i's range in a quarter of the blocks."""
    low, high = level_range(w, i, lane, start, QUARTER)
    if not w.signed[i]:
        return high - low
    return (high - low) / w.peak[i, lane] if high > low else 0.0
