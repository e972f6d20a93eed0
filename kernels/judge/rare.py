"""What the rules for losing rare populations have in common."""

import math

from kernels.flow.holding import Holding
from kernels.jit import inner
from kernels.judge.search import Search
from kernels.observe.extent import Extent, has_sunk
from kernels.simd.memory import Floats, Rows

SAME_SLOPE = 1e-4
STILL_RARE = 1e-6  # Of its peak. One that is above it has been brought back by an event.
STILL_FALLING = 0.5  # The least share of its observed decline that it must keep when rare.


@inner
def keep_their_order(search: Search, holding: Holding, levels: Rows, lane: int) -> bool:
    """Whether the doomed will go on as they have since they had these levels. In a model that is
    singular at zero their growth rates depend on their ratios, so none may be catching up with a
    larger one."""
    keep = True
    for i in range(search.n if holding.singular else 0):
        for j in range(search.n):
            if search.doomed[i] and search.doomed[j] and levels[i, lane] < levels[j, lane]:
                keep &= search.slope[i] - search.slope[j] <= SAME_SLOPE * abs(search.slope[j])
    return keep


@inner
def growth_when_rare(
    search: Search,
    holding: Holding,
    lap: Extent,
    start: Floats,
    doomed: Rows,
    observed: Rows,
    lane: int,
    period: float,
) -> float:
    """The largest growth rate of the doomed over a lap of the others' cycle, given their levels at
    its start; NaN if one is not falling as it was `observed` to. The search gets the `doomed`.

    If every member of a group shrinks over a period, so does the group for ever: the bound of
    Collatz and Wielandt on the largest eigenvalue of a positive matrix.
    """
    largest = -math.inf
    for i in range(search.n):
        search.doomed[i], search.slope[i] = doomed[i, lane] != 0.0, -math.inf
        if search.doomed[i] and not has_sunk(lap.levels.high[i, lane]):
            search.slope[i] = (lap.now[i, lane] - start[i]) / period
            is_rare = lap.levels.high[i, lane] < math.log(STILL_RARE * holding.peak[i, lane])
            if not (is_rare and search.slope[i] < STILL_FALLING * min(observed[i, lane], 0.0)):
                return math.nan
            largest = max(largest, search.slope[i])
    return largest if keep_their_order(search, holding, lap.now, lane) else math.nan
