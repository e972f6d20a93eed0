"""Interval arithmetic as expressions (Moore, Interval Analysis, 1966)."""

import functools
import math
from collections.abc import Sequence

from sweep.formula.expression import COMPARISONS, Expr, dependents, lift, node, symbol, walk, where

Interval = tuple[Expr, Expr]
_INCREASING = ("exp", "expm1", "log", "log1p", "log10", "sqrt", "tanh", "floor")
_EVERYTHING = lift(-math.inf), lift(math.inf)


def enclose(roots: Sequence[Expr], name: str, over: Interval) -> list[Interval]:
    """Bounds on each expression while the named symbol ranges over an interval."""
    varying = dependents(roots, [name])
    bounds = {symbol(name): over}
    for e in walk(roots):
        if e not in bounds:
            bounds[e] = _bound(e, [bounds[a] for a in e.args]) if e in varying else (e, e)
    return [bounds[root] for root in roots]


def _hull(*values: Expr) -> Interval:
    distinct = list(dict.fromkeys(values))
    return (
        functools.reduce(lambda a, b: node("min", a, b), distinct),
        functools.reduce(lambda a, b: node("max", a, b), distinct),
    )


def _choose(condition: Expr, a: Interval, b: Interval) -> Interval:
    return where(condition, a[0], b[0]), where(condition, a[1], b[1])


def _holds_zero(x: Interval) -> Expr:
    return node("le", x[0], 0) * node("ge", x[1], 0)


def _bound(e: Expr, inner: Sequence[Interval]) -> Interval:
    x, y = inner[0], inner[-1]
    match e.op:
        case "add":
            return x[0] + y[0], x[1] + y[1]
        case "sub":
            return x[0] - y[1], x[1] - y[0]
        case "neg":
            return -x[1], -x[0]
        case "mul":
            return _hull(*(a * b for a in x for b in y))
        case "div":
            return _choose(_holds_zero(y), _EVERYTHING, _hull(*(a / b for a in x for b in y)))
        case "pow":
            corners = [a**b for a in x for b in y]
            at_zero = _choose(node("gt", y[0], 0), _hull(*corners, lift(0)), _EVERYTHING)
            return _choose(_holds_zero(x), at_zero, _hull(*corners))
        case "sin" | "cos":
            middle, radius = node(e.op, 0.5 * (x[0] + x[1])), 0.5 * (x[1] - x[0])
            return node("max", middle - radius, -1), node("min", middle + radius, 1)
        case "tan":
            ends = node("tan", x[0]), node("tan", x[1])
            smooth = node("lt", x[1] - x[0], math.pi) * node("le", *ends)
            return _choose(smooth, ends, _EVERYTHING)
        case "where" if x[0] is x[1]:
            return _choose(x[0], inner[1], y)
        case "where":
            return _hull(*inner[1], *y)
        case op if op in _INCREASING:
            return node(op, x[0]), node(op, x[1])
        case op if op in COMPARISONS:
            return lift(0), lift(1)
    return _EVERYTHING
