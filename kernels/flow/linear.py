"""The implicit method's linear systems (g I - J) u = r, in every lane at once.

A chain is bidiagonal, so it is eliminated first and adds one term of rank one to the model's own
block (a Schur complement): the cost is linear in its length. That block is then factorised by
Gaussian elimination without pivoting, which lanes could not share. A poor pivot shows as a large
error, and the shorter step that follows makes the diagonal dominant.
"""

from kernels.flow.chains import Chains, chain_output
from kernels.flow.signals import Form
from kernels.flow.system import System, look_back
from kernels.jit import inlined, inner
from kernels.pointers import call
from kernels.simd.lanes import Lanes, everywhere, maximum
from kernels.simd.memory import Row, Rows, skip
from kernels.simd.records import record, scratch


@record
class Factors:
    linear_size: int  # Rows that the model's `jacobian` gives; 0 for an explicit method.
    matrices: Rows = scratch("copies", "linear_size")
    stage_inverse: Rows = scratch("total")
    chain: Rows = scratch("total")
    fastest: Row = scratch()  # The largest rate of relaxation on the Jacobian's diagonal.


@inlined
def _matrices(factors: Factors, n: int, m: int, copy: int) -> tuple[Rows, Rows, Rows]:
    """d rates / d state, which becomes the LU factors; d rates / d z; and d signals / d state."""
    first = skip(factors.matrices, copy * factors.linear_size)
    return first, skip(first, n * n), skip(first, n * (n + m))


@inner
def _substitute(
    factors: Factors, chains: Chains, j: int, inflow: Lanes, right: Rows, weight: float, u: Rows
) -> Lanes:
    """Solve chain j for a given change of its signal and `weight * right`; return its output."""
    for i in range(chains.chain_start[j], chains.chain_start[j + 1]):
        solved = (weight * right[i] + chains.stage_rate[i] * inflow) * factors.stage_inverse[i]
        u[i] = solved
        if i < chains.chain_tail[j]:
            inflow = solved
    return chain_output(chains, j, u)


@inner
def _factorise_copy(factors: Factors, system: System, g: Lanes, copy: int) -> None:
    model, chains, state, m = system.model, system.chains, system.step.state, system.signals.delays
    n, y = state.n, skip(state.y, copy * state.total)
    lu, by_delay, signal_slope = _matrices(factors, n, m, copy)
    look_back(system, y, copy, state.running[0])
    call(model.model_jacobian, y, model.env, lu)
    for i in range(n * n):
        lu[i] = -lu[i]
    for i in range(n):
        factors.fastest[:] = maximum(abs(lu[i * n + i]), factors.fastest[:])
        lu[i * n + i] += g
    for j in range(m):
        if system.signals.form[j] == Form.CHAIN.value:
            unit = everywhere(1.0)
            gain = _substitute(factors, chains, j, unit, chains.stage_rate, 0.0, factors.chain)
            for i in range(n):
                for c in range(n):
                    lu[i * n + c] -= by_delay[i * m + j] * gain * signal_slope[j * n + c]
    for p in range(n):
        lu[p * n + p] = 1.0 / lu[p * n + p]
        for i in range(p + 1, n):
            multiplier = lu[i * n + p] * lu[p * n + p]
            lu[i * n + p] = multiplier
            for c in range(p + 1, n):
                lu[i * n + c] -= multiplier * lu[p * n + c]


@inner
def factorise(factors: Factors, system: System, g: Lanes) -> None:
    """Each copy's LU factors at the start of the step, with the pivots' reciprocals."""
    state = system.step.state
    system.model.time[:] = state.t[:]
    factors.fastest[:] = 0.0
    for i in range(state.n, state.total):
        factors.stage_inverse[i] = 1.0 / (g + system.chains.stage_rate[i])
        factors.fastest[:] = maximum(system.chains.stage_rate[i], factors.fastest[:])
    for copy in range(state.copies):
        _factorise_copy(factors, system, g, copy)


@inner
def solve(factors: Factors, system: System, right: Rows) -> None:
    """Replace the right-hand side of all copies by the solution."""
    chains, state, form = system.chains, system.step.state, system.signals.form
    n, m = state.n, system.signals.delays
    for copy in range(state.copies):
        u = skip(right, copy * state.total)
        lu, by_delay, signal_slope = _matrices(factors, n, m, copy)
        for j in range(m):
            if form[j] == Form.CHAIN.value:
                unforced = _substitute(factors, chains, j, everywhere(0.0), u, 1.0, factors.chain)
                for i in range(n):
                    u[i] += by_delay[i * m + j] * unforced
        for i in range(n):
            for c in range(i):
                u[i] -= lu[i * n + c] * u[c]
        for i in range(n - 1, -1, -1):
            for c in range(i + 1, n):
                u[i] -= lu[i * n + c] * u[c]
            u[i] *= lu[i * n + i]
        for j in range(m):
            if form[j] == Form.CHAIN.value:
                inflow = everywhere(0.0)
                for c in range(n):
                    inflow += signal_slope[j * n + c] * u[c]
                _substitute(factors, chains, j, inflow, u, 1.0, u)
