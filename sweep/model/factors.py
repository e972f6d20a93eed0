"""Which populations have themselves as a factor of their rate, and what is left without it."""

import functools
import operator
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sweep.formula.calculus import differentiate
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import (
    ONE,
    ZERO,
    Expr,
    dependents,
    lift,
    names,
    node,
    substitute,
    symbol,
    walk,
    where,
)
from sweep.formula.operations import VECTOR, Trait, has, operation_of
from sweep.formula.products import is_product


def split(rate: Expr, name: str, moving: Collection[str]) -> tuple[Expr, Expr]:
    """(g, b) with rate = x g + b. `moving` names the symbols that are not parameters."""
    parts: dict[Expr, tuple[Expr, Expr]] = {symbol(name): (ONE, ZERO)}
    for e in walk([rate], _is_scalar):  # What a matrix multiplies is no factor.
        if e not in parts:
            inner = [parts[a] for a in e.args] if _is_scalar(e) else []
            found = _split(e, inner, moving) if any(g is not ZERO for g, _ in inner) else None
            parts[e] = found if found and found[0] is not ZERO else (ZERO, e)
    return parts[rate]


def _split(
    e: Expr, inner: Sequence[tuple[Expr, Expr]], moving: Collection[str]
) -> tuple[Expr, Expr] | None:
    u, v = e.args[0], e.args[-1]
    (gu, bu), (gv, bv) = inner[0], inner[-1]
    match e.op:
        case "add":
            return gu + gv, bu + bv
        case "sub":
            return gu - gv, bu - bv
        case "neg":
            return -gu, -bu
        case "mul":
            return (u * gv, ZERO) if bv is ZERO else (gu * v + bu * gv, bu * bv)
        case "div":
            return gu / v, bu / v
        case "where":
            return where(u, inner[1][0], gv), where(u, inner[1][1], bv)
        case "pow" if bu is ZERO and not any(x in moving for x in names([v])):
            whole = _compare("ge", v, 1)
            return where(whole, gu * u ** (v - 1), 0), where(whole, 0, e)
        case "min" | "max" | "abs" if bu is ZERO and bv is ZERO:
            return node(e.op, *(g for g, _ in inner)), ZERO
        case op if has(e, Trait.SIMPLE_ZERO) and bu is ZERO:
            return gu * where(u, e / u, slope_at_zero(op)), ZERO
    return None


def slope_at_zero(op: str) -> Expr:
    slope = differentiate([node(op, symbol("u"))], {"u": ONE})
    return fold_constants(substitute(slope, {"u": ZERO}))[0]


def _compare(op: str, a: Expr, b: float) -> Expr:
    return fold_constants([node(op, a, b)])[0]


def vanishes(
    root: Expr,
    moving: Collection[str],
    at_zero: Collection[str] = (),
    provided: Mapping[str, Expr] | None = None,
) -> Expr:
    """A condition on the parameters under which the expression is zero whatever else moves,
    given that the symbols `at_zero` are, and others `provided` that their conditions hold."""
    given = tuple(moving), tuple(at_zero), tuple((provided or {}).items())
    return _vanishes([root], *given)[0][root]


def _vanishes(
    roots: Sequence[Expr],
    moving: tuple[str, ...],
    at_zero: tuple[str, ...],
    provided: tuple[tuple[str, Expr], ...],
) -> tuple[dict[Expr, Expr], set[Expr]]:
    """The roots' conditions among others, and the nodes that move."""
    conditions, varying, zero = dict(provided), set[Expr](), dict[Expr, Expr]()

    def of(e: Expr) -> Expr:
        if e not in zero:
            zero[e] = lift(e is ZERO) if e.op == "number" else node("eq", e, 0)
        return zero[e]

    for e in walk(roots, _is_scalar):
        if e.op == VECTOR:
            zero[e], moves = _all_vanish(e, moving, at_zero, provided)
        else:
            moves = e.name in moving if e.op == "symbol" else not varying.isdisjoint(e.args)
        if not moves:
            continue
        varying.add(e)
        inner = [of(a) for a in e.args if e.op != VECTOR]
        match e.op:
            case "symbol":
                zero[e] = conditions.get(e.name, lift(e.name in at_zero))
            case "mul":
                zero[e] = where(inner[0], 1, inner[1])
            case "add" | "sub" | "min" | "max":
                zero[e] = inner[0] * inner[1]
            case "where" if e.args[0] not in varying:
                zero[e] = where(e.args[0], inner[1], inner[2])
            case "where":
                zero[e] = inner[1] * inner[2]
            case "pow":
                power = e.args[1]
                zero[e] = ZERO if power in varying else inner[0] * _compare("gt", power, 0)
            case _ if is_product(e):
                zero[e] = inner[1]
            case _ if inner:
                zero[e] = inner[0] if has(e, Trait.KEEPS_ZERO) else ZERO
    return {root: of(root) for root in roots}, varying


@functools.lru_cache(maxsize=256)
def _all_vanish(vector: Expr, *given: Any) -> tuple[Expr, bool]:
    """The condition, and whether it moves. It is kept, as every species' rate may ask."""
    zero, varying = _vanishes(vector.args, *given)
    return functools.reduce(operator.mul, dict.fromkeys(zero.values())), bool(varying)


def _is_scalar(e: Expr) -> bool:
    return e.op != VECTOR


def is_singular(
    roots: Sequence[Expr],
    moving: Collection[str],
    at_zero: Collection[str],
    provided: Mapping[str, Expr],
) -> Expr:
    """The condition that something has a pole at what `vanishes`, as a ratio or a logarithm has."""
    varying, singular = dependents(roots, moving), ZERO
    for e in walk(roots):
        pole, applies = operation_of(e).pole, ONE
        if e.op == "pow":
            pole, applies = 0, ONE if e.args[1] in varying else _compare("lt", e.args[1], 0)
        if pole is not None and e.args[pole] in varying and applies is not ZERO:
            singular = where(
                applies * vanishes(e.args[pole], moving, at_zero, provided), 1, singular
            )
    return singular
