"""The linearisation within a conserved total, or along a switch on which the state slides."""

import math
from collections.abc import Collection, Sequence

from sweep.formula.expression import ZERO, Expr, dependents, lift, node

Matrix = list[list[Expr]]


def as_matrix(flat: Sequence[Expr], columns: int) -> Matrix:
    return [list(flat[i : i + columns]) for i in range(0, len(flat), columns)]


def eliminate(matrix: Matrix, constraint: Sequence[Expr], pivot: int) -> None:
    """Let the pivot follow the other variables, so that constraint . dx = 0."""
    ratios = [entry / constraint[pivot] for entry in constraint]
    for row in matrix:
        through = row[pivot]
        row[: len(ratios)] = [e - through * ratio for e, ratio in zip(row, ratios, strict=False)]
        row[pivot] = ZERO


def choose_pivot(gradient: Sequence[Expr], among: Collection[int], state: Collection[str]) -> int:
    """A variable that a surface depends on; at best one whose slope cannot be zero."""
    varying = dependents(gradient, state)
    return min(among, key=lambda i: (gradient[i] is ZERO, gradient[i] in varying))


def slide(matrix: Matrix, share: int, pivot: int, moving: Collection[int], shares: range) -> None:
    """Let a share hold the state on its surface, whose gradient is the share's row.

    Any rows and columns beyond the `shares` are those of delays. What is left of the share's row is
    the rate at which the state leaves the surface: minus infinity if both sides push towards it. It
    is NaN unless this share alone has a hold on the surface, and at once.
    """
    gradient = list(matrix[share])
    change = [sum((gradient[i] * matrix[i][j] for i in moving), ZERO) for j in range(len(gradient))]
    hold, delays = change[share], range(shares.stop, len(gradient))
    others = [change[j] for j in shares if j != share]
    others += [e for j in delays for e in (gradient[j], matrix[j][share])]
    tangled = hold is ZERO or any(e is not ZERO for e in others)
    for i in moving:
        push = matrix[i][share]
        matrix[i] = [e - push * c / hold for e, c in zip(matrix[i], change, strict=True)]
    eliminate(matrix, gradient, pivot)
    for row in matrix:
        row[share] = ZERO
    matrix[share] = [ZERO] * len(gradient)
    matrix[share][share] = lift(math.nan) if tangled else node("div", hold, 0)
