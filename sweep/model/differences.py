"""Rewriting that keeps the digits of small differences."""

from collections.abc import Sequence

from sweep.formula.expression import ONE, Expr, lift, node, rewrite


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
