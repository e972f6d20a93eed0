"""How each species is held, and the bounds within which a step needs no closer look.

A population whose rate has itself as a factor is carried as its logarithm while it is far below
its peak. A trough then has no floor and takes few steps, and no `exp` is paid for elsewhere.
"""

import math

from kernels.jit import inner
from kernels.workspace import BOXES, LINEAR, LOGARITHMIC, LOST, WAITING, Work

DEEP = 1e-12  # Of its peak: below this a population is held as its logarithm.
SUNK = 1e-280  # Below this any other population is too small to follow.
HUGE = 1e100  # Above this, or 1e30 times its start if that is more, a variable is unbounded.


@inner
def is_alive(w: Work, i: int, lane: int) -> bool:
    return w.status[i, lane] == LINEAR or w.status[i, lane] == LOGARITHMIC


@inner
def size_of(w: Work, i: int, lane: int, held: float) -> float:
    """A value of species i in the user's units."""
    if w.status[i, lane] == LOGARITHMIC:
        return math.exp(held)
    return 0.0 if held < 0.0 and not w.signed[i] else held


@inner
def held_as(w: Work, i: int, lane: int, size: float) -> float:
    return math.log(size) if w.status[i, lane] == LOGARITHMIC else size


@inner
def level_of(w: Work, i: int, lane: int, held: float) -> float:
    """The logarithm of a population; a signed variable as it is."""
    if w.signed[i] or w.status[i, lane] == LOGARITHMIC:
        return held
    return math.log(max(held, SUNK))


@inner
def is_sunk(w: Work, i: int, lane: int) -> bool:
    return w.status[i, lane] == LINEAR and not w.signed[i] and w.y[i, lane] <= SUNK


@inner
def ceiling(w: Work, i: int, lane: int) -> float:
    return max(HUGE, 1e30 * abs(w.cell_start[w.cell[lane] * w.size + i]))


@inner
def _deep(w: Work, i: int, lane: int) -> float:
    """Where the population turns logarithmic; 0 if it never does."""
    if w.signed[i] or not w.closed[i, lane] or w.level[i] > 0.0:
        return 0.0
    return max(DEEP * w.peak[i, lane], 1e-200)


@inner
def _convert(held: float, status: float) -> float:
    return math.exp(held) if status == LINEAR else math.log(max(held, 0.0))


@inner
def _hold(w: Work, i: int, lane: int, status: float) -> None:
    w.status[i, lane] = status
    w.y[i, lane] = _convert(w.y[i, lane], status)
    for row in range(i, 2 * BOXES * w.size, w.size):
        w.recent_low[row, lane] = _convert(w.recent_low[row, lane], status)


@inner
def update_holding(w: Work, lane: int) -> bool:
    """Change how species are held where their size calls for it; say if any did."""
    changed = False
    for i in range(w.n):
        y, status, deep = w.y[i, lane], w.status[i, lane], _deep(w, i, lane)
        if status == LINEAR and 0.0 < y < deep:
            _hold(w, i, lane, LOGARITHMIC)
            changed = True
        elif status == LOGARITHMIC and y > math.log(100.0 * deep):
            _hold(w, i, lane, LINEAR)
            changed = True
        elif status == LINEAR and y > w.level[i] > 0.0:
            w.armed[i, lane] = 1.0
    return changed


@inner
def set_bounds(w: Work, lane: int) -> None:
    for i in range(w.n):
        status, lower, upper = w.status[i, lane], -math.inf, ceiling(w, i, lane)
        if status >= WAITING:
            upper = 0.0
        elif status == LOGARITHMIC:
            upper = math.log(100.0 * _deep(w, i, lane))
        elif w.signed[i]:
            lower = -upper
        elif w.armed[i, lane]:
            lower = w.level[i] if status != LOST else lower
        elif is_sunk(w, i, lane):
            lower, upper = -1e10 * SUNK, SUNK
        elif status == LINEAR:
            lower = max(_deep(w, i, lane), SUNK)
            upper = w.level[i] if w.level[i] > 0.0 else upper
        if i == w.section[lane]:
            section = held_as(w, i, lane, w.section_value[lane])
            if w.above[lane]:
                lower = max(lower, section)
            else:
                upper = min(upper, section)
        w.lower[i, lane], w.upper[i, lane] = lower, upper
