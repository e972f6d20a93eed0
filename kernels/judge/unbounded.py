"""Steady growth with nothing to check it. The flow itself reports a blow-up."""

import math

from kernels.apart import apart
from kernels.flow.holding import HUGE, Holding, is_alive
from kernels.jit import inner
from kernels.judge.search import Search, Subject, evaluate, modes_hold, read_state
from kernels.observe.blocks import BLOCKS, END, HALF, QUARTER, Blocks, level_in, level_range
from kernels.observe.evidence import Evidence
from kernels.observe.extent import size_at, spread
from kernels.observe.ranges import SETTLED, is_rare
from kernels.observe.timing import is_forced
from kernels.simd.memory import Ints

STEADY = 0.01  # By how much a range may move while another variable is said to pile up.


@inner
def _keeps_growing(holding: Holding, blocks: Blocks, i: int, lane: int, slack: float) -> bool:
    """Whether each block took the variable further from zero, the last no less than the first."""
    first, last = level_in(blocks, i, lane, 0, END), level_in(blocks, i, lane, BLOCKS, END)
    sign = -1.0 if holding.signed[i] and last < 0.0 else 1.0
    for b in range(BLOCKS):
        if not sign * level_in(blocks, i, lane, b + 1, END) > sign * level_in(
            blocks, i, lane, b, END
        ):
            return False
    middle = size_at(holding, i, level_in(blocks, i, lane, HALF, END))
    early, late = middle - size_at(holding, i, first), size_at(holding, i, last) - middle
    return sign * late >= (1.0 - slack) * sign * early > 0.0


@inner
def _piles_up(holding: Holding, evidence: Evidence, inert: Ints, lane: int) -> bool:
    """Whether a variable on which no rate depends grows steadily while the others keep going to
    and fro in the same range."""
    blocks, found = evidence.blocks, False
    for i in range(holding.n):
        if not is_alive(holding, i, lane) or evidence.windows.fading[i, lane]:
            continue
        if inert[i]:
            found |= _keeps_growing(holding, blocks, i, lane, STEADY)
            continue
        low, high = level_range(blocks, i, lane, 0, HALF)
        late_low, late_high = level_range(blocks, i, lane, HALF, HALF)
        if max(abs(late_low - low), abs(late_high - high)) > STEADY * (high - low) + 1e-9:
            return False
    return found and evidence.returns.count[lane] > 2 * BLOCKS


@apart
def escapes(search: Search, subject: Subject, evidence: Evidence, inert: Ints, lane: int) -> bool:
    """Whether some variables grew through all the blocks, and would at any larger size."""
    holding, blocks, ranges = subject.holding, evidence.blocks, evidence.ranges
    if _piles_up(holding, evidence, inert, lane):
        return True
    if is_forced(evidence.timing, lane):
        return False
    count, factor = 0, search.unit
    for i in range(search.n):
        factor[i], search.doomed[i] = 1.0, False
        if not is_alive(holding, i, lane):
            continue
        rare = is_rare(ranges, holding, i, lane, ranges.recent.now[i, lane])
        if _keeps_growing(holding, blocks, i, lane, 0.005) and not rare:
            factor[i] = 2.0
            count += 1
            continue
        low, high = level_range(blocks, i, lane, BLOCKS - QUARTER, QUARTER)
        if spread(holding, i, lane, low, high) > SETTLED and not rare:
            return False
    read_state(search, subject, lane)
    largest = 0.0
    while count and largest < HUGE:
        evaluate(search)
        if not modes_hold(search, subject.guards, lane):
            return False
        for i in range(search.n):
            x, rate = search.point[i], search.steady[i]
            if factor[i] > 1.0:
                if not rate * math.copysign(1.0, x) > 0.0 or x == 0.0:
                    return False
                largest = max(largest, abs(x))
            elif is_alive(holding, i, lane):
                rare = is_rare(ranges, holding, i, lane, ranges.recent.now[i, lane])
                falling = rare and rate <= 0.0 and evidence.windows.slope[i, lane] <= 0.0
                if not (falling or (abs(rate) * subject.state.t[lane] <= abs(x) and not rare)):
                    return False
            search.point[i] *= factor[i]
    return count > 0
