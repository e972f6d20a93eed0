"""The explicit Runge-Kutta pair of order 5(4) of Dormand and Prince (1980).

The coefficients and the dense output of order 4 are those of Hairer, Norsett and Wanner, Solving
Ordinary Differential Equations I, sections II.5 and II.6. The last stage of a step is the first
of the next.
"""

from numba import types

from kernels.jit import callback
from kernels.simd.memory import skip
from kernels.stepping.system import rates
from kernels.workspace import Work, work_type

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


@callback(types.void(work_type))
def dormand_prince(w: Work) -> None:
    """Try a step in every lane: set `y_new`, `rate_new`, `estimate` and `dense`."""
    n, y, x, k1, k7 = w.total, w.y, w.stage, w.rate, w.rate_new
    k2, k3, k4, k5, k6 = w.k, skip(w.k, n), skip(w.k, 2 * n), skip(w.k, 3 * n), skip(w.k, 4 * n)
    t, h = w.t, w.h

    for i in range(n):
        x[i] = y[i] + h[:] * (A21 * k1[i])
    rates(w, t[:] + C2 * h[:], x, k2)
    for i in range(n):
        x[i] = y[i] + h[:] * (A31 * k1[i] + A32 * k2[i])
    rates(w, t[:] + C3 * h[:], x, k3)
    for i in range(n):
        x[i] = y[i] + h[:] * (A41 * k1[i] + A42 * k2[i] + A43 * k3[i])
    rates(w, t[:] + C4 * h[:], x, k4)
    for i in range(n):
        x[i] = y[i] + h[:] * (A51 * k1[i] + A52 * k2[i] + A53 * k3[i] + A54 * k4[i])
    rates(w, t[:] + C5 * h[:], x, k5)
    for i in range(n):
        x[i] = y[i] + h[:] * (A61 * k1[i] + A62 * k2[i] + A63 * k3[i] + A64 * k4[i] + A65 * k5[i])
    rates(w, w.t_new[:], x, k6)
    for i in range(n):
        w.y_new[i] = y[i] + h[:] * (B1 * k1[i] + B3 * k3[i] + B4 * k4[i] + B5 * k5[i] + B6 * k6[i])
    rates(w, w.t_new[:], w.y_new, k7)

    for i in range(n):
        w.estimate[i] = h[:] * (
            E1 * k1[i] + E3 * k3[i] + E4 * k4[i] + E5 * k5[i] + E6 * k6[i] + E7 * k7[i]
        )
    for i in range(w.interpolated):
        w.dense[3 * i + 2] = h[:] * (
            D1 * k1[i] + D3 * k3[i] + D4 * k4[i] + D5 * k5[i] + D6 * k6[i] + D7 * k7[i]
        )
        change = w.y_new[i] - y[i]
        a = h[:] * k1[i] - change
        w.dense[3 * i] = a
        w.dense[3 * i + 1] = change - h[:] * k7[i] - a
