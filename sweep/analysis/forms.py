"""Equivalent forms of the steady-state equations, on which interval arithmetic is sharp."""

import math
from collections.abc import Collection, Mapping, Sequence

from sweep.analysis.tape import FRACTION
from sweep.formula.calculus import jacobian
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import (
    ONE,
    ZERO,
    Expr,
    node,
    number,
    rewrite,
    substitute,
    walk,
    where,
)
from sweep.formula.operations import OPERATIONS, Trait, has, operation_of
from sweep.model.per_capita import per_capita


def is_smooth(formulas: Sequence[Expr]) -> bool:
    used = [OPERATIONS[op] for op in {e.op for e in walk(formulas)} if op in OPERATIONS]
    return not any(operation.choice or Trait.JUMPS in operation.traits for operation in used)


def has_powers(formulas: Sequence[Expr]) -> bool:
    """Whether they divide or raise to a power, either of which can be singular at zero."""
    return any(e.op in ("div", "pow") for e in walk(formulas))


def _simplify(e: Expr) -> Expr:
    a, b = e.args[0], e.args[-1]
    if all(part.op == "number" for part in e.args) and not (e.op == "div" and a is ZERO):
        return fold_constants([e])[0]
    match e.op:
        case "add":
            return a + b
        case "sub":
            return a - b
        case "mul":
            return a * b
        case "div":
            return ZERO if b is number(math.inf) else a / b
        case "neg":
            return -a
        case "pow" if b in (ZERO, ONE):
            return a**b
        case "where":
            return where(*e.args)
    return e


def restrict(formulas: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """Substitute, and drop the terms that vanish."""
    return rewrite(formulas, lambda e: _simplify(e) if e.args else values.get(e.name, e))


def vanishes(rate: Expr, x: Expr) -> bool:
    """Whether the rate is plainly zero at x = 0. Powers count as positive."""
    at_zero = restrict([rate], {x.name: ZERO})
    at_zero = rewrite(at_zero, lambda e: ZERO if e.op == "pow" and e.args[0] is ZERO else e)
    return restrict(at_zero, {})[0] is ZERO


def equation_and_gradient(
    rate: Expr, x: Expr, positive: bool, variables: Sequence[str]
) -> tuple[Expr, list[Expr]]:
    """What must vanish if x is to rest, and its derivatives.

    For a population that is the rate per head, which removes the root at x = 0. Where x is a
    hidden factor, as of 1 - exp(-x), the mean value theorem gives a second form for small x.
    """
    g, cancelled = per_capita(rate, x) if positive else (rate, True)
    gradient = jacobian([g], variables)
    if cancelled or not vanishes(rate, x) or not is_smooth([rate]):
        return g, gradient
    slope = jacobian([rate], [x.name])
    second = [
        0.5 * e if name == x.name else e
        for name, e in zip(variables, jacobian(slope, variables), strict=True)
    ]
    means = substitute([*slope, *second], {x.name: FRACTION * x})
    met = [node("meet", a, b) for a, b in zip([g, *gradient], means, strict=True)]
    return met[0], met[1:]


def with_bounded_ratios(formulas: Sequence[Expr], positive: Sequence[Expr]) -> list[Expr]:
    """With x / (K + x) written as 1 / (K / x + 1), whose bounds are exact, and so on."""

    def rule(e: Expr) -> Expr:
        if e.op == "div":
            above, below = (set(walk([part])) for part in e.args)
            for x in (x for x in positive if x in above and x in below):
                top, whole = per_capita(e.args[0], x)
                if whole:
                    return top / per_capita(e.args[1], x)[0]
        return e

    return rewrite(formulas, rule)


def switches(formulas: Sequence[Expr]) -> list[Expr]:
    """Formulas that are constant on a box only if the given ones do not jump in it."""
    found = []
    for e in walk(formulas):
        if e.op == "where":
            found.append(node("ne", e.args[0], 0))
        elif e.op == "mod":
            found.append(node("floor", e.args[0] / e.args[1]))
        elif has(e, Trait.JUMPS):
            found.append(e)
    return found


def pieces(formulas: Sequence[Expr], kinks: Sequence[Expr]) -> list[list[Expr]]:
    """The formulas with each choice of branch at each min, max and abs, inner ones listed first."""
    if not kinks:
        return [list(formulas)]
    *inner, last = kinks
    choice = operation_of(last).choice
    branches = choice(*last.args)[1:] if choice else ()

    def taking(branch: Expr) -> list[Expr]:
        return rewrite(formulas, lambda e: branch if e is last else e)

    return [piece for branch in branches for piece in pieces(taking(branch), inner)]


def from_above(
    formulas: Sequence[Expr],
    populations: Sequence[Expr],
    keep: Collection[Expr] = (),
    share: Expr = ONE,
) -> list[Expr]:
    """With each comparison but those to `keep` decided as it is just above a population of zero."""
    nudged = {x.name: x + share * 1e-150 for x in populations}

    def rule(e: Expr) -> Expr:
        return substitute([e], nudged)[0] if has(e, Trait.COMPARES) and e not in keep else e

    return rewrite(formulas, rule)
