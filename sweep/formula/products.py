"""Long sums, as rows of a constant matrix times a vector of formulas.

All the rows share the one vector, so a dense community has as many nodes as species, and not their
square. A *product* has the row's number and the vector as its arguments. Each matrix has an
operation of its own, named by its content.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.formula.bounds import Interval
from sweep.formula.expression import ZERO, Expr, node
from sweep.formula.operations import OPERATIONS, VECTOR, Operation, register
from sweep.formula.tables import named

PRODUCT = "product:"
FEW_TERMS = 4  # A sum of no more is written out.

Floats = NDArray[np.float64]


def vector(elements: Iterable[Expr]) -> Expr:
    return node(VECTOR, *elements)


def is_product(e: Expr) -> bool:
    return e.op.startswith(PRODUCT)


def matrix_of(op: str) -> Floats:
    matrix = OPERATIONS[op].table
    assert matrix is not None
    return matrix


def row_of(product: Expr) -> Floats:
    return matrix_of(product.op)[int(product.args[0].value)]


def written_out(weights: Iterable[float], elements: Iterable[Expr]) -> Expr:
    total = ZERO
    for weight, element in zip(weights, elements, strict=True):
        total = total - abs(weight) * element if weight < 0 else total + weight * element
    return total


def times(values: ArrayLike) -> str:
    """The operation that multiplies by this matrix."""
    name, matrix = named(PRODUCT, values)
    if name not in OPERATIONS:
        register(
            Operation(
                name,
                meaning=lambda row, v: _multiply(matrix[int(row)], v),
                derivative=_derivative,
                bound=lambda row, v: _bound(matrix, row[0], v),
                table=matrix,
            )
        )
    return name


def _multiply(row: Floats, elements: Floats) -> Any:
    used = row != 0
    return elements[..., used] @ row[used]


def _derivative(e: Expr, row: Expr, _: Expr, __: Expr, changes: Expr) -> Expr:
    return node(e.op, row, changes)


def slope(product: Expr, partials: Sequence[tuple[int, Expr]]) -> Expr:
    """The product's derivative, given the places and derivatives of the elements that have one."""
    row = row_of(product)
    if len(partials) <= FEW_TERMS:
        return written_out((float(row[k]) for k, _ in partials), (p for _, p in partials))
    known = dict(partials)
    return node(product.op, product.args[0], vector(known.get(k, ZERO) for k in range(len(row))))


def _bound(matrix: Floats, row: Expr, ends: Interval) -> Interval:
    gains, losses = (times(np.maximum(sign * matrix, 0)) for sign in (1, -1))
    low, high = (node(gains, row, a) - node(losses, row, b) for a, b in (ends, ends[::-1]))
    return low, high
