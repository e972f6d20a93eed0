"""The meaning of each operation, in NumPy: for checks, figures and constant folding."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.formula.expression import Expr, number, rewrite, walk, where


def _indicator(compare: np.ufunc) -> Callable[..., Any]:
    return lambda a, b: compare(a, b).astype(float)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "lt": _indicator(np.less),
    "le": _indicator(np.less_equal),
    "gt": _indicator(np.greater),
    "ge": _indicator(np.greater_equal),
    "eq": _indicator(np.equal),
    "ne": _indicator(np.not_equal),
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "mod": np.mod,
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
}


def evaluate(roots: Sequence[Expr], values: Mapping[str, ArrayLike]) -> list[NDArray[np.float64]]:
    """The values of expressions without delays. Symbols' values broadcast; a fault gives NaN."""
    known: dict[Expr, NDArray[np.float64]] = {}
    with np.errstate(all="ignore"):
        for e in walk(roots):
            if e.args:
                result = OPERATIONS[e.op](*(known[a] for a in e.args))
            else:
                result = values[e.name] if e.op == "symbol" else e.value
            known[e] = np.asarray(result, dtype=np.float64)
    return [known[root] for root in roots]


def fold_constants(roots: Sequence[Expr]) -> list[Expr]:
    """Work out every operation on numbers alone."""

    def fold(e: Expr) -> Expr:
        if e.op in OPERATIONS and all(a.op == "number" for a in e.args):
            return number(float(evaluate([e], {})[0]))
        return where(*e.args) if e.op == "where" else e

    return rewrite(roots, fold)
