"""Who flows into whom: the structure that decides whose troughs must be followed to any depth."""

import functools
import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from sweep.formula.expression import Expr, walk


@dataclass(frozen=True)
class Inflows:
    #: For each species, whether the depth of its trough can decide anyone's future. It can if the
    #: species may multiply, alone or with others, or flows into one that may.
    followed: tuple[bool, ...]
    #: For each delay, whether it is a part of some population's inflow.
    recruiting: tuple[bool, ...]
    #: For each species, whether no rate depends on it, as on a running total.
    inert: tuple[bool, ...]


def trace_inflows(
    species: Sequence[str],
    rates: Sequence[Expr],
    parts: Mapping[str, tuple[Expr, Expr]],
    signals: Mapping[str, Expr],
    moving: Collection[str],
) -> Inflows:
    """`parts` has (g, b) with rate = x g + b for each population, and `signals` those of the delays
    by their symbols."""
    # A set of symbols is the bits of a number: the species', then the delays', then one for t.
    bit = {name: 1 << i for i, name in enumerate([*species, *signals])}
    bit = dict.fromkeys(moving, 1 << len(bit)) | bit
    reads: dict[Expr, int] = {}
    for e in walk([*signals.values(), *rates, *(e for part in parts.values() for e in part)]):
        reads[e] = _union(reads[a] for a in e.args) | bit.get(e.name, 0)
        if e.name in signals:
            reads[e] |= reads[signals[e.name]]
    sources = {x: reads[rest] for x, (_, rest) in parts.items()}
    for between in parts:  # Warshall's transitive closure.
        through, further = bit[between], sources[between]
        if further:
            sources = {x: s | further if s & through else s for x, s in sources.items()}
    multiplying = [x for x, (g, _) in parts.items() if sources[x] & bit[x] or reads[g]]
    followed = _union(bit[x] | sources[x] for x in multiplying)
    inflows, used = (
        _union(reads[b] for _, b in parts.values()),
        _union(map(reads.__getitem__, rates)),
    )
    return Inflows(
        tuple(x in parts and bool(followed & bit[x]) for x in species),
        tuple(bool(inflows & bit[name]) for name in signals),
        tuple(not used & bit[x] for x in species),
    )


def _union(sets: Iterable[int]) -> int:
    return functools.reduce(operator.or_, sets, 0)
