"""Take apart a formula that is linear in some symbols, keeping its author's form."""

import operator
from collections.abc import Callable, Collection
from dataclasses import dataclass

from sweep.formula.expression import ONE, ZERO, Expr, dependents, walk

_RULES: dict[str, Callable[..., Expr]] = {
    "add": operator.add,
    "sub": operator.sub,
    "neg": operator.neg,
    "mul": operator.mul,
    "div": operator.truediv,
}


@dataclass(frozen=True)
class Linear:
    """`rest`, plus each symbol times its slope."""

    rest: Expr
    slopes: dict[str, Expr]


def linear(formula: Expr, symbols: Collection[str]) -> Linear | None:
    """None if the symbols enter in any other way."""
    moving = dependents([formula], symbols)
    parts: dict[Expr, Linear] = {}
    for e in walk([formula], moving.__contains__):
        if e not in moving or not e.args:
            parts[e] = Linear(ZERO, {e.name: ONE}) if e in moving else Linear(e, {})
            continue
        args, scales = [parts[a] for a in e.args], e.op in ("mul", "div")
        if e.op not in _RULES or (scales and args[1].slopes and (args[0].slopes or e.op == "div")):
            return None
        rule = _RULES[e.op]
        slopes = {
            name: rule(*(a.slopes.get(name, a.rest if scales else ZERO) for a in args))
            for name in dict.fromkeys(name for a in args for name in a.slopes)
        }
        parts[e] = Linear(rule(*(a.rest for a in args)), slopes)
    return parts[formula]
