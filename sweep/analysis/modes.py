"""A model with switches on its state, as a few smooth ones.

Each switch is off, on, or slid along. Sliding mixes the two sides in the share that keeps the state
on the switch (Filippov, Differential Equations with Discontinuous Righthand Sides, 1988). That
share is one more unknown, and lying on the switch one more equation.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from sweep.analysis.forms import restrict
from sweep.formula.expression import (
    ONE,
    ZERO,
    Expr,
    dependents,
    node,
    rewrite,
    symbol,
    walk,
)
from sweep.formula.operations import Trait, has

_MOST_SWITCHES = 3


class Mode(NamedTuple):
    """The formulas for one position of each switch. They apply where no condition is zero."""

    formulas: Sequence[Expr]
    conditions: Sequence[Expr] = ()
    shares: Sequence[str] = ()
    surfaces: Sequence[Expr] = ()  #: for each share, what is zero while the state slides


def tests_presence(e: Expr, populations: Collection[Expr]) -> bool:
    """Whether this compares a population with zero, which no present population can slide on."""
    return has(e, Trait.ORDERS) and ZERO in e.args and any(a in populations for a in e.args)


def modes(
    formulas: Sequence[Expr], moving: Collection[str], populations: Collection[Expr]
) -> Iterator[Mode]:
    """Switches that are many, or inside each other, are left in the formulas of a single mode."""
    varying = dependents(formulas, moving)
    tests = [e for e in walk(formulas) if e in varying and has(e, Trait.ORDERS)]
    tests = [e for e in tests if not tests_presence(e, populations)]
    switches: dict[tuple[Expr, Expr], Expr] = {}
    positions: dict[Expr, Expr] = {}
    for e in tests:
        (a, b), agrees = e.args if e.op in ("gt", "le") else e.args[::-1], e.op in ("gt", "lt")
        if (b, a) in switches:
            a, b, agrees = b, a, not agrees
        on = switches.setdefault((a, b), symbol(f"@share{len(switches)}"))
        positions[e] = on if agrees else 1 - on
    nested = not positions.keys().isdisjoint(walk(a for e in tests for a in e.args))
    if not 0 < len(switches) <= _MOST_SWITCHES or nested:
        yield Mode(formulas)
        return
    general = rewrite(formulas, lambda e: positions.get(e, e))
    for choice in itertools.product((ZERO, ONE, None), repeat=len(switches)):
        chosen = list(zip(switches, switches.values(), choice, strict=True))
        fixed = restrict(general, {on.name: at for _, on, at in chosen if at})
        sliding = [(a - b, on) for (a, b), on, at in chosen if at is None]
        yield Mode(
            [_mixture(formula, [on for _, on in sliding]) for formula in fixed],
            [
                *(node("gt" if at is ONE else "le", *sides) for sides, _, at in chosen if at),
                *(node("gt", on, 0) * node("lt", on, 1) for _, on in sliding),
            ],
            [on.name for _, on in sliding],
            [surface for surface, _ in sliding],
        )


def _mixture(formula: Expr, shares: Sequence[Expr]) -> Expr:
    for share in shares[:1]:
        off, on = (
            _mixture(restrict([formula], {share.name: at})[0], shares[1:]) for at in (ZERO, ONE)
        )
        return off if off is on else (1 - share) * off + share * on
    return formula
