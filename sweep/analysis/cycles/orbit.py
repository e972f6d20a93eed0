"""A periodic orbit as the kernels hold it: a table of segments, scaled to the orbit's own range."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernels.cycles.lap import Floats, Integers, Problem
from kernels.cycles.mesh import divide, extremes
from kernels.cycles.shooting import correct
from sweep.analysis.cycles.line import Cycle, Line
from sweep.analysis.cycles.system import System
from sweep.formula.evaluate import evaluate
from sweep.stopping import current_stop

#: The columns of a table that follow the variables.
DURATION, VALUE = -2, -1
#: No variable's scale is below this share of the widest, in their own units.
_NARROWEST = 0.05
#: A lap may take so many times the steps of the last, and so many more; its path, so many numbers.
_SLOWER, _MORE_STEPS, _LONGEST_PATH = 6, 1500, 2**23
_ITERATIONS = 9
#: What a correction costs beside its laps, in steps.
_OVERHEAD = 100
_NO_TIMES, _NO_JUMPS = np.zeros(0), np.zeros(0, np.int64)


class Care(NamedTuple):
    """The tolerances of a step's error estimates, and the size of Newton's last correction."""

    state: float
    tangents: float
    newton: float


#: To follow a branch; towards a saddle; where that fails; beside the unit circle; and to locate.
ROUGH, SLOW, CLOSE = Care(1e-6, 1e-5, 1e-4), Care(3e-8, 1e-5, 3e-5), Care(1e-9, 1e-6, 1e-5)
FINE, EXACT = Care(1e-9, 1e-7, 1e-7), Care(1e-10, 1e-9, 1e-8)


@dataclass
class Setting:
    """A system on a line. `units` are rough sizes of its variables; `work` counts the steps."""

    line: Line
    system: System
    units: Floats
    work: int = 0

    @cached_property
    def phase(self) -> float:
        """The time at which forced orbits begin: as far from any event as can be."""
        calendar = self.system.form.calendar
        if not calendar or not calendar.events:
            return 0.0
        times = np.sort(self.jumps(0.0, 2 * calendar.period + 1)[0])
        widest = np.diff(times).argmax()
        return float(times[widest : widest + 2].mean())

    def jumps(self, start: float, length: float) -> tuple[Floats, Integers]:
        """The times of the events after `start`, counted from it, and their functions."""
        if not (calendar := self.system.form.calendar) or not calendar.events:
            return _NO_TIMES, _NO_JUMPS
        each = [
            np.arange((first - start) % every, length, every) for first, every in calendar.times
        ]
        times = np.concatenate(each)
        order = np.argsort(times.round(9), kind="stable")
        functions = np.repeat(self.system.jumps, [len(own) for own in each])
        return np.maximum.accumulate(times[order]), functions[order]

    def clock(self, value: float) -> float:
        """The unit of time."""
        if not (calendar := self.system.form.calendar):
            return 1.0
        values = dict(zip(self.line.grid.dims, self.line.points(value)[0], strict=True))
        return float(evaluate([calendar.clock], values)[0])

    def sizes(self, low: Floats, high: Floats) -> Floats:
        """What a change of each present variable is large beside."""
        plain = np.maximum(np.maximum(abs(low), abs(high)), 1e-6 * self.units)
        for series in self.system.series:
            plain[series] = plain[series].max()
        return np.where(self.system.relative, 1.0, plain)

    def scale(self, low: Floats, high: Floats, value: float) -> Floats:
        """For the table of an orbit with this range."""
        sizes, system = self.sizes(low, high), self.system
        extent = (high - low) / sizes
        widest = 1.0 if system.form.calendar else min(1.0, extent.max())
        scale = np.ones(system.n + 2)
        scale[: system.present] = np.maximum(extent, _NARROWEST * widest) * sizes
        for series in system.series:
            scale[series] = scale[series].max()
        scale[VALUE] = self.line.width(value)
        return scale


@dataclass(frozen=True)
class Mesh:
    """The sections in which orbits are sought, and about the `steps` that a lap takes."""

    setting: Setting
    scale: Floats
    normals: Floats
    steps: int

    def solve(self, guess: Floats, direction: Floats, care: Care) -> "Orbit | None":
        """The orbit that differs from the guess only across this direction."""
        return self._shoot(guess, direction, care, _ITERATIONS, self.setting.phase)

    def run(self, table: Floats, phase: float, care: Care = ROUGH) -> "Orbit | None":
        """One lap as it is, which need not close and has no multipliers."""
        return self._shoot(table, table, care, 0, phase)

    def _shoot(
        self, guess: Floats, direction: Floats, care: Care, iterations: int, phase: float
    ) -> "Orbit | None":
        current_stop().check()
        setting, system, table = self.setting, self.setting.system, guess.copy()
        calendar, n, m = system.form.calendar, system.n, system.present
        length, width = float(table[:, DURATION].sum()), n * (n + 3) + 2
        tolerance = care.state / np.where(system.relative, np.maximum(self.scale[:m], 1), 1)
        problem = Problem(
            system.rates,
            system.parameters(setting.line.origin, self.scale, phase, 2 / length),
            n,
            m,
            not calendar,
            *setting.jumps(phase, length),
            calendar.longest_step if calendar else math.inf,
            tolerance,
            care.tangents,
        )
        path = np.empty((min(_SLOWER * self.steps + _MORE_STEPS, _LONGEST_PATH // width), width))
        first, tangent = np.zeros(len(table) + 1, np.int64), np.zeros(table.shape)
        floquet, given = np.zeros((n - problem.free, 2)), (self.normals, direction, care.newton)
        laps = correct(problem, table, *given, iterations, path, first, tangent, floquet)
        setting.work += _OVERHEAD + abs(laps) * int(first[-1] or first.max() + self.steps)
        if laps < 0:
            return None
        return Orbit(self, table, tangent, floquet, problem, path[: first[-1]].copy(), first)


@dataclass(frozen=True)
class Orbit:
    """`floquet` has the log modulus and the angle of each multiplier, those of an invasion last."""

    mesh: Mesh
    table: Floats
    tangent: Floats
    floquet: Floats
    problem: Problem
    path: Floats
    first: Integers

    @cached_property
    def value(self) -> float:
        return float(self.table[0, VALUE] * self.mesh.scale[VALUE])

    @cached_property
    def range(self) -> Floats:
        """The least and greatest value of each present variable, unscaled."""
        m = self.problem.present
        return extremes(self.problem.n, self.path)[:, :m] * self.mesh.scale[:m]

    @cached_property
    def cycle(self) -> Cycle:
        setting, system = self.mesh.setting, self.mesh.setting.system
        count, ends = len(system.species), np.zeros((2, len(system.form.model.species)))
        own = self.range[:, :count]
        ends[:, system.species] = np.where(system.positive[:count], np.exp(own), own)
        period = float(self.table[:, DURATION].sum()) * setting.clock(self.value)
        return Cycle(self.value, period, *ends)

    @cached_property
    def clearance(self) -> float:
        """The distance of the nearest multiplier from the unit circle."""
        return float(abs(self.floquet[:, 0]).min())

    @cached_property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.floquet[:, 0] > 0))

    @property
    def windings(self) -> int:
        """Its forcing periods, or the fewest peaks that a species has on it."""
        system = self.mesh.setting.system
        if system.form.calendar:
            return round(self.table[:, DURATION].sum() / system.form.calendar.period)
        rising = self.path[:, -system.n :][:, : len(system.species)] > 0
        return int((rising[:-1] & ~rising[1:]).sum(axis=0).min())

    @property
    def tail(self) -> float:
        """The last terms of the delays' series, as a share of the greatest."""
        extent, series = self.range[1] - self.range[0], self.mesh.setting.system.series
        return max(
            (
                extent[s[-2:]].max() / (extent[s].max() + 1e-9 * abs(self.range[0, s[0]]) + 1e-300)
                for s in series
            ),
            default=0.0,
        )

    def reversed(self) -> "Orbit":
        return replace(self, tangent=-self.tangent)

    def divided(self) -> tuple[Mesh, Floats, Floats, Floats]:
        """New segments and a new scale; and on them the table, the tangent and the rates."""
        table, rates, tangent = divide(self.problem, self.path, self.first, self.tangent)
        setting = self.mesh.setting
        scale = setting.scale(self.range[0], self.range[1], self.value)
        ratio = self.mesh.scale / scale
        normals = rates / ratio[:DURATION] if self.problem.free else np.zeros(rates.shape)
        normals /= np.sqrt((normals**2).sum(axis=1, keepdims=True)) + 1e-300
        mesh = Mesh(setting, scale, normals, len(self.path))
        return mesh, table * ratio, tangent * ratio, rates * ratio[:DURATION]


def unit(change: Floats, normals: Floats) -> Floats:
    """The direction of a change within the sections, whatever it does to the durations."""
    direction = change.copy()
    direction[:, DURATION] = 0
    own = direction[:, :DURATION]
    own -= normals * (own * normals).sum(axis=1, keepdims=True)
    return direction / math.sqrt(np.vdot(direction, direction))


def along_the_axis(table: Floats) -> Floats:
    direction = np.zeros(table.shape)
    direction[:, VALUE] = len(table) ** -0.5
    return direction
