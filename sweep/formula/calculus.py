"""Exact derivatives. Comparisons and `floor` count as constant, as they are between their jumps."""

import math
from collections.abc import Mapping, Sequence

from sweep.formula.expression import COMPARISONS, ONE, ZERO, Expr, node, walk, where


def differentiate(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """Derivatives along a direction, which gives the rate of change of each symbol that moves."""
    return _differentiate(walk(roots), roots, direction)


def jacobian(roots: Sequence[Expr], variables: Sequence[str]) -> list[Expr]:
    """The partial derivatives, flat and row by row: [i * len(variables) + j] is d root_i / d j."""
    order = walk(roots)
    columns = [_differentiate(order, roots, {name: ONE}) for name in variables]
    return [column[i] for i in range(len(roots)) for column in columns]


def _differentiate(
    order: Sequence[Expr], roots: Sequence[Expr], direction: Mapping[str, Expr]
) -> list[Expr]:
    d: dict[Expr, Expr] = {}
    for e in order:
        if e.op == "symbol":
            d[e] = direction.get(e.name, ZERO)
        else:
            inner = [d[a] for a in e.args]
            d[e] = _chain_rule(e, inner) if any(x is not ZERO for x in inner) else ZERO
    return [d[root] for root in roots]


def _chain_rule(e: Expr, inner: Sequence[Expr]) -> Expr:
    a, b, da, db = e.args[0], e.args[-1], inner[0], inner[-1]
    match e.op:
        case "add":
            return da + db
        case "sub":
            return da - db
        case "neg":
            return -da
        case "mul":
            return da * b + a * db
        case "div":
            return (da - e * db) / b
        case "pow":
            # The guards give the limits at a base of zero, where 0 * inf would be NaN.
            by_base = where(b, b * a ** (b - 1), 0) * da
            return by_base + where(e, e * node("log", a), 0) * db
        case "exp":
            return e * da
        case "expm1":
            return node("exp", a) * da
        case "log":
            return da / a
        case "log1p":
            return da / (1 + a)
        case "log10":
            return da / (a * math.log(10))
        case "sqrt":
            return da / (2 * e)
        case "sin":
            return node("cos", a) * da
        case "cos":
            return -node("sin", a) * da
        case "tan":
            return (1 + e * e) * da
        case "tanh":
            return (1 - e * e) * da
        case "abs":
            return where(node("lt", a, 0), -da, da)
        case "min":
            return where(node("lt", b, a), db, da)
        case "max":
            return where(node("gt", b, a), db, da)
        case "mod":
            return da - node("floor", a / b) * db
        case "where" | "rarely":
            return inner[1] if inner[1] is db else node(e.op, a, inner[1], db)
        case op if op in COMPARISONS or op == "floor":
            return ZERO
    raise ValueError(f"{e.op} has no derivative")
