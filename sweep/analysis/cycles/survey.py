"""All the branches of cycles of one line: from each Hopf point, doubling and simulated cycle."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.codes import BifurcationType
from kernels.analysis.codes import CycleBifurcationType as Type
from kernels.cycles.lap import Floats
from sweep.analysis.bifurcations import Bifurcation
from sweep.analysis.cycles import starts
from sweep.analysis.cycles.crossings import Crossing
from sweep.analysis.cycles.follow import TAIL, Trail, follow
from sweep.analysis.cycles.form import Form, Unfit, form_of
from sweep.analysis.cycles.line import Branch, Cycle, Line, Mark, Runs
from sweep.analysis.cycles.orbit import Orbit, Setting
from sweep.analysis.cycles.system import system_of
from sweep.formula.evaluate import evaluate

#: The terms of a delay's series that are tried in turn.
_TERMS = (8, 13, 20)
#: So many doublings of a cascade are followed, until two lie within this share of the axis.
_CASCADE, _NARROW = 4, 2e-4
#: The end of a branch lies within this share of the axis from the point that it ends in, and
#: their ranges agree to this share.
_BESIDE, _ALIKE = 1e-3, 0.25
#: An end at infinite period this near to a fold of equilibria, relatively, lies on it.
_ON_A_FOLD = 2e-6


class _Coarse(Exception):
    """A delay's series needs more terms."""


def survey(line: Line, points: Sequence[Bifurcation], runs: Runs) -> list[Branch]:
    """Given the bifurcations of the line's equilibria. Raises `Unfit`."""
    for terms in _TERMS:
        form = form_of(line, terms)
        series = any(how.lag or how.window for how in form.filters)
        try:
            return _Survey(line, form, points, series, series and terms < _TERMS[-1]).of(runs)
        except _Coarse:
            continue
    raise AssertionError


class _Survey:
    def __init__(
        self, line: Line, form: Form, points: Sequence[Bifurcation], series: bool, refines: bool
    ) -> None:
        self._line, self._form, self._series, self._refines = line, form, series, refines
        # Along a lag, an unstable state has Hopf points without end.
        hopfs = (b for b in points if b.type == BifurcationType.HOPF)
        self._hopfs = [b for b in hopfs if b.stable or not series]
        self._folds = [b.value for b in points if b.type == BifurcationType.FOLD]
        self._doublings: list[tuple[Crossing, int]] = []
        self._turns: list[tuple[Cycle, Orbit]] = []
        self._branches: list[Branch] = []

    def of(self, runs: Runs) -> list[Branch]:
        while self._hopfs:
            hopf = self._hopfs.pop(0)
            point = Cycle(hopf.value, 2 * math.pi / hopf.frequency, hopf.state, hopf.state)
            setting = self._setting(hopf.value, hopf.state, hopf.state == 0)
            self._branch_off(point, hopf.stable, starts.at_hopf(setting, hopf), 0)
        self._switch()
        waiting, failed = ~_covered(self._branches, runs), -2
        while waiting.any():
            # At 0 the model may be another, as without its lag. A branch may yet lead there.
            row, count = int((waiting * (1 + (runs.values != 0))).argmax()), len(self._branches)
            cycle, waiting[row] = runs.cycle(row), False
            setting = self._setting(
                cycle.value, np.maximum(abs(cycle.low), abs(cycle.high)), runs.extinct[row]
            )
            orbit = starts.simulated(setting, cycle, runs.states[row], runs.times[row])
            if orbit and self._is_usable(orbit):
                self._both_ways(orbit)
                self._switch()
                waiting &= ~_covered(self._branches[count:], runs)
            elif cycle.value == 0:
                self._unknown(cycle, True)
            elif not self._refines and (self._series or _is_pulsed(setting, cycle)):
                raise Unfit
            else:
                if runs.cells[row] != failed + 1:
                    self._give_up(cycle, True)
                failed = runs.cells[row]
        self._close_turns()
        return self._branches

    @property
    def _marks(self) -> list[Mark]:
        return [mark for branch in self._branches for mark in branch.marks]

    def _setting(self, value: float, sizes: Floats, lost: NDArray[np.bool_]) -> Setting:
        """A signed variable at zero takes its unit from the start, or from the others."""
        model, point = self._form.model, self._line.points(value)[0]
        signed = np.array(model.signed)
        system = system_of(self._form, tuple(np.flatnonzero(lost & ~signed).tolist()))
        start = abs(np.array(evaluate(model.start, dict(zip(model.axes, point, strict=True)))))
        sizes = np.where(signed, np.fmax(abs(sizes), start), sizes)
        sizes = np.where(signed & (sizes == 0), sizes[signed].max(initial=0) or 1, sizes)
        units = np.nan_to_num(abs(system.at_rest(point, sizes)[: system.present]))
        for series in system.series:
            units[series] = units[series[0]]
        return Setting(self._line, system, np.where(system.relative | (units == 0), 1, units))

    def _is_usable(self, orbit: Orbit) -> bool:
        return orbit.tail <= TAIL and orbit.clearance > 1e-8

    def _give_up(self, cycle: Cycle, stable: bool) -> None:
        if self._refines:
            raise _Coarse
        self._unknown(cycle, stable)

    def _unknown(self, cycle: Cycle, stable: bool) -> None:
        self._branches.append(Branch([cycle], [], [Mark(Type.UNKNOWN, cycle, stable)]))

    def _branch_off(self, point: Cycle, stable: bool, orbit: Orbit | None, depth: int) -> None:
        if not orbit or not self._is_usable(orbit):
            self._give_up(point, stable)
            return
        stub = Branch([orbit.cycle, point], [not orbit.unstable])
        self._branches.append(self._follow(orbit, depth).branch.after(stub))

    def _both_ways(self, orbit: Orbit) -> None:
        ahead = self._follow(orbit, 0)
        branch = ahead.branch
        if any(ahead.met is mark for mark in branch.marks):  # It is a closed loop.
            assert ahead.met
            again = next(i for i, cycle in enumerate(branch.cycles) if cycle is ahead.met.cycle)
            self._branches.append(
                Branch(branch.cycles[again:], branch.stable[again:], branch.marks)
            )
            return
        self._branches.append(branch)
        self._branches[-1] = branch.after(self._follow(orbit.reversed(), 0).branch)

    def _follow(self, orbit: Orbit, depth: int) -> Trail:
        trail = follow(orbit, self._marks)
        branch, last = trail.branch, trail.branch.cycles[-1]
        end = branch.marks[-1].type if branch.marks else None
        if self._refines and end == Type.UNKNOWN and trail.last.tail > TAIL / 4:
            raise _Coarse
        for crossing in trail.doublings if depth < _CASCADE else ():
            if not (depth and self._is_beside(orbit.value, crossing.mark.cycle.value, _NARROW)):
                self._doublings.append((crossing, depth + 1))
        if trail.turned:
            self._turns.append((last, trail.last))
        elif end == Type.NONE:
            branch.marks.pop()
            self._arrive(branch, trail.last.cycle)
        elif end == Type.HOMOCLINIC:
            near = _ON_A_FOLD * self._line.size(last.value)
            value = next((v for v in self._folds if abs(v - last.value) < near), last.value)
            branch.cycles[-1] = last._replace(value=value)
            branch.marks[-1] = branch.marks[-1]._replace(cycle=branch.cycles[-1])
        return trail

    def _arrive(self, branch: Branch, small: Cycle) -> None:
        """The Hopf point that a branch ends in needs no branch of its own."""
        end, slack = branch.cycles[-1], small.high - small.low + 1e-3 * abs(small.high)
        for i, hopf in enumerate(self._hopfs):
            if (
                self._is_beside(hopf.value, end.value)
                and abs(end.period * hopf.frequency / (2 * math.pi) - 1) < 0.02
                and (abs(hopf.state - end.low) <= slack + 1e-9 * slack.max()).all()
            ):
                branch.cycles[-1] = end._replace(value=self._hopfs.pop(i).value)
                return

    def _is_beside(self, a: float, b: float, share: float = _BESIDE) -> bool:
        return abs(a - b) < share * self._line.width(a)

    def _turns_at(self, turn: Cycle, mark: Mark) -> bool:
        laps = {Type.PERIOD_DOUBLING: 2, Type.BRANCH_POINT: 1}.get(mark.type, 0)
        return (
            abs(laps * mark.cycle.period / turn.period - 1) < 0.02
            and self._is_beside(turn.value, mark.cycle.value)
            and turn.resembles(mark.cycle, _ALIKE)
        )

    def _switch(self) -> None:
        """Follow the doubled cycles, and those of which a branch was the double."""
        tried = 0
        while self._doublings or tried < len(self._turns):
            if self._doublings:
                (_, mark, orbit), depth = self._doublings.pop(0)
                if not any(self._turns_at(turn, mark) for turn, _ in self._turns):
                    point = mark.cycle._replace(period=2 * mark.cycle.period)
                    self._branch_off(point, True, starts.doubled(orbit), depth)
                continue
            (turn, orbit), tried = self._turns[tried], tried + 1
            if not any(self._turns_at(turn, mark) for mark in self._marks):
                half = starts.halved(orbit)
                if half and self._is_usable(half) and half.cycle.resembles(turn, _ALIKE):
                    self._both_ways(half)

    def _close_turns(self) -> None:
        for turn, orbit in self._turns:
            marks = [mark for mark in self._marks if self._turns_at(turn, mark)]
            if not marks:
                self._unknown(turn, not orbit.unstable)
                continue
            value = min((mark.cycle.value for mark in marks), key=lambda v: abs(v - turn.value))
            for branch in self._branches:
                branch.cycles = [
                    turn._replace(value=value) if c is turn else c for c in branch.cycles
                ]


def _is_pulsed(setting: Setting, cycle: Cycle) -> bool:
    """Whether it keeps time with events, which may empty a population as no logarithm can."""
    laps = cycle.period / setting.clock(cycle.value)
    return bool(setting.system.jumps and abs(laps - round(laps)) < 1e-6)


def _covered(branches: Sequence[Branch], runs: Runs) -> NDArray[np.bool_]:
    """Which of the runs ended on a stable cycle of these branches."""
    covered = np.zeros(len(runs.values), bool)
    sizes = np.hstack([runs.low, runs.high])
    slack = np.tile(0.03 * (runs.high - runs.low) + 1e-3 * abs(runs.high), 2)
    slack += 1e-9 * slack.max(axis=1, keepdims=True)
    for cycles in (cycles for branch in branches for stable, cycles in branch.pieces() if stable):
        table = np.array([[c.value, *c.low, *c.high] for c in cycles])
        table = table[np.argsort(table[:, 0], kind="stable")]
        after = np.searchsorted(table[:, 0], runs.values).clip(1, len(table) - 1)
        a, b, margin = table[after - 1, 1:], table[after, 1:], 1e-9 * abs(table[:, 0]).max()
        inside = (table[0, 0] - margin <= runs.values) & (runs.values <= table[-1, 0] + margin)
        covered |= inside & (abs(sizes - (a + b) / 2) <= abs(a - b) + slack).all(axis=1)
    return covered
