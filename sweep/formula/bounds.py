"""Interval arithmetic as expressions (Moore, Interval Analysis, 1966)."""

import functools
import math

from sweep.formula.expression import Expr, lift, node, where

Interval = tuple[Expr, Expr]
EVERYTHING = lift(-math.inf), lift(math.inf)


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


def add(x: Interval, y: Interval) -> Interval:
    return x[0] + y[0], x[1] + y[1]


def subtract(x: Interval, y: Interval) -> Interval:
    return x[0] - y[1], x[1] - y[0]


def negate(x: Interval) -> Interval:
    return -x[1], -x[0]


def size(x: Interval) -> Interval:
    return node("max", node("max", x[0], -x[1]), 0), node("max", -x[0], x[1])


def multiply(x: Interval, y: Interval) -> Interval:
    return _hull(*(a * b for a in x for b in y))


def divide(x: Interval, y: Interval) -> Interval:
    return _choose(_holds_zero(y), EVERYTHING, _hull(*(a / b for a in x for b in y)))


def power(x: Interval, y: Interval) -> Interval:
    corners = [a**b for a in x for b in y]
    at_zero = _choose(node("gt", y[0], 0), _hull(*corners, lift(0)), EVERYTHING)
    return _choose(_holds_zero(x), at_zero, _hull(*corners))


def wave(op: str, x: Interval) -> Interval:
    """Of a function whose values and slope lie between -1 and 1."""
    middle, radius = node(op, 0.5 * (x[0] + x[1])), 0.5 * (x[1] - x[0])
    return node("max", middle - radius, -1), node("min", middle + radius, 1)


def tangent(x: Interval) -> Interval:
    ends = node("tan", x[0]), node("tan", x[1])
    smooth = node("lt", x[1] - x[0], math.pi) * node("le", *ends)
    return _choose(smooth, ends, EVERYTHING)


def branch(condition: Interval, x: Interval, y: Interval) -> Interval:
    return _choose(condition[0], x, y) if condition[0] is condition[1] else _hull(*x, *y)
