"""The values of formulas, in NumPy: for checks, figures and constant folding."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.formula.expression import Expr, number, rewrite, walk, where
from sweep.formula.operations import VECTOR, operation_of


def evaluate(roots: Sequence[Expr], values: Mapping[str, ArrayLike]) -> list[NDArray[np.float64]]:
    """The values of expressions without delays. Symbols' values broadcast; a fault gives NaN."""
    known: dict[Expr, NDArray[np.float64]] = {}
    with np.errstate(all="ignore"):
        for e in walk(roots):
            if meaning := operation_of(e).meaning:
                result = meaning(*(known[a] for a in e.args))
            elif e.args:
                raise ValueError(f"{e.op} has no value")
            else:
                result = values[e.name] if e.op == "symbol" else e.value
            known[e] = np.asarray(result, dtype=np.float64)
    return [known[root] for root in roots]


def _is_constant(e: Expr) -> bool:
    parts = e.args[-1].args if e.args[-1].op == VECTOR else e.args
    return all(a.op == "number" for a in parts) and operation_of(e).meaning is not None


def fold_constants(roots: Sequence[Expr]) -> list[Expr]:
    """Work out every operation on numbers alone."""

    def fold(e: Expr) -> Expr:
        if e.args and e.args[-1].op in ("number", VECTOR) and e.op != VECTOR and _is_constant(e):
            return number(float(evaluate([e], {})[0]))
        return where(*e.args) if e.op == "where" else e

    return rewrite(roots, fold)
