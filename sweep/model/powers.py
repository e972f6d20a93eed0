"""Rewriting that keeps a product of powers defined where its base is zero."""

import functools
import operator
from collections.abc import Collection, Sequence

from sweep.formula.expression import ONE, Expr, dependents, rewrite, walk


def merge_powers(roots: Sequence[Expr], variables: Collection[str]) -> list[Expr]:
    """Write x^a * x as x^(a + 1), which for a negative a is 0 and not inf * 0 at x = 0.

    Other products, and those whose powers are all plainly positive, stay as they were written.
    """
    varying = dependents(roots, variables)
    risky = {
        e.args[0]
        for e in walk(roots)
        if e.op == "pow" and e.args[0].name in variables and e.args[1] not in varying
        if not (e.args[1].op == "number" and e.args[1].value >= 0)
    }

    def rule(e: Expr) -> Expr:
        if e.op != "mul":
            return e
        factors = _factors(e)
        for x in [base for base in dict.fromkeys(map(_base, factors)) if base in risky]:
            own = [f for f in factors if _base(f) is x]
            if len(own) > 1 and any(f is not x for f in own):
                power = functools.reduce(operator.add, (ONE if f is x else f.args[1] for f in own))
                factors = [*(f for f in factors if _base(f) is not x), x**power]
                e = functools.reduce(operator.mul, factors)
        return e

    return rewrite(roots, rule) if risky else list(roots)


def _base(e: Expr) -> Expr:
    return e.args[0] if e.op == "pow" else e


def _factors(product: Expr) -> list[Expr]:
    found, stack = list[Expr](), [product]
    while stack and len(found) < 1000:
        e = stack.pop()
        if e.op == "mul":
            stack += e.args[::-1]
        else:
            found.append(e)
    return found + stack[::-1]
