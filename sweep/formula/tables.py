"""Operations that read a table of numbers. Each table has its own, named by its content."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.formula.expression import ZERO, Expr, Operand, node, number
from sweep.formula.operations import OPERATIONS, Operation, Trait, register

ENTRY, PLACE = "entry:", "place:"


def named(kind: str, values: ArrayLike) -> tuple[str, NDArray[np.float64]]:
    table = np.array(values, np.float64, order="C")
    table.flags.writeable = False
    return f"{kind}{len(table)}:{hashlib.sha256(table.data).hexdigest()[:24]}", table


def entry(values: ArrayLike, index: Operand) -> Expr:
    """The value at a whole index, counted from 0. Beyond the table it is that at its end."""
    name, table = named(ENTRY, values)
    if name not in OPERATIONS:
        ends, last = (number(table.min()), number(table.max())), len(table) - 1
        register(
            Operation(
                name,
                meaning=lambda k: table[np.fmin(np.fmax(k, 0), last).astype(np.intp)],
                derivative=lambda *_: ZERO,
                bound=lambda k: ends,
                table=table,
            )
        )
    return node(name, index)


def place(knots: ArrayLike, x: Operand) -> Expr:
    """The index of the last of the ascending knots that is not above x; 0 if all are."""
    name, table = named(PLACE, knots)
    if name not in OPERATIONS:
        register(
            Operation(
                name,
                meaning=lambda x: np.searchsorted(table[1:], np.fmax(x, -np.inf), "right") + 0.0,
                derivative=lambda *_: ZERO,
                traits=Trait.INCREASING | Trait.JUMPS,
                table=table,
            )
        )
    return node(name, x)
