"""RODAS: a linearly implicit, L-stable method of order 4(3) for stiff cells.

From Hairer and Wanner, Solving Ordinary Differential Equations II, sections IV.7 and VI.4, in the
form (7.25): each stage solves (I / (gamma h) - J) u = f + sum(c u) / h + d h df/dt.
"""

from numba import types

from kernels.jit import callback, inner
from kernels.simd.lanes import where
from kernels.simd.memory import skip
from kernels.stepping.dense import quartics, sample_lanes, slope
from kernels.stepping.linear import factorise, solve
from kernels.stepping.system import look_back, rates
from kernels.workspace import Work, work_type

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
def _differentiate_in_time(w: Work) -> None:
    """Set `rate` and df/dt. A one-sided difference of order 2 covers the history's part too."""
    near = (w.t[:] + 1e-3 * w.h[:]) - w.t[:]
    rates(w, w.t[:] + 2.0 * near, w.y, w.time_rate)
    rates(w, w.t[:] + near, w.y, w.sample_rate)
    rates(w, w.t[:], w.y, w.rate)
    for i in range(w.total):
        change = 4.0 * (w.sample_rate[i] - w.rate[i]) - (w.time_rate[i] - w.rate[i])
        w.time_rate[i] = where(near > 0.0, change / (2.0 * near), 0.0)


@inner
def _check_midpoint(w: Work) -> None:
    """Raise the estimate to the dense output's error, taken from its defect halfway.

    A very stiff variable is right at the end of any step, so the embedded estimate alone would let
    steps grow past the reach of the interpolant that events and statistics rely on.
    """
    sample_lanes(w, 0.5, w.total)
    rates(w, w.time[:], w.sample, w.sample_rate)
    for i in range(w.total):
        w.sample_rate[i] -= slope(quartics(w, i), 0.5) / w.h[:]
    solve(w, w.sample_rate)
    for i in range(w.total):
        larger = abs(w.sample_rate[i]) > abs(w.estimate[i])
        w.estimate[i] = where(larger, w.sample_rate[i], w.estimate[i])


@callback(types.void(work_type))
def rosenbrock(w: Work) -> None:
    """Try a step in every lane: set `y_new`, `rate_new`, `estimate` and `dense`."""
    n, h = w.total, w.h[:]
    if w.timed:
        _differentiate_in_time(w)
    else:
        look_back(w, w.y, w.live[0])
    factorise(w, 1.0 / (GAMMA * h))
    inverse_h = 1.0 / h
    for s in range(6):
        u = skip(w.k, s * n)
        if s > 0:
            for i in range(n):
                x = w.y[i]
                for r in range(s):
                    x += A[s][r] * w.k[r * n + i]
                w.stage[i] = x
            rates(w, w.t[:] + NODES[s] * h, w.stage, u)
        for i in range(n):
            right = (u[i] if s > 0 else w.rate[i]) + D[s] * h * w.time_rate[i]
            for r in range(s):
                right += C[s][r] * inverse_h * w.k[r * n + i]
            u[i] = right
        solve(w, u)

    for i in range(n):
        w.estimate[i] = w.k[5 * n + i]
        w.y_new[i] = w.stage[i] + w.estimate[i]
        a, b = DENSE_A[0] * w.k[i], DENSE_B[0] * w.k[i]
        for r in range(1, 5):
            a += DENSE_A[r] * w.k[r * n + i]
            b += DENSE_B[r] * w.k[r * n + i]
        w.dense[3 * i] = a
        w.dense[3 * i + 1] = b
        w.dense[3 * i + 2] = 0.0
    _check_midpoint(w)
    rates(w, w.t_new[:], w.y_new, w.rate_new)
