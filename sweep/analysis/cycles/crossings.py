"""Where a Floquet multiplier crosses the unit circle within a step of a branch.

The number of real multipliers beyond 1, or beyond -1, changes its parity only where one crosses
there. So the type rests on counts at the step's ends, and is confirmed at the point itself
(Kuznetsov, Elements of Applied Bifurcation Theory, 3rd ed., section 10.3).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.analysis.codes import CycleBifurcationType as Type
from kernels.cycles.lap import Floats
from sweep.analysis.cycles.line import Mark
from sweep.analysis.cycles.orbit import EXACT, VALUE, Orbit, unit

_EVALUATIONS = 50
#: The distance of a multiplier from its target: at which the search ends, and that confirms a type.
_LOCATED, _CONFIRMED = 1e-9, 1e-2
#: A branch is upright, as in a canard explosion, if the axis has less than this share in it.
UPRIGHT = 1e-4


class Step(NamedTuple):
    """From `here`, which is `table` on the mesh of `there`, in the unit `direction`.

    It is `halving` if the two halves of the orbit close in on each other.
    """

    here: Orbit
    table: Floats
    direction: Floats
    there: Orbit
    halving: bool

    @property
    def slopes(self) -> tuple[float, float]:
        """The axis's share in the tangent, at both ends."""
        ahead = unit(self.there.tangent, self.there.mesh.normals)
        root = math.sqrt(len(ahead))
        return self.direction[0, VALUE] * root, ahead[0, VALUE] * root


class Crossing(NamedTuple):
    share: float  #: of the step
    mark: Mark
    orbit: Orbit


class _Test(NamedTuple):
    """Of the multipliers in `rows`: a function that changes its sign at a bifurcation."""

    type: Type
    rows: slice
    function: Callable[[Floats], float]


def _distances(floquet: Floats, angle: float) -> Floats:
    return np.hypot(floquet[:, 0], floquet[:, 1] - angle)


def _is_odd(floquet: Floats, angle: float) -> bool:
    return sum(size > 0 and own == angle for size, own in floquet.tolist()) % 2 == 1


def _real(angle: float) -> Callable[[Floats], float]:
    """The distance of the nearest multiplier from 1 or -1, with the parity for its sign."""
    return lambda f: math.asinh(_distances(f, angle).min()) * (1 if _is_odd(f, angle) else -1)


def _modulus(rank: int) -> Callable[[Floats], float]:
    return lambda f: math.asinh(np.sort(f[:, 0])[-1 - rank])


def tests(here: Orbit, there: Orbit) -> list[_Test] | None:
    """Those that change their sign between the two; None if that does not explain the change."""
    found, own = [], here.problem.present - here.problem.free
    for rows in (slice(own), slice(own, None)):
        if not len(a := here.floquet[rows]):
            continue
        b = there.floquet[rows]
        before, after = (int(np.count_nonzero(f[:, 0] > 0)) for f in (a, b))
        plus = Type.BRANCH_POINT if rows.start else Type.FOLD
        real = [
            _Test(kind, rows, _real(angle))
            for kind, angle in ((plus, 0.0), (Type.PERIOD_DOUBLING, math.pi))
            if _is_odd(a, angle) != _is_odd(b, angle)
        ]
        if abs(after - before) > (len(real) or 2):
            return None
        found += real
        if before != after and not real:
            found.append(_Test(Type.TORUS, rows, _modulus(min(before, after))))
    return found


def crossings(step: Step, changed: list[_Test]) -> list[Crossing]:
    """In the order of the branch."""
    return sorted((_locate(step, test) for test in changed), key=lambda crossing: crossing.share)


def _locate(step: Step, test: _Test) -> Crossing:
    """By false position, with the Illinois rule."""
    here, table, direction, there, _ = step
    shares, tables, orbits = [0.0, 1.0], [table, there.table], [here, there]
    values = [test.function(orbit.floquet[test.rows]) for orbit in orbits]
    weights, last = values.copy(), -1
    for _ in range(_EVALUATIONS):
        part = weights[0] / (weights[0] - weights[1])
        guess = tables[0] + part * (tables[1] - tables[0])
        if shares[1] - shares[0] < 1e-11 or not (
            orbit := there.mesh.solve(guess, direction, EXACT)
        ):
            break
        value = test.function(orbit.floquet[test.rows])
        side = int((value > 0) == (values[1] > 0))
        shares[side] = shares[0] + part * (shares[1] - shares[0])
        tables[side], orbits[side], values[side], weights[side] = orbit.table, orbit, value, value
        weights[1 - side] *= 0.5 if side == last else 1
        last = side
        if abs(value) < _LOCATED or abs(values[0]) + abs(values[1]) < 1e3 * _LOCATED:
            break
    nearer, part = int(abs(values[1]) < abs(values[0])), values[0] / (values[0] - values[1])
    a, b = (orbit.cycle for orbit in orbits)
    cycle = orbits[nearer].cycle._replace(
        value=a.value + part * (b.value - a.value), period=a.period + part * (b.period - a.period)
    )
    miss = abs(values[nearer])
    error = (
        abs(b.value - a.value)
        * miss
        / abs(values[0] - values[1])
        * min(1.0, miss + abs(values[1 - nearer]))
    )
    precise = miss < _CONFIRMED and error < 1e-7 * there.mesh.setting.line.size(cycle.value)
    kind = _confirmed(step, test, orbits[nearer]) if precise else Type.UNKNOWN
    stable = not (orbits[0].unstable and orbits[1].unstable)
    return Crossing(shares[nearer], Mark(kind, cycle, stable), orbits[nearer])


def _confirmed(step: Step, test: _Test, orbit: Orbit) -> Type:
    if test.type == Type.FOLD:
        before, after = step.slopes
        turns = before * after < 0 or max(abs(before), abs(after)) < UPRIGHT
        return Type.FOLD if turns else Type.BRANCH_POINT
    if test.type == Type.TORUS:  # In a symmetric model, two real multipliers can cross together.
        floquet = orbit.floquet[test.rows]
        angle = floquet[abs(floquet[:, 0]).argmin(), 1]
        return Type.TORUS if 1e-4 < angle < math.pi - 1e-4 else Type.UNKNOWN
    return test.type
