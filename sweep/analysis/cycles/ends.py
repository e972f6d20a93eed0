"""The ways in which a branch of cycles ends within the axis's range.

Each end is a limit that no step reaches, so it is told from how the last orbits approach it.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.analysis.codes import CycleBifurcationType as Type
from sweep.analysis.cycles.crossings import UPRIGHT, Step
from sweep.analysis.cycles.line import Cycle, Mark
from sweep.analysis.cycles.orbit import DURATION, VALUE, Orbit

#: A cycle has shrunk to a Hopf point at this share of its widest range, with so near a multiplier.
_SHRUNK, _NEUTRAL = 0.02, 2e-3
#: A species is on its way out once the multiplier of its invasion is this near.
_FADED = 1e-4
#: Relative to the axis's value: how well the estimates of an end at infinite period agree while
#: the period grows by a factor; and how well if the branch can be followed no further.
_AGREED, _LONGER = 1e-6, 1.15
_ROUGHLY_AGREED, _A_LITTLE_LONGER = 5e-6, 1.1
#: The relative distance of the end that is extrapolated over, and at which care begins.
_EXTRAPOLATED, _APPROACHING = 1e-4, 1e-2
#: The change of shape, for each e-fold of the period, below which an orbit has found its limit.
_SETTLED = 0.03


class _Sighting(NamedTuple):
    """`drift` is the change of the axis's value for each e-fold of the period."""

    period: float
    drift: float
    estimate: float
    doubt: float


class Ends:
    """Sees the steps of one branch in turn."""

    def __init__(self, start: Orbit) -> None:
        self._line = start.mesh.setting.line
        self._widest = start.range[1] - start.range[0]
        self._sightings: list[_Sighting] = []

    @property
    def slowing(self) -> bool:
        """Whether the period grows while the axis's value hardly changes."""
        return bool(self._sightings)

    def see(self, step: Step) -> Mark | None:
        """The end that has come. Its type is `NONE` at a Hopf point."""
        orbit = step.there
        if orbit.problem.free:
            self._sight(orbit)
            if end := self._shrunk(step) or self._loop(orbit, _AGREED, _LONGER):
                return end
        return _faded(step)

    def lost(self, orbit: Orbit) -> Mark:
        """The end of a branch that cannot be followed beyond this orbit."""
        loop = self._loop(orbit, _ROUGHLY_AGREED, _A_LITTLE_LONGER)
        return loop or Mark(Type.UNKNOWN, orbit.cycle, not orbit.unstable)

    def _shrunk(self, step: Step) -> Mark | None:
        orbit, setting = step.there, step.there.mesh.setting
        extent = orbit.range[1] - orbit.range[0]
        self._widest = np.maximum(self._widest, extent)
        if not orbit.clearance < min(_NEUTRAL, step.here.clearance):
            return None
        widest = np.where(setting.system.relative, np.minimum(self._widest, 0.5), self._widest)
        if (extent > _SHRUNK * widest + 1e-9 * setting.units).any():
            return None
        limit = _where_neutral(step)
        middle = (limit.low + limit.high) / 2
        return Mark(Type.NONE, limit._replace(low=middle, high=middle), not orbit.unstable)

    def _sight(self, orbit: Orbit) -> None:
        """The distance to the end falls as a power of the period, or faster (Aitken's rule)."""
        period, growth = orbit.cycle.period, orbit.tangent[:, DURATION].sum()
        drift = orbit.tangent[0, VALUE] * orbit.mesh.scale[VALUE] * period / growth
        size = self._line.size(orbit.value)
        if not (growth > 0 and abs(drift) < _APPROACHING * size):
            self._sightings.clear()
            return
        estimate, doubt = orbit.value, abs(drift)
        if self._sightings and drift * (last := self._sightings[-1]).drift > 0:
            power = np.log(last.drift / drift) / np.log(period / last.period)
            if power > 0.5 and abs(drift) < power * _EXTRAPOLATED * size:
                estimate, doubt = orbit.value + drift / power, 0.0
        self._sightings.append(_Sighting(period, drift, estimate, doubt))

    def _loop(self, orbit: Orbit, agreed: float, longer: float) -> Mark | None:
        """In a canard explosion too the period grows at one value, but so does the orbit."""
        period, size, estimates = orbit.cycle.period, self._line.size(orbit.value), []
        for sighting in reversed(self._sightings):
            estimates += [sighting.estimate - sighting.doubt, sighting.estimate + sighting.doubt]
            if max(estimates) - min(estimates) > agreed * size:
                return None
            if len(estimates) > 4 and period > longer * sighting.period:
                if _reshaping(orbit) > _SETTLED:
                    return None
                limit = orbit.cycle._replace(value=self._sightings[-1].estimate, period=math.inf)
                return Mark(Type.HOMOCLINIC, limit, not orbit.unstable)
        return None


def _reshaping(orbit: Orbit) -> float:
    """How far the orbit moves across itself, in the species' own sizes, as the period grows."""
    system, n = orbit.mesh.setting.system, orbit.problem.n
    m, own = len(system.species), system.species
    scale, extent = orbit.mesh.scale[:m], (orbit.cycle.high - orbit.cycle.low)[own]
    slope = scale * np.where(system.positive[:m], np.exp(orbit.table[:, :m] * scale), 1)
    slope /= extent + 1e-9 * extent.max()
    moves, flow = orbit.tangent[:, :m] * slope, orbit.path[orbit.first[:-1], -n:][:, :m] * slope
    flow /= np.linalg.norm(flow, axis=1, keepdims=True) + 1e-150
    moves -= flow * (moves * flow).sum(axis=1, keepdims=True)
    return float(abs(moves).max() * orbit.cycle.period / orbit.tangent[:, DURATION].sum())


def turn(step: Step) -> Cycle | None:
    """Where the branch turns back upon itself, with a multiplier that only touches 1.

    A doubled cycle does so at its doubling, and a lopsided one where it becomes symmetric.
    """
    here, there, (before, after) = step.here, step.there, step.slopes
    if step.halving and there.clearance < min(_NEUTRAL, 0.7 * here.clearance):
        limit, line = _where_neutral(step), there.mesh.setting.line
        if abs(limit.value - there.value) > _EXTRAPOLATED * line.width(there.value):
            return None
        # Its range nears its parent's as the root of the distance.
        beyond = 1 / (math.sqrt(here.clearance / there.clearance) - 1)
        low, high = (
            b + beyond * (b - a) for a, b in zip(here.cycle[2:], there.cycle[2:], strict=True)
        )
        return limit._replace(low=low, high=high)
    if before * after >= 0 or min(here.clearance, there.clearance) > 5 * _NEUTRAL:
        return None
    if max(abs(before), abs(after)) < 1e-3 * UPRIGHT:
        return None
    length = np.vdot(there.table - step.table, step.direction) / math.sqrt(len(step.table))
    value = here.value + 0.5 * length * before**2 / (before - after) * there.mesh.scale[VALUE]
    return (here if abs(before) < abs(after) else there).cycle._replace(value=value)


def _faded(step: Step) -> Mark | None:
    """A species that falls in step with a multiplier's distance leaves at a branch point."""
    here, there = step.here, step.there
    if not there.clearance < min(_FADED, 0.95 * here.clearance):
        return None
    falls = (there.range - here.range)[:, there.mesh.setting.system.positive]
    in_step = abs(falls / math.log(there.clearance / here.clearance) - 1) < 0.1
    if not in_step.all(axis=0).any():
        return None
    return Mark(Type.BRANCH_POINT, _where_neutral(step), not there.unstable)


def _where_neutral(step: Step) -> Cycle:
    """The cycle at which the nearest multiplier would reach the unit circle."""
    a, b = step.here.cycle, step.there.cycle
    beyond = step.there.clearance / (step.here.clearance - step.there.clearance)
    value, period = (y + beyond * (y - x) for x, y in zip(a[:2], b[:2], strict=True))
    return b._replace(value=value, period=period)
