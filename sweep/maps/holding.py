"""How a map's state is held: a population below `TINY` as its logarithm, and all else as it is.

No population is negative, so the sign tells which it is. A tangent is that of the number held.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from sweep.formula.expression import ONE, ZERO, Expr, node, rewrite, symbol, walk, where
from sweep.model.extended import Extended, extend, flatten

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

#: Its cube is still an ordinary number.
TINY = 1e-100
#: No logarithm falls below this.
DEEPEST = -1e200
#: Below this, a logarithm is too large to show a step's growth.
TOO_DEEP = -1e9

_SMALL = 1e-20  # Its powers up to the 15th are ordinary numbers.
_HIGHEST_POWER = 4


def plain(held: Floats, population: Flags) -> Floats:
    """In the user's units. `population` broadcasts against the values."""
    deep = population & (held < 0)
    return np.where(deep, np.exp(np.minimum(held, 0)), held) if deep.any() else held


def logarithm(held: Floats) -> Floats:
    """Of populations."""
    return np.where(held < 0, held, np.log(abs(held)))


def from_logarithm(logarithms: Floats) -> Floats:
    return np.where(logarithms < math.log(TINY), logarithms, np.exp(logarithms))


def at_any_depth(roots: Sequence[Expr], populations: Collection[str]) -> list[Extended]:
    """Formulas of the populations as they are held. No exponential or power underflows in them."""
    leaves: dict[str, Extended] = {}
    for x in map(symbol, populations):
        small = node("lt", x, _SMALL) * node("ne", x, 0)
        scale = where(node("lt", x, 0), x, node("log", x))
        leaves[x.name] = where(small, 1, x), where(small, scale, 0)

    def as_exponential(e: Expr) -> Expr:
        if e.op != "pow" or (e.args[1].op == "number" and abs(e.args[1].value) <= _HIGHEST_POWER):
            return e
        return where(node("gt", e.args[0], 0), node("exp", e.args[1] * node("log", e.args[0])), e)

    roots = rewrite(roots, as_exponential)
    while inner := _innermost_exponentials(roots):
        named = {e: symbol(f"@exponential{len(leaves) + i}") for i, e in enumerate(inner)}
        exponents = extend([e.args[0] for e in inner], leaves)
        leaves |= {
            x.name: (ONE, flatten(u)) for x, u in zip(named.values(), exponents, strict=True)
        }
        roots = rewrite(roots, lambda e, named=named: named.get(e, e))  # type: ignore[misc]
    return extend(roots, leaves)


def _innermost_exponentials(roots: Sequence[Expr]) -> list[Expr]:
    found, holding = [], set[Expr]()
    for e in walk(roots):
        if not holding.isdisjoint(e.args):
            holding.add(e)
        elif e.op == "exp":
            holding.add(e)
            found.append(e)
    return found


def as_held(value: Extended) -> Expr:
    """A population."""
    depth = node("log", value[0]) + value[1]
    deep = node("lt", depth, math.log(TINY)) * node("ne", value[0], ZERO)
    return where(deep, node("max", depth, DEEPEST), flatten(value))
