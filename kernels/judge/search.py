"""The judge's scratch, and the search for the equilibrium nearest to one lane's state.

Newton's method runs on the free species, with the Jacobian shifted by a rate far too slow to have
mattered yet. That makes each iteration a very long implicit Euler step, which also finds the right
point on a line of equilibria.
"""

import math

from kernels.flow.guards import Guards
from kernels.flow.holding import Holding, is_alive, size_of
from kernels.flow.inputs import Model, copy_inputs
from kernels.flow.step import State
from kernels.jit import inlined, inner
from kernels.linalg.lu import factor, solve
from kernels.pointers import call
from kernels.simd.memory import Floats, Ints, skip
from kernels.simd.records import record, scratch

SHIFT = 1e-6  # Over the time that the run has taken.
# A pivot this small shows a line of equilibria. Rounding would drive the point along it, unless the
# shift is at least this share of the fastest rate.
CANCELLED, SHIFT_ON_A_LINE = 1e-9, 1e-8
EXACT, NOISE = 1e-11, 1e-7  # Relative corrections that end the search, and that are rounding.
LINEAR_REGIME = 0.2  # The largest second correction, as a fraction of the first.
ALMOST_ZERO = 1e-30  # Of a population's size: here real powers still have a derivative.
ZERO = 1e-9  # Of its present size: where the search leaves a population that vanishes.
FOUND, TOO_FAR, SINGULAR = range(3)


@record
class Subject:
    """What the judge reads of the flow."""

    model: Model
    state: State
    holding: Holding
    guards: Guards


@record
class Search:
    """`steady` gets the model's rates, their Jacobian, with delays the matrices A, B and C of the
    linearisation, then the guards' margins and the outputs."""

    n: int
    delays: int
    guards: int
    outputs: int
    steady_size: int
    model_steady: int
    rightmost: int  # See kernels.analysis.rightmost.
    cell_kernels: Floats  # Kind and two arguments of each delay, as the model gives them.
    point: Floats = scratch("n")
    doomed: Ints = scratch("n")  # Species that the finding counts as lost in the limit.
    slope: Floats = scratch("n")  # Their growth rates.
    root: Floats = scratch(2)  # The growth rate and frequency at the point.
    excess: Floats = scratch(1)  # How many times too far from it the state still is.
    column: Floats = scratch("environment")
    unit: Floats = scratch("n")
    free: Ints = scratch("n")
    steady: Floats = scratch("steady_size")
    matrix: Floats = scratch("steady_size")
    pivots: Ints = scratch("n")
    correction: Floats = scratch("n")


@inlined
def evaluate(search: Search) -> None:
    call(search.model_steady, search.point, search.column, search.steady)


@inlined
def jacobian_entry(search: Search, i: int, j: int) -> float:
    return search.steady[search.n * (1 + i) + j]


@inlined
def output_at_point(search: Search, k: int) -> float:
    return search.steady[search.steady_size - search.outputs + k]


@inner
def read_state(search: Search, subject: Subject, lane: int) -> None:
    """Take the lane's inputs, and its state as the point, with the doomed at zero."""
    holding, state = subject.holding, subject.state
    copy_inputs(subject.model, lane, state.t[lane], search.column)
    for i in range(search.n):
        counts = is_alive(holding, i, lane) and not search.doomed[i]
        search.point[i] = size_of(holding, i, lane, state.y[i, lane]) if counts else 0.0


@inner
def feeds_the_doomed(search: Search) -> bool:
    """Whether one of them has an inflow at the last point evaluated, where all of them are zero."""
    fed = False
    for i in range(search.n):
        fed |= search.doomed[i] != 0 and search.steady[i] > 0.0
    return fed


@inner
def modes_hold(search: Search, guards: Guards, lane: int) -> bool:
    """Whether the last point evaluated is on the same side of every switch as the state."""
    margins = skip(search.steady, search.steady_size - search.outputs - search.guards)
    hold = True
    for k in range(search.guards):
        hold &= not margins[k] + guards.allowance[k, lane] < 0.0
    return hold


@inlined
def vanishes(search: Search, holding: Holding, i: int) -> bool:
    return not holding.signed[i] and search.point[i] <= ZERO * search.unit[i]


@inner
def _factorise(search: Search, count: int, shift: float) -> tuple[float, float]:
    """Set up Newton's equations in the species' units, each row scaled to a size of 1. Returns the
    largest size that a row had, and the least pivot."""
    matrix, unit, fastest, least = search.matrix, search.unit, 0.0, 1.0
    for a in range(count):
        i, size = search.free[a], 0.0
        for b in range(count):
            j = search.free[b]
            matrix[a * count + b] = jacobian_entry(search, i, j) * (unit[j] / unit[i]) - shift * (
                a == b
            )
            size = max(size, abs(matrix[a * count + b]))
        for b in range(count):
            matrix[a * count + b] /= size
        search.correction[a], fastest = -search.steady[i] / (unit[i] * size), max(fastest, size)
    factor(matrix, search.pivots, count)
    for a in range(count):
        least = min(least, abs(matrix[a * count + a]))
    return fastest, least


@inner
def newton(search: Search, holding: Holding, count: int, reach: float, elapsed: float) -> int:
    """Move the point to the equilibrium, if it lies within `reach` and the model is linear so far.

    Corrections are in each species' unit, so that one which tends to zero is at distance 1.
    """
    point, unit, correction = search.point, search.unit, search.correction
    first, noisy, shift = 0.0, False, SHIFT / elapsed
    for iteration in range(12):
        evaluate(search)
        fastest, least_pivot = _factorise(search, count, shift)
        if least_pivot < CANCELLED and shift < SHIFT_ON_A_LINE * fastest:
            shift = SHIFT_ON_A_LINE * fastest
            _factorise(search, count, shift)
        solve(search.matrix, search.pivots, count, correction)
        size, noisy = 0.0, True
        for a in range(count):
            i, step, signed = search.free[a], correction[a], holding.signed[search.free[a]]
            if not math.isfinite(step):
                return SINGULAR
            point[i] += step * unit[i]
            share = abs(point[i]) / unit[i]
            leaves = not signed and share < LINEAR_REGIME
            own = min(share + 1e-6, 1.0) if signed else 1.0  # It may be far below its peak.
            if iteration == 0 and not leaves:
                first = max(first, abs(step))
            allowed = reach if iteration == 0 else max(LINEAR_REGIME * first, NOISE * own)
            if abs(step) > allowed and not leaves:
                return TOO_FAR
            size, noisy = max(size, abs(step) / own), noisy and abs(step) <= NOISE * own
            if not signed:
                point[i] = max(point[i], ALMOST_ZERO * unit[i])
        if size <= EXACT:
            return FOUND
    return FOUND if noisy else TOO_FAR


@inner
def _gather(source: Floats, width: int, free: Ints, rows: int, columns: int, to: Floats) -> Floats:
    """Copy a matrix; a negative count of rows or columns selects that many free species."""
    for a in range(abs(rows)):
        for b in range(abs(columns)):
            i, j = free[a] if rows < 0 else a, free[b] if columns < 0 else b
            to[a * abs(columns) + b] = source[i * width + j]
    return skip(to, abs(rows * columns))


@inner
def find_rightmost(search: Search, cell: int, count: int) -> None:
    """Set `root` for the last point evaluated."""
    n, m, free = search.n, search.delays, search.free
    if count == 0:
        search.root[0], search.root[1] = -math.inf, 0.0
        return
    a = skip(search.steady, n + n * n if m else n)
    b = _gather(a, n, free, -count, -count, search.matrix)
    c = _gather(skip(a, n * n), m, free, -count, m, b)
    _gather(skip(a, n * n + n * m), n, free, m, -count, c)
    kernels = skip(search.cell_kernels, 3 * m * cell)
    call(search.rightmost, count, m, search.matrix, b, c, kernels, search.root)
