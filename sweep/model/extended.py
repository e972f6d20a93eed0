"""Formulas of extended range: every value is a mantissa times the exponential of a *scale*.

Sums bring their terms to the larger scale, products add scales, and a function that needs its
argument's true value gets it. So a ratio of two populations at e^-5000, or the flow from one such
patch to another, is as accurate as at any size. A sum costs an exponential, which is why only
cells in such troughs use these.
"""

import functools
from collections.abc import Mapping, Sequence

from sweep.formula.expression import ZERO, Expr, lift, node, walk, where
from sweep.formula.operations import VECTOR, Trait, has, is_kink
from sweep.formula.products import is_product, row_of
from sweep.model.factors import slope_at_zero

Extended = tuple[Expr, Expr]  # A mantissa and its scale.

_NOTHING = -1e300  # The scale of zero.
_LARGEST = 600.0
_TIERS = 3


def extend(roots: Sequence[Expr], leaves: Mapping[str, Extended]) -> list[Extended]:
    """The formulas, given those of their symbols that have a scale."""
    known: dict[Expr, Extended] = {}
    tiers: dict[Expr, list[Extended]] = {}
    for e in walk(roots):
        inner = [known[a] for a in e.args]
        if not e.args:
            known[e] = leaves.get(e.name, (e, ZERO))
        elif all(scale is ZERO for _, scale in inner):
            known[e] = node(e.op, *(mantissa for mantissa, _ in inner)), ZERO
        elif e.op == VECTOR:
            known[e] = (tiers.setdefault(e, _tiers(inner)))[0]
        elif is_product(e):
            # Where no entry is zero, no row can pass over the largest elements.
            needed = tiers[e.args[1]][: 1 if row_of(e).all() else None]
            parts = [(node(e.op, e.args[0], vector), scale) for vector, scale in needed]
            known[e] = functools.reduce(lambda a, b: _apply(node("add", 0, 0), [a, b]), parts)
        else:
            known[e] = _apply(e, inner)
    return [known[root] for root in roots]


def flatten(value: Extended, offset: Expr = ZERO, lowest: float | None = None) -> Expr:
    """The value over exp(offset). It stays finite; with a `lowest` scale it also keeps its sign."""
    mantissa, scale = value[0], value[1] - offset
    if scale is ZERO:
        return mantissa
    scale = node("min", scale, _LARGEST)
    return mantissa * node("exp", scale if lowest is None else node("max", scale, lowest))


def _align(a: Extended, b: Extended) -> tuple[Expr, Expr, Expr]:
    """Both mantissas at a common scale, and that scale."""
    if a[1] is b[1]:
        return a[0], b[0], a[1]
    first, second = (where(mantissa, scale, _NOTHING) for mantissa, scale in (a, b))
    leads = node("ge", first, second)
    scale = where(leads, first, second)
    share = node("exp", where(leads, second - first, first - second))
    common = where(node("gt", scale, _NOTHING), scale, 0)
    return where(leads, a[0], a[0] * share), where(leads, b[0] * share, b[0]), common


def _tiers(elements: Sequence[Extended]) -> list[Extended]:
    """A vector as the sum of a few, each of one scale: its largest elements, those that a float
    cannot hold beside them, and so on. What is too small for the last is lost."""
    tiers = []
    for _ in range(_TIERS):
        scales = [where(mantissa, scale, _NOTHING) for mantissa, scale in elements]
        while len(scales) > 1:
            pairs = zip(scales[::2], [*scales[1::2], scales[-1]], strict=False)
            scales = [node("max", a, b) for a, b in pairs]
        top = where(node("gt", scales[0], _NOTHING), scales[0], 0)
        held, left = [], []
        for mantissa, scale in elements:
            near = node("gt", scale - top, -_LARGEST)
            held.append(where(near, mantissa, 0) * node("exp", node("min", scale - top, 0)))
            left.append((where(near, 0, mantissa), scale))
        tiers.append((node(VECTOR, *held), top))
        elements = left
    return tiers


def _apply(e: Expr, inner: Sequence[Extended]) -> Extended:
    (u, s), (v, r) = inner[0], inner[-1]
    if e.op in ("add", "sub") or has(e, Trait.COMPARES) or (is_kink(e) and len(inner) == 2):
        u, v, scale = _align(inner[0], inner[1])
        return node(e.op, u, v), ZERO if has(e, Trait.COMPARES) else scale
    match e.op:
        case "mul":
            return u * v, s + r
        case "div":
            return u / v, s - r
        case "neg" | "abs":
            return node(e.op, u), s
        case "where" | "rarely":
            return where(u, inner[1][0], v), where(u, inner[1][1], r)
        case "hypot":
            u, v, scale = _align(inner[0], inner[1])
            return node("hypot", u, v), scale
        case "sqrt":
            return node("sqrt", u), 0.5 * s
        case "pow":
            power = flatten(inner[1])
            return node("pow", u, power), s * power
        case "log" | "log2" | "log10":
            return node(e.op, u) + s * node(e.op, node("exp", lift(1))), ZERO
    plain = [flatten(value) for value in inner]
    result = node(e.op, *plain)
    if has(e, Trait.SIMPLE_ZERO):
        is_tiny = node("lt", node("abs", plain[0]), 1e-100)
        return where(is_tiny, u * slope_at_zero(e.op), result), where(is_tiny, s, 0)
    return result, ZERO
