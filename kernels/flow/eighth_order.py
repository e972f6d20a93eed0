"""The explicit method of order 8 of DOP853, with its dense output of order 7.

From Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.10. A step
gives only the cubic part of the dense output. The rest takes three more stages, on demand.
"""

from kernels.apart import apart
from kernels.flow.stages import Stages
from kernels.flow.step import DENSE
from kernels.flow.system import System, rates, rates_of
from kernels.flow.tableau import ALL_STAGES, STAGES, A, C, D, E
from kernels.simd.memory import skip

# The estimate is that of the embedded order 5. This factor makes a given rtol about as accurate as
# with RK45. DOP853's own discount, by an estimate of order 3, lets through large errors in steps
# near the limit of stability.
DISCOUNT = 0.04
FIRST_LATE = 5  # From this stage on, stages 1 and 2 have no weight; nor 3 and 4 in the result.


@apart
def eighth_order(system: System, stages: Stages) -> None:
    """Try a step in every lane: set `y_new`, `rate_new`, `estimate` and the cubic of `dense`."""
    step, state, k = system.step, system.step.state, stages.k  # Stage r > 0 is block r - 1 of k.
    n, h = state.rows, step.h

    for s in range(1, STAGES):
        for i in range(n):
            slope = A[s, 0] * state.rate[i]
            for r in range(1 if s < FIRST_LATE else 3, s):
                slope += A[s, r] * k[(r - 1) * n + i]
            stages.x[i] = state.y[i] + h[:] * slope
        rates(system, state.t[:] + C[s] * h[:], stages.x, skip(k, (s - 1) * n))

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
def complete_eighth_order(system: System, stages: Stages, first: int, stop: int) -> None:
    """Add these copies' terms beyond the cubic to the step just tried."""
    step, state, k = system.step, system.step.state, stages.k
    n, h, rows = state.rows, step.h, range(first * state.total, stop * state.total)
    for i in rows:
        k[(STAGES - 1) * n + i] = step.rate_new[i]
    for s in range(STAGES + 1, ALL_STAGES):
        for i in rows:
            slope = A[s, 0] * state.rate[i]
            for r in range(FIRST_LATE, s):
                slope += A[s, r] * k[(r - 1) * n + i]
            system.sample[i] = state.y[i] + h[:] * slope
        time = state.t[:] + C[s] * h[:]
        rates_of(system, time, system.sample, skip(k, (s - 1) * n), first, stop)
    for i in rows:
        for term in range(4):
            total = D[term, 0] * state.rate[i]
            for r in range(FIRST_LATE, ALL_STAGES):
                total += D[term, r] * k[(r - 1) * n + i]
            step.dense[DENSE * i + 2 + term] = h[:] * total
