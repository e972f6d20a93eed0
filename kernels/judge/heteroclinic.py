"""An attracting heteroclinic cycle: the run passes ever more slowly from saddle to saddle.

Near one, each trough's depth in logarithms is a fixed multiple of the last one's plus a constant,
and the cycle attracts if that multiple exceeds 1 (Hofbauer and Sigmund, Evolutionary Games and
Population Dynamics, 1998, chapter 17). The crests meanwhile stay as they are.
"""

import math

from kernels.apart import apart
from kernels.flow.holding import Holding, is_alive
from kernels.jit import inner
from kernels.judge.search import Search
from kernels.observe.ranges import Ranges
from kernels.observe.troughs import REMEMBERED, UP, Troughs

DEEP, ABYSSAL = 60.0, 1e4  # Depths from which a regular sequence counts, and any steep one.
BOTTOMLESS = 1e9
BELOW_ANY_INFLOW = 750.0
LEAST_RATIO, SAME_RATIO, STEEP = 1.002, 0.05, 2.0
LEAST_GROWTH = 2e-3  # Of the depth, in two laps.
FAR_DOWN = 0.5  # Of the depth at the lap's start.
SAME_CREST = 0.05


@inner
def _deepens(troughs: Troughs, ranges: Ranges, holding: Holding, lane: int, pressed: bool) -> bool:
    i, d = troughs.leader[lane], troughs.depths
    present = ranges.crest[i, lane] - troughs.lowest[i, lane]
    deep, steep = (ABYSSAL, STEEP) if pressed else (BOTTOMLESS, 1.0 + SAME_RATIO)
    if present >= max(deep, steep * d[0, lane]) and d[0, lane] >= steep * d[1, lane]:
        return True
    least = DEEP if holding.closed[i, lane] else BELOW_ANY_INFLOW
    if troughs.laps[lane] < REMEMBERED or math.isnan(present) or not pressed:
        return False
    half = REMEMBERED // 2
    late, early = d[0, lane] - d[half, lane], d[half, lane] - d[2 * half, lane]
    regular = d[0, lane] >= max(least, troughs.deepest[lane]) and early > LEAST_GROWTH * d[0, lane]
    ratio = (late / early) ** (1.0 / half)
    for back in range(REMEMBERED - 2):
        own = (d[back, lane] - d[back + 1, lane]) / (d[back + 1, lane] - d[back + 2, lane])
        regular &= abs(own - ratio) <= min(SAME_RATIO * ratio, 0.5 * (ratio - 1.0))
    return regular and ratio >= LEAST_RATIO


@inner
def _sinks(troughs: Troughs, crest: float, i: int, lane: int) -> bool:
    """Whether a species that stayed down sank over the last lap, and its rises within a lap are
    not catching up: they end far down, or ever further in step with the troughs."""
    start, closest = troughs.last_lap_start[i, lane], crest - troughs.last_lap.high[i, lane]
    if not troughs.lap_start[i, lane] < start:
        return False
    if closest > FAR_DOWN * (crest - start):
        return True
    ratio = troughs.depths[0, lane] / troughs.depths[1, lane]
    before = crest - troughs.older_high[i, lane]
    return troughs.laps[lane] > 2 and before > UP and closest > (1.0 - SAME_RATIO) * ratio * before


@apart
def is_heteroclinic(
    search: Search, troughs: Troughs, ranges: Ranges, holding: Holding, lane: int, pressed: bool
) -> bool:
    """If so, the search has the `doomed`: those that never return.

    In a network of saddles a species may drop out after many laps. Laps cost no more as they get
    longer, so unless `pressed` for time or steps this waits for very deep troughs.
    """
    if troughs.laps[lane] < 2 or not _deepens(troughs, ranges, holding, lane, pressed):
        return False
    lap, last = troughs.lap, troughs.last_lap
    leader = troughs.leader[lane]
    if abs(lap.high[leader, lane] - last.high[leader, lane]) > SAME_CREST:
        return False
    for i in range(holding.n):
        search.doomed[i] = False
        if not is_alive(holding, i, lane):
            continue
        high, crest = max(lap.high[i, lane], last.high[i, lane]), ranges.crest[i, lane]
        if holding.signed[i]:
            high = max(abs(high), abs(lap.low[i, lane]), abs(last.low[i, lane]))
            crest = math.log(high)
        if crest > troughs.old_crest[i, lane] + SAME_CREST and troughs.laps[lane] > 2:
            return False
        if not holding.signed[i] and last.high[i, lane] <= crest - UP:
            if high > crest - UP or holding.armed[i, lane] or not _sinks(troughs, crest, i, lane):
                return False
            search.doomed[i] = True
        elif not holding.signed[i] and lap.high[i, lane] > last.high[i, lane] + SAME_CREST:
            return False
    return True
