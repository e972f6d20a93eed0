"""Step size control: the PI controller of Hairer and Wanner (volume II, section IV.2)."""

from kernels.flow.step import State, Step
from kernels.jit import inlined, inner
from kernels.simd.lanes import Lanes, Mask, maximum, minimum, representation, represented, where
from kernels.simd.memory import Row
from kernels.simd.records import kept, record, scratch

SAFETY, SHRINK_MOST, GROW_MOST = 0.9, 0.2, 6.0
MEMORY = 0.4  # The weight of the last step's error: Gustafsson's, which has few rejections.
RETRY_MARGIN = 2.0 * 2**20  # A factor of 4 on the squared error, as a `representation`.
RESOLUTION = 1e-14  # The shortest step, as a fraction of the time.
_ONE = 1023.0 * 2**20  # The `representation` of 1.


@record
class Controller:
    error_order: int
    stride: Row = kept()  # The step size wanted, were there no stop.
    longest: Row = kept()  # A bound on it, which keeps steps from passing over a season.
    t_stop: Row = kept()  # The next time to land on.
    last_error: Row = kept()
    error: Row = scratch()  # The squared error of the step, over its tolerance.


@inlined
def shortest_step(state: State) -> Lanes:
    return RESOLUTION * maximum(abs(state.t[:]), 1e-16 * state.time_scale)


@inlined
def aim(controller: Controller, step: Step) -> Mask:
    """Set the step to try, and say which lanes land on their next stop with it."""
    t = step.state.t[:]
    stride = maximum(
        minimum(controller.stride[:], controller.longest[:]), shortest_step(step.state)
    )
    landing = t + 1.01 * stride >= controller.t_stop[:]
    step.t_new[:] = where(landing, controller.t_stop[:], t + stride)
    step.h[:] = step.t_new[:] - t
    return landing


@inlined
def adapt(controller: Controller, h: Lanes, landing: Mask, repeated: Mask) -> Mask:
    """Say which steps of length h are accepted, and choose the next. One that is to be `repeated`
    keeps its length. Powers come from the floats' bits, since `pow` is far slower."""
    error, last_error, before = controller.error[:], controller.last_error[:], controller.stride[:]
    accepted = (error <= 1.0) & ~repeated
    log_error = representation(minimum(maximum(1e-20, error), 1e20)) - _ONE
    change = (1.0 - 0.75 * MEMORY) * log_error - MEMORY * last_error
    # The retry of a rejected step aims well inside the tolerance, as all others do.
    change = where(error > 1.0, log_error + RETRY_MARGIN, change)
    factor = SAFETY * represented(_ONE - 0.5 * (change * (1.0 / controller.error_order)))
    stride = h * minimum(maximum(factor, SHRINK_MOST), GROW_MOST)
    # A step that a stop cut short says nothing against the longer one.
    stride = where(landing & accepted & (factor >= 1.0), maximum(stride, before), stride)
    controller.stride[:] = where(repeated, before, stride)
    controller.last_error[:] = where(accepted, maximum(log_error, -26.0 * 2**20), last_error)
    return accepted


@inner
def first_step(controller: Controller, state: State, lane: int) -> None:
    """A step in which no variable changes by more than a few per cent."""
    stride = 1e-3 * state.time_scale
    for i in range(state.n):
        if state.y[i, lane] != 0.0 and state.rate[i, lane] != 0.0:
            stride = min(stride, 0.05 * abs(state.y[i, lane] / state.rate[i, lane]))
    controller.stride[lane] = stride
    controller.last_error[lane] = 0.0
