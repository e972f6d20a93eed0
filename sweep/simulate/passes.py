"""The simulation of some cells: the run for a verdict, and the further ones that a few need."""

import threading
import weakref
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.codes import Outcome, StopReason
from kernels.drivers.results import Request
from sweep.collector import without_collecting
from sweep.grid.spec import Grid
from sweep.simulate.afterwards import count_the_absent, distinct_peaks
from sweep.simulate.batch import Batch, batches
from sweep.simulate.jobs import END_STATE, VERDICT, WITH_NOISE, WITH_TANGENT
from sweep.simulate.journey import Journey, Needs, Results
from sweep.simulate.program import Program
from sweep.simulate.run import depot_of
from sweep.simulate.size import can_rest
from sweep.simulate.system import build_system

LONGEST_HISTORY, HISTORY_GROWTH = 2**20, 16
LONGEST_RUN = 2.0**40  # In multiples of t_max, where the user has set none.
CONFIRMATION = 4  # How many times t_max irregular motion must last.
FEW_E_FOLDS, REFINEMENT = 500, 32  # Chaos that stretches less by t_max gets so many times t_max.
ROUGH_HISTORY = 1e-3  # The least rtol where a stored past has noise, which no step can resolve.
NUMBERS_AT_ONCE = 2**22  # Bounds the table of the cells' coefficients.

Pass = Callable[[Batch, Needs], Results]

_IRREGULAR = (Outcome.CHAOS, Outcome.QUASIPERIODIC)
_RESTARTS = (Request.LONGER_HISTORY, Request.FINER_MIXTURES)
_BROKEN_OFF = (Outcome.FAILED, Outcome.UNBOUNDED)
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
    "cycle_multiplier": "multiplier",
    "reversal_time": "reversal",
    "lyapunov_exponent": "exponent",
    "trajectory": "trajectory",
    "peaks": "peaks",
}
_programs: weakref.WeakKeyDictionary[Grid, Program] = weakref.WeakKeyDictionary()
_building = threading.Lock()


def simulate(
    grid: Grid, points: NDArray[np.float64], variables: Collection[str]
) -> dict[str, NDArray[Any]]:
    """The simulation's variables among those named, for (cell, axis) values; cells come first."""
    if grid.model.discrete:
        from sweep.maps import simulate_map  # Only maps need their kernel.

        return simulate_map(grid, points, variables)
    own = [name for name in variables if name in _RAW_NAMES or name == "extinct"]
    needs = Needs.of(own, grid.solver.early_stop)
    if grid.model.noise:
        needs = replace(needs, judging=True)
    run = _realisations if grid.model.noise else _judged if needs.judging else _end_states
    return _gather(grid, points, np.full(len(points), grid.solver.t_max), variables, needs, run)


def end_states(
    grid: Grid, points: NDArray[np.float64], ends: NDArray[np.float64], variables: Collection[str]
) -> dict[str, NDArray[Any]]:
    """Variables that need no verdict, with a time of its own at which each cell ends."""
    if grid.model.discrete:
        from sweep import maps

        return maps.end_states(grid, points, ends, variables)
    return _gather(grid, points, ends, variables, Needs.of(variables, False), _end_states)


def _gather(
    grid: Grid,
    points: NDArray[np.float64],
    ends: NDArray[np.float64],
    variables: Collection[str],
    needs: Needs,
    run: Pass,
) -> dict[str, NDArray[Any]]:
    points, program = np.ascontiguousarray(points, dtype=np.float64), _program(grid)
    most = max(NUMBERS_AT_ONCE // len(program.environment), 1)
    parts, order = [], []
    # Few stages in a mixture are enough for an attractor, but blur the kink of time 0 and the
    # kernel's tail, which may set the slowest rate.
    only_the_attractor = run is _judged and not (
        _reads_the_path(grid, needs) or needs.multiplier or needs.exponent
    )
    for first in range(0, len(points), most):
        for cells, batch in batches(grid, program, points[first : first + most]):
            order.append(first + cells)
            batch.tables["cell_end"] = ends[order[-1]]
            if only_the_attractor:
                batch = replace(batch, layout=batch.layout.coarsest())
            parts.append(_with_enough_memory(batch, needs, run))
    results = parts[0]
    if len(parts) > 1:
        places = np.argsort(np.concatenate(order))
        results = {name: np.concatenate([p[name] for p in parts])[places] for name in results}
    if needs.judging and grid.model.events:
        count_the_absent(program.system.model, results)
    if needs.peaks:
        results["peaks"] = distinct_peaks(results, bool(program.system.model.forcing.periods))
    found = {name: results[raw] for name, raw in _RAW_NAMES.items() if name in variables}
    if "extinct" in variables:
        found["extinct"] = ~np.isnan(results["extinction"])
    for name in {"outcome", "stop_reason"}.intersection(found):
        found[name] = found[name].astype(np.int8)
    return found


def _program(grid: Grid) -> Program:
    with _building, without_collecting():
        if grid not in _programs:
            _programs[grid] = Program(build_system(grid))
        return _programs[grid]


def _with_enough_memory(batch: Batch, needs: Needs, run: Pass) -> Results:
    """A cell that outgrows its history or its mixtures starts again with larger ones."""
    results = run(batch, needs)
    short, coarse = (np.flatnonzero(results["request"] == wish) for wish in _RESTARTS)
    if batch.capacity >= LONGEST_HISTORY:
        results["outcome"][short] = Outcome.UNDECIDED
        results["reason"][short] = StopReason.HISTORY_FULL
        short = short[:0]

    def start_again(cells: NDArray[np.intp], **larger: Any) -> None:
        again = _with_enough_memory(replace(batch.only(cells), **larger), needs, run)
        again["steps"] += results["steps"][cells]
        for name, values in again.items():
            results[name][cells] = values

    if short.size:
        start_again(short, capacity=batch.capacity * HISTORY_GROWTH)
    if coarse.size:
        start_again(coarse, layout=batch.layout.finer())
    return results


def _settings(batch: Batch, horizon: Any, limit: Any = None, **choices: Any) -> dict[str, Any]:
    """The drivers' fields that say how far to go. Times are one for all cells, or one for each."""
    flags = ("open_ended", "may_confirm", "only_at_end", "parks_finished", "needs_end")
    return {
        "cell_horizon": np.full(len(batch), horizon, np.float64),
        "cell_limit": np.full(len(batch), horizon if limit is None else limit, np.float64),
        "max_steps": batch.grid.solver.max_steps,
        **dict.fromkeys(flags, False),
        **choices,
    }


def _end_states(batch: Batch, needs: Needs) -> Results:
    journey = Journey(batch, needs)
    settings = _settings(batch, batch.tables["cell_end"], needs_end=needs.end)
    journey.travel(END_STATE, False, settings)
    return journey.results


def _realisations(batch: Batch, needs: Needs) -> Results:
    journey, rtol = Journey(batch, needs), batch.grid.solver.rtol
    rtol = max(rtol, ROUGH_HISTORY) if batch.layout.stored else rtol
    settings = _settings(batch, batch.tables["cell_end"], follows_movement=False, rtol=rtol)
    journey.travel(WITH_NOISE, False, settings)
    if needs.trajectory:  # A loss is seen only at the end of the stretch in which it happened.
        lost = np.asarray(batch.grid.times)[:, None] >= journey.results["extinction"][:, None]
        journey.results["trajectory"][lost & ~np.isnan(journey.results["trajectory"])] = 0
    return journey.results


def _reads_the_path(grid: Grid, needs: Needs) -> bool:
    return needs.trajectory or needs.reversal or not grid.solver.early_stop


def _judged(batch: Batch, needs: Needs) -> Results:
    solver, forcing = batch.grid.solver, batch.program.system.model.forcing
    open_ended = solver.open_ended and not forcing.restless and can_rest(batch.program.system.model)
    goes_on = _reads_the_path(batch.grid, needs)
    limit = solver.t_max * (LONGEST_RUN if open_ended else 1)
    choices = {"open_ended": open_ended, "may_confirm": not open_ended, "parks_finished": goes_on}
    horizon = np.maximum(solver.t_max, 2 * batch.tables["cell_last_event"][:, 0] * open_ended)
    with depot_of(batch.program).lot(len(batch)) as lot:
        journey = Journey(batch, needs, lot)
        journey.travel(VERDICT, False, _settings(batch, horizon, limit, **choices))
        _confirm_irregular(journey)
        if goes_on:
            _finish_paths(journey)
    if needs.exponent:
        _complete_exponents(journey, open_ended)
    return journey.results


def _take_over(results: Results, cells: NDArray[np.intp], other: Results) -> None:
    """The cost of a further run of these cells, and its wish to start again."""
    results["steps"][cells] = other["steps"]
    again = np.isin(other["request"], _RESTARTS)
    results["request"][cells[again]] = other["request"][again]


def _with_tangent(journey: Journey, cells: NDArray[np.intp], horizon: Any, steps: int) -> Results:
    """Run these cells from the start with a tangent, and conclude nothing before the horizon."""
    batch = journey.batch.only(cells)
    other = Journey(batch, Needs(judging=True, measuring=journey.needs.measuring))
    other.travel(WITH_TANGENT, False, _settings(batch, horizon, only_at_end=True, max_steps=steps))
    other.results["steps"] += journey.results["steps"][cells]
    _take_over(journey.results, cells, other.results)
    return other.results


def _confirm_irregular(journey: Journey) -> None:
    """Chaos can be a long transient, so it must outlast the user's `t_max` if the model stays the
    same. Nothing else that happens beyond that time counts."""
    results, solver = journey.results, journey.batch.grid.solver
    cells = np.flatnonzero(results["request"] == Request.CONFIRM)
    if not cells.size:
        return
    if journey.batch.program.system.model.forcing.recurring:
        other, ends = journey.branch(cells), CONFIRMATION * results["time"][cells]
        steps = (1 + CONFIRMATION) * solver.max_steps
        other.travel(VERDICT, True, _settings(other.batch, ends, max_steps=steps))
        longer = other.results
        _take_over(results, cells, longer)
    else:
        longer = _with_tangent(journey, cells, solver.t_max, solver.max_steps)
    finite, before = np.isfinite(longer["extinction"]), np.isfinite(results["extinction"][cells])
    decided = np.isin(longer["outcome"], _IRREGULAR) & (finite == before).all(axis=1)
    results["exponent"][cells] = longer["exponent"]
    cells, doomed = cells[decided], np.isinf(longer["extinction"][decided])
    results["outcome"][cells] = longer["outcome"][decided]
    for name, value in (("extinction", np.inf), ("min", 0), ("max", 0), ("mean", 0)):
        results[name][cells] = np.where(doomed, value, results[name][cells])
    lost = doomed.any(axis=1)  # Only the longer run knew whom to leave out.
    results["outputs"][cells[lost]] = longer["outputs"][decided][lost]


def _may_yet_reverse(results: Results) -> NDArray[np.bool_]:
    """Whether the first two species come anywhere near each other on the attractor."""
    low, high = results["min"][:, :2], results["max"][:, :2]
    room = (high - low).sum(axis=1) + 0.5 * np.maximum(abs(low), abs(high)).max(axis=1)
    lead = results["state"][:, 0] - results["state"][:, 1]
    return np.isnan(results["reversal"]) & ~(abs(lead) > room)


def _finish_paths(journey: Journey) -> None:
    """Follow on, without the judge, the cells whose verdict came before all was read off them."""
    results, needs, solver = journey.results, journey.needs, journey.batch.grid.solver
    wanted = np.full(len(journey.batch), not solver.early_stop)
    if needs.trajectory:
        wanted |= np.isnan(results["trajectory"][:, -1]).any(axis=1)
    if needs.reversal:
        wanted |= _may_yet_reverse(results)
    halted = ~np.isin(
        results["reason"],
        (
            StopReason.CONVERGED,
            StopReason.T_MAX,
            StopReason.IRREGULAR,
            StopReason.UNSTABLE_EQUILIBRIUM,
            StopReason.UNSTABLE_CYCLE,
        ),
    )
    cells = np.flatnonzero(wanted & ~halted & ~np.isin(results["request"], _RESTARTS))
    if not cells.size:
        return
    other = journey.branch(cells)
    other.results["steps"][:] = 0  # This run has a bound of its own.
    ends = np.maximum(solver.t_max, results["time"][cells])
    other.travel(END_STATE, True, _settings(other.batch, ends, needs_end=not solver.early_stop))
    path = other.results
    path["steps"] += results["steps"][cells]
    _take_over(results, cells, path)
    for name in ("trajectory", "reversal"):
        results[name][cells] = np.where(np.isnan(path[name]), results[name][cells], path[name])
    if solver.early_stop:
        return
    for name in ("state", "time", "reason"):
        results[name][cells] = path[name]
    lost, known = np.isfinite(path["extinction"]), results["extinction"][cells]
    results["extinction"][cells] = np.where(lost, path["extinction"], known)
    results["outcome"][cells[(lost & np.isnan(known)).any(axis=1)]] = Outcome.UNDECIDED
    broken = np.isin(path["outcome"], _BROKEN_OFF)
    results["outcome"][cells[broken]] = path["outcome"][broken]


def _complete_exponents(journey: Journey, open_ended: bool) -> None:
    """Give an exponent to the bounded cells whose verdict brought none, and a better one to chaos
    that is slow beside its run, where few turns were averaged."""
    results, solver = journey.results, journey.batch.grid.solver
    bounded = ~np.isin(results["outcome"], (*_BROKEN_OFF, Outcome.HETEROCLINIC))
    cells = np.flatnonzero(np.isnan(results["exponent"]) & bounded)
    if cells.size:
        results["exponent"][cells] = _with_tangent(journey, cells, solver.t_max, solver.max_steps)[
            "exponent"
        ]
    first_review = results["time"] / (CONFIRMATION if open_ended else 1)
    slow = (results["exponent"] * first_review < FEW_E_FOLDS) & (
        results["outcome"] == Outcome.CHAOS
    )
    cells = np.flatnonzero(slow)
    if cells.size and journey.batch.program.system.model.forcing.recurring:
        longer = _with_tangent(
            journey, cells, REFINEMENT * first_review[cells], REFINEMENT * solver.max_steps
        )
        lasted = longer["outcome"] == Outcome.CHAOS
        results["exponent"][cells[lasted]] = longer["exponent"][lasted]
