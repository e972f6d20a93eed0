"""The error that a step may make.

A population is held to `rtol` of its own size, however small that is. `atol` applies where a
quantity may pass through zero: signed variables and delayed signals.

For a verdict or a trajectory, errors must also be small beside the *movement*, or they would
misjudge the time that a slow passage takes and feed or damp a faint oscillation. So the tolerances
shrink in proportion once a step moves the state by less than 1 / `per_movement` of its size.
"""

from kernels.flow.holding import LOGARITHMIC, Holding
from kernels.flow.step import DENSE, Step
from kernels.jit import inlined, inner
from kernels.simd.lanes import Lanes, everywhere, maximum, minimum, where
from kernels.simd.memory import Row, Rows
from kernels.simd.records import kept, record

TINY = 1e-292  # An error below this is no error: floats lose digits not far beneath.
TIGHTEST, FINEST_RTOL = 1e-4, 1e-14
NOISE = 1e-13
ONSET = 1e-6  # Of the time.


@record
class Tolerance:
    rtol: float
    atol: float
    follows_movement: int
    per_movement: float
    floor: Rows = kept("n")  # The absolute part for each species.
    demanded: Row = kept()  # The largest factor on both that the driver allows.
    factor: Row = kept()  # The factor that the last step got.


@inlined
def allowed(tolerance: Tolerance, size: Lanes, floor: Lanes) -> Lanes:
    return tolerance.rtol * size + floor + TINY


@inlined
def movement_factor(tolerance: Tolerance, movement: Lanes, t: Lanes) -> Lanes:
    """The factor for something that moves by so many tolerances in a step from time t."""
    wanted = maximum(tolerance.per_movement * tolerance.rtol * movement, TIGHTEST)
    wanted = where(t < 0.0, 1.0, minimum(wanted, tolerance.demanded[:]))
    return minimum(maximum(wanted, FINEST_RTOL / tolerance.rtol), 1.0)


@inlined
def species_error(tolerance: Tolerance, holding: Holding, step: Step) -> Lanes:
    """The sum of the squared errors over their tolerances; NaN stays NaN."""
    plain = logarithms = movement = any_movement = everywhere(0.0)
    for i in range(holding.n):
        # A logarithm's error is relative already. Far down, only its leading digits decide when
        # the population returns.
        y, y_new, is_logarithm = step.state.y[i], step.y_new[i], holding.status[i] == LOGARITHMIC
        size = maximum(abs(y), abs(y_new))
        size = where(is_logarithm, maximum(0.01 * size, 1.0), size)
        inverse = 1.0 / allowed(tolerance, size, tolerance.floor[i])
        # An end that has overflowed would allow any error; times zero it is NaN.
        ratio = (step.estimate[i] + 0.0 * y_new) * inverse
        plain += where(is_logarithm, 0.0, ratio * ratio)
        if tolerance.follows_movement:
            moved = (abs(y_new - y) + abs(step.dense[DENSE * i])) * inverse
            movement = maximum(where(is_logarithm, 0.0, moved), movement)
            any_movement = maximum(moved, any_movement)
        logarithms += where(is_logarithm, ratio * ratio, 0.0)
    if tolerance.follows_movement:
        factor = movement_factor(tolerance, movement, step.state.t[:])
        tolerance.factor[:] = factor
        plain /= factor * factor
        # A logarithm that sinks hides no faint movement of the others, but may be faint itself.
        factor = movement_factor(tolerance, any_movement, step.state.t[:])
        logarithms /= factor * factor
    return plain + logarithms


@inner
def demand(tolerance: Tolerance, lane: int, rtol: float) -> None:
    """Keep the lane's relative tolerance at or below this one."""
    tolerance.demanded[lane] = min(max(rtol, FINEST_RTOL) / tolerance.rtol, 1.0)


@inner
def follow_peaks(tolerance: Tolerance, holding: Holding, y: Rows, lane: int) -> None:
    for i in range(holding.n):
        floor = tolerance.floor[i, lane]
        if holding.signed[i]:
            tolerance.floor[i, lane] = max(floor, tolerance.atol * holding.peak[i, lane])
        elif floor < tolerance.rtol * y[i, lane]:
            tolerance.floor[i, lane] = 0.0  # It has outgrown the allowance for leaving zero.


@inner
def allow_for_onset(tolerance: Tolerance, holding: Holding, step: Step, lane: int) -> None:
    """Give an absolute tolerance to a population that has only just left zero: the rounding of
    the time alone would defeat a relative one."""
    for i in range(holding.n):
        gain = ONSET * step.state.t[lane] * step.rate_new[i, lane]
        linear = not holding.signed[i] and holding.status[i, lane] != LOGARITHMIC
        if linear and step.state.y[i, lane] < gain:
            tolerance.floor[i, lane] = max(tolerance.floor[i, lane], gain)


@inner
def allow_for_noise(tolerance: Tolerance, holding: Holding, step: Step, lane: int) -> None:
    """Give an absolute tolerance to a signed variable that is nothing but the others' rounding.

    It is tiny beside them, its last error was not small beside its change, and the run crawls.
    """
    state, h, largest = step.state, step.h[lane], 0.0
    for i in range(holding.n):
        largest = max(largest, holding.peak[i, lane])
    for i in range(holding.n):
        if holding.signed[i] and holding.peak[i, lane] < NOISE * largest:
            wild = abs(step.estimate[i, lane]) > 1e-3 * h * abs(state.rate[i, lane])
            if wild and state.steps[lane] * h < 1e-6 * state.time_scale:
                tolerance.floor[i, lane] = max(tolerance.floor[i, lane], NOISE * largest)
