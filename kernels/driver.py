"""The loop over all cells: `LANES` of them step at once, each with its own time and step size.

Vector code takes the step, judges its error and screens it. Only the lanes that a screen picks out
get scalar attention, and a finished cell's lane is refilled at once. What happens to a cell depends
on that cell alone, so its numbers are the same bit for bit whatever its neighbours.
"""

import math

from kernels.cells.attend import attend
from kernels.cells.finish import finish
from kernels.cells.start import load
from kernels.codes import Outcome, StopReason
from kernels.events.extinction import SPURIOUS, find_extinction, find_vanishing
from kernels.events.guards import find_switch, screen_guards
from kernels.events.samples import find_reversal, screen_reversal, take_samples
from kernels.jit import entry, inlined, inner
from kernels.pointers import call
from kernels.simd.lanes import bits, first_lane, mask_of, maximum, minimum, where
from kernels.stepping.control import adapt, aim, measure_error, shortest_step
from kernels.stepping.dense import NEVER, cut_short, slack
from kernels.verdicts.returns import find_returns
from kernels.verdicts.statistics import measure
from kernels.verdicts.unbounded import blows_up
from kernels.workspace import LOGARITHMIC, Work, work_at

MOST_STRAIN = 300  # Steps in a row that may get nowhere.
ONSET = 1e-6  # Of the time.
EXACT = 1e-18  # A squared error that suggests a state at rest, which is worth a look at once.
LONGEST_PAST_STEP = 1 / 32  # Of the past's length.


@inlined
def _screen(w: Work) -> int:
    """The lanes in whose step something may have happened."""
    found = w.t_new[:] >= w.next_sample[:]
    for i in range(w.n):
        y, y_new, stray = w.y[i], w.y_new[i], slack(w, i)
        found |= minimum(y, y_new) - stray <= w.lower[i]
        found |= maximum(y, y_new) + stray > w.upper[i]
    return (bits(found) | (screen_reversal(w) if w.seeks_reversal else 0)) & bits(w.past[:] == 0.0)


@inner
def _inspect(w: Work, lane: int, switching: bool) -> bool:
    """Cut the step at its first event, and read what it passes. False if it must be rejected."""
    end = find_extinction(w, lane)
    if end == SPURIOUS:
        w.stride[lane] = 0.5 * w.h[lane]
        return False
    if switching:
        switch = find_switch(w, lane)
        if switch < end - 1e-9:
            end, w.lost[lane] = switch, -1
        else:
            w.crossed[lane] = -1
        w.strain[lane] = w.strain[lane] + 1 if end < 1e-9 else 0
    if end < NEVER:
        cut_short(w, lane, end)
    if w.t_new[lane] >= w.next_sample[lane]:
        take_samples(w, lane, True)
    if w.reversal_sign[lane]:
        find_reversal(w, lane)
    if w.section[lane] >= 0:
        find_returns(w, lane)
    if w.strain[lane] > MOST_STRAIN:
        finish(w, lane, Outcome.UNDECIDED.value, StopReason.CHATTERING.value)
    return True


@inner
def _allow_for_onset(w: Work, lane: int) -> None:
    """Give an absolute tolerance to a population that has only just left zero: the rounding of
    the time alone would defeat a relative one."""
    for i in range(w.n):
        gain = ONSET * w.t[lane] * w.rate_new[i, lane]
        if not w.signed[i] and w.status[i, lane] != LOGARITHMIC and w.y[i, lane] < gain:
            w.floor[i, lane] = max(w.floor[i, lane], gain)


@inner
def _rescue(w: Work, lane: int) -> bool:
    """Deal with a step that can get no shorter; say if it is to be taken whatever its error.

    That is right at a jump, or where a variable leaves zero too steeply for a relative tolerance.
    """
    again = w.steps[lane] <= w.strained_at[lane] + 2.0 and w.steps[lane] > w.strained_at[lane]
    w.strain[lane] = w.strain[lane] + 1 if again else 1
    w.strained_at[lane] = w.steps[lane]
    finite = True
    for i in range(w.n):
        finite &= math.isfinite(w.y_new[i, lane]) and math.isfinite(w.rate_new[i, lane])
    w.lost[lane] = find_vanishing(w, lane)
    if w.lost[lane] >= 0:
        w.next_check[lane] = 0.0
    elif blows_up(w, lane):
        finish(w, lane, Outcome.UNBOUNDED.value, StopReason.BLOW_UP.value)
    elif not finite:
        finish(w, lane, Outcome.FAILED.value, StopReason.NOT_FINITE.value)
    elif w.strain[lane] > MOST_STRAIN:
        finish(w, lane, Outcome.FAILED.value, StopReason.STEP_TOO_SMALL.value)
    else:
        _allow_for_onset(w, lane)
        return True
    return False


@inlined
def _commit(w: Work, lanes: int) -> None:
    accepted = mask_of(lanes)
    w.t[:] = where(accepted, w.t_new[:], w.t[:])
    for i in range(w.total):
        y = where(accepted, w.y_new[i], w.y[i])
        w.y[i] = y
        w.rate[i] = where(accepted, w.rate_new[i], w.rate[i])
        if i < w.size:
            w.recent_low[i] = minimum(y, w.recent_low[i])
            w.recent_high[i] = maximum(y, w.recent_high[i])


@inlined
def _try_step(w: Work) -> tuple[int, int]:
    """Step every lane; return those whose error is small enough, and those that land on a stop."""
    if w.delays:
        longest = where(w.past[:] != 0.0, -LONGEST_PAST_STEP * w.t_start[:], math.inf)
        w.stride[:] = minimum(w.stride[:], longest)
    landing = aim(w)
    if w.capacity:
        call(w.plan_history, w)
    call(w.step, w)
    measure_error(w)
    if w.capacity:
        call(w.review_history, w)
    repeated = w.passes[:] > 0.0
    accepted = (w.error[:] <= 1.0) & ~repeated
    adapt(w, accepted, landing, repeated)
    w.steps[:] += 1.0
    if w.judging:
        w.next_check[:] = where((w.error[:] < EXACT) & ~landing, 0.0, w.next_check[:])
    return bits(accepted) & w.live[0], bits(landing)


@inlined
def _advance(w: Work) -> int:
    """Take one step in every lane; return the lanes that need attention."""
    accepted, landing = _try_step(w)
    stalled = bits(maximum(w.stride[:], 0.5 * w.h[:]) < shortest_step(w)) & w.live[0]
    while stalled:
        lane = first_lane(stalled)
        stalled &= stalled - 1
        accepted = accepted | 1 << lane if _rescue(w, lane) else accepted & ~(1 << lane)

    switching = screen_guards(w) & accepted if w.guards else 0
    eventful = remaining = (_screen(w) & accepted) | switching
    while remaining:
        lane = first_lane(remaining)
        remaining &= remaining - 1
        if not _inspect(w, lane, bool(switching >> lane & 1)):
            accepted &= ~(1 << lane)

    measured = bits(w.measured[:] != 0.0) & accepted if w.measuring else 0
    if measured:
        measure(w, measured)
    if w.capacity:
        call(w.extend_history, w, accepted & w.live[0])
    _commit(w, accepted)
    return ((eventful | landing) & accepted) | bits(w.steps[:] >= w.next_check[:])


@entry
def run_cells(address: int) -> None:
    """Run all the cells of the `Work` at this address."""
    w = work_at(address)
    lanes, loaded = (1 << w.lanes) - 1, 0
    while True:
        free = lanes & ~w.live[0]
        while free and loaded < w.cells:
            load(w, first_lane(free), loaded)
            free &= free - 1
            loaded += 1
        if not w.live[0] and loaded == w.cells:
            return
        waiting = _advance(w) & w.live[0]
        while waiting:
            attend(w, first_lane(waiting))
            waiting &= waiting - 1
