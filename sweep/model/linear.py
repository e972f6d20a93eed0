"""The linearisation x' = A x + B z, where z is the delayed C x."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from sweep.formula.calculus import Slopes, jacobian
from sweep.formula.expression import Expr, substitute


class Linearisation:
    """Of rates in the variables and in delayed terms, each named with its signal.

    Matrices are flat, row by row, and are worked out when first read.
    """

    def __init__(
        self, rates: Sequence[Expr], variables: Sequence[str], signals: Mapping[str, Expr]
    ) -> None:
        self._rates, self._variables, self._signals = rates, variables, signals

    def at_rest(self, roots: Sequence[Expr]) -> list[Expr]:
        """With a constant past, where a delayed term is its signal: every kernel has unit mass."""
        return substitute(roots, self._signals) if self._signals else list(roots)

    @cached_property
    def balance(self) -> list[Expr]:
        """The rates with a constant past, which vanish at an equilibrium."""
        return self.at_rest(self._rates)

    @cached_property
    def jacobian(self) -> list[Expr]:
        """That of `balance`: A + B C."""
        return jacobian(self.balance, self._variables)

    @cached_property
    def parts(self) -> tuple[list[Expr], list[Expr], list[Expr]]:
        """A, B and C."""
        return (
            jacobian(self._rates, self._variables),
            jacobian(self._rates, list(self._signals)),
            jacobian(list(self._signals.values()), self._variables),
        )

    def slopes(self, at_rest: bool) -> list[Slopes]:
        """A, B and C for a large model, which may be taken with a constant past."""
        parts = [
            Slopes.of(self._rates, self._variables),
            Slopes.of(self._rates, list(self._signals)),
            Slopes.of(list(self._signals.values()), self._variables),
        ]
        return [Slopes(tuple(self.at_rest(p.along)), p.direction) if at_rest else p for p in parts]
