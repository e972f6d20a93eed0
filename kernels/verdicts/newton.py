"""The equilibrium nearest to one lane's state, by Newton's method on the free species.

The Jacobian is shifted by a rate far too slow to matter within `t_max`. That makes each iteration
a very long implicit Euler step, which also finds the right point on a line of equilibria.
`w.steady` holds the model's rates, their Jacobian, with delays the matrices A, B and C of the
linearisation, then the guards' margins and the outputs.
"""

import math

from kernels.jit import inner
from kernels.pointers import call
from kernels.simd.memory import Floats, skip
from kernels.stepping.control import base_delays
from kernels.workspace import Work

SHIFT = 1e-4  # Over `t_max`.
EXACT, NOISE = 1e-11, 1e-7  # Relative corrections that end the search, and that are rounding.
LINEAR_REGIME = 0.2  # The largest second correction, as a fraction of the first.
ALMOST_ZERO = 1e-30  # Of a population's size: here real powers still have a derivative.
FOUND, TOO_FAR, SINGULAR = range(3)


@inner
def evaluate(w: Work) -> None:
    call(w.model_steady, w.point, w.column, w.steady)


@inner
def modes_hold(w: Work, lane: int) -> bool:
    """Whether the last point evaluated is on the same side of every switch as the state."""
    for k in range(w.guards):
        if w.steady[w.steady_size - w.outputs - w.guards + k] + w.leeway[k, lane] < 0.0:
            return False
    return True


@inner
def _eliminate(a: Floats, b: Floats, n: int) -> None:
    """Solve a x = b in place, by Gaussian elimination with partial pivoting."""
    for p in range(n):
        best = p
        for i in range(p + 1, n):
            if abs(a[i * n + p]) > abs(a[best * n + p]):
                best = i
        if best != p:
            b[p], b[best] = b[best], b[p]
            for c in range(p, n):
                a[p * n + c], a[best * n + c] = a[best * n + c], a[p * n + c]
        for i in range(p + 1, n):
            multiplier = a[i * n + p] / a[p * n + p]
            b[i] -= multiplier * b[p]
            for c in range(p + 1, n):
                a[i * n + c] -= multiplier * a[p * n + c]
    for i in range(n - 1, -1, -1):
        for c in range(i + 1, n):
            b[i] -= a[i * n + c] * b[c]
        b[i] /= a[i * n + i]


@inner
def newton(w: Work, count: int, reach: float) -> int:
    """Move `w.point` to the equilibrium, if it lies within `reach` and the model is linear so far.

    Corrections are in each species' `w.unit`, so that one which tends to zero is at distance 1.
    """
    first, noisy = 0.0, False
    for iteration in range(12):
        evaluate(w)
        for a in range(count):
            i = w.free[a]
            w.correction[a] = -w.steady[i] / w.unit[i]
            for b in range(count):
                j = w.free[b]
                w.matrix[a * count + b] = w.steady[w.n + i * w.n + j] * (w.unit[j] / w.unit[i])
            w.matrix[a * count + a] -= SHIFT / w.t_max
        _eliminate(w.matrix, w.correction, count)
        size, noisy = 0.0, True
        for a in range(count):
            i, step = w.free[a], w.correction[a]
            if not math.isfinite(step):
                return SINGULAR
            w.point[i] += step * w.unit[i]
            share = abs(w.point[i]) / w.unit[i]
            vanishes = not w.signed[i] and share < LINEAR_REGIME
            own = min(share + 1e-6, 1.0) if w.signed[i] else 1.0  # It may be far below its peak.
            if iteration == 0 and not vanishes:
                first = max(first, abs(step))
            allowed = reach if iteration == 0 else max(LINEAR_REGIME * first, NOISE * own)
            if abs(step) > allowed and not vanishes:
                return TOO_FAR
            size, noisy = max(size, abs(step) / own), noisy and abs(step) <= NOISE * own
            if not w.signed[i]:
                w.point[i] = max(w.point[i], ALMOST_ZERO * w.unit[i])
        if size <= EXACT:
            return FOUND
    return FOUND if noisy else TOO_FAR


@inner
def _gather(source: Floats, width: int, w: Work, rows: int, columns: int, to: Floats) -> Floats:
    """Copy a matrix; a negative count of rows or columns selects that many free species."""
    for a in range(abs(rows)):
        for b in range(abs(columns)):
            i, j = w.free[a] if rows < 0 else a, w.free[b] if columns < 0 else b
            to[a * abs(columns) + b] = source[i * width + j]
    return skip(to, abs(rows * columns))


@inner
def find_rightmost(w: Work, lane: int, count: int) -> None:
    """Set `w.root` to the growth rate and frequency at the last point evaluated."""
    n, m = w.n, base_delays(w)
    if count == 0:
        w.root[0], w.root[1] = -math.inf, 0.0
        return
    a = skip(w.steady, n + n * n if m else n)
    b = _gather(a, n, w, -count, -count, w.matrix)
    c = _gather(skip(a, n * n), m, w, -count, m, b)
    _gather(skip(a, n * n + n * m), n, w, m, -count, c)
    call(w.rightmost, count, m, w.matrix, b, c, skip(w.cell_kernels, 3 * m * w.cell[lane]), w.root)
