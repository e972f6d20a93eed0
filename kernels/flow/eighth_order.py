"""The explicit method of order 8 of DOP853, with a dense output of order 6.

From Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.10. A step
gives only the cubic part of the dense output, and the rest is added on demand.
"""

from kernels.apart import apart
from kernels.flow.stages import Stages
from kernels.flow.step import DENSE, Step
from kernels.flow.system import System, rates
from kernels.flow.tableau import STAGES, A, C, D, E
from kernels.jit import inlined
from kernels.simd.lanes import Lanes
from kernels.simd.memory import Rows, skip
from kernels.unroll import unrolled

# The estimate is that of the embedded order 5. This factor makes a given rtol about as accurate as
# with RK45. DOP853's own discount, by an estimate of order 3, lets through large errors in steps
# near the limit of stability.
DISCOUNT = 0.04
FIRST_LATE = 5  # Stages from 1 up to this one have no weight in the result.


@inlined
def _add_stage(r: int, slope: Lanes, s: int, k: Rows, n: int) -> Lanes:
    """Stage r > 0 is block r - 1 of k."""
    return slope + A[s, r] * k[(r - 1) * n] if A[s, r] else slope


@inlined
def _take_stage(s: int, system: System, stages: Stages) -> None:
    state, h, n, k = system.step.state, system.step.h[:], system.step.state.rows, stages.k
    for i in range(n):
        slope = unrolled(1, STAGES, _add_stage, A[s, 0] * state.rate[i], s, skip(k, i), n)
        stages.x[i] = state.y[i] + h * slope
    rates(system, state.t[:] + C[s] * h, stages.x, skip(k, (s - 1) * n))


@apart
def eighth_order(system: System, stages: Stages) -> None:
    """Try a step in every lane: set `y_new`, `rate_new`, `estimate` and the cubic of `dense`."""
    step, state, k = system.step, system.step.state, stages.k
    n, h = state.rows, step.h
    unrolled(1, STAGES, _take_stage, system, stages)

    for i in range(n):
        slope, error = A[STAGES, 0] * state.rate[i], E[0] * state.rate[i]
        for r in range(FIRST_LATE, STAGES):
            slope += A[STAGES, r] * k[(r - 1) * n + i]
            error += E[r] * k[(r - 1) * n + i]
        step.y_new[i] = state.y[i] + h[:] * slope
        step.estimate[i] = DISCOUNT * h[:] * error
    rates(system, step.t_new[:], step.y_new, step.rate_new)

    for i in range(n):
        change = step.y_new[i] - state.y[i]
        bend = h[:] * state.rate[i] - change
        step.dense[DENSE * i] = bend
        step.dense[DENSE * i + 1] = change - h[:] * step.rate_new[i] - bend


@apart
def complete_eighth_order(step: Step, stages: Stages, first: int, stop: int) -> None:
    """Add these rows' terms beyond the cubic to the step just tried."""
    state, k, n = step.state, stages.k, step.state.rows
    for i in range(first, stop):
        for term in range(0, 4, 2):  # Two sums at a time hide each other's latency.
            one = D[term, 0] * state.rate[i] + D[term, STAGES] * step.rate_new[i]
            other = D[term + 1, 0] * state.rate[i] + D[term + 1, STAGES] * step.rate_new[i]
            for r in range(FIRST_LATE, STAGES):
                one += D[term, r] * k[(r - 1) * n + i]
                other += D[term + 1, r] * k[(r - 1) * n + i]
            step.dense[DENSE * i + 2 + term] = step.h[:] * one
            step.dense[DENSE * i + 3 + term] = step.h[:] * other
