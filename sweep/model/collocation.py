"""The roots of x' = A x + B z, z = the past of C x, for loops too large to expand a determinant.

Each signal's past is held at Chebyshev points, which leaves a matrix whose eigenvalues converge
faster than any power to the roots (Breda, Maset and Vermiglio, SIAM J. Sci. Comput. 27, 2005). The
points are enough for every root right of the imaginary axis, whose frequencies Gershgorin's discs
bound.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from kernels.analysis import spectrum as fields
from kernels.codes import Kernel
from kernels.linalg.eigenvalues import Floats

_LARGEST = 600  # Rows of the matrix, whose eigenvalues then take a third of a second.
FEWEST_POINTS = 13  # For each delay.
_ROUNDING = 1e-10


def _filter(kernel: Floats, fastest: float) -> tuple[Floats, Floats] | None:
    """G and w, where y' = G (u, y) and z = w (u, y) delay a signal u. None if there are none."""
    kind, first, second = kernel
    longest = second if kind == Kernel.UNIFORM else first
    if longest == 0:
        return np.zeros((0, 1)), np.ones(1)
    if kind == Kernel.GAMMA and second < math.inf:
        if second % 1 or second > _LARGEST:
            return None
        stages = np.eye(int(second) + 1)
        return second / first * (stages[:-1] - stages[1:]), stages[-1]
    if not fastest * longest < _LARGEST:
        return None
    degree = FEWEST_POINTS - 1 + math.ceil(0.75 * fastest * longest)
    points = np.cos(np.linspace(0, np.pi, degree + 1))  # From now, at 1, back to `longest`.
    series = np.linalg.inv(chebyshev.chebvander(points, degree))
    slopes = chebyshev.chebval(points[1:], chebyshev.chebder(series)).T * (2 / longest)
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    window = (1 + nodes) * (1 - first / longest) - 1
    return slopes, chebyshev.chebval(window, series) @ weights / 2


def delay_spectrum(
    A: Floats, B: Floats, C: Floats, kernels: Floats, largest: int = _LARGEST
) -> Floats | None:
    """In the fields of `kernels.analysis.spectrum`, or None if the matrix would be too large."""
    n, links = len(A), abs(A - np.diag(A.diagonal())) + abs(B) @ abs(C)
    if not np.isfinite(links + A).all():
        return None
    fastest = abs(np.linalg.eigvals(links)).max()
    filters = [found for kernel in kernels if (found := _filter(kernel, fastest))]
    size = n + sum(len(G) for G, _ in filters)
    if len(filters) < len(kernels) or size > largest:
        return None
    matrix, start = np.zeros((size, size)), n
    matrix[:n, :n] = A
    for b, c, (G, w) in zip(B.T, C, filters, strict=True):
        own = slice(start, start + len(G))
        matrix[:n, :n] += w[0] * np.outer(b, c)
        matrix[:n, own] = np.outer(b, w[1:])
        matrix[own, :n] = np.outer(G[:, 0], c)
        matrix[own, own] = G[:, 1:]
        start = own.stop
    roots = np.linalg.eigvals(matrix)
    real = np.where(abs(roots.real) <= _ROUNDING * fastest, 0, roots.real)
    turning = np.where(abs(roots.imag) <= 1e-7 * abs(roots), 0, abs(roots.imag))
    right, near = real.argmax(), abs(real).argmin()
    spectrum = np.zeros(fields.FIELDS)
    spectrum[[fields.GROWTH, fields.FREQUENCY]] = real[right], turning[right]
    spectrum[[fields.NEAREST, fields.NEAREST_FREQUENCY]] = real[near], turning[near]
    spectrum[[fields.UNSTABLE, fields.NEUTRAL]] = (real > 0).sum(), (real == 0).sum()
    spectrum[fields.STABLE] = max(n - (real >= 0).sum(), 0)
    spectrum[[fields.COMPLEX, fields.CLEARANCE]] = 2 * (turning[right] > 0), abs(real[near])
    return spectrum
