"""Who flows into whom: the structure that decides whose troughs must be followed to any depth."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sweep.formula.expression import Expr, names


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

    def reads(roots: Sequence[Expr]) -> set[str]:
        direct = names(roots)
        return {*direct, *names([signals[name] for name in direct if name in signals])}

    sources = {x: reads([rest]) & parts.keys() for x, (_, rest) in parts.items()}
    for between in parts:  # Warshall's transitive closure.
        for x in parts:
            if between in sources[x]:
                sources[x] = sources[x] | sources[between]
    multiplying = {
        x
        for x, (g, _) in parts.items()
        if x in sources[x] or not set(moving).isdisjoint(names([g]))
    }
    followed = multiplying.union(*(sources[x] for x in multiplying))
    inflows, used = set(names([rest for _, rest in parts.values()])), reads(rates)
    return Inflows(
        tuple(x in followed for x in species),
        tuple(name in inflows for name in signals),
        tuple(x not in used for x in species),
    )
