"""The explicit method of order 8 of DOP853, for tight tolerances.

From Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.10. The
caller supplies the coefficients in `w.tableau`: the rows of A, then b, c and the weights of the
error estimate. The dense output is only a cubic, good for screening steps and for nothing finer.
"""

from numba import types

from kernels.jit import callback
from kernels.simd.memory import skip
from kernels.stepping.system import rates
from kernels.workspace import MOST_STAGES, Work, work_type

S = MOST_STAGES
# The estimate is that of the embedded order 5. This factor makes a given rtol about as accurate as
# with RK45. DOP853's own discount, by an estimate of order 3, lets through large errors in steps
# near the limit of stability.
DISCOUNT = 0.04
FIRST_LATE = 5  # From this stage on, stages 1 and 2 have no weight; nor 3 and 4 in the result.


@callback(types.void(work_type))
def eighth_order(w: Work) -> None:
    """Try a step in every lane: set `y_new`, `rate_new`, `estimate` and `dense`."""
    n = w.total
    k = skip(w.k, -n)  # Stage r is at row r * n; stage 0 is `w.rate`.
    b, c = skip(w.tableau, S * S), skip(w.tableau, S * S + S)
    e = skip(c, S)

    for s in range(1, S):
        a = skip(w.tableau, S * s)
        for i in range(n):
            slope = a[0] * w.rate[i]
            for r in range(1 if s < FIRST_LATE else 3, s):
                slope += a[r] * k[r * n + i]
            w.stage[i] = w.y[i] + w.h[:] * slope
        rates(w, w.t[:] + c[s] * w.h[:], w.stage, skip(k, s * n))

    for i in range(n):
        slope, error = b[0] * w.rate[i], e[0] * w.rate[i]
        for r in range(FIRST_LATE, S):
            slope += b[r] * k[r * n + i]
            error += e[r] * k[r * n + i]
        w.y_new[i] = w.y[i] + w.h[:] * slope
        w.estimate[i] = DISCOUNT * w.h[:] * error
    rates(w, w.t_new[:], w.y_new, w.rate_new)

    for i in range(n):
        change = w.y_new[i] - w.y[i]
        bend = w.h[:] * w.rate[i] - change
        w.dense[3 * i] = bend
        w.dense[3 * i + 1] = change - w.h[:] * w.rate_new[i] - bend
        w.dense[3 * i + 2] = 0.0
