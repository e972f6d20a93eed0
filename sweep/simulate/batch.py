"""One call of the kernel: cells with one layout of delays, one method and one size of history."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.analysis import rightmost
from kernels.codes import Outcome
from kernels.delays import history
from kernels.delays.ring import HEADER, PER_SIGNAL
from kernels.driver import run_cells
from kernels.pointers import LANES
from kernels.tabulate import tabulate
from kernels.verdicts.returns import LEVELS
from kernels.workspace import Workspace
from sweep.formula.expression import ONE
from sweep.grid.spec import Grid, Solver
from sweep.model.forcing import common_period
from sweep.simulate.delays import Delays, Layout, are_valid
from sweep.simulate.methods import Method, first_method
from sweep.simulate.program import Program

Results = dict[str, NDArray[Any]]

HISTORY_BYTES = 2**28  # For all lanes together; fewer lanes are used where that needs it.
FORGETTING = 0.1
LOOSEST_RTOL, LOOSEST_ATOL = 1e-4, 1e-6  # For a verdict: beyond these, errors pass for dynamics.
FINEST_ATOL = 1e-15
_STATISTICS = {"state_min", "state_max", "state_mean", "output_mean"}
_WITHOUT_VERDICT = {"state_final", "time_final", "trajectory", "reversal_time", "steps"}


@dataclass(frozen=True)
class Needs:
    """The work that some variables call for."""

    early_stop: bool
    judging: bool
    measuring: bool = False
    reversal: bool = False
    trajectory: bool = False
    horizon: int = 1  # In multiples of t_max.

    @property
    def careful(self) -> bool:
        """Whether more is wanted than the state at the end."""
        return self.judging or self.trajectory or self.reversal

    @classmethod
    def of(cls, variables: Collection[str], early_stop: bool) -> "Needs":
        return cls(
            early_stop,
            judging=early_stop or not _WITHOUT_VERDICT.issuperset(variables),
            measuring=not _STATISTICS.isdisjoint(variables),
            reversal="reversal_time" in variables,
            trajectory="trajectory" in variables,
        )


class Batch:
    """Some cells of a grid, ready to run."""

    def __init__(
        self, grid: Grid, program: Program, points: NDArray[np.float64], needs: Needs
    ) -> None:
        self.grid, self.program, self.needs = grid, program, needs
        table = np.empty((len(points), program.columns["periods"].stop))
        tabulate(program.address("setup"), points, table)
        self._columns = {name: table[:, part] for name, part in program.columns.items()}
        self.timing = np.zeros((len(points), 5))
        system, self.delays = program.system, None
        if system.delays:
            kernels = self._columns["kernels"].reshape(len(points), -1, 3)
            invalid = ~are_valid(kernels)
            kernels[invalid], self._columns["start"][invalid] = 0, np.nan  # Such a cell fails.
            self.delays = Delays(kernels, grid.solver.t_max)
            self.timing[:, 0] = 0 if system.constant_past else -self.delays.past
            self.timing[:, 1] = self.delays.memory
        if system.forcing.periods:
            period, lacking = common_period(self._columns["periods"])
            self.timing[:, 1] += period
            self.timing[:, 2] = np.where(lacking, 0, period)
            self.timing[:, 3] = lacking
            self.timing[:, 4] = lacking & (not system.forcing.restless)
        if system.forcing.restless:
            self.timing[:, 3] = 1

    def groups(self) -> list[tuple[Layout, NDArray[np.intp]]]:
        if self.delays:
            return list(self.delays.groups())
        return [(Layout(*np.zeros((3, 0), np.int64)), np.arange(len(self.timing)))]

    def first_method(self, layout: Layout) -> Method:
        return first_method(layout, self.grid.solver.rtol, self.needs.careful or self._cuts_steps())

    def _cuts_steps(self) -> bool:
        """Whether a switch on the state or an extinction may fall inside a step."""
        system, signed = self.program.system, self.grid.model.signed
        fates = zip(signed, system.closed, system.level, strict=True)
        return bool(system.guards) or any(not s and (c is not ONE or low) for s, c, low in fates)

    def run(
        self, layout: Layout, cells: NDArray[np.intp], method: Method, capacity: int
    ) -> Results:
        """The raw results of these cells, under the names of `Work` without `out_`."""
        inputs = self._inputs(layout, cells)
        if len(self.program.system.delays) > len(layout.form):
            layout = layout.doubled()
            inputs["cell_lags"] = np.tile(inputs["cell_lags"], (1, 2, 1))
        results = self._blank_results(len(cells))
        work = Workspace(
            self._sizes(layout, method, capacity)
            | self._settings()
            | self._addresses(method, capacity)
            | inputs
            | {f"out_{name}": array for name, array in results.items()}
            | {"cells": len(cells)}
        )
        run_cells(work.address)
        return results

    def _inputs(self, layout: Layout, cells: NDArray[np.intp]) -> dict[str, Any]:
        chosen = slice(None) if len(cells) == len(self.timing) else cells
        lags, mixtures = self.delays.tabulate(layout, cells) if self.delays else np.zeros((2, 0))
        columns = {**self._columns, "timing": self.timing}
        inputs = {f"cell_{name}": np.ascontiguousarray(c[chosen]) for name, c in columns.items()}
        return inputs | {"cell_lags": lags, "mixtures": mixtures}

    def _times(self) -> NDArray[np.float64]:
        wanted = self.needs.trajectory and self.grid.times is not None
        return np.array(self.grid.times if wanted else [], dtype=np.float64)

    def _blank_results(self, count: int) -> Results:
        n, outputs = len(self.grid.model.species), len(self.grid.model.outputs)
        shapes = {
            **dict.fromkeys(("time", "period", "reversal", "exponent"), ()),
            **dict.fromkeys(("state", "extinction"), (n,)),
            **dict.fromkeys(("min", "max", "mean"), (n * self.needs.judging,)),
            "outputs": (outputs,),
            "trajectory": (len(self._times()), n),
        }
        results: Results = {
            name: np.full((count, *shape), np.nan) for name, shape in shapes.items()
        }
        for name in ("outcome", "reason", "steps"):
            results[name] = np.full(count, Outcome.PENDING.value, np.int64)
        return results

    def _sizes(self, layout: Layout, method: Method, capacity: int) -> dict[str, Any]:
        program, system = self.program, self.program.system
        n, size, m = len(system.species), len(system.variables), len(system.delays)
        stages = layout.row + layout.tail
        chain_start = size + np.concatenate([[0], np.cumsum(stages)]).astype(np.int64)
        guards, ticks = len(system.switches.guards), system.switches.ticks
        record = HEADER + PER_SIGNAL * m
        return {
            "lanes": min(LANES, max(1, HISTORY_BYTES // max(8 * record * capacity, 1))),
            "n": n,
            "size": size,
            "total": int(chain_start[-1]),
            "delays": m,
            "outputs": len(system.outputs),
            "coefficients": self._columns["coefficients"].shape[1],
            "guards": guards,
            "jumps": guards + sum(tick.jumps for tick in ticks),
            "modes": guards + len(ticks),
            "capacity": capacity,
            "record": record,
            "timed": bool(capacity or system.forcing.timed or not system.constant_past),
            "environment": len(program.environment),
            "features": LEVELS + n,
            "implicit_size": size * method.implicit,
            "stages": method.stages,
            "error_order": method.error_order,
            "tableau": method.tableau(),
            "steady_size": program.steady_size,
            "form": np.ascontiguousarray(layout.form),
            "chain_start": chain_start,
            "chain_tail": chain_start[:-1] + layout.row,
            "interpolated": int(chain_start[-1]) if self._cuts_steps() or system.outputs else size,
            "forgetting": np.where(system.fading_signals, FORGETTING, 1.0),
        }

    def _settings(self) -> dict[str, Any]:
        solver, needs, times = self.grid.solver, self.needs, self._times()
        atol = solver.atol
        if atol == Solver.atol:  # So that a tight rtol alone gives its digits.
            atol = min(atol, max(solver.rtol * Solver.atol / Solver.rtol, FINEST_ATOL))
        return {
            "t_max": solver.t_max * needs.horizon,
            "rtol": min(solver.rtol, LOOSEST_RTOL) if needs.judging else solver.rtol,
            "atol": min(atol, LOOSEST_ATOL) if needs.judging else atol,
            "max_steps": solver.max_steps * needs.horizon,
            "early_stop": needs.early_stop,
            "judging": needs.judging,
            "measuring": needs.measuring,
            "careful": needs.careful,
            "singular": self.program.system.singular,
            "seeks_reversal": needs.reversal,
            "signals_jump": self.program.system.signals_jump,
            "samples": len(times),
            "times": times,
            "level": np.where(self.grid.model.signed, 0.0, solver.extinction_level),
            "recruited": np.array(self.program.system.recruited, dtype=np.int64),
            "signed": np.array(self.grid.model.signed, dtype=np.int64),
        }

    def _addresses(self, method: Method, capacity: int) -> dict[str, int]:
        """Only what this run will call is compiled."""
        system, needs = self.program.system, self.needs
        wanted = {
            "rates": True,
            "signals": bool(system.delays),
            "jacobian": method.implicit,
            "observe": needs.measuring,
            "guards": bool(system.guards),
            "clock": bool(system.switches.ticks),
            "steady": needs.judging,
        }
        found = {
            f"model_{name}": self.program.address(name) if w else 0 for name, w in wanted.items()
        }
        for name in ("recall", "plan_history", "review_history", "extend_history"):
            found[name] = getattr(history, name)() if capacity else 0
        if system.delays:
            roots = rightmost.rightmost_root
        else:
            few = len(system.species) <= 2
            roots = rightmost.rightmost_of_two if few else rightmost.rightmost_eigenvalue
        found["rightmost"] = roots() if needs.judging else 0
        found["step"] = method.address()
        return found
