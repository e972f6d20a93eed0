"""Boxes that hold every solution of a triangular chain p1(x1) = 0, p2(x1, x2) = 0, and so on.

By Rolle's theorem a polynomial has at most one root between neighbouring roots of its derivative,
so working up from the highest derivative cannot miss one. Where rounding leaves the number of
roots in doubt, the box is left wide, for the search.
"""

import math

from kernels.analysis.borrow import borrow
from kernels.analysis.intervals import CEILING, FLOOR, Tape, load_inputs, quotient
from kernels.analysis.spectrum import Integers
from kernels.jit import entry, inner
from kernels.linalg.eigenvalues import EPS, Floats
from kernels.pointers import call

MAX_DEGREE = 14
#: What a box still needs.
NOTHING, POLISH, SEARCH = range(3)
#: The relative widths to which a box must be known, if it is not to be searched: that of a simple
#: root, of a double one, and of the other variables beside a multiple root at zero.
_SIMPLE, _DOUBLE, _AT_ZERO = 1e-8, 1e-5, 9e-6
#: Lower turning points are too noisy to show a trend.
_LEAST_MARGIN = 1e3


@inner
def _taylor(P: Floats, row: int, degree: int, x: float) -> tuple[float, float, float]:
    """The value, the slope and half the curvature of the polynomial in a row."""
    p, dp, ddp = P[row, degree], 0.0, 0.0
    for power in range(degree - 1, -1, -1):
        ddp, dp, p = ddp * x + dp, dp * x + p, p * x + P[row, power]
    return p, dp, ddp


@inner
def _plain_root(P: Floats, degree: int, rising: bool) -> float:
    """Of a line or a parabola, in the form in which nothing cancels."""
    c, b = P[degree, 0], P[degree, 1]
    if degree == 1:
        return -c / b
    slope = math.sqrt(b * b - 4 * P[2, 2] * c) * (1 if rising else -1)
    return -2 * c / (b + slope) if (b > 0) == rising else (slope - b) / (2 * P[2, 2])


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
                x = _plain_root(P, d, rising) if d <= 2 else math.nan
                exact = low < x < high
                if not exact:
                    x = right if k < turns and (k == 0 or abs(after) < abs(before)) else left
                for iteration in range(0 if exact else 200):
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
    V: Floats,
    terms: Integers,
    size: int,
    signed: bool,
    exact: bool,
    P: Floats,
    roots: Floats,
    out: Floats,
) -> int:
    """Rows (low, high, tolerance) for the roots of the polynomial with coefficients V[terms].

    Returns their number, or -1 if it is in doubt. `exact` says that the coefficients have no
    error but rounding. roots[0, 0] falls to the least height of a turning point, in units of its
    error.
    """
    first, last, sure = size, -1, size
    for power in range(size - 1, -1, -1):
        low, high = V[terms[power], 0], V[terms[power], 1]
        if not high - low < math.inf:
            return -1
        if low != 0 or high != 0:
            first, last = power, power if last < 0 else last
        if abs(low + high) > 4 * (high - low):
            sure = power
    if last < 0:
        return -1
    if exact and not signed and sure <= last:
        first = sure  # A root that rounding cannot tell from zero belongs to the boundary.
    a, A, b, B = V[terms[first], 0], V[terms[first], 1], V[terms[last], 0], V[terms[last], 1]
    if last == 1 and first == 0:
        if b < 0 < B and not signed and not a <= 0 <= A:  # Almost parallel lines meet far away.
            low, high = abs(a if a > 0 else A) / (B - b), CEILING
        else:
            low, high = quotient(-A, -a, b, B)
        bottom = -CEILING if signed else FLOOR
        out[0, 0] = low - EPS * abs(low) if low > bottom else bottom
        out[0, 1], out[0, 2] = high + EPS * abs(high) if high < CEILING else CEILING, _SIMPLE
        return 1 if low <= CEILING and high >= bottom else 0
    if not abs(b + B) > 4 * (B - b) or (sure > first and not (signed and exact)):
        return -1

    degree, count, errors = last - sure, 0, 0
    if signed and sure > 0:  # The roots that rounding cannot tell from zero, by Fujiwara's bound.
        radius = 0.0
        for power in range(first, sure):
            ratio = (V[terms[power], 1] - V[terms[power], 0]) / abs(V[terms[sure], 0])
            radius += 2 * (3 * ratio) ** (1 / (sure - power))
        out[0, 0], out[0, 1], out[0, 2] = -radius, radius, _AT_ZERO if radius else _SIMPLE
        count += 1
    for mirrored in range((2 if signed else 1) if degree else 0):
        for power in range(degree + 1):
            low, high = V[terms[sure + power], 0], V[terms[sure + power], 1]
            P[degree, power] = (-0.5 if mirrored & power else 0.5) * (low + high)
            P[errors, power] = 0.5 * (high - low) + degree * EPS * abs(high)
        found, turns = _positive_roots(P, degree, roots)
        for k in range(turns + found):
            x = roots[degree - 1, k] if k < turns else roots[degree, k - turns]
            p, dp, ddp = _taylor(P, degree, degree, x)
            error = _taylor(P, errors, degree, x)[0]
            if k < turns:
                roots[0, 0] = min(roots[0, 0], max(abs(p) / error, _LEAST_MARGIN))
            if k >= turns:
                radius, tolerance = 1.5 * (abs(p) + error) / abs(dp), _SIMPLE
            elif abs(p) > 4 * error:
                continue
            else:
                radius, tolerance = math.sqrt(6 * error / abs(ddp)), _DOUBLE
            centre, known = -x if mirrored else x, False
            for other in range(count):
                known |= out[other, 0] <= centre <= out[other, 1] and k >= turns
            if known:
                continue
            if not radius < (0.7 if k >= turns else _DOUBLE) * x:
                return -1
            out[count, 0], out[count, 1], out[count, 2] = (
                centre - radius,
                centre + radius,
                tolerance,
            )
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
    needs: Integers,
    margins: Floats,
) -> int:
    """Fill `cells` and `boxes` (box, variable, 2), and return how many there are.

    Group g of the tape has the coefficients of the polynomial in the variable order[g]. `domain`
    is the whole face, as a box. `needs` says what is left to do in each. A cell's entry in
    `margins` falls as two roots come near to meeting, or to being born. The rest is room to work:
    the registers; (2, D, D) for D = MAX_DEGREE + 1; and (group, D, 3) and (group,) for the roots
    not yet followed.
    """
    tape, domain, inputs, V, work, pending = borrow((tape, domain, inputs, V, work, pending))
    n, count = len(domain), 0
    P, roots = work[0], work[1]
    for cell in range(len(inputs)):
        load_inputs(V, n, inputs, cell)
        level, descending, roots[0, 0] = 0, True, margins[cell]
        while level >= 0:
            j = order[level]
            if descending:
                call(forward, tape.code, V, tape.stops[level], tape.stops[level + 1])
                terms, size, out = tape.outputs[level], tape.sizes[level], pending[level]
                left[level] = _enclose(V, terms, size, domain[j, 0] < 0, level == 0, P, roots, out)
                if left[level] < 0:
                    left[level], out[0, 0], out[0, 1], out[0, 2] = 1, domain[j, 0], CEILING, 0.0
                descending = False
            if left[level] == 0:
                level -= 1
                continue
            left[level] -= 1
            V[j, 0], V[j, 1] = pending[level, left[level], 0], pending[level, left[level], 1]
            tolerance, widest = _SIMPLE, 0.0
            for known in range(level + 1):
                low, high = V[order[known], 0], V[order[known], 1]
                tolerance = max(tolerance, pending[known, left[known], 2])
                if low < high and not (low <= 0 <= high < CEILING and tolerance == _AT_ZERO):
                    widest = max(widest, (high - low) / abs(high))
            last = level + 1 == len(order)
            if not last and widest <= (0.5 if tape.sizes[level + 1] == 2 else _DOUBLE):
                level, descending = level + 1, True
                continue
            for i in range(n):
                boxes[count, i, 0], boxes[count, i, 1] = domain[i, 0], domain[i, 1]
            for known in range(level + 1):
                i = order[known]
                boxes[count, i, 0], boxes[count, i, 1] = V[i, 0], V[i, 1]
            # If the chain has added little to the first root's error, that may lie in the problem.
            low, high = V[order[0], 0], V[order[0], 1]
            whole = last and (
                widest <= _DOUBLE or widest <= min(0.5, 16 * (high - low) / abs(high))
            )
            cells[count] = cell
            needs[count] = NOTHING if widest <= tolerance else POLISH if whole else SEARCH
            count += 1
        margins[cell] = roots[0, 0]
    return count
