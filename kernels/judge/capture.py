"""Proof that an equilibrium has captured the state (Khalil, Nonlinear Systems, section 8.2).

With u the displacement and A the Jacobian there, solve A'P + PA = -I. If P is positive definite,
V = u'Pu falls wherever the Jacobian, averaged along u, differs from A by an E with P E + E'P < I.
Interval arithmetic bounds E on the box round the ellipsoid V(u) <= V(now). If the inequality holds
there, the state can never leave that ellipsoid, and tends to its centre.
"""

import math

from kernels.apart import apart
from kernels.flow.holding import Holding
from kernels.jit import inlined, inner
from kernels.judge.search import Search, jacobian_entry, vanishes
from kernels.linalg.lu import factor, solve
from kernels.pointers import call
from kernels.simd.memory import Floats, Ints
from kernels.simd.records import record, scratch

MOST_SPECIES = 10  # The equation for P takes their number to the sixth power.
_UNKNOWNS = MOST_SPECIES * (MOST_SPECIES + 1) // 2


@record
class Capture:
    model_slopes: int  # Bounds on the Jacobian in a box; 0 where the model admits no such proof.
    start: Floats = scratch("n")  # The state.
    box: Floats = scratch("n", 2)
    bounds: Floats = scratch("slopes_size")
    scale: Floats = scratch(MOST_SPECIES)
    equation: Floats = scratch(_UNKNOWNS, _UNKNOWNS)
    pivots: Ints = scratch(_UNKNOWNS)
    P: Floats = scratch(_UNKNOWNS)  # Its lower triangle.
    factors: Floats = scratch(MOST_SPECIES, MOST_SPECIES)
    vector: Floats = scratch(MOST_SPECIES)


@inlined
def _at(a: int, b: int) -> int:
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)


@inner
def remember_start(capture: Capture, search: Search) -> None:
    for i in range(search.n):
        capture.start[i] = search.point[i]


@inner
def _choose_scales(capture: Capture, search: Search, holding: Holding, count: int) -> None:
    """Units in which the present displacement is about 1 in every species."""
    distance = 1e-8
    for a in range(count):
        i = search.free[a]
        if not vanishes(search, holding, i):
            distance = max(distance, abs(capture.start[i] - search.point[i]) / search.unit[i])
    for a in range(count):
        i = search.free[a]
        capture.scale[a] = search.unit[i] * (1.0 if vanishes(search, holding, i) else distance)


@inner
def _solve_for_p(capture: Capture, search: Search, count: int) -> None:
    size, equation = count * (count + 1) // 2, capture.equation
    for place in range(size * size):
        equation[place] = 0.0
    for a in range(count):
        for c in range(count):
            slope = jacobian_entry(search, search.free[c], search.free[a])
            slope *= capture.scale[a] / capture.scale[c]
            for b in range(count):
                equation[_at(a, b) * size + _at(c, b)] += slope * (2.0 if a == b else 1.0)
                capture.P[_at(a, b)] = -1.0 if a == b else 0.0
    factor(equation, capture.pivots, size)
    solve(equation, capture.pivots, size, capture.P)


@inner
def _cholesky(capture: Capture, count: int) -> bool:
    """P = L L'; False unless P is positive definite."""
    L = capture.factors
    for a in range(count):
        for b in range(a + 1):
            rest = capture.P[_at(a, b)]
            for c in range(b):
                rest -= L[a * count + c] * L[b * count + c]
            if a == b and not 1e-10 * capture.P[_at(a, a)] < rest < math.inf:
                return False
            L[a * count + b] = math.sqrt(rest) if a == b else rest / L[b * count + b]
    return True


@inner
def _enclose_ellipsoid(capture: Capture, search: Search, holding: Holding, count: int) -> None:
    """Along species a it reaches sqrt(V inverse(P)[a, a]). No population can be negative."""
    L, x, level = capture.factors, capture.vector, 0.0
    for a in range(count):
        x[a] = (capture.start[search.free[a]] - search.point[search.free[a]]) / capture.scale[a]
        for b in range(a + 1):
            level += capture.P[_at(a, b)] * x[a] * x[b] * (1.0 if a == b else 2.0)
    for i in range(search.n):
        capture.box[2 * i] = capture.box[2 * i + 1] = search.point[i]
    for a in range(count):
        inverse = 0.0
        for b in range(a, count):
            x[b] = 1.0 if a == b else 0.0
            for c in range(a, b):
                x[b] -= L[b * count + c] * x[c]
            x[b] /= L[b * count + b]
            inverse += x[b] * x[b]
        i, reach = search.free[a], capture.scale[a] * math.sqrt(level * inverse)
        low = search.point[i] - reach
        capture.box[2 * i] = low if holding.signed[i] else max(low, 0.0)
        capture.box[2 * i + 1] = search.point[i] + reach


@inner
def _worst_row(capture: Capture, search: Search, count: int) -> float:
    """The largest row sum of |P| R + R'|P|, where R bounds |E|."""
    n, sums, worst = search.n, capture.vector, 0.0
    for a in range(count):
        sums[a] = 0.0
    for c in range(count):
        for b in range(count):
            i, j = search.free[c], search.free[b]
            slope = jacobian_entry(search, i, j)
            low, high = capture.bounds[2 * (i * n + j)], capture.bounds[2 * (i * n + j) + 1]
            if math.isnan(low + high):
                return math.inf
            radius = max(abs(high - slope), abs(low - slope)) * capture.scale[b] / capture.scale[c]
            for a in range(count):
                term = abs(capture.P[_at(a, c)]) * radius
                sums[a] += term
                sums[b] += term
    for a in range(count):
        worst = max(worst, sums[a]) if sums[a] < math.inf else math.inf
    return worst


@apart
def capture_excess(capture: Capture, search: Search, holding: Holding, count: int) -> float:
    """Below 1 if the search's point, just evaluated, has captured `start`, whose path then stays
    in `box`. Else about how many times too far that is; infinite if no distance would do."""
    _choose_scales(capture, search, holding, count)
    _solve_for_p(capture, search, count)
    if not _cholesky(capture, count):
        return math.inf
    _enclose_ellipsoid(capture, search, holding, count)
    call(capture.model_slopes, capture.box, search.column, capture.bounds)
    return _worst_row(capture, search, count)
