"""The bifurcations of a map's cycles: of those born in a doubling, and of those that a run reaches.

A cycle of twice the period branches off along the eigenvector of the multiplier -1 (Kuznetsov,
Elements of Applied Bifurcation Theory, 3rd ed., section 4.5). Its own doublings give the next.
"""

import math
import weakref
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.analysis.codes import BifurcationType, CycleBifurcationType
from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.cells import Arrays, spread
from sweep.analysis.orbits import Branches, Follower
from sweep.analysis.scan import Lines
from sweep.analysis.threshold import Bifurcation
from sweep.formula.expression import ONE, node, where
from sweep.grid.spec import Grid, Model
from sweep.maps.cells import batches
from sweep.maps.laps import lap
from sweep.maps.program import Program, program_of
from sweep.maps.results import cycles_reached
from sweep.model.prepared import prepare
from sweep.variables import MAX_BIFURCATIONS

#: No longer cycle is followed.
LONGEST_PERIOD = 32
#: With `cycles`, runs from the start look for cycles at so many values; else at the two ends.
_RUNS = 257
_SAME = 1e-7

_unbounded: weakref.WeakKeyDictionary[Model, Program] = weakref.WeakKeyDictionary()


def cascades(lines: Lines, of_fixed_points: Sequence[list[Bifurcation]]) -> list[list[Bifurcation]]:
    """For each line, in no order."""
    found: list[list[Bifurcation]] = [[] for _ in of_fixed_points]
    with np.errstate(all="ignore"):
        for own, cells in batches(_unbounded_program(lines.grid), lines.origins):
            follower, species = Follower(lines, cells), cells.layout.species
            doublings = [
                (line, b)
                for line in own
                for b in of_fixed_points[line]
                if b.type == BifurcationType.PERIOD_DOUBLING
            ]
            states = np.reshape([b.state[species] for _, b in doublings], (-1, len(species))).T
            which, values = (
                np.array([line for line, _ in doublings], np.int64),
                [b.value for _, b in doublings],
            )
            parents = _branches(follower, which, np.array(values), np.ones(len(which)), states)
            seeds = _doubled(follower, parents).then(_reached(follower, own))
            while len(seeds.line):
                seeds = _doubled(follower, _record(follower, seeds, found))
    return found


def tabulate_cycles(found: Sequence[list[Bifurcation]]) -> Arrays:
    """The `cycle_bifurcation` variables of each line."""
    kinds = CycleBifurcationType.__members__
    lists = [[b for b in own if b.period > 1] for own in found]
    for kept in lists:
        if len(kept) > MAX_BIFURCATIONS:
            last = kept[MAX_BIFURCATIONS - 1]._replace(type=BifurcationType.UNKNOWN)
            kept[MAX_BIFURCATIONS - 1 :] = [last]
    rows, owners = (
        [b for own in lists for b in own],
        np.repeat(range(len(lists)), [*map(len, lists)]),
    )
    columns = {
        "value": np.array([b.value for b in rows], float),
        "type": np.array([kinds[b.type.name] for b in rows], np.int8),
        "period": np.array([b.period for b in rows], float),
        "stable": np.array([b.stable for b in rows], bool),
    }
    return {f"cycle_bifurcation_{k}": spread(len(lists), owners, c) for k, c in columns.items()}


def _unbounded_program(grid: Grid) -> Program:
    """The map with no losses, but where an equation itself turns negative. So an absent species
    has its multiplier, and a branch can be followed across zero."""
    model = grid.model
    if model not in _unbounded:
        free = [
            s or c is ONE for s, c in zip(model.signed, prepare(grid).factors.closed, strict=True)
        ]
        pairs = zip(model.equations, free, strict=True)
        equations = tuple(e if is_free else where(node("lt", e, 0), 0, e) for e, is_free in pairs)
        changed = replace(model, equations=equations, signed=(True,) * len(free), noise=())
        _unbounded[model] = program_of(replace(grid, model=changed))
    return _unbounded[model]


def _branches(
    follower: Follower, line: Integers, values: Floats, periods: Floats, states: Floats
) -> Branches:
    """Heading up the axis."""
    scale = np.where(states == 0, 1, abs(states))
    signed = follower.signed
    scale[signed] = np.maximum(scale[signed], 0.1 * scale[signed].max(axis=0, initial=0))
    point = np.vstack([states / scale, follower.place(values)])
    heading = np.zeros_like(point)
    heading[-1] = 1
    return Branches(line, periods, scale, point, heading)


def _doubled(follower: Follower, parents: Branches) -> Branches:
    """The cycles born at these doublings, but for those that would make a population negative."""
    parents = parents.only(2 * parents.period <= LONGEST_PERIOD)
    jacobian = lap(follower.cells(parents), parents.period, parents.scale).jacobian
    finite = np.flatnonzero(np.isfinite(jacobian).all(axis=(1, 2)))
    parents, (values, vectors) = parents.only(finite), np.linalg.eig(jacobian[finite])
    vector = vectors[np.arange(len(values)), :, abs(values + 1).argmin(axis=1)].real.T
    absent = (parents.state == 0) & ~follower.signed[:, None]
    heading = np.pad(np.where(absent, 0, vector), [(0, 1), (0, 0)])
    born = replace(parents, period=2 * parents.period, heading=heading)
    return born.only(np.flatnonzero(~(absent & (abs(vector) > _SAME)).any(axis=0)))


def _reached(follower: Follower, own: Integers) -> Branches:
    """The cycles that runs reach: the first of each row of equal periods, heading both ways."""
    lines, places = follower.lines, np.linspace(0, 1, _RUNS if follower.lines.grid.cycles else 2)
    line, values = np.repeat(own, len(places)), np.tile(follower.value(places), len(own))
    periods, states = cycles_reached(lines.grid, lines.points(line, values))
    new = np.append(True, (periods[1:] != periods[:-1]) | (line[1:] != line[:-1]))
    if not lines.grid.cycles:  # Only a cascade that begins outside the range.
        new = np.log2(periods) % 1 == 0
    kept = new & (periods > 1) & (periods <= LONGEST_PERIOD)
    up = _branches(follower, line[kept], values[kept], periods[kept], states[:, kept])
    return up.then(replace(up, heading=-up.heading))


def _record(follower: Follower, seeds: Branches, found: list[list[Bifurcation]]) -> Branches:
    """Add to `found` what is new on these branches, and return the new doublings."""
    at, multipliers, turns, stable, lost = follower.follow(seeds)
    lines, n = follower.lines, len(follower.lines.grid.model.species)

    def add(branches: Branches, k: int, kind: BifurcationType, angle: float, stable: bool) -> bool:
        value, period = float(follower.value(branches.point[-1, k])), int(branches.period[k])
        value, known = min(max(value, lines.low), lines.high), found[branches.line[k]]
        near = _SAME * lines.scale(value)
        for i, b in enumerate(known):
            if (b.type, b.period) == (kind, period) and abs(b.value - value) <= near:
                known[i] = b._replace(stable=b.stable or stable)
                return False
        state = branches.state[:n, k]
        state = np.where(follower.signed[:n] | (branches.point[:n, k] > _SAME), state, 0)
        known.append(Bifurcation(value, kind, angle / period, state, stable, period))
        return True

    doublings = np.zeros(len(turns), bool)
    for k, angle in enumerate(abs(np.angle(multipliers)).tolist()):
        kind = BifurcationType.PERIOD_DOUBLING if angle == math.pi else BifurcationType.TORUS
        if angle == 0:
            kind = BifurcationType.FOLD if turns[k] else BifurcationType.BRANCH_POINT
        doublings[k] = add(at, k, kind, angle, bool(stable[k])) and angle == math.pi
    for k in range(len(lost.line)):
        add(lost, k, BifurcationType.UNKNOWN, math.nan, False)
    return at.only(doublings)
