"""The interval Newton method of Hansen and Sengupta (BIT 21, 1981), in midpoints and radii.

A system is J (x - centre) = -g, held as `system[0]`, the k x (k + 1) matrix [J g], and
`system[1]`, its radii.
"""

import math

from kernels.analysis.intervals import quotient
from kernels.analysis.spectrum import Integers
from kernels.jit import inner
from kernels.linalg.eigenvalues import EPS, Floats


@inner
def precondition(system: Floats, Y: Floats) -> None:
    """Put the system times an approximate inverse of J in system[2] and system[3].

    Gauss-Jordan elimination in Y, which is k x 2k. Any multiplier keeps the solutions, so a zero
    pivot is simply passed over.
    """
    k = len(Y)
    for i in range(k):
        size = 1e-300
        for j in range(k):
            size += abs(system[0, i, j])
        for j in range(k):
            Y[i, j], Y[i, k + j] = system[0, i, j] / size, (i == j) / size
    for p in range(k):
        best = p
        for i in range(p + 1, k):
            best = i if abs(Y[i, p]) > abs(Y[best, p]) else best
        pivot = Y[best, p] if Y[best, p] != 0 else 1.0
        for j in range(2 * k):
            scaled = Y[best, j] / pivot
            Y[best, j] = Y[p, j]
            Y[p, j] = scaled
        for i in range(k):
            factor = Y[i, p] if i != p else 0.0
            for j in range(2 * k):
                Y[i, j] -= factor * Y[p, j]
    for i in range(k):
        for j in range(k + 1):
            system[2, i, j] = system[3, i, j] = 0.0
        for p in range(k):
            y = Y[i, k + p]
            for j in range(k + 1):
                system[2, i, j] += y * system[0, p, j]
                system[3, i, j] += abs(y) * (system[1, p, j] + k * EPS * abs(system[0, p, j]))


@inner
def gauss_seidel(system: Floats, free: Integers, centre: Floats, box: Floats) -> bool:
    """Narrow the box by the preconditioned system. False if it holds no solution."""
    k = len(free)
    for i in range(k):
        spread = system[3, i, k]
        for j in range(k):
            if j != i:
                reach = abs(box[free[j], 0] - centre[j])
                further = abs(box[free[j], 1] - centre[j])
                size = abs(system[2, i, j]) + system[3, i, j]
                spread += size * (further if further > reach else reach)
        value, slope, error = -system[2, i, k], system[2, i, i], system[3, i, i]
        if not spread + error < math.inf:
            continue
        low, high = box[free[i], 0], box[free[i], 1]
        if abs(value) > spread + (abs(slope) + error) * (high - low + abs(low - centre[i])):
            return False
        if abs(slope) > error:
            down, up = quotient(value - spread, value + spread, slope - error, slope + error)
            rounding = 2 * EPS * (abs(centre[i]) + abs(down) + abs(up))
            down, up = centre[i] + down - rounding, centre[i] + up + rounding
            if down > high or up < low:
                return False
            box[free[i], 0], box[free[i], 1] = (
                down if down > low else low,
                up if up < high else high,
            )
    return True


@inner
def is_regular(system: Floats, Y: Floats) -> bool:
    """Whether every matrix of the preconditioned system is invertible.

    That is so if its comparison matrix is an M-matrix.
    """
    k = len(Y)
    for i in range(k):
        for j in range(k):
            Y[i, j] = (1 if i == j else -1) * abs(system[2, i, j]) - system[3, i, j]
    return is_m_matrix(Y)


@inner
def is_m_matrix(Y: Floats) -> bool:
    """Of a matrix with nothing positive off its diagonal: whether elimination, which overwrites it,
    meets positive pivots only."""
    k = len(Y)
    for p in range(k):
        if not Y[p, p] > 0:
            return False
        for i in range(p + 1, k):
            for j in range(p + 1, k):
                Y[i, j] -= Y[i, p] * Y[p, j] / Y[p, p]
    return True
