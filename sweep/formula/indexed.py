"""Formulas with subscripts and sums, before their indices have values.

| Node | Arguments | Means |
|---|---|---|
| "element:A" | the subscripts | A[i, j] |
| `SUM` | an index, a formula | its sum over that index |
| `WEIGHTED` | an index, a constant weight, a formula | the sum of their products |

An index is a symbol. A sum has a copy of its own, so that no substitution can confuse the two.
"""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

from sweep.formula.expression import (
    DELAYS,
    ONE,
    ZERO,
    Expr,
    node,
    substitute,
    symbol,
    walk,
    where,
)

SUM, WEIGHTED = "sum", "weighted"
_ELEMENT = "element:"
_MOST_PARTS = 16
_SEPARABLE = ("add", "sub", "neg", "mul", "div", "where", *DELAYS)
_serial = itertools.count()


def element(name: str, subscripts: Sequence[Expr]) -> Expr:
    return node(_ELEMENT + name, *subscripts)


def owner(e: Expr) -> str:
    """The name of which the node is an element; "" for other nodes."""
    return e.op.removeprefix(_ELEMENT) if e.op.startswith(_ELEMENT) else ""


def summed(index: str, body: Expr) -> Expr:
    own = symbol(f"{index}#{next(_serial)}")
    return node(SUM, own, substitute([body], {index: own})[0])


def index_name(name: str) -> str:
    """The index that a symbol is, or is a sum's copy of."""
    return name.partition("#")[0]


class Kind(NamedTuple):
    free: frozenset[str]  # The indices that it depends on.
    constant: bool  # Whether it is made of numbers, arrays and indices alone.
    plain: bool  # Whether it has no index, subscript or sum.


class Kinds(dict[Expr, Kind]):
    """Each node's, worked out when first asked for."""

    def __init__(self, indices: Collection[str], arrays: Collection[str]) -> None:
        self._indices, self._arrays = indices, arrays

    def __missing__(self, root: Expr) -> Kind:
        for e in walk([root], lambda e: e not in self):
            if e not in self:
                self[e] = self._kind(e)
        return self[root]

    def _kind(self, e: Expr) -> Kind:
        if e.op == "symbol":
            index = index_name(e.name) in self._indices
            return Kind(frozenset([e.name] * index), index, not index)
        inner, name = [self[a] for a in e.args], owner(e)
        free = frozenset[str]().union(*(kind.free for kind in inner))
        fixed = name in self._arrays if name else e.op not in DELAYS
        return Kind(
            free - {e.args[0].name} if e.op in (SUM, WEIGHTED) else free,
            fixed and all(kind.constant for kind in inner),
            not name and all(kind.plain for kind in inner),
        )


class _Part(NamedTuple):
    """A product of three factors. The first lacks the sum's index, and the second is constant."""

    outer: Expr = ONE
    weight: Expr = ONE
    inner: Expr = ONE


def separate(total: Expr, kinds: Kinds) -> Expr:
    """A sum in terms of weighted sums, with all else taken out of them.

    In sum(j, c*A[i,j]*N[i]*N[j]) that leaves A[i,j] as the weight of N[j]: a matrix times a vector
    that is the same for every i. The inner part of a formula that cannot be separated keeps its i.
    """
    index, body = total.args
    parts: dict[Expr, list[_Part]] = {}

    def is_mixed(e: Expr) -> bool:
        return e.op in _SEPARABLE and index.name in kinds[e].free and not kinds[e].constant

    for e in walk([body], is_mixed):
        if index.name not in kinds[e].free:
            parts[e] = [] if e is ZERO else [_Part(outer=e)]
        elif kinds[e].constant:
            parts[e] = [_Part(weight=e)]
        else:
            found = _parts(e, [parts[a] for a in e.args], index, kinds) if is_mixed(e) else None
            parts[e] = [_Part(inner=e)] if found is None or len(found) > _MOST_PARTS else found
    result = ZERO
    for outer, weight, inner in parts[body]:
        core = node(SUM, index, weight) if inner is ONE else node(WEIGHTED, index, weight, inner)
        result += outer * core
    return result


def _parts(e: Expr, inner: list[list[_Part]], index: Expr, kinds: Kinds) -> list[_Part] | None:
    def as_factor(k: int) -> list[_Part]:
        """Brackets are multiplied out only where that separates something."""
        free = (kinds[e].free for part in inner[k] for e in (part.outer, part.weight))
        closed = len(inner[k]) > 1 and all(used <= {index.name} for used in free)
        return [_Part(inner=e.args[k])] if closed else inner[k]

    match e.op:
        case "add":
            return inner[0] + inner[1]
        case "sub" | "neg":
            return inner[0] * (e.op == "sub") + [p._replace(outer=-p.outer) for p in inner[-1]]
        case "mul":
            return [_Part(*map(Expr.__mul__, p, q)) for p in as_factor(0) for q in as_factor(1)]
        case "div":
            below = inner[1][0] if len(inner[1]) == 1 else _Part(inner=e.args[1])
            return [_Part(*map(Expr.__truediv__, p, below)) for p in as_factor(0)]
        case "where":
            test = e.args[0]
            k = 1 if kinds[test].constant else 2 if index.name in kinds[test].free else 0
            return [
                _Part._make([*p[:k], where(test, *(p[k], ZERO)[::side]), *p[k + 1 :]])
                for branch, side in ((inner[1], 1), (inner[2], -1))
                for p in branch
            ]
    if len(inner[0]) != 1:
        return None
    (p,) = inner[0]  # A delay is linear, but only the weight is the same at all times.
    return [_Part(weight=p.weight, inner=node(e.op, p.outer * p.inner, *e.args[1:]))]
