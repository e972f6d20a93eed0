"""A curve of folds or of Hopf points in the plane of two axes, by pseudo-arclength continuation.

It is where the rates and the determinant of the characteristic matrix vanish (Kuznetsov, Elements
of Applied Bifurcation Theory, 3rd ed., sections 10.2 and 10.3). Its coordinates are of size 1 in
any units: the two axes as shares of their ranges, then the state and any frequencies in logarithms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.linalg.eigenvalues import Floats
from sweep.analysis.expansion import Derivatives, Expansion
from sweep.grid.spec import Grid
from sweep.stopping import current_stop

_WEIGHT = 0.1  # Of a logarithm against a whole axis.
LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.03, 1e-7, 3000
_TURN = 0.2  # Radians that the tangent may turn in one step.
_DIFFERENCE, _CONVERGED, _ITERATIONS = 1e-6, 1e-10, 8
#: A curve ends where a size, or a frequency, has changed by these factors since its start.
_VANISHED, _STILL = 1e6, 1e3


@dataclass(frozen=True)
class Plane:
    """Through `origin`, along two of the grid's axes."""

    grid: Grid
    axes: Sequence[int]
    origin: Floats

    def _ends(self, side: int) -> tuple[float, float, bool]:
        axis = self.grid.axes[self.axes[side]]
        return axis.values.min(), axis.values.max(), axis.log

    def points(self, shares: Floats) -> Floats:
        points = np.tile(self.origin, (len(shares), 1))
        for side, share in enumerate(shares.T):
            low, high, log = self._ends(side)
            value = low * (high / low) ** share if log else low + (high - low) * share
            points[:, self.axes[side]] = value
        return points

    def shares(self, point: Floats) -> Floats:
        shares = np.empty(2)
        for side, value in enumerate(point[list(self.axes)]):
            low, high, log = self._ends(side)
            ends = np.log([low, value, high]) if log else np.array([low, value, high])
            shares[side] = (ends[1] - ends[0]) / (ends[2] - ends[0])
        return shares


class Path(NamedTuple):
    """Points in order, and those at which the curve was lost before it had come to an end."""

    points: Floats
    lost: list[Floats]


@dataclass(frozen=True)
class Curve:
    """On one face. A point without a frequency is a fold, and one with two is a double Hopf."""

    plane: Plane
    derivatives: Derivatives

    @property
    def frequencies(self) -> slice:
        return slice(2 + len(self.derivatives.present), None)

    def pack(self, point: Floats, state: Floats, frequencies: Sequence[float]) -> Floats:
        own = state[self.derivatives.present]
        sizes = np.where(self.derivatives.signed, np.arcsinh(own), np.log(own))
        return np.hstack([self.plane.shares(point), _WEIGHT * sizes, _WEIGHT * np.log(frequencies)])

    def unpack(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The axes' values, the present variables and the frequencies, of rows of coordinates."""
        sizes = y[:, 2 : self.frequencies.start] / _WEIGHT
        states = np.where(self.derivatives.signed, np.sinh(sizes), np.exp(sizes))
        return self.plane.points(y[:, :2]), states, np.exp(y[:, self.frequencies] / _WEIGHT)

    def expand(self, y: Floats) -> tuple[Expansion, Floats, Floats]:
        """The expansion, the size of a unit of each variable, and the frequencies."""
        points, states, omegas = self.unpack(y)
        units = np.where(self.derivatives.signed, np.hypot(1, states), states)
        return Expansion(self.derivatives, points, states), units, omegas

    def _residual(self, y: Floats) -> Floats:
        at, units, omegas = self.expand(y)
        columns = [at.rates / units]
        for omega in omegas.T:
            # Divided by omega, the imaginary part is regular up to a Bogdanov-Takens point.
            determinant = np.linalg.det(at.characteristic(1j * omega))
            columns += [determinant.real, determinant.imag / omega]
        if not omegas.size:
            columns.append(np.linalg.det(at.characteristic(np.zeros(len(y), complex))).real)
        return np.column_stack(columns)

    def _linearise(self, y: Floats) -> tuple[Floats, Floats]:
        """The residual is exact, so differences in its Jacobian cost a solution no accuracy."""
        steps = _DIFFERENCE * np.eye(len(y))
        table = self._residual(np.vstack([y, y + steps, y - steps]))
        jacobian = (table[1 : len(y) + 1] - table[len(y) + 1 :]).T / (2 * _DIFFERENCE)
        norms = np.linalg.norm(jacobian, axis=1)
        return table[0] / norms, jacobian / norms[:, None]

    def correct(self, y: Floats) -> tuple[Floats, Floats] | None:
        """The solution next to y and the tangent there, by the Gauss-Newton method, or None."""
        for _ in range(_ITERATIONS):
            residual, jacobian = self._linearise(y)
            if not np.isfinite(jacobian).all() or not np.isfinite(residual).all():
                return None
            left, values, right = np.linalg.svd(jacobian)
            change = (residual @ left / values) @ right[: len(values)]
            if not (size := np.linalg.norm(change)) < 2 * LONGEST_STEP:
                return None
            y = y - change
            if size < _CONVERGED:
                return y, right[-1]
        return None

    def follow(self, seed: Floats) -> Path:
        """Both ways from a point on the curve, to just beyond the plane's edge."""
        if (solved := self.correct(seed)) is None:
            return Path(np.empty((0, len(seed))), [seed])
        start, tangent = solved
        ahead, lost = self._march(start, tangent)
        if len(ahead) > 1 and ahead[-1] is start:
            return Path(np.array(ahead), [])
        behind, lost_too = self._march(start, -tangent)
        return Path(np.array(behind[:0:-1] + ahead), lost + lost_too)

    def _march(self, start: Floats, tangent: Floats) -> tuple[list[Floats], list[Floats]]:
        points, step, first = [start], LONGEST_STEP / 4, tangent
        reach = np.full(len(start), _WEIGHT * np.log(_VANISHED))
        reach[self.frequencies] = _WEIGHT * np.log(_STILL)
        while len(points) < _MOST_STEPS and step > _SHORTEST_STEP:
            current_stop().check()
            here = points[-1]
            guess = here + step * tangent
            solved = self.correct(guess)
            if (
                solved is None
                or abs(solved[1] @ tangent) < np.cos(_TURN)
                or np.linalg.norm(solved[0] - guess) > _TURN * step
            ):
                step /= 2
                continue
            y, turn = solved[0], solved[1] @ tangent
            tangent = np.sign(turn) * solved[1]
            passed = (here - start) @ first < 0 <= (y - start) @ first
            if passed and distance(np.array([here, y]), start) < _TURN * step:
                return [*points, start], []
            points.append(y)
            if not is_inside(y) or (abs(y - start) > reach).any():
                return points, []
            step = min(LONGEST_STEP, step * (1.6 if abs(turn) > np.cos(_TURN / 2) else 1))
        # The model may have no meaning beyond the edge, or on it.
        return points, [points[-1]] if is_inside(points[-1], -1e-4) else []


def is_inside(y: Floats, margin: float = 1e-9) -> bool:
    return bool((abs(y[:2] - 0.5) <= 0.5 + margin).all())


def distance(points: Floats, y: Floats) -> float:
    """From the chords that join the points."""
    chords, offsets = np.diff(points, axis=0), y - points[:-1]
    shares = np.clip((chords * offsets).sum(axis=1) / (chords**2).sum(axis=1), 0, 1)
    return float(np.linalg.norm(offsets - shares[:, None] * chords, axis=1).min(initial=np.inf))
