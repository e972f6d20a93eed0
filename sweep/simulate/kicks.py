"""What noise alone does to each variable in a short time, for kernels.flow.noise.

The kick is the simplified weak Taylor scheme of order 2 (Kloeden and Platen, Numerical Solution of
Stochastic Differential Equations, 1992, section 14.2) in the variable itself, with the others held.
A population that is a factor of its noise takes it in its logarithm, so it stays positive, and for
a constant factor the kick is exact.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sweep.formula.calculus import differentiate
from sweep.formula.expression import ONE, ZERO, Expr, lift, node, substitute, symbol, where
from sweep.model.factors import split
from sweep.model.prepared import PreparedModel

FAR, _FAINT = 1e100, 1e-100  # The gap to a level that cannot be reached; the least noise.
_TRUSTED = 0.25  # The time times the squared slope of the noise, up to which its curvature counts.


class Kick(NamedTuple):
    """The variable x becomes x exp(`relative`) + `absolute`."""

    relative: Expr
    absolute: Expr
    gap: Expr
    roughness: Expr  # The rate at which the noise changes its own size.


def increment_of(i: int) -> Expr:
    return symbol(f"@increment{i}")


def duration_of(i: int) -> Expr:
    return symbol(f"@duration{i}")


def kicks(model: PreparedModel, noise: Sequence[Expr], levels: Sequence[float]) -> list[Kick]:
    return [_kick(model, i, g, levels[i]) for i, g in enumerate(noise)]


def _kick(model: PreparedModel, i: int, g: Expr, level: float) -> Kick:
    name, dw, h = model.species[i], increment_of(i), duration_of(i)
    x, proportional = symbol(name), model.proportional_noise[i]
    factor = ZERO if proportional is ZERO else split(g, name, model.moving)[0]

    def slope(e: Expr) -> Expr:
        return differentiate([e], {name: ONE})[0]

    def log_slope(e: Expr) -> Expr:
        return differentiate([e], {name: x})[0]

    def mean_size(e: Expr) -> Expr:
        """Between here and the level. With it, the gap is exact for a square root too."""
        ends = (substitute([e], {name: at})[0] for at in (node("max", x, 0), lift(level)))
        return node("max", 0.5 * sum((node("abs", end) for end in ends), ZERO), _FAINT)

    relative = _taylor(-0.5 * factor * factor, factor, log_slope, dw, h)
    absolute = where(g, _taylor(ZERO, g, slope, dw, h), 0)
    gap = where(
        proportional,
        node("log", x / level) / mean_size(factor) if level else FAR,
        (x - level) / mean_size(g),
    )
    rough = where(proportional, factor * factor, where(g, 4 * slope(g) * slope(g), 0))
    return Kick(
        where(proportional, relative, 0),
        where(proportional, 0, absolute),
        lift(FAR) if model.signed[i] else gap,
        rough,
    )


def _taylor(a: Expr, b: Expr, d: Callable[[Expr], Expr], dw: Expr, h: Expr) -> Expr:
    """The change of u under du = a dt + b dW, where `d` differentiates by u."""
    da, db = d(a), d(b)
    mixed = da * b + a * db + 0.5 * b * b * d(db)
    high = 0.5 * h * (mixed * dw + (a * da + 0.5 * b * b * d(da)) * h)
    trusted = node("lt", h * db * db, _TRUSTED)
    return a * h + b * dw + 0.5 * b * db * (dw * dw - h) + where(trusted, high, 0)
