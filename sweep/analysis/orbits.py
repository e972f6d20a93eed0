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
from sweep.maps.run import advance

Flags = NDArray[np.bool_]

_HOPELESS = np.log(20)  # A cycle is followed until a multiplier's modulus passes this.
_FIRST_STEP, _SHORTEST_STEP, _WIDEST_STEP, _MOST_STEPS = 1e-3, 1e-9, 1 / 32, 400
_BEND = 0.3  # The most that a correction may be of its step, and a modulus's logarithm may change.
_ON_BRANCH, _LOCATED, _NUDGE, _MERGED = 1e-9, 1e-11, 1e-8, 1e-8
_ITERATIONS, _SECANTS = 6, 16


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
    converged: Flags
    multipliers: NDArray[np.complex128]  #: (branch, row), largest first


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

    def cells(self, branches: Branches, nudge: float = 0.0) -> Cells:
        points = self.lines.points(branches.line, self.value(branches.point[-1] + nudge))
        cells = self._template.only(np.zeros(len(points), np.intp))
        constants = cells.program.setup(points)["constants"]
        return replace(cells, constants=constants, state=branches.state)

    def _correct(self, start: Branches, step: Floats, tolerance: float) -> _Corrected:
        """Newton's method in the plane that lies a step ahead. An absent species stays so."""
        count, rows = len(step), len(start.scale)
        result = replace(
            start, point=start.point + step * start.heading, heading=start.heading.copy()
        )
        converged, spectra = np.zeros(count, bool), np.full((count, rows), np.nan, complex)
        active, free = np.arange(count), (start.point != 0) | np.append(self.signed, True)[:, None]
        for _ in range(_ITERATIONS):
            some = result.only(active)
            residual, jacobian = lap(self.cells(some), some.period, some.scale)
            beside = advance(self.cells(some, _NUDGE), some.period).end.state
            matrix = np.empty((len(active), rows + 1, rows + 1))
            matrix[:, :-1, :-1], matrix[:, -1] = jacobian - np.eye(rows), some.heading.T
            matrix[:, :-1, -1] = (((beside - some.state) / some.scale - residual) / _NUDGE).T
            move = solve(matrix, np.pad(-residual.T, [(0, 0), (0, 1)])).T * free[:, active]
            result.point[:, active] += move
            size = abs(move).max(axis=0) / np.maximum(abs(some.point).max(axis=0), 1)
            done = size <= tolerance
            converged[active[done]], spectra[active[done]] = True, multipliers(jacobian[done])
            heading = solve(matrix[done], np.tile(np.eye(rows + 1)[-1], (done.sum(), 1))).T
            heading *= free[:, active[done]]
            result.heading[:, active[done]] = heading / _length(heading)
            if not len(active := active[(size > tolerance) & (size < 1)]):
                break
        return _Corrected(result, converged, spectra)

    def _split(self, branches: Branches) -> Floats:
        """The state less that of half a period later, which vanishes where the period halves."""
        half = advance(self.cells(branches), branches.period // 2).end.state
        return np.where(branches.period % 2, 1, (branches.state - half) / branches.scale)

    def follow(self, seeds: Branches) -> Crossings:
        """A seed that does not head along the axis is a doubling, where no crossing is sought."""
        branches, count = seeds.only(np.arange(len(seeds.line))), len(seeds.line)
        moduli = _moduli(multipliers(lap(self.cells(seeds), seeds.period, seeds.scale).jacobian))
        newborn, split = seeds.heading[-1] == 0, self._split(seeds)
        aimed = self._correct(seeds.only(~newborn), np.zeros((~newborn).sum()), _ON_BRANCH)
        branches.heading[:, ~newborn] = aimed.branches.heading
        step, taken = np.full(count, _FIRST_STEP), np.zeros(count, np.int64)
        active, lost = np.flatnonzero(moduli[:, 0] < _HOPELESS), np.zeros(count, bool)
        brackets = _Brackets.between(seeds, step, moduli, moduli)
        while len(active):
            before, h, old = branches.only(active), step[active], moduli[active]
            after, converged, spectra = self._correct(before, h, _ON_BRANCH)
            new, halves = _moduli(spectra), self._split(after)
            miss = _length(after.point - before.point - h * before.heading) / h
            bend = np.maximum(abs(new - old).max(axis=1), miss)
            good, grown = converged & (bend <= _BEND), ~newborn[active]
            merged = (_length(halves) < _MERGED) | (grown & (sum(halves * split[:, active]) < 0))
            sought = (good & grown & ~merged)[:, None]
            brackets = brackets.then(_Brackets.between(before, h, old, np.where(sought, new, old)))
            moved = active[good]
            branches.put(moved, after.only(good))
            moduli[moved], split[:, moved], newborn[moved] = new[good], halves[:, good], False
            factor = np.where(good, np.clip(0.7 * _BEND / bend, 0.7, 2), 0.4)
            step[active] = np.minimum(h * factor, _WIDEST_STEP / abs(branches.heading[-1, active]))
            taken[active] += 1
            ended = good & (merged | ~self._is_feasible(after) | (new[:, 0] > _HOPELESS))
            given_up = (step[active] < _SHORTEST_STEP) | (taken[active] > _MOST_STEPS)
            lost[active] = given_up & ~ended
            active = active[~ended & ~given_up]
        lost &= (moduli[:, 0] < 1e-6) & (abs(branches.point[-1] - 0.5) < 0.5 - 1e-6)
        return self._locate(brackets, branches.only(lost))

    def _locate(self, brackets: _Brackets, lost: Branches) -> Crossings:
        """By the Illinois method (Dowell and Jarratt, BIT 11, 1971), in the length of the step."""
        start, step, rank = brackets.start, brackets.step, brackets.rank
        old, new = brackets.old.copy(), brackets.new.copy()
        every = active = np.arange(len(step))
        turns = self._correct(start, step, _ON_BRANCH).branches.heading[-1] * start.heading[-1] < 0
        a, b, found = np.zeros_like(step), step.copy(), start.only(every)
        crossing = np.full(len(step), np.nan, complex)
        for _ in range(_SECANTS):
            if not len(active):
                break
            c = ((a * new - b * old) / (new - old))[active]
            there, converged, spectra = self._correct(start.only(active), c, _LOCATED)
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


def _length(vectors: Floats) -> Floats:
    return np.sqrt(sum(vectors**2))
