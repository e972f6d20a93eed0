"""Comebacks from deep troughs: the evidence for a heteroclinic cycle.

One population, the first to come back, sets the *laps*. Its troughs and crests are remembered, and
the range of every species in this lap and the last.
"""

import math

from kernels.flow.holding import Holding, is_alive
from kernels.jit import inner
from kernels.observe.extent import Range, copy_range, restart_range, widen_range
from kernels.observe.ranges import Ranges
from kernels.simd.memory import Ints, Row, Rows
from kernels.simd.records import kept, own, record

DOWN, UP = 25.0, 20.0  # Below its crest, in levels: where a trough begins and where it ends.
REMEMBERED = 5
MISSED = 3.0  # Comebacks of another, after which the one that sets the laps is given up.


@record
class Troughs:
    lap: Range = own()
    last_lap: Range = own()
    leader: Ints = kept()  # The species that sets the laps, or -1.
    laps: Ints = kept()  # Its comebacks.
    depths: Rows = kept(REMEMBERED)  # Of its troughs below its crest, the latest first.
    deepest: Row = kept()  # Of those before them.
    lowest: Rows = kept("n")  # The level in the present trough; NaN outside one.
    comebacks: Rows = kept("n")  # In this lap.
    lap_start: Rows = kept("n")  # Levels.
    last_lap_start: Rows = kept("n")
    older_high: Rows = kept("n")  # In the lap before the last.
    old_crest: Rows = kept("n")  # The highest level before the last lap.
    next_old_crest: Rows = kept("n")


@inner
def restart_troughs(troughs: Troughs, lane: int) -> None:
    troughs.leader[lane], troughs.laps[lane] = -1, 0
    for i in range(troughs.lap.n):
        troughs.lowest[i, lane], troughs.comebacks[i, lane] = math.nan, 0.0


@inner
def _begin_lap(troughs: Troughs, ranges: Ranges, lane: int, depth: float) -> None:
    forgotten = troughs.depths[REMEMBERED - 1, lane] if troughs.laps[lane] >= REMEMBERED else 0.0
    troughs.deepest[lane] = max(troughs.deepest[lane], forgotten) if troughs.laps[lane] else 0.0
    troughs.laps[lane] += 1
    for back in range(REMEMBERED - 1, 0, -1):
        troughs.depths[back, lane] = troughs.depths[back - 1, lane]
    troughs.depths[0, lane] = depth
    for i in range(troughs.lap.n):
        troughs.older_high[i, lane] = troughs.last_lap.high[i, lane]
    copy_range(troughs.last_lap, troughs.lap, lane)
    restart_range(troughs.lap, ranges.recent.now, lane)
    for i in range(troughs.lap.n):
        troughs.last_lap_start[i, lane] = troughs.lap_start[i, lane]
        troughs.lap_start[i, lane], troughs.comebacks[i, lane] = ranges.recent.now[i, lane], 0.0
        troughs.old_crest[i, lane] = troughs.next_old_crest[i, lane]
        troughs.next_old_crest[i, lane] = ranges.crest[i, lane]


@inner
def follow_troughs(troughs: Troughs, ranges: Ranges, holding: Holding, lane: int) -> None:
    """Take in the recent range."""
    recent = ranges.recent
    if troughs.laps[lane]:
        widen_range(troughs.lap, recent.levels, lane)
    for i in range(holding.n):
        if holding.signed[i] or not is_alive(holding, i, lane):
            continue
        crest, lowest = ranges.crest[i, lane], troughs.lowest[i, lane]
        if math.isnan(lowest):
            if recent.now[i, lane] < crest - DOWN:
                troughs.lowest[i, lane] = recent.now[i, lane]
            continue
        lowest = troughs.lowest[i, lane] = min(lowest, recent.levels.low[i, lane])
        if recent.levels.high[i, lane] > crest - UP:
            troughs.lowest[i, lane] = math.nan
            troughs.comebacks[i, lane] += 1.0
            if troughs.leader[lane] < 0 or troughs.comebacks[i, lane] >= MISSED:
                troughs.leader[lane], troughs.laps[lane] = i, 0
            if troughs.leader[lane] == i:
                _begin_lap(troughs, ranges, lane, crest - lowest)
