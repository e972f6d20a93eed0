"""Extinction in finite time: a population reaches its level from above, or starts at it."""

import math

from kernels.flow.holding import LINEAR, LOST, RECRUITING, WAITING, Holding, comes_and_goes
from kernels.flow.news import LOSS, REHELD, REVIVAL
from kernels.flow.step import NEVER, State, Step, first_crossing, polynomial
from kernels.flow.system import System, rate_at_zero
from kernels.jit import inner

SPURIOUS = -1.0
VANISHING_STEPS = 1e3  # A stalled population that would be gone within so many steps is gone.


@inner
def find_extinction(holding: Holding, system: System, lane: int) -> tuple[float, int]:
    """The fraction of the step at which the first species is lost, and that species.

    NEVER if none is, and SPURIOUS if the step takes one to zero where its equation cannot.
    """
    first, lost = NEVER, -1
    for i in range(holding.n):
        if holding.status[i, lane] != LINEAR or holding.signed[i]:
            continue
        target = holding.extinction_level[i] if holding.armed[i, lane] else 0.0
        p = polynomial(system.step, i, lane)
        lowest = p[0]
        for power in range(1, 8):
            lowest += min(p[power], 0.0)
        s = first_crossing(p, target, 1.0, 0.0) if lowest <= target else NEVER
        if s < first:
            open_ = not holding.closed[i, lane]
            if target > 0.0 or (open_ and rate_at_zero(system, lane, i, s) < 0.0):
                first, lost = s, i
            elif p[0] > -holding.lower[i, lane]:  # Not the noise of one too small to follow.
                return SPURIOUS, -1
    return first, lost


@inner
def stay_above_zero(holding: Holding, step: Step, lane: int) -> None:
    """For a SPURIOUS step that can be no shorter. An inflow has just set in, and its rounding is
    more than all of a population in a trough."""
    for i in range(holding.n):
        if holding.status[i, lane] == LINEAR and not holding.signed[i]:
            for row in range(i, step.state.rows, step.state.total):
                if step.y_new[row, lane] <= 0.0:
                    step.y_new[row, lane] = step.state.y[row, lane]


@inner
def find_vanishing(holding: Holding, step: Step, lane: int) -> int:
    """A population whose approach to zero has stalled the steps, as under sqrt(x); or -1.

    Its loss must be all that is fast: one that falls as others outrun the steps is still there.
    """
    state = step.state
    for i in range(holding.n):
        if holding.status[i, lane] == LINEAR and not holding.signed[i] and state.t[lane] > 0.0:
            y, can_vanish = state.y[i, lane], not holding.closed[i, lane]
            small = y < 1e-3 * holding.peak[i, lane] or holding.offset[i, lane] != 0.0
            if can_vanish and small and y < -state.rate[i, lane] * VANISHING_STEPS * step.h[lane]:
                return i
    return -1


@inner
def lose(holding: Holding, state: State, i: int, lane: int) -> int:
    """Returns the news."""
    recruiting = holding.recruited[i] and not holding.closed[i, lane]
    holding.status[i, lane] = RECRUITING if recruiting else LOST
    holding.offset[i, lane], holding.lost_at[i, lane] = 0.0, state.t[lane]
    for row in range(i, state.rows, state.total):
        state.y[row, lane] = 0.0
    return REHELD if comes_and_goes(holding, i, lane) else LOSS


@inner
def run_out(holding: Holding, system: System, i: int, lane: int) -> int:
    """A jump has taken a population to zero. It lives if it has an inflow, and waits if it may."""
    inflow = -1.0 if holding.closed[i, lane] else rate_at_zero(system, lane, i, 0.0)
    news = 0 if inflow > 0.0 else lose(holding, system.step.state, i, lane)
    if inflow == 0.0:
        holding.status[i, lane] = WAITING
    return news


@inner
def bring_back(holding: Holding, state: State, i: int, lane: int) -> int:
    """Returns the news. The caller gives it a size."""
    news = REHELD if comes_and_goes(holding, i, lane) else REVIVAL
    away = state.t[lane] - holding.lost_at[i, lane]
    if holding.comebacks[i, lane]:
        holding.absence[i, lane] = max(holding.absence[i, lane], away)
    holding.comebacks[i, lane] += holding.restocked[i]
    holding.status[i, lane], holding.lost_at[i, lane] = LINEAR, math.nan
    return news


@inner
def sort_starters(holding: Holding, system: System, lane: int) -> bool:
    """At time 0, deal with populations at or below their level; say if there were any.

    One with an inflow lives. One that may get an inflow later (recruits on their way, a season to
    come) counts as lost unless it does.
    """
    state, found = system.step.state, False
    for i in range(holding.n):
        if holding.signed[i] or state.y[i, lane] > holding.extinction_level[i]:
            continue
        found = True
        if holding.closed[i, lane]:
            lose(holding, state, i, lane)
        elif not rate_at_zero(system, lane, i, 0.0) > 0.0:
            lose(holding, state, i, lane)
            holding.status[i, lane] = WAITING
    return found


@inner
def revive(holding: Holding, step: Step, lane: int, memory: float) -> int:
    """Take in the species at zero that an inflow has reached in time; return the news."""
    state, news = step.state, 0
    for i in range(holding.n):
        status, y = holding.status[i, lane], state.y[i, lane]
        if (
            status == RECRUITING
            and state.t[lane] - step.h[lane] >= holding.lost_at[i, lane] + memory
        ):
            news |= REVIVAL * (y > 0.0)
            holding.status[i, lane], y = LOST, 0.0
        elif status >= WAITING and y > 0.0:
            y += holding.extinction_level[i] if status == RECRUITING else 0.0
            news |= bring_back(holding, state, i, lane)
            if status == WAITING:  # Its tangents have grown with it.
                continue
        else:
            continue
        for row in range(i, state.rows, state.total):
            state.y[row, lane] = y
    return news
