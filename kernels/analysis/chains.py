"""Boxes that hold every solution of a triangular chain p1(x1) = 0, p2(x1, x2) = 0, and so on.

By Rolle's theorem a polynomial has at most one root between neighbouring roots of its derivative,
so working up from the highest derivative cannot miss one. Where rounding leaves the number of
roots in doubt, the box is left wide, for the search.
"""

import math

import numpy as np

from kernels.analysis.eigenvalues import EPS, Floats
from kernels.analysis.intervals import CEILING, FLOOR, Tape, load_inputs, quotient
from kernels.analysis.spectrum import Integers
from kernels.jit import entry, inner
from kernels.pointers import call

MAX_DEGREE = 14
#: A root known no better than this, relatively, is not carried into the next polynomial.
_USABLE = 1e-6


@inner
def _taylor(P: Floats, row: int, degree: int, x: float) -> tuple[float, float, float]:
    """The value, the slope and half the curvature of the polynomial in a row."""
    p, dp, ddp = P[row, degree], 0.0, 0.0
    for power in range(degree - 1, -1, -1):
        ddp, dp, p = ddp * x + dp, dp * x + p, p * x + P[row, power]
    return p, dp, ddp


@inner
def _positive_roots(P: Floats, degree: int, roots: Floats) -> tuple[int, int]:
    """Put the roots of P[degree] in roots[degree], and its turning points in the row before.

    Returns their numbers. Each root is found by Cauchy's method, which solves the osculating
    parabola, with bisection as a safeguard.
    """
    for d in range(degree - 1, 0, -1):
        for power in range(d + 1):
            P[d, power] = (power + 1) * P[d + 1, power + 1]
    count = turns = 0
    for d in range(1, degree + 1):
        turns, count = count, 0
        left, before = FLOOR, 0.0
        for power in range(d, -1, -1):
            before = P[d, power] if P[d, power] != 0 else before
        for k in range(turns + 1):
            right = roots[d - 1, k] if k < turns else CEILING
            after = _taylor(P, d, d, right)[0] if k < turns else P[d, d]
            if (before < 0) != (after < 0):
                low, high, rising = left, right, before < 0
                x = right if k < turns and (k == 0 or abs(after) < abs(before)) else left
                for iteration in range(200):
                    p, dp, ddp = _taylor(P, d, d, x)
                    low, high = (x, high) if (p < 0) == rising else (low, x)
                    square = dp * dp - 4 * p * ddp
                    reach = math.sqrt(square) if square > 0 else 0.0
                    step = -2 * p / (dp + (reach if rising else -reach))
                    if abs(step) <= 1e-7 * x:
                        x += step
                        break
                    x += step
                    if not low < x < high or (iteration > 5 and iteration & 1):
                        x = math.sqrt(low * high)
                        if high - low <= 4 * EPS * high:
                            break
                roots[d, count] = x
                count += 1
            left, before = right, after
    return count, turns


@inner
def _enclose(
    V: Floats, terms: Integers, size: int, signed: bool, P: Floats, roots: Floats, out: Floats
) -> int:
    """Intervals that hold the roots of the polynomial whose coefficients are V[terms[:size]].

    roots[0, 0] falls to the least height of a turning point, in units of its error.
    """
    out[0, 0], out[0, 1] = -CEILING if signed else FLOOR, CEILING
    first, last = size, -1
    for power in range(size):
        low, high = V[terms[power], 0], V[terms[power], 1]
        if not high - low < math.inf:
            return 1
        if low != 0 or high != 0:
            first, last = min(first, power), power
    if last < 0:
        return 1
    a, A, b, B = V[terms[first], 0], V[terms[first], 1], V[terms[last], 0], V[terms[last], 1]
    if last == 1 and first == 0:
        if b < 0 < B and not signed and not a <= 0 <= A:  # Almost parallel lines meet far away.
            low, high = min(abs(a), abs(A)) / (B - b), CEILING
        else:
            low, high = quotient(-A, -a, b, B)
        out[0, 0] = max(out[0, 0], low - EPS * abs(low))
        out[0, 1] = min(out[0, 1], high + EPS * abs(high))
        return 1 if out[0, 0] <= out[0, 1] else 0
    if a <= 0 <= A or b <= 0 <= B:
        return 1

    degree, count, errors = last - first, np.int64(0), np.int64(0)
    if signed and first > 0:
        out[0, 0] = out[0, 1] = 0.0
        count += 1
    for mirrored in range((2 if signed else 1) if degree else 0):
        for power in range(degree + 1):
            low, high = V[terms[first + power], 0], V[terms[first + power], 1]
            P[degree, power] = (-0.5 if mirrored & power else 0.5) * (low + high)
            P[errors, power] = 0.5 * (high - low) + degree * EPS * abs(high)
        found, turns = _positive_roots(P, degree, roots)
        for k in range(turns + found):
            x = roots[degree - 1, k] if k < turns else roots[degree, k - turns]
            p, dp, _ = _taylor(P, degree, degree, x)
            error = _taylor(P, errors, degree, x)[0]
            radius = 1.5 * (abs(p) + error) / abs(dp)
            if not (abs(p) > 4 * error if k < turns else radius < 1e-3 * x):
                out[0, 0], out[0, 1] = -CEILING if signed else FLOOR, CEILING
                return 1
            if k < turns:
                roots[0, 0] = min(roots[0, 0], abs(p) / error)
            else:
                x = -x if mirrored else x
                out[count, 0], out[count, 1] = x - radius, x + radius
                count += 1
    return count


@entry
def isolate(
    forward: int,
    tape: Tape,
    order: Integers,
    domain: Floats,
    inputs: Floats,
    V: Floats,
    work: Floats,
    pending: Floats,
    left: Integers,
    cells: Integers,
    boxes: Floats,
    margins: Floats,
) -> int:
    """Fill `cells` and `boxes` (box, variable, 2), and return how many there are.

    Group g of the tape has the coefficients of the polynomial in the variable order[g]. `domain`
    is the whole face, as a box. A cell's entry in `margins` falls as two roots come near to
    meeting, or to being born. The rest is room to work: the registers; (2, D, D) for
    D = MAX_DEGREE + 1; and (group, D, 2) and (group,) for the roots not yet followed.
    """
    n, count = len(domain), 0
    P, roots = work[0], work[1]
    for cell in range(len(inputs)):
        load_inputs(V, n, inputs, cell)
        level, descending, roots[0, 0] = 0, True, margins[cell]
        while level >= 0:
            j = order[level]
            if descending:
                call(forward, tape.code, V, tape.stops[level], tape.stops[level + 1])
                terms, size = tape.outputs[level], tape.sizes[level]
                left[level] = _enclose(V, terms, size, domain[j, 0] < 0, P, roots, pending[level])
                descending = False
            if left[level] == 0:
                level -= 1
                continue
            left[level] -= 1
            low, high = pending[level, left[level], 0], pending[level, left[level], 1]
            V[j, 0], V[j, 1] = low, high
            if level + 1 < len(order) and high - low <= _USABLE * abs(high):
                level, descending = level + 1, True
                continue
            for i in range(n):
                boxes[count, i, 0], boxes[count, i, 1] = domain[i, 0], domain[i, 1]
            for known in range(level + 1):
                i = order[known]
                boxes[count, i, 0], boxes[count, i, 1] = V[i, 0], V[i, 1]
            cells[count] = cell
            count += 1
        margins[cell] = roots[0, 0]
    return count
