"""What a stretch of a path shows. Each rule waits for the attractor, and none solves for it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model import Floats
from .orbit import Orbit, Stretch

Flags = NDArray[np.bool_]

STILL = 1e-6  # A logarithm that moves by less over the last quarter of a run has settled.
DISTINCT = 1e-3  # Returns that differ by more are not the same; between the two, wait.
RARE = 25.0  # This far below its start in the logarithm, a population affects no other.
APART = 1e-2  # Two paths have parted.
LONGEST_LAG = 256


@dataclass(frozen=True)
class Verdict:
    outcome: str
    lost: Flags
    period: float = np.nan
    means: Floats | None = None  # Of the variables, then of the outputs.


@dataclass(frozen=True)
class Rest:
    """Some logarithms stand still, and each other one moves at its constant `slope`."""

    slope: Floats
    span: float

    def lasts(self, orbit: Orbit, time: float) -> bool:
        """Whether the rates are the same after this time. Rare species may act on each other."""
        here, there = (
            orbit.rates(u, u - self.slope * orbit.delay)[: orbit.n]
            for u in (orbit.u, orbit.u + self.slope * time)
        )
        allowed = np.where(self.slope == 0, STILL / self.span, 1e-3 * np.abs(self.slope))
        return bool((np.abs(there - here) <= allowed).all())


def rest(orbit: Orbit, stretch: Stretch) -> Rest | None:
    late = stretch.steps[len(stretch.steps) // 2 :, : 1 + orbit.n]
    late = late - late[0]
    span, change = late[-1, 0], late[-1, 1:]
    if orbit.season or span <= 10 * orbit.delay:
        return None
    noise = STILL + 1e-11 * np.abs(orbit.u)
    if not (np.abs(late[:, 1:] - late[:, :1] * (change / span)) < noise).all():
        return None
    # Members of one group, such as stages, must keep their ratios however far they are moved.
    first_alike = (np.abs(change[:, None] - change) < 10 * noise).argmax(axis=1)
    return Rest(np.where(np.abs(change) < STILL, 0.0, orbit.growth[first_alike]), span)


def equilibrium(orbit: Orbit, resting: Rest) -> Verdict | None:
    """All who move decline for ever, and the others are at a root that attracts."""
    slope, lost = resting.slope, resting.slope < 0
    if slope.max() > 0:
        return None
    if lost.any() and not resting.lasts(orbit, max(1e7, -1e3 * orbit.u.min()) / -slope.min()):
        return None
    if not lost.all():
        u, alive = orbit.u, np.flatnonzero(~lost)

        def growth(shift: Floats) -> Floats:
            return orbit.rates(u + shift, u + shift - slope * orbit.delay)[alive]

        shifts = 1e-6 * np.eye(orbit.n)[alive]
        jacobian = np.array([growth(shift) - growth(-shift) for shift in shifts]).T / 2e-6
        # With a delay, having stood still for ten of them is the evidence of stability.
        if not orbit.delay and np.linalg.eigvals(jacobian).real.max() >= 0:
            return None
        if np.linalg.det(jacobian) == 0:
            return None
        if np.abs(np.linalg.solve(jacobian, growth(0 * u))).max() > 10 * STILL:
            return None
    u = np.where(lost, -np.inf, orbit.u)
    return Verdict("equilibrium", lost, means=orbit.rates(u, u)[orbit.n :])


def _of_survivors(stretch: Stretch, lost: Flags) -> Floats:
    return stretch.points[:, np.resize(~lost, stretch.points.shape[1])]


def cycle(orbit: Orbit, stretch: Stretch) -> Verdict | None:
    """At some lag the returns of the survivors repeat, and those of the others fall evenly."""
    n, returns = orbit.n, stretch.returns[len(stretch.returns) // 2 :]
    if len(returns) < 4:
        return None
    u, steps = returns[:, 1 : 1 + n], stretch.steps[stretch.steps[:, 0] >= returns[0, 0], 1 : 1 + n]
    lost = (steps.max(axis=0) < orbit.start - RARE / 2) & (u[-1] < u[0] - DISTINCT)
    lost &= steps[len(steps) // 2 :].max(axis=0) < steps[: len(steps) // 2].max(axis=0) - DISTINCT
    swing = np.ptp(steps, axis=0)[~lost].max(initial=0)
    scale = 1.0 if orbit.season else min(swing, 1.0)
    points = _of_survivors(stretch, lost)[-len(u) :]
    earlier = points[-2::-1][: min(LONGEST_LAG, (len(u) - 1) // 3)]
    close = np.abs(earlier - points[-1]).max(axis=1, initial=0) < DISTINCT * scale
    if not close.any():
        return None
    lag = 1 + int(close.argmax())
    same = returns[::-lag][::-1]
    noise = np.clip(swing / 5, 1, 100)  # The error of a round grows with its depth.
    if np.abs(points[::-lag] - points[-1]).max(initial=0) > STILL * scale * noise:
        return None
    falls = np.diff(same[:, 1 : 1 + n][:, lost], axis=0)
    if not (np.abs(falls - falls[-1]) < -1e-2 * falls[-1]).all():
        return None
    time = same[-1, 0] - same[0, 0]
    means = (same[-1, 1 + n :] - same[0, 1 + n :]) / time
    if lost.any():  # What is zero all round the cycle without the lost has the mean zero.
        without = np.where(lost, -np.inf, steps[:: max(len(steps) // 61, 1)])
        means[~np.any([orbit.rates(x, x)[n:] for x in without], axis=0)] = 0
    if swing > 3 * DISTINCT:
        return Verdict("cycle", lost, time / (len(same) - 1), means)
    if orbit.season and swing < STILL / 10:
        return Verdict("equilibrium", lost, means=means)
    return None


def _fates(orbit: Orbit, stretch: Stretch) -> Flags | None:
    """Who is lost, if each species either falls far and steadily or keeps its range."""
    quarters = np.array_split(stretch.steps[:, 1 : 1 + orbit.n], 4)
    high, low = (np.array([f(part, axis=0) for part in quarters]) for f in (np.max, np.min))
    drops = -np.diff(high, axis=0)
    lost = (high[0] < orbit.start - RARE) & (drops.min(axis=0) > 0.5 * drops.max(axis=0))
    lost &= drops.min(axis=0) > 1
    depth = high.max(axis=0) - low
    lasting = (np.ptp(high, axis=0) < 1) & (depth[2:].max(axis=0) < 1.3 * depth[:2].max(axis=0) + 1)
    return lost if (lost | lasting).all() and not lost.all() else None


def torus(orbit: Orbit, stretch: Stretch) -> Verdict | None:
    """Weighted Birkhoff averages converge faster than any power on a torus, and slowly in chaos
    (Das, Saiki, Sander and Yorke 2017). A spiral into a cycle shows in the closest lag."""
    if len(stretch.returns) < 4 * LONGEST_LAG or (lost := _fates(orbit, stretch)) is None:
        return None
    u = _of_survivors(stretch, lost)
    lag = 1 + int(np.abs(u[-2::-1][:LONGEST_LAG] - u[-1]).max(axis=1).argmin())
    miss = ((u[lag:] - u[:-lag]) ** 2).sum(axis=1)
    half = len(miss) // 2
    x = (np.arange(half) + 0.5) / half
    weights = np.exp(-1 / (x * (1 - x)))
    weights /= weights.sum()
    early, late = weights @ miss[:half], weights @ miss[-half:]
    shift = np.abs(weights @ (u[:half] - u[-half:])).max()
    steady = shift < STILL and abs(late - early) < 1e-3 * early and early > (10 * STILL) ** 2
    return Verdict("quasiperiodic", lost) if steady and np.ptp(u, axis=0).max() > APART else None


def chaos(orbit: Orbit, stretch: Stretch) -> Verdict | None:
    """Three times running, a twin at 1e-8 parts from the path within an eighth of the stretch."""
    if len(stretch.returns) < 64 or (lost := _fates(orbit, stretch)) is None:
        return None
    path = orbit.twin(0.0)
    for _ in range(3):
        twin = path.twin(1e-8)
        for _ in range(16):
            path.advance(len(stretch.steps) // 128)
            twin.reach(path.t)
            if np.abs(twin.u - path.u)[~lost].max() > APART:
                break
        else:
            return None
    return Verdict("chaos", lost)
