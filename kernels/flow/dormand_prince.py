"""The explicit Runge-Kutta pair of order 5(4) of Dormand and Prince (1980).

The coefficients and the dense output of order 4 are those of Hairer, Norsett and Wanner, Solving
Ordinary Differential Equations I, sections II.5 and II.6. The last stage of a step is the first
of the next.
"""

from kernels.apart import apart
from kernels.flow.stages import Stages
from kernels.flow.step import DENSE, Step
from kernels.flow.system import System, rates
from kernels.jit import inlined
from kernels.simd.memory import Rows, skip

C2, C3, C4, C5 = 1 / 5, 3 / 10, 4 / 5, 8 / 9
A21 = 1 / 5
A31, A32 = 3 / 40, 9 / 40
A41, A42, A43 = 44 / 45, -56 / 15, 32 / 9
A51, A52, A53, A54 = 19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729
A61, A62, A63, A64, A65 = 9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656
B1, B3, B4, B5, B6 = 35 / 384, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84
E1, E3, E4, E5, E6, E7 = 71 / 57600, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40
D1, D3 = -12715105075 / 11282082432, 87487479700 / 32700410799
D4, D5 = -10690763975 / 1880347072, 701980252875 / 199316789632
D6, D7 = -1453857185 / 822651844, 69997945 / 29380423


@inlined
def _interpolate(step: Step, k: Rows, first: int, stop: int) -> None:
    n, h, k1, k7 = step.state.rows, step.h, step.state.rate, step.rate_new
    k3, k4, k5, k6 = skip(k, n), skip(k, 2 * n), skip(k, 3 * n), skip(k, 4 * n)
    for i in range(first, stop):
        step.dense[DENSE * i + 2] = h[:] * (
            D1 * k1[i] + D3 * k3[i] + D4 * k4[i] + D5 * k5[i] + D6 * k6[i] + D7 * k7[i]
        )
        change = step.y_new[i] - step.state.y[i]
        a = h[:] * k1[i] - change
        step.dense[DENSE * i] = a
        step.dense[DENSE * i + 1] = change - h[:] * k7[i] - a


@apart
def dormand_prince(system: System, stages: Stages) -> None:
    """Try a step in every lane: set `y_new`, `rate_new`, `estimate` and the species' `dense`."""
    step, state, x, k = system.step, system.step.state, stages.x, stages.k
    n, t, h, y, y_new = state.rows, state.t, step.h, state.y, step.y_new
    k1, k2, k3, k4, k5 = state.rate, k, skip(k, n), skip(k, 2 * n), skip(k, 3 * n)
    k6, k7 = skip(k, 4 * n), step.rate_new

    for i in range(n):
        x[i] = y[i] + h[:] * (A21 * k1[i])
    rates(system, t[:] + C2 * h[:], x, k2)
    for i in range(n):
        x[i] = y[i] + h[:] * (A31 * k1[i] + A32 * k2[i])
    rates(system, t[:] + C3 * h[:], x, k3)
    for i in range(n):
        x[i] = y[i] + h[:] * (A41 * k1[i] + A42 * k2[i] + A43 * k3[i])
    rates(system, t[:] + C4 * h[:], x, k4)
    for i in range(n):
        x[i] = y[i] + h[:] * (A51 * k1[i] + A52 * k2[i] + A53 * k3[i] + A54 * k4[i])
    rates(system, t[:] + C5 * h[:], x, k5)
    for i in range(n):
        x[i] = y[i] + h[:] * (A61 * k1[i] + A62 * k2[i] + A63 * k3[i] + A64 * k4[i] + A65 * k5[i])
    rates(system, step.t_new[:], x, k6)
    for i in range(n):
        y_new[i] = y[i] + h[:] * (B1 * k1[i] + B3 * k3[i] + B4 * k4[i] + B5 * k5[i] + B6 * k6[i])
    rates(system, step.t_new[:], y_new, k7)

    for i in range(n):
        step.estimate[i] = h[:] * (
            E1 * k1[i] + E3 * k3[i] + E4 * k4[i] + E5 * k5[i] + E6 * k6[i] + E7 * k7[i]
        )
    _interpolate(step, k, 0, state.n)


@apart
def complete_dormand_prince(step: Step, stages: Stages, first: int, stop: int) -> None:
    """Add what these rows lack of their dense output to the step just tried."""
    _interpolate(step, stages.k, max(step.state.n, first), stop)
