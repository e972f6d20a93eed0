"""Follow a map's cycles along an axis, all at once, and locate where a multiplier leaves or enters
the unit circle.

A cycle is a solution of f^p(x) = x, followed by pseudo-arclength continuation (Allgower and Georg,
Numerical Continuation Methods, 1990, chapter 6). Its unknowns are the state over its scale, and
then the place on the axis, from 0 to 1.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.scan import Lines
from sweep.maps.cells import ByCell, Cells
from sweep.maps.laps import lap, multipliers, solve

Flags = NDArray[np.bool_]

_HOPELESS = np.log(10)  # A cycle is followed until a multiplier's modulus passes this.
_FIRST_STEP, _SHORTEST_STEP, _WIDEST_STEP, _MOST_STEPS = 1e-3, 1e-9, 1 / 32, 400
_BEND = 0.3  # The most that a correction may be of its step, and a modulus's logarithm may change.
_ON_BRANCH, _LOCATED, _NUDGE, _MERGED = 1e-9, 1e-11, 1e-8, 1e-8
_ITERATIONS, _SECANTS = 6, 16
_AT_A_TURN = (
    0.02  # A step's end that heads along the axis so much less than the other is on a fold.
)
_MOST_TURNS = 6  # A branch with more is taken to be a closed loop.


@dataclass(frozen=True)
class Branches(ByCell):
    """A point of each. Branches are the last axis."""

    line: Integers
    period: Floats
    scale: Floats  #: (row, branch)
    point: Floats  #: (row + 1, branch), as is the next
    heading: Floats

    @property
    def state(self) -> Floats:
        return self.point[:-1] * self.scale

    def ahead(self, step: Floats) -> "Branches":
        return replace(self, point=self.point + step * self.heading)


class Crossings(NamedTuple):
    """Where a multiplier lies on the unit circle, and where a stable cycle was lost from sight."""

    at: Branches
    multiplier: NDArray[np.complex128]
    turns: Flags  #: whether the branch turns back there
    stable: Flags  #: whether the cycle is, on either side
    lost: Branches


@dataclass(frozen=True)
class _Brackets(ByCell):
    """Steps in which the modulus of some rank passes 1, with its logarithm before and after."""

    start: Branches
    step: Floats
    rank: Integers
    old: Floats
    new: Floats

    @classmethod
    def between(cls, start: Branches, step: Floats, old: Floats, new: Floats) -> "_Brackets":
        which, rank = np.nonzero((old > _ON_BRANCH) != (new > _ON_BRANCH))
        return cls(start.only(which), step[which], rank, old[which, rank], new[which, rank])


class _Corrected(NamedTuple):
    branches: Branches
    multipliers: NDArray[np.complex128]  #: (branch, row), largest first; NaN if it failed
    halves: Floats  #: (row, branch): the change in half a period


class Follower:
    """For lines whose lags are those of `template`, a cell of a map with no bounds on its state."""

    def __init__(self, lines: Lines, template: Cells) -> None:
        self.lines, self._template = lines, template
        self._log = lines.grid.axes[lines.axis].log
        ends = np.array([lines.low, lines.high])
        self._low, self._high = np.log(ends) if self._log else ends
        self.signed = np.array(lines.grid.model.signed)[template.layout.species]  #: by row

    def value(self, places: Floats) -> Floats:
        values = self._low + places * (self._high - self._low)
        return np.exp(values) if self._log else values

    def place(self, values: Floats) -> Floats:
        return ((np.log(values) if self._log else values) - self._low) / (self._high - self._low)

    def _is_feasible(self, branches: Branches) -> Flags:
        point = branches.point
        inside = (point[-1] >= -_ON_BRANCH) & (point[-1] <= 1 + _ON_BRANCH)
        return inside & (point[:-1][~self.signed] >= -1e-6).all(axis=0)

    def cells(self, branches: Branches) -> Cells:
        points = self.lines.points(branches.line, self.value(branches.point[-1]))
        cells = self._template.only(np.zeros(len(points), np.intp))
        constants = cells.program.setup(points)["constants"]
        return replace(cells, constants=constants, state=branches.state)

    def _linearise(self, branches: Branches) -> tuple[Floats, Floats, Floats]:
        """The residual; its derivatives by the unknowns, as (branch, row, unknown); and the change
        in half a period, which vanishes where the period halves. One run gives them all."""
        count = len(branches.line)
        copies = branches.only(np.tile(np.arange(count), 3))
        copies.point[-1, count : 2 * count] += _NUDGE
        copies.period[2 * count :] //= 2
        residuals, jacobians = lap(self.cells(copies), copies.period, copies.scale)
        residual, beside, half = (residuals[:, k * count : (k + 1) * count] for k in range(3))
        slopes = np.dstack([jacobians[:count], ((beside - residual) / _NUDGE).T[..., None]])
        return residual, slopes, np.where(branches.period % 2, 1, half)

    def _correct(self, start: Branches, tolerance: float) -> _Corrected:
        """Newton's method in the plane across each heading. An absent species stays so."""
        count, rows = len(start.line), len(start.scale)
        point, heading = start.point.copy(), start.heading.copy()
        spectra, halves = np.full((count, rows), np.nan, complex), np.zeros((rows, count))
        active, free = np.arange(count), (start.point != 0) | np.append(self.signed, True)[:, None]
        for _ in range(_ITERATIONS):
            some = replace(start, point=point).only(active)
            residual, slopes, halves[:, active] = self._linearise(some)
            matrix = np.hstack([slopes - np.eye(rows, rows + 1), some.heading.T[:, None]])
            sides = np.zeros((len(active), rows + 1, 2))
            sides[:, :-1, 0], sides[:, -1, 1] = -residual.T, 1
            move, ahead = solve(matrix, sides).T * free[:, active]
            point[:, active] += move
            heading[:, active] = ahead / _length(ahead)
            size = abs(move).max(axis=0) / np.maximum(abs(some.point).max(axis=0), 1)
            if (done := size <= tolerance).any():
                spectra[active[done]] = multipliers(slopes[done, :, :-1])
            if not len(active := active[(size > tolerance) & (size < 1)]):
                break
        return _Corrected(replace(start, point=point, heading=heading), spectra, halves)

    def follow(self, seeds: Branches) -> Crossings:
        """A seed that does not head along the axis is a doubling, where no crossing is sought."""
        branches, count = seeds.only(np.arange(len(seeds.line))), len(seeds.line)
        newborn, (_, slopes, split) = seeds.heading[-1] == 0, self._linearise(seeds)
        known = multipliers(slopes[..., :-1])
        aimed = self._correct(seeds.only(~newborn), _ON_BRANCH)
        branches.heading[:, ~newborn] = aimed.branches.heading
        step, (taken, turned) = np.full(count, _FIRST_STEP), np.zeros((2, count), np.int64)
        active, lost = np.flatnonzero(_moduli(known)[:, 0] < _HOPELESS), np.zeros(count, bool)
        brackets = _Brackets.between(seeds, step, _moduli(known), _moduli(known))
        while len(active):
            before, h, old = branches.only(active), step[active], _moduli(known[active])
            after, spectra, halves = self._correct(before.ahead(h), _ON_BRANCH)
            new = _moduli(spectra)
            miss = _length(after.point - before.point - h * before.heading) / h
            bend = np.maximum(_change(known[active], spectra), miss)
            good, grown = bend <= _BEND, ~newborn[active]
            merged = (_length(halves) < _MERGED) | (grown & (sum(halves * split[:, active]) < 0))
            sought = (good & grown & ~merged)[:, None]
            brackets = brackets.then(_Brackets.between(before, h, old, np.where(sought, new, old)))
            moved = active[good]
            branches.put(moved, after.only(good))
            known[moved], split[:, moved], newborn[moved] = spectra[good], halves[:, good], False
            factor = np.where(good, np.clip(0.7 * _BEND / bend, 0.7, 3), 0.3)
            step[active] = np.minimum(h * factor, _WIDEST_STEP / abs(branches.heading[-1, active]))
            taken[active] += 1
            turned[active] += good & (before.heading[-1] * after.heading[-1] < 0)
            ended = good & (merged | ~self._is_feasible(after) | (new[:, 0] > _HOPELESS))
            ended |= turned[active] > _MOST_TURNS
            given_up = (step[active] < _SHORTEST_STEP) | (taken[active] > _MOST_STEPS)
            lost[active] = given_up & ~ended
            active = active[~ended & ~given_up]
        lost &= (_moduli(known)[:, 0] < 1e-6) & (abs(branches.point[-1] - 0.5) < 0.5 - 1e-6)
        return self._locate(brackets, branches.only(lost))

    def _locate(self, brackets: _Brackets, lost: Branches) -> Crossings:
        """By the Illinois method (Dowell and Jarratt, BIT 11, 1971), in the length of the step."""
        start, step, rank = brackets.start, brackets.step, brackets.rank
        old, new = brackets.old.copy(), brackets.new.copy()
        found, spectra, _ = self._correct(start.ahead(step), _ON_BRANCH)
        active, slopes = np.arange(len(step)), np.array([start.heading[-1], found.heading[-1]])
        turns = slopes.prod(axis=0) < _AT_A_TURN * (slopes**2).max(axis=0)
        a, b, crossing = np.zeros_like(step), step.copy(), spectra[active, rank]
        for _ in range(_SECANTS):
            if not len(active):
                break
            c, last = ((a * new - b * old) / (new - old))[active], found.only(active)
            across = start.heading[:, active]
            guess = last.ahead((c - b[active]) / sum(last.heading * across))
            there, spectra, _ = self._correct(replace(guess, heading=across), _LOCATED)
            # Right where two branches cross, Newton's method fails, and the guess is as good.
            converged = ~np.isnan(spectra[:, 0])
            found.put(active, guess)
            found.put(active[converged], there.only(converged))
            c, active = c[converged], active[converged]
            crossing[active] = spectra[converged, rank[active]]
            value = np.log(abs(crossing[active]))
            passed = value * new[active] < 0
            a[active] = np.where(passed, b[active], a[active])
            old[active] = np.where(passed, new[active], 0.5 * old[active])
            b[active], new[active] = c, value
            active = active[abs(value) > _ON_BRANCH]
        kept = (abs(abs(crossing) - 1) < 1e-3) & self._is_feasible(found)
        return Crossings(found.only(kept), crossing[kept], turns[kept], rank[kept] == 0, lost)


def _moduli(spectra: NDArray[np.complex128]) -> Floats:
    """Their logarithms. Those far inside the unit circle are all alike."""
    return np.log(np.maximum(np.abs(spectra), 0.5))


def _change(before: NDArray[np.complex128], after: NDArray[np.complex128]) -> Floats:
    """Of the moduli, the more so near 1; and of the trace, which shows a leap from 1 to -1."""
    old, new = _moduli(before), _moduli(after)
    moduli = abs(new - old) / np.maximum(3 * np.minimum(new, old), 1)
    traces = np.arcsinh(sum(after.real.T)) - np.arcsinh(sum(before.real.T))
    return np.maximum(moduli.max(axis=1), abs(traces) / 3)


def _length(vectors: Floats) -> Floats:
    return np.sqrt(sum(vectors**2))
