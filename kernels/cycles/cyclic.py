"""Linear algebra round a cycle of segments, by orthogonal transformations alone.

A product of the segments' matrices would lose all that is small beside its largest entries.
"""

import math

import numpy as np

from kernels.analysis.borrow import borrow
from kernels.cycles.lap import Floats
from kernels.jit import inner
from kernels.linalg.lapack import general_eigenvalues

#: A product that grows by fewer e-folds is taken as it is. Other ones get so many sweeps, and
#: are split where the coupling has fallen below this.
_MILD, _SWEEPS, _SPLIT = 7.0, 4, 1e-11


@inner
def _triangularise(a: Floats, count: int) -> None:
    """Clear the first `count` columns below the diagonal, by Givens rotations of whole rows."""
    a = borrow(a)
    for j in range(count):
        for i in range(j + 1, len(a)):
            if abs(a[i, j]) > 1e-150:
                length = math.sqrt(a[j, j] ** 2 + a[i, j] ** 2)
                cosine, sine, upper, lower = a[j, j] / length, a[i, j] / length, a[j, j:], a[i, j:]
                for c in range(len(upper)):
                    x, y = upper[c], lower[c]
                    upper[c], lower[c] = cosine * x + sine * y, cosine * y - sine * x
                a[i, j] = 0.0


@inner
def _substitute(a: Floats, count: int, x: Floats) -> None:
    """Fill x[:count], given the rest of x, so that the first `count` rows of a x vanish."""
    for i in range(count - 1, -1, -1):
        total = 0.0
        for c in range(i + 1, len(x)):
            total += a[i, c] * x[c]
        x[i] = -total / a[i, i]


@inner
def solve(maps: Floats, weights: Floats, solutions: Floats) -> None:
    """Solve z[i + 1] = maps[i] (z[i], q, c) in a ring, with sum(weights[i] (z[i], q)) = 1 - c.

    solutions[c, i] gets (z[i], q), for c = 0 and 1. With q and the running sum as further variables
    this is a two-point boundary problem, which structured QR solves stably (Wright, SIAM J. Sci.
    Stat. Comput. 13, 1992).
    """
    count, d = maps.shape[:2]
    size = d + 2
    ahead, start, sides = size, 2 * size, 3 * size  # The columns, after those of the own node.
    work = np.zeros((count + 1, 2 * size, sides + 2))
    for i in range(count):
        a = work[i]
        top, own = (size, 0) if i else (0, start)
        for r in range(d):
            for c in range(d + 1):
                a[top + r, own + c] = maps[i, r, c]
            a[top + r, sides + 1] = maps[i, r, d + 1]
        for c in range(d + 1):
            a[top + d + 1, own + c] = weights[i, c]
        a[top + d, own + d] = a[top + d + 1, own + d + 1] = 1.0
        for r in range(size):
            a[top + r, ahead + r] = -1.0
        if i:
            _triangularise(a, size)
        for r in range(size):
            for c in range(size):
                work[i + 1, r, c] = a[top + r, ahead + c]
            for c in range(start, sides + 2):
                work[i + 1, r, c] = a[top + r, c]
    last = work[count]  # In it, the node ahead is the start.
    for r in range(size):
        for c in range(size):
            last[r, ahead + c], last[r, start + c] = last[r, start + c], 0.0
    for r in range(d):
        last[size + r, r], last[size + r, ahead + r] = 1.0, -1.0
    last[size + d, ahead + d + 1] = last[size + d + 1, d + 1] = 1.0
    last[size + d + 1, sides] = -1.0
    _triangularise(last, 2 * size)
    for side in range(2):
        x = np.zeros(sides + 2)
        x[sides + side] = 1.0
        _substitute(last, 2 * size, x)
        for c in range(size):
            x[start + c] = x[ahead + c]
        for i in range(count - 1, -1, -1):
            for c in range(size):
                x[ahead + c] = x[c]
            if i:
                _substitute(work[i], size, x)
            for c in range(d + 1):
                solutions[side, i, c] = x[c] if i else x[start + c]


@inner
def _sweep(maps: Floats, basis: Floats, triangles: Floats) -> float:
    """Carry the orthonormal rows of `basis` round the cycle. Gives the most e-folds of one."""
    d = len(basis)
    a, growth = np.empty((d, 2 * d)), np.zeros(d)
    for i in range(len(maps)):
        for r in range(d):
            for c in range(d):
                total = 0.0
                for j in range(d):
                    total += maps[i, r, j] * basis[c, j]
                a[r, c], a[r, d + c] = total, r == c
        _triangularise(a, d)
        for r in range(d):
            growth[r] += math.log(abs(a[r, r]))
            for c in range(d):
                triangles[i, r, c], basis[r, c] = a[r, c], a[r, d + c]
    most = -math.inf
    for r in range(d):
        most = max(most, growth[r])
    return most


@inner
def _of_block(triangles: Floats, low: int, high: int, out: Floats) -> None:
    size, logarithm = high - low, 0.0
    product, other = np.zeros((size, size)), np.empty((size, size))
    for r in range(size):
        product[r, r] = 1.0
    for i in range(len(triangles)):
        factor, largest = triangles[i], 1e-300
        for r in range(size):
            for c in range(size):
                other[r, c] = 0.0
            for j in range(size):
                entry = factor[low + r, low + j]
                if entry != 0:
                    for c in range(size):
                        other[r, c] += entry * product[j, c]
            for c in range(size):
                largest = max(largest, abs(other[r, c]))
        for r in range(size):
            for c in range(size):
                product[r, c] = other[r, c] / largest
        logarithm += math.log(largest)
    roots = out[low:high]
    general_eigenvalues(size, product, roots)
    for r in range(size):
        real, imaginary = roots[r, 0], roots[r, 1]
        roots[r, 0] = logarithm + math.log(math.hypot(real, imaginary) + 1e-300)
        roots[r, 1] = abs(math.atan2(imaginary, real))


@inner
def multipliers(maps: Floats, out: Floats) -> None:
    """The eigenvalues of the product of the maps' square parts, as (log modulus, |angle|).

    Orthogonal iteration parts those of very different sizes, so that each keeps its own accuracy
    (Lust, Int. J. Bifurcation and Chaos 11, 2001).
    """
    count, d = maps.shape[:2]
    basis, before, triangles = np.zeros((d, d)), np.empty((d, d)), np.zeros((count + 1, d, d))
    turn = triangles[count]  # The last factor leads back to the first basis.
    for r in range(d):
        basis[r, r] = 1.0
    for _ in range(_SWEEPS):
        for r in range(d):
            for c in range(d):
                before[r, c] = basis[r, c]
        if _sweep(maps, basis, triangles) < _MILD:
            break
    for r in range(d):
        for c in range(d):
            for j in range(d):
                turn[r, c] += before[r, j] * basis[c, j]
    low = reach = 0
    for c in range(d):
        for r in range(c, d):
            if r == c or abs(turn[r, c]) > _SPLIT:
                reach = max(reach, r)
        if reach == c:
            _of_block(triangles, low, c + 1, out)
            low = c + 1
