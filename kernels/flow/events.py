"""Events: jumps of the state, each of which fires when its *trigger* rises.

A trigger is a formula of the switches' modes: a count of the times that have come, or the truth of
a condition. So the clock and the guards locate events as they do any switch. New values come as a
mantissa and a scale (see sweep.model.extended), and so keep the depth of any trough.

A tangent's solution reaches a condition a moment earlier or later than the cell's own. It is moved
on by that moment, jumps, and is moved back with the new rates: the saltation of `guards.py`.
"""

import math

from kernels.apart import apart
from kernels.flow.clock import Clock, pass_switches, set_modes
from kernels.flow.control import Controller
from kernels.flow.extinction import bring_back, lose, run_out
from kernels.flow.guards import Guards, reconcile, settle_ties
from kernels.flow.holding import LINEAR, LOGARITHMIC, TOO_SMALL, Holding, is_alive
from kernels.flow.news import FIRED, REHELD
from kernels.flow.step import Halt, State
from kernels.flow.system import System, look_back, refresh
from kernels.jit import inner
from kernels.pointers import call
from kernels.simd.lanes import first_lane
from kernels.simd.memory import Ints, Rows, skip
from kernels.simd.records import kept, model_input, record, scratch

MOST_AT_ONCE = 100  # Rounds of events that set each other off.
# Events pile up when the interval to come is this small beside the longest: if two in a row have
# shrunk and the state stays on the condition, where rounding would soon hide the next; and anyhow.
CROWDED, HOPELESS = 1e-5, 1e-11
CAUTION = 1e-6  # The next step, over the last, after an event that leaves its condition true.
_LEAST = 1e-290
CHANGED, MANTISSA, SCALE = range(3)


@record
class Events:
    events: int
    model_triggers: int
    model_jumps: int
    on_condition: Ints
    steady_path: int  # Whether it is free of noise, so that short intervals mean something.
    firing: Rows = model_input()
    trigger: Rows = kept("events")  # As last read.
    fired_at: Rows = kept("events")
    interval: Rows = kept("events")  # Between its last two times.
    longest: Rows = kept("events")
    streak: Rows = kept("events")  # Intervals in a row that were shorter than the one before.
    reading: Rows = scratch("events")
    new: Rows = scratch("copies", 3, "n")


@inner
def _read_triggers(events: Events, system: System, lane: int) -> int:
    """A bit for each that has risen."""
    system.model.time[lane], due = system.step.state.t[lane], 0
    call(events.model_triggers, system.step.state.y, system.model.env, events.reading)
    for k in range(events.events):
        due |= (events.reading[k, lane] > events.trigger[k, lane]) << k
        events.trigger[k, lane] = events.reading[k, lane]
    return due


@apart
def arm_events(events: Events, clock: Clock, system: System, lane: int) -> None:
    """At time 0. A condition that holds already has not turned true, but one such as t > 0 has."""
    if clock.ticks:
        set_modes(clock, system.model, lane, 0.0)
    _read_triggers(events, system, lane)
    if clock.ticks:
        pass_switches(clock, system.model, system.step.state, lane)
    for k in range(events.events):
        events.trigger[k, lane] *= events.on_condition[k]
        events.fired_at[k, lane] = events.interval[k, lane] = 0.0
        events.longest[k, lane] = events.streak[k, lane] = 0.0


@inner
def _piles_up(events: Events, k: int, lane: int, t: float) -> bool:
    interval, before = t - events.fired_at[k, lane], events.interval[k, lane]
    events.streak[k, lane] = events.streak[k, lane] + 1.0 if interval < before else 0.0
    events.fired_at[k, lane], events.interval[k, lane] = t, interval
    longest = events.longest[k, lane] = max(events.longest[k, lane], interval)
    if events.streak[k, lane] >= 2.0 and events.trigger[k, lane]:
        return interval * interval < CROWDED * longest * before
    return interval < before and interval < max(HOPELESS * longest, 1e-13 * t)


@inner
def _shift_copies(guards: Guards, state: State, lane: int, sign: float) -> None:
    for copy in range(1, state.copies):
        for i in range(state.total):
            change = state.rate[i, lane] * guards.lateness[copy, lane]
            state.y[copy * state.total + i, lane] += sign * change


@inner
def _new(events: Events, n: int, copy: int, part: int, i: int, lane: int) -> float:
    return events.new[(3 * copy + part) * n + i, lane]


@inner
def _hold(events: Events, holding: Holding, state: State, i: int, lane: int) -> None:
    """Give a variable its new value, which is not zero unless it is signed."""
    n, status, offset = holding.n, LINEAR, 0.0
    level = math.log(_new(events, n, 0, MANTISSA, i, lane)) + _new(events, n, 0, SCALE, i, lane)
    is_deep = not holding.signed[i] and level < math.log(TOO_SMALL)
    if is_deep and holding.closed[i, lane]:
        status = LOGARITHMIC
    elif is_deep and holding.extended and holding.followed[i]:
        offset = level
    holding.status[i, lane], holding.offset[i, lane] = status, offset
    for copy in range(state.copies):
        y, scale = _new(events, n, copy, MANTISSA, i, lane), _new(events, n, copy, SCALE, i, lane)
        y = math.log(y) + scale if status == LOGARITHMIC else y * math.exp(scale - offset)
        state.y[copy * state.total + i, lane] = max(y, _LEAST) if is_deep and y >= 0.0 else y
    if not is_deep:
        holding.peak[i, lane] = max(holding.peak[i, lane], abs(state.y[i, lane]))


@inner
def _set(events: Events, holding: Holding, state: State, i: int, lane: int) -> int:
    """A population that is set to zero is left there for `run_out`."""
    mantissa, level = _new(events, holding.n, 0, MANTISSA, i, lane), holding.extinction_level[i]
    value = mantissa * math.exp(_new(events, holding.n, 0, SCALE, i, lane))
    alive = is_alive(holding, i, lane)
    if not abs(value) < math.inf:
        state.halt[lane] = Halt.NOT_FINITE.value if math.isnan(value) else Halt.BLOW_UP.value
    elif holding.signed[i] or (value > level if level else mantissa > 0.0):
        news = 0 if alive else bring_back(holding, state, i, lane)
        _hold(events, holding, state, i, lane)
        return news
    elif alive and level and (holding.armed[i, lane] or holding.closed[i, lane]):
        return lose(holding, state, i, lane)
    elif alive and mantissa > 0.0:
        _hold(events, holding, state, i, lane)
    elif alive:
        holding.status[i, lane] = LINEAR
        for row in range(i, state.rows, state.total):
            state.y[row, lane] = 0.0
    return 0


@inner
def _fire(
    events: Events, holding: Holding, guards: Guards, system: System, k: int, lane: int, late: bool
) -> int:
    model, state, n, news = system.model, system.step.state, holding.n, FIRED | REHELD
    refresh(system, lane)
    if late:
        _shift_copies(guards, state, lane, 1.0)
    events.firing[k, lane] = 1.0
    for copy in range(state.copies):
        own = skip(state.y, copy * state.total)
        model.time[lane] = state.t[lane]
        look_back(system, own, copy, 1 << lane)
        model.time[lane] += guards.lateness[copy, lane] if late and copy else 0.0
        call(events.model_jumps, own, model.env, skip(events.new, 3 * copy * n))
    events.firing[k, lane] = 0.0
    for i in range(n):
        if _new(events, n, 0, CHANGED, i, lane):
            news |= _set(events, holding, state, i, lane)
    refresh(system, lane)
    if guards.guards:
        reconcile(guards, system, lane)
    for i in range(n):
        emptied = holding.status[i, lane] == LINEAR and state.y[i, lane] == 0.0
        if emptied and _new(events, n, 0, CHANGED, i, lane) and not holding.signed[i]:
            news |= run_out(holding, system, i, lane)
    if late:
        refresh(system, lane)
        _shift_copies(guards, state, lane, -1.0)
    return news


@apart
def take_events(
    events: Events,
    holding: Holding,
    guards: Guards,
    system: System,
    controller: Controller,
    lane: int,
    crossed: bool,
) -> int:
    """Fire all that are due, in their order, and return the news. `crossed` says that the step
    ended on a guard. The rates are then out of date."""
    state, news, fired = system.step.state, 0, 0
    for _ in range(MOST_AT_ONCE):
        if guards.guards and settle_ties(guards, system, lane):
            news |= REHELD
        due = _read_triggers(events, system, lane)
        if state.halt[lane] or not due:
            break
        fired |= due
        while due:
            k = first_lane(due)
            due &= due - 1
            late = crossed and events.on_condition[k] != 0 and state.copies > 1
            news |= _fire(events, holding, guards, system, k, lane, late)
    else:
        state.halt[lane] = Halt.EVENTS_PILE_UP.value
    lingers = False
    for k in range(events.events):
        if fired >> k & 1 and events.on_condition[k]:
            lingers |= events.trigger[k, lane] != 0.0
            if events.steady_path and _piles_up(events, k, lane, state.t[lane]):
                state.halt[lane] = Halt.EVENTS_PILE_UP.value
    if lingers and crossed:  # It may leave the condition, and be back before a step's first look.
        controller.stride[lane] = CAUTION * max(controller.stride[lane], system.step.h[lane])
    return news
