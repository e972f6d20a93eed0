"""What noise alone does to each variable in a short time, for kernels.flow.noise.

The kick is the simplified weak Taylor scheme of order 2 (Kloeden and Platen, Numerical Solution of
Stochastic Differential Equations, 1992, section 14.2) in the variable itself, with the others held.
A population that is a factor of its noise takes it in its logarithm, so it stays positive, and for
a constant factor the kick is exact. Any other whose noise vanishes with it takes, when it is small,
the quadratic-exponential scheme (Andersen, Journal of Computational Finance 11, 2008), which can
reach zero and keeps the mean.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sweep.formula.calculus import differentiate, jacobian
from sweep.formula.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    lift,
    node,
    substitute,
    symbol,
    walk,
    where,
)
from sweep.model.factors import split, vanishes
from sweep.model.prepared import PreparedModel

FAR, _FAINT = 1e100, 1e-100  # The gap to a level that cannot be reached; the least noise.
_TRUSTED = 0.25  # The time times the squared slope of the noise, up to which its curvature counts.
_SMALL, _TINY = 0.25, 1.5  # A kick's variance over the squared size: for Andersen's two branches.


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
    found = [_kick(model, i, g, levels[i]) for i, g in enumerate(noise)]
    if found:
        found[0] = found[0]._replace(roughness=found[0].roughness + _nearness(model, noise))
    # A step may leave a population below zero by its error, where a root has no value.
    whole = {x: node("max", symbol(x), 0) for x in model.populations}
    return [
        Kick(relative, substitute([absolute], whole)[0], gap, substitute([rough], whole)[0])
        for relative, absolute, gap, rough in found
    ]


def _nearness(model: PreparedModel, noise: Sequence[Expr]) -> Expr:
    """A roughness that keeps kicks small beside the way to any event's condition."""
    used, total = set(walk(model.smooth.triggers)), ZERO
    for guard in (guard for guard in model.smooth.switches.guards if guard.mode in used):
        slopes = zip(jacobian([guard.value], model.species), noise, strict=True)
        variance = sum(((slope * g) * (slope * g) for slope, g in slopes), ZERO)
        total += where(variance, 2 * variance / (guard.value * guard.value), 0)
    return total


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
    fades = ZERO if model.signed[i] else vanishes(g, model.moving, [name])
    if fades is not ZERO:
        spread = g * g * h / (x * x)
        small = fades * node("gt", spread, _SMALL)
        absolute = node(
            "rarely", small, x * (_andersen(spread, dw / node("sqrt", h)) - 1), absolute
        )
    gap = (x - level) / mean_size(g)
    if level:
        gap = where(proportional, node("log", x / level) / mean_size(factor), gap)
    else:
        gap = where(proportional, FAR, where(fades, FAR, gap))
    rough = where(proportional, factor * factor, where(g, 4 * slope(g) * slope(g), 0))
    if (trend := differentiate([g], {TIME: ONE})[0]) is not ZERO:
        rough += where(trend, 2 * node("abs", trend / g), 0)
    rough = rough if model.signed[i] else where(x, rough, 0)
    return Kick(
        where(proportional, relative, 0),
        where(proportional, 0, absolute),
        lift(FAR) if model.signed[i] else gap,
        rough,
    )


def _andersen(variance: Expr, normal: Expr) -> Expr:
    """A factor that is not negative, with the mean 1 and this variance."""
    inverse = 2 / variance
    square = inverse - 1 + node("sqrt", inverse * (inverse - 1))
    shifted = node("sqrt", square) + normal
    survives, above = 2 / (variance + 1), 0.5 - 0.5 * node("erf", normal / math.sqrt(2))
    tail = where(node("lt", above, survives), node("log", survives / above) / survives, 0)
    return where(node("lt", variance, _TINY), shifted * shifted / (1 + square), tail)


def _taylor(a: Expr, b: Expr, d: Callable[[Expr], Expr], dw: Expr, h: Expr) -> Expr:
    """The change of u under du = a dt + b dW, where `d` differentiates by u."""
    da, db = d(a), d(b)
    mixed = da * b + a * db + 0.5 * b * b * d(db)
    high = 0.5 * h * (mixed * dw + (a * da + 0.5 * b * b * d(da)) * h)
    trusted = node("lt", h * db * db, _TRUSTED)
    return a * h + b * dw + 0.5 * b * db * (dw * dw - h) + where(trusted, high, 0)
