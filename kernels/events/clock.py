"""Switches in time. Each is found before the step that would pass it, and the step lands on it.

The model keeps every switch's value, its *mode*, fixed between landings. Its `clock` function
bounds, by interval arithmetic, how long all modes surely last (see sweep.simulate.switches).
Advancing by such bounds cannot miss a pulse of any length, and needs one try for a linear switch.
"""

import math

from kernels.jit import inner
from kernels.pointers import call
from kernels.workspace import Work

ROUNDING = 4e-16
ANY, UNREPEATED = 0, 1  # Which switches: all, or those that do not recur with a period.


@inner
def copy_environment(w: Work, lane: int) -> None:
    """Put the lane's inputs in `w.column`, for the model's functions of one cell."""
    for row in range(w.environment):
        w.column[row] = w.env[row, lane]
    w.column[0] = w.t[lane]


@inner
def _read_clock(w: Work, time: float, reach: float) -> None:
    w.column[0], w.clock_input[0] = time, reach
    call(w.model_clock, w.clock_input, w.column, w.clock_output, w.clock_modes)


@inner
def _next_change(w: Work, which: int, time: float, end: float) -> float:
    reach, boldness = end - time, ROUNDING
    while time < end:
        _read_clock(w, time, reach)
        if w.clock_output[2 + which]:
            return time
        span, nudge = w.clock_output[which], boldness * max(abs(time), 1e-6 * w.t_max)
        if span >= reach:
            time, reach, boldness = time + max(reach, nudge), 4.0 * reach, ROUNDING
        else:
            span = span if span > 0.0 else 0.0
            time, reach = time + span + nudge, max(2.0 * span, reach / 16.0, nudge)
            if reach < 4.0 * nudge:  # A tangency or a pole, which bounds cannot get past.
                boldness *= 2.0
    return math.inf


@inner
def set_clock(w: Work, lane: int, time: float) -> tuple[bool, bool]:
    """Take the modes at this time and find the next switch.

    Returns whether the rates may have jumped, and whether by a switch that does not recur.
    """
    copy_environment(w, lane)
    _read_clock(w, time, 0.0)
    jumped, unrepeated = False, w.clock_output[2 + UNREPEATED] != 0.0
    for k in range(w.guards, w.modes):
        mode = w.clock_modes[k - w.guards]
        jumped |= k < w.jumps and mode != w.mode[k, lane]
        w.mode[k, lane] = mode
    copy_environment(w, lane)
    end = 0.0 if w.past[lane] else w.t_max
    w.next_switch[lane] = _next_change(w, ANY, time, end)
    if not (w.quiet[lane] or w.restless[lane] or w.past[lane]):
        w.quiet[lane] = _next_change(w, UNREPEATED, time, end) == math.inf
    return jumped, unrepeated
