"""A path through troughs too deep to wait for: each wait at a saddle is skipped in one move."""

from dataclasses import dataclass

import numpy as np

from ..model import Floats
from . import evidence, integrator
from .evidence import RARE, Rest, Verdict
from .orbit import Orbit

_STRETCH, _MOST_STRETCHES, _MOST_WITHOUT_A_SKIP = 64, 4096, 64
_STAGNANT = 16  # So many waits without a longer one belong to a cycle, which must be run in full.
_LONGEST_ROUND, _MOST_VISITS = 24, 512  # Saddles.
_DEEP = 1e6  # Beside such a logarithm, what happens between two saddles no longer counts.
_TOO_DEEP = 1e13  # Rounding is about to spoil the logarithms.


@dataclass(frozen=True)
class Visit:
    present: tuple[bool, ...]  # The residents, and the invaders that end their stay.
    wait: float
    depth: Floats


def _skip(orbit: Orbit, resting: Rest) -> Visit | None:
    """Move on to where an invader is about to matter, or else two rare species to each other."""
    u, slope = orbit.u - orbit.start, resting.slope
    with np.errstate(divide="ignore", invalid="ignore"):
        arrivals = np.where(slope > 0, (-RARE - u) / slope, np.inf)
        meetings = (u[:, None] - RARE - u) / (slope - slope[:, None])
    meetings = meetings[(slope > slope[:, None]) & (u[:, None] > u)]
    for wait in (arrivals.min(), meetings.min(initial=np.inf)):
        if resting.span < wait < np.inf and resting.lasts(orbit, wait):
            orbit.restart(orbit.u + wait * slope)
            depth = orbit.start - orbit.u
            return Visit(tuple((slope == 0) | (depth < 2 * RARE)), wait, depth)
    return None


def _heteroclinic(visits: list[Visit]) -> Verdict | None:
    """The same saddles three times over, each round deeper by the same factor.

    Rare species that only overtake each other, as under ratio dependence, all tend to zero.
    """
    for lap in range(2, min(len(visits) // 3, _LONGEST_ROUND) + 1):
        order = [visit.present for visit in visits[-3 * lap :]]
        if order[lap:] != order[:-lap]:
            continue
        first, second, third = (visits[-1 - k * lap].depth for k in (2, 1, 0))
        lost, deep = ~np.any(order, axis=0), first > 10 * RARE
        if deep[lost].all() and deep.any():
            ratios = np.concatenate([second[deep] / first[deep], third[deep] / second[deep]])
            if ratios.min() > max(1.01, 0.98 * ratios.max()):
                return Verdict("equilibrium" if lost.all() else "heteroclinic", lost)
    return None


def follow(orbit: Orbit) -> Verdict | None:
    """The heteroclinic cycle or the equilibrium that the saddles lead to, if they do."""
    visits: list[Visit] = []
    idle = 0
    for _ in range(_MOST_STRETCHES):
        stretch, idle = orbit.advance(_STRETCH), idle + 1
        if stretch.status != integrator.GOING or idle > _MOST_WITHOUT_A_SKIP:
            return None
        if (resting := evidence.rest(orbit, stretch)) is None:
            continue
        if verdict := evidence.equilibrium(orbit, resting):
            return verdict
        if (visit := _skip(orbit, resting)) is None:
            continue
        visits, idle = [*visits, visit], 0
        if visit.depth.max() > _DEEP and (verdict := _heteroclinic(visits)):
            return verdict
        longest = np.argmax([visit.wait for visit in visits])
        stagnant = len(visits) - longest > _STAGNANT
        if stagnant or len(visits) == _MOST_VISITS or visit.depth.max() > _TOO_DEEP:
            return None
    return None
