"""Advancing: `LANES` cells step at once, each with its own time and step size.

    accepted = attempt(flow)       the step is there for observers to read, or for `cut_step`
    waiting = commit(flow, accepted)

Vector code takes the step, judges its error and screens it. Only the lanes that a screen picks out
get scalar attention: see `jumps.py` for those that are `waiting`. What happens to a cell depends on
that cell alone, so its numbers are the same bit for bit whatever its neighbours.
"""

import math

from kernels.apart import apart
from kernels.flow.chains import add_chain_errors, screen_mixtures
from kernels.flow.clock import Clock
from kernels.flow.control import Controller, adapt, aim, shortest_step
from kernels.flow.events import Events
from kernels.flow.extinction import SPURIOUS, find_extinction, find_vanishing, stay_above_zero
from kernels.flow.guards import Guards, find_switch, screen_guards
from kernels.flow.history import extend_history, plan_history, review_history
from kernels.flow.holding import LINEAR, Holding, vacate
from kernels.flow.kinks import Kinks
from kernels.flow.linear import Factors
from kernels.flow.methods import Choice, complete_dense, take_step
from kernels.flow.scaling import surface
from kernels.flow.stages import Stages
from kernels.flow.step import NEVER, Halt, Step, cut_short, enclosure, halt_lanes, slack
from kernels.flow.system import System
from kernels.flow.tangents import Tangents, add_tangent_errors
from kernels.flow.tolerance import Tolerance, allow_for_onset, species_error
from kernels.jit import inlined, inner
from kernels.pointers import LANES
from kernels.simd.lanes import bits, first_lane, lane_count, mask_of, maximum, minimum, where
from kernels.simd.memory import Ints, Row
from kernels.simd.records import kept, record, scratch

MOST_STRAIN = 300  # Steps in a row that may get nowhere.
LONGEST_PAST_STEP = 1 / 32  # Of the past's length.
OUTBREAK = 1e9  # Times the largest start: a population that outruns the steps there is unbounded.


@record
class Flow:
    system: System
    step: Step
    holding: Holding
    tolerance: Tolerance
    controller: Controller
    stages: Stages
    factors: Factors
    choice: Choice
    clock: Clock
    guards: Guards
    events: Events
    kinks: Kinks
    tangents: Tangents
    begins: Row = kept()  # The start of the past that is run through.
    strain: Ints = kept()  # Steps in a row that got nowhere.
    strained_at: Row = kept()
    lost: Ints = scratch(LANES)  # The species at whose loss the step was cut, or -1.
    was_cut: Ints = scratch(LANES)  # Whether the driver cut it.
    astray: Ints = scratch(1)  # A bit for each lane with a tangent that needs scaling back.
    waiting: Ints = scratch(1)  # A bit for each lane whose step ends on something.


@inlined
def _try_step(flow: Flow) -> int:
    system, step, controller, state = flow.system, flow.step, flow.controller, flow.step.state
    history, error, astray = system.history, controller.error, 0
    if lane_count(state.running[0]) < LANES:
        vacate(flow.holding, state.running[0])
    if system.signals.delays:
        longest = where(state.t[:] < 0.0, -LONGEST_PAST_STEP * flow.begins[:], math.inf)
        controller.stride[:] = minimum(controller.stride[:], longest)
    landing = aim(controller, step)
    if history.ring.capacity:
        plan_history(history, step)
    take_step(system, flow.stages, flow.factors)
    error[:] = species_error(flow.tolerance, flow.holding, step)
    if state.total > state.n:
        add_chain_errors(system.chains, system.signals, flow.tolerance, step, error)
    if state.copies > 1:
        astray = add_tangent_errors(flow.tangents, flow.holding, system, flow.tolerance, error)
    if history.ring.capacity:
        if step.degree > 4 or state.copies > 1:
            complete_dense(system, flow.stages, state.rows)
        review_history(history, system.model, flow.tolerance, step, error)
    accepted = bits(adapt(controller, step.h[:], landing, history.passes[:] > 0.0))
    state.steps[:] += 1.0
    flow.waiting[0], flow.astray[0] = bits(landing) | astray, astray
    return accepted & state.running[0]


@inner
def _blows_up(holding: Holding, step: Step, lane: int) -> bool:
    """Whether the steps have stalled on a variable that is racing away from all it has been, or
    that has become so large that all is too fast to follow."""
    state, largest_start = step.state, 0.0
    for i in range(holding.n):
        largest_start = max(largest_start, holding.initial[i, lane])
    for i in range(holding.n):
        y, rate, h = state.y[i, lane], state.rate[i, lane], step.h[lane]
        if holding.status[i, lane] != LINEAR or holding.offset[i, lane]:
            continue
        vast = abs(y) > max(OUTBREAK * largest_start, 1e-3 * holding.peak[i, lane])
        if vast and holding.closed[i, lane] and abs(rate / y) * h > 1e-6:
            return True
        if abs(y) >= holding.peak[i, lane] and y * rate > 0.0:
            grown = abs(y) / holding.initial[i, lane]
            racing = rate / y * h > 1e-4 and holding.peak[i, lane] > 0.0
            if (grown > 3.0 and racing and state.t[lane] > 1e6 * h) or 1e30 < grown < math.inf:
                return True
    return False


@apart
def _rescue(flow: Flow, lane: int) -> bool:
    """Deal with a step that can get no shorter; say if it is to be taken whatever its error.

    That is right at a jump, or where a variable leaves zero too steeply for a relative tolerance.
    """
    step, state, holding = flow.step, flow.step.state, flow.holding
    steps, finite = state.steps[lane], True
    again = flow.strained_at[lane] < steps <= flow.strained_at[lane] + 2.0
    flow.strain[lane], flow.strained_at[lane] = flow.strain[lane] + 1 if again else 1, steps
    for i in range(state.n):
        finite &= math.isfinite(step.y_new[i, lane]) and math.isfinite(step.rate_new[i, lane])
    if holding.extended and surface(holding, step, lane):
        flow.was_cut[lane] = 1
        return False
    flow.lost[lane] = find_vanishing(holding, step, lane)
    if flow.lost[lane] >= 0:
        return False
    if _blows_up(holding, step, lane):
        state.halt[lane] = Halt.BLOW_UP.value
    elif not finite:
        state.halt[lane] = Halt.NOT_FINITE.value
    elif flow.strain[lane] > MOST_STRAIN:
        state.halt[lane] = Halt.STEP_TOO_SMALL.value
    else:
        allow_for_onset(flow.tolerance, holding, step, lane)
        return True
    return False


@inlined
def _screen(holding: Holding, step: Step) -> int:
    """The lanes in whose step a species may have left its bounds."""
    found = mask_of(0)
    for i in range(holding.n):
        y, y_new, stray = step.state.y[i], step.y_new[i], slack(step, i)
        found |= minimum(y, y_new) - stray <= holding.lower[i]
        found |= maximum(y, y_new) + stray > holding.upper[i]
    return bits(found & (step.state.t[:] >= 0.0))


@inlined
def _screen_closely(holding: Holding, step: Step) -> int:
    found = mask_of(0)
    for i in range(holding.n):
        low, high = enclosure(step, i)
        found |= (low <= holding.lower[i]) | (high > holding.upper[i])
    return bits(found)


@inner
def _cut_at_event(flow: Flow, lane: int, switching: bool, shortest: bool) -> bool:
    """End the step at its first event, if it has one. False if it must be rejected."""
    end, flow.lost[lane] = find_extinction(flow.holding, flow.system, lane)
    if end == SPURIOUS and not shortest:
        flow.controller.stride[lane] = 0.5 * flow.step.h[lane]
        return False
    if end == SPURIOUS:
        end = NEVER
        stay_above_zero(flow.holding, flow.step, lane)
    if switching:
        switch = find_switch(flow.guards, flow.system, lane)
        if switch < end - 1e-9:
            end, flow.lost[lane] = switch, -1
        else:
            flow.guards.crossed[lane] = -1
        flow.strain[lane] = flow.strain[lane] + 1 if end < 1e-9 else 0
        if flow.strain[lane] > MOST_STRAIN:
            flow.step.state.halt[lane] = Halt.CHATTERING.value
    if end < NEVER:
        cut_short(flow.step, lane, end)
    return True


@apart
def attempt(flow: Flow) -> int:
    """Try one step in every lane; return the lanes in which it holds."""
    step, state = flow.step, flow.step.state
    accepted, rescued = _try_step(flow), 0
    stalled = maximum(flow.controller.stride[:], 0.5 * step.h[:]) < shortest_step(state)
    remaining = bits(stalled) & state.running[0]
    if remaining:  # While the stages are still those of the step.
        complete_dense(flow.system, flow.stages, state.rows)
    while remaining:
        lane = first_lane(remaining)
        remaining &= remaining - 1
        if _rescue(flow, lane):
            accepted |= 1 << lane
        else:
            accepted, rescued = accepted & ~(1 << lane), rescued | 1 << lane

    switching = 0
    if flow.guards.guards:
        complete_dense(flow.system, flow.stages, state.rows)
        switching = screen_guards(flow.guards, flow.system) & accepted
    straying = _screen(flow.holding, step) & accepted
    if straying:
        complete_dense(flow.system, flow.stages, state.n)
        straying &= _screen_closely(flow.holding, step)
    eventful = remaining = straying | switching
    if remaining:
        complete_dense(flow.system, flow.stages, state.rows)
    while remaining:
        lane = first_lane(remaining)
        remaining &= remaining - 1
        shortest = bits(0.5 * step.h[:] < shortest_step(state)) >> lane & 1
        if not _cut_at_event(flow, lane, bool(switching >> lane & 1), bool(shortest)):
            accepted &= ~(1 << lane)
    flow.waiting[0] = (flow.waiting[0] | eventful) & accepted | rescued
    return accepted


@inlined
def interpolate(flow: Flow, with_delays: bool) -> None:
    """Make the dense output of the cell's own species ready for reading, or of its chains too."""
    state = flow.step.state
    complete_dense(flow.system, flow.stages, state.total if with_delays else state.n)


@inner
def cut_step(flow: Flow, lane: int, s: float) -> None:
    """End the lane's accepted step at this fraction, before any event that it had."""
    complete_dense(flow.system, flow.stages, flow.step.state.rows)
    cut_short(flow.step, lane, s)
    flow.lost[lane] = flow.guards.crossed[lane] = -1
    flow.was_cut[lane] = 1
    flow.waiting[0] |= 1 << lane


@apart
def commit(flow: Flow, lanes: int) -> int:
    """Move these lanes to the end of their steps; return those that must be tended."""
    step, state, top, accepted = flow.step, flow.step.state, flow.holding.top, mask_of(lanes)
    waiting = flow.waiting[0]
    if flow.system.chains.probes:
        coarse = screen_mixtures(flow.system.chains, flow.system.signals, flow.tolerance, state)
        waiting |= halt_lanes(state, coarse & lanes, Halt.COARSE_MIXTURE.value)
    if flow.system.history.ring.capacity:
        waiting |= extend_history(flow.system.history, step, lanes)
    state.t[:] = where(accepted, step.t_new[:], state.t[:])
    for i in range(state.rows):
        y = where(accepted, step.y_new[i], state.y[i])
        state.y[i] = y
        state.rate[i] = where(accepted, step.rate_new[i], state.rate[i])
        if i < state.n:
            top[i] = maximum(abs(y), top[i])
    return waiting
