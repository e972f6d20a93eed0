"""The implicit method's linear systems (g I - J) u = r, in every lane at once.

A chain is bidiagonal, so it is eliminated first and adds one term of rank one to the model's own
block (a Schur complement): the cost is linear in its length. That block is then factorised by
Gaussian elimination without pivoting. A poor pivot shows as a large error, and the shorter step
that follows makes the diagonal dominant.
"""

from kernels.delays.chains import chain_output
from kernels.jit import inner
from kernels.pointers import call
from kernels.simd.lanes import Lanes, everywhere
from kernels.simd.memory import Rows
from kernels.workspace import Form, Work


@inner
def _substitute(w: Work, j: int, inflow: Lanes, right: Rows, factor: float, u: Rows) -> Lanes:
    """Solve chain j for a given change of its signal and `factor * right`; return its output."""
    for i in range(w.chain_start[j], w.chain_start[j + 1]):
        solved = (factor * right[i] + w.stage_rate[i] * inflow) * w.stage_inverse[i]
        u[i] = solved
        if i < w.chain_tail[j]:
            inflow = solved
    return chain_output(w, j, u)


@inner
def factorise(w: Work, g: Lanes) -> None:
    """Replace the Jacobian at `w.y` by the LU factors, with the pivots' reciprocals."""
    n, m, lu = w.size, w.delays, w.jacobian
    call(w.model_jacobian, w.y, w.env, lu)
    for i in range(n * n):
        lu[i] = -lu[i]
    for i in range(n):
        lu[i * n + i] += g
    for i in range(n, w.total):
        w.stage_inverse[i] = 1.0 / (g + w.stage_rate[i])
    for j in range(m):
        if w.form[j] == Form.CHAIN:
            gain = _substitute(w, j, everywhere(1.0), w.stage_rate, 0.0, w.sample)
            for i in range(n):
                for c in range(n):
                    lu[i * n + c] -= w.by_delay[i * m + j] * gain * w.signal_slope[j * n + c]
    for p in range(n):
        lu[p * n + p] = 1.0 / lu[p * n + p]
        for i in range(p + 1, n):
            multiplier = lu[i * n + p] * lu[p * n + p]
            lu[i * n + p] = multiplier
            for c in range(p + 1, n):
                lu[i * n + c] -= multiplier * lu[p * n + c]


@inner
def solve(w: Work, u: Rows) -> None:
    """Replace the right-hand side by the solution."""
    n, m, lu = w.size, w.delays, w.jacobian
    for j in range(m):
        if w.form[j] == Form.CHAIN:
            unforced = _substitute(w, j, everywhere(0.0), u, 1.0, w.sample)
            for i in range(n):
                u[i] += w.by_delay[i * m + j] * unforced
    for i in range(n):
        for c in range(i):
            u[i] -= lu[i * n + c] * u[c]
    for i in range(n - 1, -1, -1):
        for c in range(i + 1, n):
            u[i] -= lu[i * n + c] * u[c]
        u[i] *= lu[i * n + i]
    for j in range(m):
        if w.form[j] == Form.CHAIN:
            inflow = everywhere(0.0)
            for c in range(n):
                inflow += w.signal_slope[j * n + c] * u[c]
            _substitute(w, j, inflow, u, 1.0, u)
