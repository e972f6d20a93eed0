"""Which populations have themselves as a factor of their rate, and what is left without it."""

from collections.abc import Collection, Sequence

from sweep.formula.expression import (
    ONE,
    ZERO,
    Expr,
    dependents,
    lift,
    node,
    rewrite,
    symbol,
    walk,
    where,
)

_LIKE_ITS_ARGUMENT = ("expm1", "log1p", "sin", "tan", "tanh")  # f(u) / u tends to 1 at 0.


def keep_small_differences(roots: Sequence[Expr]) -> list[Expr]:
    """Write the likes of 1 - exp(u), log(1 + u) and 1 - (1 + u)^-k so that they stay accurate
    when a population in u is tiny."""

    def rule(e: Expr) -> Expr:
        if e.op == "log" and (u := _less_one(e.args[0])):
            return node("log1p", u)
        if e.op == "sub" and ONE in e.args:
            sign, other = (-1, e.args[1]) if e.args[0] is ONE else (1, e.args[0])
            if other.op == "div" and other.args[0] is ONE and (u := _less_one(other.args[1])):
                return -sign * u / other.args[1]
            if logarithm := _logarithm(other):
                return sign * node("expm1", logarithm)
        return e

    return rewrite(roots, rule)


def _less_one(e: Expr) -> Expr | None:
    """u, if e is 1 + u."""
    if e.op == "add" and ONE in e.args:
        return e.args[1] if e.args[0] is ONE else e.args[0]
    return None


def _logarithm(e: Expr) -> Expr | None:
    """log(e), if e is an exponential or a power of 1 + u that needs a positive base anyway."""
    if e.op == "exp":
        return e.args[0]
    if e.op == "div" and e.args[0] is ONE and (below := _logarithm(e.args[1])):
        return -below
    if e.op in ("pow", "sqrt") and (u := _less_one(e.args[0])):
        power = e.args[1] if e.op == "pow" else lift(0.5)
        if not (power.op == "number" and power.value > 0 and power.value.is_integer()):
            return power * node("log1p", u)
    return None


def split(rate: Expr, name: str, moving: Collection[str]) -> tuple[Expr, Expr]:
    """(g, b) with rate = x g + b. `moving` names the symbols that are not parameters."""
    involved, varying = dependents([rate], [name]), dependents([rate], moving)
    parts: dict[Expr, tuple[Expr, Expr]] = {symbol(name): (ONE, ZERO)}
    for e in walk([rate]):
        if e not in parts:
            inner = [parts[a] for a in e.args]
            found = _split(e, inner, varying) if e in involved else None
            parts[e] = found if found and found[0] is not ZERO else (ZERO, e)
    return parts[rate]


def _split(
    e: Expr, inner: Sequence[tuple[Expr, Expr]], varying: Collection[Expr]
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
        case "pow" if bu is ZERO and v not in varying:
            whole = lift(v.value >= 1) if v.op == "number" else node("ge", v, 1)
            return where(whole, gu * u ** (v - 1), 0), where(whole, 0, e)
        case "min" | "max" | "abs" if bu is ZERO and bv is ZERO:
            return node(e.op, *(g for g, _ in inner)), ZERO
        case op if op in _LIKE_ITS_ARGUMENT and bu is ZERO:
            return gu * where(u, e / u, 1), ZERO
    return None


def vanishes(root: Expr, moving: Collection[str], at_zero: Collection[str] = ()) -> Expr:
    """A condition on the parameters under which the expression is zero whatever else moves,
    given that the symbols `at_zero` are."""
    varying = dependents([root], moving)
    zero: dict[Expr, Expr] = {}
    for e in walk([root], varying.__contains__):
        if e not in varying:
            zero[e] = lift(e is ZERO) if e.op == "number" else node("eq", e, 0)
            continue
        inner = [zero[a] for a in e.args]
        match e.op:
            case "symbol":
                zero[e] = lift(e.name in at_zero)
            case "mul":
                zero[e] = where(inner[0], 1, inner[1])
            case "add" | "sub" | "min" | "max":
                zero[e] = inner[0] * inner[1]
            case "where" if e.args[0] not in varying:
                zero[e] = where(e.args[0], inner[1], inner[2])
            case "where":
                zero[e] = inner[1] * inner[2]
            case "pow":
                zero[e] = inner[0] if e.args[1].value >= 0 else ZERO
            case op:
                keeps = op in ("neg", "div", "abs", "sqrt", *_LIKE_ITS_ARGUMENT)
                zero[e] = inner[0] if keeps else ZERO
    return zero[root]


def is_singular(roots: Sequence[Expr], moving: Collection[str], at_zero: Collection[str]) -> bool:
    """Whether something divides by, or takes the logarithm of, what vanishes with `at_zero`."""
    risky = [
        e.args[-1] if e.op == "div" else e.args[0]
        for e in walk(roots)
        if e.op in ("div", "log", "log10") or (e.op == "pow" and e.args[1].value < 0)
    ]
    return any(vanishes(e, moving, at_zero) is ONE for e in dict.fromkeys(risky))
