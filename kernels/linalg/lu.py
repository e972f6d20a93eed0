"""Gaussian elimination with partial pivoting (Golub and Van Loan, Matrix Computations, 3.4).

Matrices are n x n and stored row by row, in anything that takes one index. A singular one gives
infinities or NaN, which the caller sees in the solution.
"""

from typing import Any

from kernels.jit import inner


@inner
def factor(a: Any, pivots: Any, n: int) -> None:
    """Replace `a` by L and U. Step p swaps the rows p and `pivots[p]`."""
    for p in range(n):
        best = p
        for i in range(p + 1, n):
            if abs(a[i * n + p]) > abs(a[best * n + p]):
                best = i
        pivots[p] = best
        if best != p:
            for c in range(n):
                a[p * n + c], a[best * n + c] = a[best * n + c], a[p * n + c]
        for i in range(p + 1, n):
            multiplier = a[i * n + p] / a[p * n + p]
            a[i * n + p] = multiplier
            for c in range(p + 1, n):
                a[i * n + c] -= multiplier * a[p * n + c]


@inner
def solve(a: Any, pivots: Any, n: int, b: Any) -> None:
    """Replace `b` by the solution of a x = b, given what `factor` left."""
    for p in range(n):
        b[p], b[pivots[p]] = b[pivots[p]], b[p]
        for c in range(p):
            b[p] -= a[p * n + c] * b[c]
    for i in range(n - 1, -1, -1):
        for c in range(i + 1, n):
            b[i] -= a[i * n + c] * b[c]
        b[i] /= a[i * n + i]
