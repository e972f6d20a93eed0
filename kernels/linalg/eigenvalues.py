"""Eigenvalues of real matrices: by LAPACK if they are large enough for a call to it to pay.

Each matrix `A` comes with `R`, a bound on the error of each entry. A real part that this error
could change in sign is returned as exactly zero. Roots are rows of (real, imaginary).
Sources: Golub and Van Loan, Matrix Computations, 4th ed., sections 7.4 and 7.5; Parlett and
Reinsch, Numer. Math. 13 (1969) for the balancing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kernels.jit import inner
from kernels.linalg.lapack import general_eigenvalues

Floats = NDArray[np.float64]

EPS = 2.0**-52
_SWEEPS, _LARGE = 90, 12
#: Allows for eigenvalues that are more sensitive than those of a normal matrix.
_SENSITIVITY = 8.0


@inner
def pair(
    a: float, b: float, c: float, d: float, trace_error: float, det_error: float
) -> tuple[float, float, float]:
    """The larger and smaller real part, and the frequency, of [[a, b], [c, d]]."""
    half, det = 0.5 * (a + d), a * d - b * c
    discriminant = 0.25 * (a - d) * (a - d) + b * c
    if not trace_error + det_error < math.inf:
        return math.nan, math.nan, math.nan
    if abs(a + d) <= trace_error:
        half, discriminant = 0.0, -det
    if abs(det) <= det_error:
        return max(2 * half, 0.0), min(2 * half, 0.0), 0.0
    if abs(discriminant) <= det_error + abs(half) * trace_error and half != 0:
        return half, half, 0.0
    if discriminant < 0:
        return half, half, math.sqrt(-discriminant)
    far = half + math.copysign(math.sqrt(discriminant), half)
    near = det / far
    return (far, near, 0.0) if far > near else (near, far, 0.0)


@inner
def pair_errors(A: Floats, R: Floats) -> tuple[float, float]:
    """The errors of a 2 x 2 matrix's trace and determinant."""
    det_error = 0.0
    for i in range(2):
        det_error += R[0, i] * (abs(A[1, 1 - i]) + R[1, 1 - i]) + abs(A[0, i]) * R[1, 1 - i]
    return R[0, 0] + R[1, 1], det_error


@inner
def _balance(n: int, A: Floats, R: Floats) -> None:
    """Undo the choice of units, by a diagonal similarity that evens out rows and columns."""
    for _ in range(_SWEEPS):
        even = True
        for i in range(n):
            row = column = 0.0
            for j in range(n):
                if j != i:
                    row += abs(A[i, j]) + R[i, j]
                    column += abs(A[j, i]) + R[j, i]
            factor = math.sqrt(row / column)
            if 0 < factor < 0.7 or 1.4 < factor < math.inf:
                even = False
                for j in range(n):
                    if j != i:
                        A[i, j] /= factor
                        R[i, j] /= factor
                        A[j, i] *= factor
                        R[j, i] *= factor
        if even:
            break


@inner
def _reflect(A: Floats, v: Floats, first: int, stop: int, low: int, high: int) -> None:
    """On A[low:high, low:high], the Householder similarity that clears v[0, first+1:stop]."""
    norm = 0.0
    for i in range(first, stop):
        norm += v[0, i] * v[0, i]
    if norm == 0:
        return
    norm = math.copysign(math.sqrt(norm), v[0, first])
    v[0, first] += norm
    beta = 1 / (norm * v[0, first])
    for j in range(low, high):
        dot = 0.0
        for i in range(first, stop):
            dot += v[0, i] * A[i, j]
        for i in range(first, stop):
            A[i, j] -= beta * dot * v[0, i]
    for j in range(low, high):
        dot = 0.0
        for i in range(first, stop):
            dot += v[0, i] * A[j, i]
        for i in range(first, stop):
            A[j, i] -= beta * dot * v[0, i]


@inner
def _clear_column(A: Floats, v: Floats, k: int, stop: int, low: int, high: int) -> None:
    """Make column k zero below the subdiagonal, where it is zero already from row `stop`."""
    for i in range(k + 1, stop):
        v[0, i] = A[i, k]
    _reflect(A, v, k + 1, stop, low, high)
    for i in range(k + 2, stop):
        A[i, k] = 0.0


@inner
def _francis_step(A: Floats, v: Floats, low: int, high: int, sweep: int) -> None:
    """One implicit double-shift QR step on the Hessenberg block A[low:high, low:high]."""
    p, q = high - 2, high - 1
    trace, det = A[p, p] + A[q, q], A[p, p] * A[q, q] - A[p, q] * A[q, p]
    if sweep % 10 == 9:  # An arbitrary shift breaks the cycles that symmetry can cause.
        shift = A[q, q] + 0.75 * (abs(A[q, p]) + abs(A[p, p - 1]))
        trace, det = 2 * shift, shift * shift
    a, c = A[low, low], A[low + 1, low]
    v[0, low] = a * (a - trace) + det + A[low, low + 1] * c
    v[0, low + 1] = c * (a + A[low + 1, low + 1] - trace)
    v[0, low + 2] = c * A[low + 2, low + 1]
    _reflect(A, v, low, low + 3, low, high)
    for k in range(low, high - 2):
        _clear_column(A, v, k, min(k + 4, high), low, high)


@inner
def eigenvalues(n: int, A: Floats, R: Floats, roots: Floats) -> None:
    """Fill roots[:n] from A[:n, :n], with NaN on failure. A and R are overwritten."""
    if n == 1:
        roots[0, 0] = 0.0 if abs(A[0, 0]) <= R[0, 0] else A[0, 0]
        roots[0, 1] = 0.0
        return
    trace_error = det_error = error = size = 0.0
    if n == 2:
        trace_error, det_error = pair_errors(A, R)
    else:
        _balance(n, A, R)
        for i in range(n):
            for j in range(n):
                size = max(size, abs(A[i, j]))
                error += _SENSITIVITY * (R[i, j] + EPS * abs(A[i, j])) / n
        if n >= _LARGE and error < math.inf:
            general_eigenvalues(n, A, roots)
            for i in range(n):
                roots[i, 0] = 0.0 if abs(roots[i, 0]) <= error else roots[i, 0]
                roots[i, 1] = 0.0 if roots[i, 1] ** 2 <= error * size else roots[i, 1]
            return
        for k in range(n - 2):
            _clear_column(A, R, k, n, 0, n)

    high, sweep = n, 0
    while high > 0:
        low = high - 1
        while low > 0 and (n == 2 or abs(A[low, low - 1]) > 0.1 * EPS * size):
            low -= 1
        if high - low > 2 and sweep < _SWEEPS:
            _francis_step(A, R, low, high, sweep)
            sweep += 1
            continue
        last = high - 1
        right, left, frequency = A[low, low], A[low, low], 0.0
        if high - low == 2:
            a, b, c, d = A[low, low], A[low, last], A[last, low], A[last, last]
            right, left, frequency = pair(a, b, c, d, trace_error, det_error)
            if n > 2 and frequency * frequency <= error * (abs(b) + abs(c)):
                frequency = 0.0  # Rounding splits a repeated real root this far.
        for i in range(low, high):
            real = right if i == low else left
            roots[i, 0] = 0.0 if abs(real) <= error else real
            roots[i, 1] = frequency if i == low else -frequency
            if high - low > 2 or not error < math.inf:
                roots[i, 0] = math.nan
        high, sweep = low, 0
