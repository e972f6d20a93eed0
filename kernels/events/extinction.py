"""Extinction in finite time: a population reaches its level from above, or starts at it."""

import math

from kernels.events.populations import is_alive
from kernels.jit import inner
from kernels.stepping.dense import NEVER, first_crossing, quartic
from kernels.stepping.system import rate_at_zero
from kernels.workspace import (
    LINEAR,
    LOGARITHMIC,
    LOST,
    RECRUITING,
    SMALLEST_LOGARITHM,
    WAITING,
    Work,
)

SPURIOUS = -1.0
VANISHING_STEPS = 1e3  # A stalled population that would be gone within so many steps is gone.


@inner
def find_extinction(w: Work, lane: int) -> float:
    """The fraction of the step at which the first species, `w.lost`, is lost.

    NEVER if none is, and SPURIOUS if the step takes one to zero where its equation cannot.
    """
    first = NEVER
    for i in range(w.n):
        if w.status[i, lane] == LINEAR and not w.signed[i]:
            target = w.level[i] if w.armed[i, lane] else 0.0
            p = quartic(w, i, lane)
            lowest = p[0] + min(p[1], 0.0) + min(p[2], 0.0) + min(p[3], 0.0) + min(p[4], 0.0)
            s = first_crossing(p, target, 1.0, 0.0) if lowest <= target else NEVER
            if s < first:
                if target > 0.0 or (not w.closed[i, lane] and rate_at_zero(w, lane, i, s) < 0.0):
                    first, w.lost[lane] = s, i
                elif p[0] > -w.lower[i, lane]:  # Not the noise of one too small to follow.
                    w.lost[lane] = -1
                    return SPURIOUS
    return first


@inner
def find_vanishing(w: Work, lane: int) -> int:
    """A population whose approach to zero has stalled the steps, as under sqrt(x); or -1."""
    for i in range(w.n):
        if is_alive(w, i, lane) and not w.signed[i] and w.t[lane] > 0.0:
            left = 1.0 if w.status[i, lane] == LOGARITHMIC else w.y[i, lane]
            if left < -w.rate[i, lane] * VANISHING_STEPS * w.h[lane]:
                return i
    return -1


@inner
def lose(w: Work, i: int, lane: int) -> None:
    w.status[i, lane] = RECRUITING if w.recruited[i] and not w.closed[i, lane] else LOST
    w.y[i, lane] = 0.0
    if w.size > w.n:
        w.y[w.n + i, lane] = 0.0
    w.out_extinction[w.cell[lane] * w.n + i] = w.t[lane]


@inner
def drop_unreadable(w: Work, lane: int) -> bool:
    """In a model that is singular at zero, the ratio of two populations is lost once both are too
    small to read. So lose the first of several fading ones there, at infinite time; say if so."""
    fading, deepest = 0, -1
    for i in range(w.n):
        if w.status[i, lane] == LOGARITHMIC and w.fading[i, lane]:
            fading += 1
            deepest = i if w.y[i, lane] < 0.9 * SMALLEST_LOGARITHM else deepest
    if fading < 2 or deepest < 0:
        return False
    lose(w, deepest, lane)
    w.out_extinction[w.cell[lane] * w.n + deepest] = math.inf
    return True


@inner
def sort_starters(w: Work, lane: int) -> bool:
    """At time 0, deal with populations at or below their level; say if there were any.

    One with an inflow lives. One that may get an inflow later (recruits on their way, a season to
    come) counts as lost unless it does.
    """
    found = False
    for i in range(w.n):
        if w.signed[i] or w.y[i, lane] > w.level[i]:
            continue
        found = True
        if w.closed[i, lane]:
            lose(w, i, lane)
        elif not rate_at_zero(w, lane, i, 0.0) > 0.0:
            lose(w, i, lane)
            w.status[i, lane] = WAITING
    return found


@inner
def revive(w: Work, lane: int) -> bool:
    """Take in the species at zero that an inflow has reached in time; say if a rate changed."""
    found = False
    for i in range(w.n):
        status, place = w.status[i, lane], w.cell[lane] * w.n + i
        if (
            status == RECRUITING
            and w.t[lane] - w.h[lane] >= w.out_extinction[place] + w.memory[lane]
        ):
            found |= w.y[i, lane] > 0.0
            w.status[i, lane], w.y[i, lane] = LOST, 0.0
        elif status >= WAITING and w.y[i, lane] > 0.0:
            w.y[i, lane] += w.level[i] if status == RECRUITING else 0.0
            w.status[i, lane], w.out_extinction[place] = LINEAR, math.nan
            found = True
    return found
