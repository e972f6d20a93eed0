"""Growth without bound: beyond any size, in finite time, or steadily with nothing to check it."""

import math

from kernels.events.clock import copy_environment
from kernels.events.populations import HUGE, ceiling, is_alive, size_of
from kernels.jit import inner
from kernels.verdicts.blocks import ENDS, QUARTER, block_spread, series
from kernels.verdicts.newton import evaluate, modes_hold
from kernels.verdicts.ranges import SETTLED, is_forced, is_rare
from kernels.workspace import BLOCKS, LINEAR, Work


@inner
def is_huge(w: Work, lane: int) -> bool:
    for i in range(w.n):
        if abs(w.y[i, lane]) > ceiling(w, i, lane) and w.status[i, lane] == LINEAR:
            return True
    return False


@inner
def blows_up(w: Work, lane: int) -> bool:
    """Whether the steps have stalled on a variable that is racing away from all it has been."""
    for i in range(w.n):
        y = w.y[i, lane]
        if w.status[i, lane] == LINEAR and abs(y) >= w.peak[i, lane] and y * w.rate[i, lane] > 0.0:
            grown = abs(y) / abs(w.cell_start[w.cell[lane] * w.size + i])
            racing = w.rate[i, lane] / y * w.h[lane] > 1e-4 and w.peak[i, lane] > 0.0
            if (grown > 3.0 and racing and w.t[lane] > 1e6 * w.h[lane]) or 1e30 < grown < math.inf:
                return True
    return False


@inner
def _keeps_growing(w: Work, i: int, lane: int) -> bool:
    """Whether each block took the variable further from zero, the last no less than the first."""
    ends = series(w, i, lane, ENDS)
    sign = -1.0 if w.signed[i] and ends[BLOCKS] < 0.0 else 1.0
    for b in range(BLOCKS):
        if not sign * ends[b + 1] > sign * ends[b]:
            return False
    first, last = abs(ends[1] - ends[0]), abs(ends[BLOCKS] - ends[BLOCKS - 1])
    if not w.signed[i]:
        first, last = -math.expm1(-first), -math.expm1(-last) * math.exp(ends[BLOCKS] - ends[1])
    return last >= 0.99 * first and w.status[i, lane] == LINEAR


@inner
def escapes(w: Work, lane: int) -> bool:
    """Whether some variables grow at `t_max`, and would at any larger size, the others resting."""
    if w.block[lane] < BLOCKS or is_forced(w, lane):
        return False
    count = 0
    for i in range(w.n):
        w.point[i], w.unit[i] = size_of(w, i, lane, w.y[i, lane]), 1.0
        if not is_alive(w, i, lane):
            continue
        if _keeps_growing(w, i, lane):
            w.unit[i] = 2.0
            count += 1
            continue
        moving = block_spread(w, i, lane, BLOCKS - QUARTER) > SETTLED
        if moving and not is_rare(w, i, lane, w.y[i, lane]):
            return False
    copy_environment(w, lane)
    largest = 0.0
    while count and largest < HUGE:
        evaluate(w)
        if not modes_hold(w, lane):
            return False
        for i in range(w.n):
            x, rate = w.point[i], w.steady[i]
            if w.unit[i] > 1.0:
                if not rate * math.copysign(1.0, x) > 0.0:
                    return False
                largest = max(largest, abs(x))
            elif is_alive(w, i, lane):
                falling = rate <= 0.0 and is_rare(w, i, lane, w.y[i, lane])
                if not (falling or abs(rate) * w.t_max <= abs(x)):
                    return False
            w.point[i] *= w.unit[i]
    return count > 0
