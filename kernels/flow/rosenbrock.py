"""RODAS: a linearly implicit, L-stable method of order 4(3) for stiff cells.

From Hairer and Wanner, Solving Ordinary Differential Equations II, sections IV.7 and VI.4, in the
form (7.25): each stage solves (I / (gamma h) - J) u = f + sum(c u) / h + d h df/dt.
"""

from kernels.apart import apart
from kernels.flow.linear import Factors, factorise, solve
from kernels.flow.stages import Stages
from kernels.flow.step import DENSE, polynomials, sample_lanes, slope
from kernels.flow.system import System, rates
from kernels.jit import inner
from kernels.simd.lanes import where
from kernels.simd.memory import Rows, skip

GAMMA = 0.25
NODES = (0.0, 0.386, 0.21, 0.63, 1.0, 1.0)
D = (0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0)
# fmt: off
A = (
    (0.0, 0.0, 0.0, 0.0, 0.0),
    (1.544, 0.0, 0.0, 0.0, 0.0),
    (0.9466785280815826, 0.2557011698983284, 0.0, 0.0, 0.0),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817, 0.0, 0.0),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 0.0),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1.0),
)
C = (
    (0.0, 0.0, 0.0, 0.0, 0.0),
    (-5.6688, 0.0, 0.0, 0.0, 0.0),
    (-2.430093356833875, -0.2063599157091915, 0.0, 0.0, 0.0),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0.0, 0.0),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0.0),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054),
)
DENSE_A = (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
           1.025137723295662)
DENSE_B = (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
           -6.594389125716872)
# fmt: on


@inner
def _differentiate_in_time(system: System, time_rate: Rows) -> None:
    """Set `rate` and df/dt. A one-sided difference of order 2 covers the history's part too."""
    state, t = system.step.state, system.step.state.t[:]
    near = (t + 1e-3 * system.step.h[:]) - t
    rates(system, t + 2.0 * near, state.y, time_rate)
    rates(system, t + near, state.y, system.sample_rate)
    rates(system, t, state.y, state.rate)
    for i in range(state.rows):
        change = 4.0 * (system.sample_rate[i] - state.rate[i]) - (time_rate[i] - state.rate[i])
        time_rate[i] = where(near > 0.0, change / (2.0 * near), 0.0)


@inner
def _check_midpoint(system: System, factors: Factors) -> None:
    """Raise the estimate to the dense output's error, taken from its defect halfway.

    A very stiff variable is right at the end of any step, so the embedded estimate alone would let
    steps grow past the reach of the interpolant that events and statistics rely on.
    """
    step, defect, n = system.step, system.sample_rate, system.step.state.rows
    sample_lanes(step, 0.5, 0, n, system.sample)
    rates(system, step.state.t[:] + 0.5 * step.h[:], system.sample, defect)
    for i in range(n):
        defect[i] -= slope(polynomials(step, i), 0.5) / step.h[:]
    solve(factors, system, defect)
    for i in range(n):
        step.estimate[i] = where(
            abs(defect[i]) > abs(step.estimate[i]), defect[i], step.estimate[i]
        )


@apart
def rosenbrock(system: System, stages: Stages, factors: Factors) -> None:
    """Try a step in every lane: set `y_new`, `rate_new`, `estimate` and `dense`."""
    step, state, k = system.step, system.step.state, stages.k
    n, h = state.rows, step.h[:]
    time_rate = skip(k, 6 * n)
    if system.model.timed:
        _differentiate_in_time(system, time_rate)
    factorise(factors, system, 1.0 / (GAMMA * h))
    inverse_h = 1.0 / h
    for s in range(6):
        u = skip(k, s * n)
        if s > 0:
            for i in range(n):
                x = state.y[i]
                for r in range(s):
                    x += A[s][r] * k[r * n + i]
                stages.x[i] = x
            rates(system, state.t[:] + NODES[s] * h, stages.x, u)
        for i in range(n):
            right = (u[i] if s > 0 else state.rate[i]) + D[s] * h * time_rate[i]
            for r in range(s):
                right += C[s][r] * inverse_h * k[r * n + i]
            u[i] = right
        solve(factors, system, u)

    for i in range(n):
        step.estimate[i] = k[5 * n + i]
        step.y_new[i] = stages.x[i] + step.estimate[i]
        a, b = DENSE_A[0] * k[i], DENSE_B[0] * k[i]
        for r in range(1, 5):
            a += DENSE_A[r] * k[r * n + i]
            b += DENSE_B[r] * k[r * n + i]
        step.dense[DENSE * i] = a
        step.dense[DENSE * i + 1] = b
        step.dense[DENSE * i + 2] = 0.0
    _check_midpoint(system, factors)
    rates(system, step.t_new[:], step.y_new, step.rate_new)
