"""Run cells, and run again the few that turn out to need more.

A stiff cell gets the implicit method, one that outgrows its history a longer one, and one that
neither settles nor repeats its Lyapunov exponent. Each starts afresh, so its result is the same
whatever else was in the batch.
"""

import threading
import weakref
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.codes import Outcome
from kernels.workspace import Retry
from sweep.grid.spec import Grid
from sweep.simulate.batch import Batch, Needs, Results
from sweep.simulate.delays import Layout
from sweep.simulate.methods import IMPLICIT, Method
from sweep.simulate.program import Program
from sweep.simulate.system import build_system, with_tangent

SHORTEST_HISTORY, LONGEST_HISTORY, HISTORY_GROWTH = 2**8, 2**20, 16
CONFIRMATION = 4  # How many times t_max irregular motion must last.
FEW_E_FOLDS, REFINEMENT = 500, 32  # Chaos that stretches less by t_max gets so many times t_max.
NUMBERS_AT_ONCE = 2**22  # Bounds the table of the cells' coefficients.

_RAW_NAMES = {
    "outcome": "outcome",
    "stop_reason": "reason",
    "steps": "steps",
    "extinction_time": "extinction",
    "state_final": "state",
    "time_final": "time",
    "state_min": "min",
    "state_max": "max",
    "state_mean": "mean",
    "output_mean": "outputs",
    "cycle_period": "period",
    "reversal_time": "reversal",
    "lyapunov_exponent": "exponent",
    "trajectory": "trajectory",
}
_programs: weakref.WeakKeyDictionary[Grid, dict[bool, Program]] = weakref.WeakKeyDictionary()
_building = threading.Lock()


def simulate(
    grid: Grid, points: NDArray[np.float64], variables: Collection[str]
) -> dict[str, NDArray[Any]]:
    """The simulation's variables among those named, for (cell, axis) values; cells come first."""
    points = np.ascontiguousarray(points, dtype=np.float64)
    needs = Needs.of(
        [v for v in variables if v in _RAW_NAMES or v == "extinct"], grid.solver.early_stop
    )
    results = _run(grid, points, needs, tangent=False)
    _decide_irregular(grid, points, results)
    if "lyapunov_exponent" in variables:
        _complete_exponents(grid, points, results)
    found = {name: results[raw] for name, raw in _RAW_NAMES.items() if name in variables}
    if "extinct" in variables:
        found["extinct"] = ~np.isnan(results["extinction"])
    for name in {"outcome", "stop_reason"}.intersection(found):
        found[name] = found[name].astype(np.int8)
    return found


def _program(grid: Grid, tangent: bool) -> Program:
    with _building:
        programs = _programs.setdefault(grid, {})
        if tangent not in programs:
            system = build_system(grid)
            programs[tangent] = Program(with_tangent(system) if tangent else system, grid.dims)
        return programs[tangent]


def _run(grid: Grid, points: NDArray[np.float64], needs: Needs, tangent: bool) -> Results:
    program = _program(grid, tangent)
    most = max(NUMBERS_AT_ONCE // len(program.environment), 1)
    parts, order = [], []
    for first in range(0, max(len(points), 1), most):
        batch = Batch(grid, program, points[first : first + most], needs)
        for layout, cells in batch.groups():
            parts.append(
                _run_group(
                    batch,
                    layout,
                    cells,
                    batch.first_method(layout),
                    SHORTEST_HISTORY * layout.stored,
                )
            )
            order.append(first + cells)
    if len(parts) == 1:
        return parts[0]
    places = np.argsort(np.concatenate(order))
    return {name: np.concatenate([part[name] for part in parts])[places] for name in parts[0]}


def _run_group(
    batch: Batch, layout: Layout, cells: NDArray[np.intp], method: Method, capacity: int
) -> Results:
    results = batch.run(layout, cells, method, capacity)
    retries = {
        Retry.STIFF: (IMPLICIT, capacity),
        Retry.LONGER_HISTORY: (method, capacity * HISTORY_GROWTH),
    }
    for request, (other, size) in retries.items():
        again = np.flatnonzero(results["outcome"] == request)
        if again.size and size > LONGEST_HISTORY:
            results["outcome"][again] = Outcome.UNDECIDED
        elif again.size:
            for name, values in _run_group(batch, layout, cells[again], other, size).items():
                results[name][again] = values
    return results


def _is_recurring(grid: Grid) -> bool:
    return _program(grid, tangent=False).system.forcing.recurring


def _follow_tangents(grid: Grid, points: NDArray[np.float64], horizon: int) -> Results:
    return _run(grid, points, Needs(early_stop=False, judging=True, horizon=horizon), tangent=True)


def _decide_irregular(grid: Grid, points: NDArray[np.float64], results: Results) -> None:
    """Chaos can be a long transient, so it must outlast `t_max` if the model stays the same."""
    cells = np.flatnonzero(results["outcome"] == Retry.IRREGULAR)
    if not cells.size:
        return
    second = _follow_tangents(grid, points[cells], CONFIRMATION if _is_recurring(grid) else 1)
    times = results["extinction"][cells]
    same_fates = (np.isnan(second["extinction"]) == np.isnan(times)).all(axis=1)
    decided = np.isin(second["outcome"], (Outcome.CHAOS, Outcome.QUASIPERIODIC)) & same_fates
    results["outcome"][cells] = np.where(decided, second["outcome"], Outcome.UNDECIDED)
    results["exponent"][cells] = second["exponent"]
    results["extinction"][cells] = np.where(np.isinf(times) & ~decided[:, None], np.nan, times)


def _complete_exponents(grid: Grid, points: NDArray[np.float64], results: Results) -> None:
    """Give an exponent to the bounded cells whose verdict brought none, and a better one to chaos
    that is slow beside `t_max`, where few turns were averaged."""
    bounded = ~np.isin(results["outcome"], (Outcome.FAILED, Outcome.UNBOUNDED))
    cells = np.flatnonzero(np.isnan(results["exponent"]) & bounded)
    if cells.size:
        results["exponent"][cells] = _follow_tangents(grid, points[cells], 1)["exponent"]
    slow = results["exponent"] * grid.solver.t_max < FEW_E_FOLDS
    cells = np.flatnonzero(slow & (results["outcome"] == Outcome.CHAOS))
    if cells.size and _is_recurring(grid):
        longer = _follow_tangents(grid, points[cells], REFINEMENT)
        lasted = longer["outcome"] == Outcome.CHAOS
        results["exponent"][cells[lasted]] = longer["exponent"][lasted]
