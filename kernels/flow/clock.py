"""Switches in time. Each is found before the step that would pass it, and the step lands on it.

The model keeps every switch's value, its *mode*, fixed between landings. Its `clock` function
bounds, by interval arithmetic, how long all modes surely last (see sweep.model.switches).
Advancing by such bounds cannot miss a pulse of any length, and needs one try for a linear switch.
"""

import math

from kernels.apart import apart
from kernels.flow.inputs import Model, copy_inputs
from kernels.flow.step import State, is_due
from kernels.jit import inner
from kernels.pointers import call
from kernels.simd.memory import Floats, Row, Rows
from kernels.simd.records import kept, model_input, record, scratch

ROUNDING = 4e-16
ANY, UNREPEATED = 0, 1  # Which switches: all, or those that do not recur with a period.
JUMPED, FOR_GOOD = 1, 2  # The rates may have jumped; and by a switch that does not recur.


@record
class Clock:
    ticks: int
    jumping_ticks: int  # These come first; the others only mark times to land on.
    time_scale: float
    overshoot: float  # Of the horizon: how far beyond it a switch counts as lying on it.
    tick: Rows = model_input()
    horizon: Row = kept()  # No switch is looked for beyond it.
    next_switch: Row = kept()
    quiet: Row = kept()  # Whether no switch is to come before the horizon but those that recur.
    column: Floats = scratch("environment")
    reach: Floats = scratch(1)
    spans: Floats = scratch(4)
    modes: Floats = scratch("ticks")


@inner
def _read(clock: Clock, model: Model, time: float, reach: float) -> None:
    clock.column[0], clock.reach[0] = time, reach
    call(model.model_clock, clock.reach, clock.column, clock.spans, clock.modes)


@inner
def _next_change(clock: Clock, model: Model, which: int, time: float, end: float) -> float:
    reach, boldness = end - time, ROUNDING
    while time < end:
        _read(clock, model, time, reach)
        if clock.spans[2 + which]:
            return time
        span, nudge = clock.spans[which], boldness * max(abs(time), 1e-6 * clock.time_scale)
        if span >= reach:
            time, reach, boldness = time + max(reach, nudge), 4.0 * reach, ROUNDING
        else:
            span = span if span > 0.0 else 0.0
            time, reach = time + span + nudge, max(2.0 * span, reach / 16.0, nudge)
            if reach < 4.0 * nudge:  # A tangency or a pole, which bounds cannot get past.
                boldness *= 2.0
    return math.inf


@inner
def set_modes(clock: Clock, model: Model, lane: int, time: float) -> int:
    """Take the modes at this time and find the next switch."""
    copy_inputs(model, lane, time, clock.column)
    _read(clock, model, time, 0.0)
    jumped, unrepeated = False, clock.spans[2 + UNREPEATED] != 0.0
    for k in range(clock.ticks):
        jumped |= k < clock.jumping_ticks and clock.modes[k] != clock.tick[k, lane]
        clock.tick[k, lane] = clock.modes[k]
    copy_inputs(model, lane, time, clock.column)
    end = 0.0 if model.past[lane] else clock.horizon[lane] * (1.0 + clock.overshoot)
    clock.next_switch[lane] = _next_change(clock, model, ANY, time, end)
    if not (clock.quiet[lane] or model.past[lane]):
        clock.quiet[lane] = _next_change(clock, model, UNREPEATED, time, end) == math.inf
    return JUMPED * jumped | FOR_GOOD * unrepeated


@apart
def pass_switches(clock: Clock, model: Model, state: State, lane: int) -> int:
    """Take the switches that are due, and return what they did."""
    happened = 0
    while is_due(state, lane, clock.next_switch[lane]):
        happened |= set_modes(clock, model, lane, clock.next_switch[lane])
    return happened


@apart
def look_ahead(clock: Clock, model: Model, state: State, lane: int) -> None:
    """Search on to a horizon that has moved."""
    t, end = state.t[lane], clock.horizon[lane] * (1.0 + clock.overshoot)
    copy_inputs(model, lane, t, clock.column)
    if clock.next_switch[lane] == math.inf:
        clock.next_switch[lane] = _next_change(clock, model, ANY, t, end)
    clock.quiet[lane] = _next_change(clock, model, UNREPEATED, t, end) == math.inf
