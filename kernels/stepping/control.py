"""Step size control: the PI controller of Hairer and Wanner (volume II, section IV.2).

A population is held to `rtol` of its own size, however small that is. `atol` applies where a
quantity may pass through zero: signed variables and delayed signals.

For a verdict or a trajectory, errors must also be small beside the *movement*, or they would
misjudge the time that a slow passage takes and feed or damp a faint oscillation. So the tolerances
shrink in proportion once a step moves the state by less than 1 / PER_MOVEMENT of its size.
"""

import math

from kernels.jit import inlined, inner
from kernels.simd.lanes import (
    Lanes,
    Mask,
    everywhere,
    maximum,
    minimum,
    representation,
    represented,
    where,
)
from kernels.workspace import LOGARITHMIC, SMALLEST_LOGARITHM, Form, Work

SAFETY, SHRINK_MOST, GROW_MOST = 0.9, 0.2, 6.0
MEMORY = 0.4  # The weight of the last step's error: Gustafsson's, which has few rejections.
TINY = 1e-292  # An error below this is no error: floats lose digits not far beneath.
RESOLUTION = 1e-14  # The shortest step, as a fraction of the time.
SAME_TIME = 1e-13  # Times closer than this fraction are one.
PER_MOVEMENT, TIGHTEST, FINEST_RTOL = 3.0, 1e-4, 1e-14
NOISE = 1e-13
LONGEST_FALL = 3.0  # Of a logarithm in one step, in a model that is singular at zero.
_ONE = 1023.0 * 2**20  # The `representation` of 1.


@inlined
def tolerance(w: Work, size: Lanes, floor: Lanes) -> Lanes:
    return w.rtol * size + floor + TINY


@inlined
def base_delays(w: Work) -> int:
    """The model's own delays. Any others are the tangent's, which never steers the step."""
    return w.delays if w.size == w.n else w.delays // 2


@inlined
def tightness(w: Work, movement: Lanes) -> Lanes:
    """The factor on the tolerances of something that moves by so many tolerances in the step."""
    wanted = minimum(maximum(PER_MOVEMENT * w.rtol * movement, TIGHTEST), w.sharpness[:])
    return minimum(maximum(where(w.past[:] != 0.0, 1.0, wanted), FINEST_RTOL / w.rtol), 1.0)


@inlined
def note_sign(w: Work, j: int, signal: Lanes) -> None:
    """From the moment that a signal is truly negative, its delayed value may be too."""
    w.least[j] = where(signal < -1e-200, -math.inf, w.least[j])


@inlined
def _chain_error(w: Work, j: int) -> Lanes:
    """All stages of a chain share one size, so that the thin front of a wave sets no step."""
    size = now = error = moved = everywhere(0.0)
    for i in range(w.chain_start[j], w.chain_start[j + 1]):
        now = maximum(abs(w.y[i]), now)
        size = maximum(abs(w.y_new[i]), size)
        error = maximum(error, abs(w.estimate[i]))
    note_sign(w, j, w.signal[j])
    w.signal_scale[j] = maximum(now, w.forgetting[j] * w.signal_scale[j])
    inverse = 1.0 / tolerance(w, maximum(size, now), w.atol * w.signal_scale[j])
    ratio = error * inverse
    if w.careful:
        for i in range(w.chain_start[j], w.chain_start[j + 1]):
            moved = maximum(abs(w.y_new[i] - w.y[i]), moved)
        ratio /= maximum(tightness(w, moved * inverse), w.tightness[:])
    return ratio * ratio


@inlined
def measure_error(w: Work) -> None:
    """Set `w.error` to the sum of the squared errors over their tolerances; NaN stays NaN."""
    plain = logarithms = movement = everywhere(0.0)
    for i in range(w.n):
        # A logarithm's error is relative already. Far down, only its leading digits decide when
        # the population returns.
        is_logarithm = w.status[i] == LOGARITHMIC
        size = maximum(abs(w.y[i]), abs(w.y_new[i]))
        inverse = 1.0 / tolerance(
            w, where(is_logarithm, maximum(0.01 * size, 1.0), size), w.floor[i]
        )
        ratio = w.estimate[i] * inverse
        plain += where(is_logarithm, 0.0, ratio * ratio)
        if w.careful:
            moved = (abs(w.y_new[i] - w.y[i]) + abs(w.dense[3 * i])) * inverse
            movement = maximum(where(is_logarithm, 0.0, moved), movement)
        logarithms += where(is_logarithm, ratio * ratio, 0.0)
    if w.careful:
        w.tightness[:] = tightness(w, movement)
        plain /= w.tightness[:] * w.tightness[:]
        logarithms /= w.sharpness[:] * w.sharpness[:]
    for j in range(base_delays(w)):
        if w.form[j] == Form.CHAIN:
            plain += _chain_error(w, j)
    w.error[:] = plain + logarithms


@inlined
def shortest_step(w: Work) -> Lanes:
    return RESOLUTION * maximum(abs(w.t[:]), 1e-16 * w.t_max)


@inlined
def aim(w: Work) -> Mask:
    """Set the step to try, and say which lanes land on their next stop with it."""
    stride = maximum(w.stride[:], shortest_step(w))
    landing = w.t[:] + 1.01 * stride >= w.t_stop[:]
    w.t_new[:] = where(landing, w.t_stop[:], w.t[:] + stride)
    w.h[:] = w.t_new[:] - w.t[:]
    return landing


@inlined
def adapt(w: Work, accepted: Mask, landing: Mask, repeated: Mask) -> None:
    """Choose the next step. Powers come from the floats' bits, since `pow` is far slower."""
    log_error = representation(minimum(maximum(1e-20, w.error[:]), 1e20)) - _ONE
    change = ((1.0 - 0.75 * MEMORY) * log_error - MEMORY * w.last_error[:]) * (1.0 / w.error_order)
    factor = SAFETY * represented(_ONE - 0.5 * change)
    stride = w.h[:] * minimum(maximum(factor, SHRINK_MOST), GROW_MOST)
    # A step that a stop cut short says nothing against the longer one.
    stride = where(landing & accepted & (factor >= 1.0), maximum(stride, w.stride[:]), stride)
    if w.singular:  # Its species must be judged on the way down, before floats run out.
        for i in range(w.n):
            falling = (w.status[i] == LOGARITHMIC) & (w.y[i] > SMALLEST_LOGARITHM)
            stride = minimum(where(falling, LONGEST_FALL / abs(w.rate[i]), stride), stride)
    w.stride[:] = where(repeated, w.stride[:], stride)
    w.last_error[:] = where(accepted, maximum(log_error, -26.0 * 2**20), w.last_error[:])


@inner
def first_step(w: Work, lane: int) -> None:
    """A step in which no variable changes by more than a few per cent."""
    stride = 1e-3 * w.t_max
    for i in range(w.n):
        if w.y[i, lane] != 0.0 and w.rate[i, lane] != 0.0:
            stride = min(stride, 0.05 * abs(w.y[i, lane] / w.rate[i, lane]))
    w.stride[lane] = stride
    w.last_error[lane] = 0.0


@inner
def allow_for_noise(w: Work, lane: int) -> None:
    """Give an absolute tolerance to a signed variable that is nothing but the others' rounding.

    It is tiny beside them, its last error was not small beside its change, and the run crawls.
    """
    largest = 0.0
    for i in range(w.n):
        largest = max(largest, w.peak[i, lane])
    for i in range(w.n):
        if w.signed[i] and w.peak[i, lane] < NOISE * largest:
            wild = abs(w.estimate[i, lane]) > 1e-3 * w.h[lane] * abs(w.rate[i, lane])
            if wild and w.steps[lane] * w.h[lane] < 1e-6 * w.t_max:
                w.floor[i, lane] = max(w.floor[i, lane], NOISE * largest)


@inner
def is_due(w: Work, lane: int, time: float) -> bool:
    t = w.t[lane]
    return time <= t + SAME_TIME * max(abs(t), 1e-6 * w.t_max)
