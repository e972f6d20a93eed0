"""The simulation's variables for a map: from its verdict, its attractor and its path."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.codes import ATTRACTORS, Outcome, StopReason
from kernels.maps.step import SOUND
from sweep.grid.spec import Grid
from sweep.maps.cells import Cells, batches
from sweep.maps.holding import Floats, logarithm, plain
from sweep.maps.program import program_of
from sweep.maps.review import growth_rate, in_blocks
from sweep.maps.run import advance
from sweep.maps.verdict import Findings, judge, last_step, realise
from sweep.variables import MAX_PEAKS, OF_THE_PATH, VARIABLES

Arrays = dict[str, NDArray[Any]]

_SAME = 1e-7  # Iterates that differ relatively by less are one.
_EXPONENT_STEPS = 2**16  # For the exponent of chaos.
_MOST_RECORDED = 2**22


def simulate_map(grid: Grid, points: Floats, variables: Collection[str]) -> Arrays:
    """The simulation's variables among those named, for (cell, axis) values; cells come first."""
    wanted = [name for name in variables if VARIABLES[name].group == "simulation"]
    found = _by_batch(grid, points, wanted, lambda cells, _: _simulate(grid, cells, wanted))
    if "peaks" in found:
        longest = (~np.isnan(found["peaks"])).sum(axis=2).max(initial=1)
        found["peaks"] = found["peaks"][..., :longest]
    return found


def end_states(grid: Grid, points: Floats, ends: Floats, variables: Collection[str]) -> Arrays:
    """`state_final` at each cell's own end, and `trajectory`, as far as they are named.

    Also `time_final` and `steps`. No verdict is sought.
    """
    wanted = [name for name in variables if name in OF_THE_PATH - {"reversal_time"}]

    def follow(cells: Cells, index: NDArray[np.intp]) -> Arrays:
        path = _trajectory(grid, cells) if "trajectory" in wanted else {}
        return path | _end_state(advance(cells, ends[order[index]]).end)

    order = np.argsort(ends, kind="stable")
    found = _by_batch(grid, points[order], wanted, follow)
    return {name: values[np.argsort(order)] for name, values in found.items()}


def cycles_reached(grid: Grid, points: Floats) -> tuple[Floats, Floats]:
    """The least period and a (row, cell) state of each stable cycle that is reached by `t_max`, or
    NaN. The cells have equal lags, and noise is left out."""
    periods, states = [], []
    solver = replace(grid.solver, t_max_given=True)
    brief = replace(grid, model=replace(grid.model, noise=()), solver=solver)
    for _, cells in batches(program_of(brief), points):
        found = judge(cells, False)
        periods.append(_measure_cycles(found, found.outcome == Outcome.CYCLE, False))
        periods[-1][found.outcome != Outcome.CYCLE] = np.nan
        states.append(plain(found.end.state, cells.layout.population))
    return np.concatenate(periods), np.hstack(states)


def _by_batch(
    grid: Grid,
    points: Floats,
    wanted: Collection[str],
    compute: Callable[[Cells, NDArray[np.intp]], Arrays],
) -> Arrays:
    """`compute` gives arrays with the cells last."""
    found: Arrays = {}
    with np.errstate(all="ignore"):
        for index, cells in batches(program_of(grid), np.asarray(points, np.float64)):
            part = compute(cells, index)
            for name in wanted:
                if name not in found:
                    shape = len(points), *part[name].shape[:-1]
                    found[name] = np.empty(shape, VARIABLES[name].dtype)
                found[name][index] = np.moveaxis(part[name], -1, 0)
    return found


def _simulate(grid: Grid, cells: Cells, wanted: Collection[str]) -> Arrays:
    solver, noisy = grid.solver, bool(grid.model.noise)
    horizon, reason = last_step(solver)
    result = _trajectory(grid, cells) if "trajectory" in wanted else {}
    if OF_THE_PATH.issuperset(wanted) and (noisy or not solver.early_stop):
        result |= _end_state(advance(cells, horizon).end)
    elif set(wanted) != {"trajectory"}:
        observing = "output_mean" in wanted
        found = realise(cells, observing) if noisy else judge(cells, observing)
        result |= _attractors(found, wanted) | _end_state(found.end) | {"steps": found.steps}
        if (
            len(early := np.flatnonzero(found.reason == StopReason.CONVERGED))
            and not solver.early_stop
        ):
            result["stop_reason"][early] = reason
            for name, values in _end_state(advance(cells.only(early), horizon).end).items():
                result[name][..., early] = values
    if "reversal_time" in wanted:
        ends = np.maximum(horizon, result["time_final"])
        reversal = advance(cells, ends, observing=True).reversal
        result["reversal_time"] = np.where(reversal < np.inf, reversal, np.nan)
    return result


def _end_state(end: Cells) -> Arrays:
    state = plain(end.values, end.population)
    return {"state_final": state, "time_final": end.time, "steps": end.time.copy()}


def _trajectory(grid: Grid, cells: Cells) -> Arrays:
    assert grid.times is not None
    times = np.rint(grid.times).astype(np.int64)
    run = advance(cells, min(times[-1], grid.solver.max_steps), marks=tuple(times))
    reached = times[:, None, None] <= run.end.time
    return {"trajectory": np.where(reached, plain(run.states, cells.population), np.nan)}


def _attractors(found: Findings, wanted: Collection[str]) -> Arrays:
    """All that speaks of the long run. `found` is completed on the way."""
    end, observing = found.end, "output_mean" in wanted
    solved = ~np.isnan(found.period) & ~end.aperiodic
    least = _measure_cycles(found, solved, observing)
    found.reason[(found.reason == StopReason.UNSTABLE_CYCLE) & (least == 1)] = (
        StopReason.UNSTABLE_EQUILIBRIUM
    )
    found.outcome[(found.outcome == Outcome.CYCLE) & (least == 1)] = Outcome.EQUILIBRIUM
    if observing and len(losing := np.flatnonzero(found.doomed.any(axis=0) & ~solved)):
        left = found.reviewed.without(found.doomed).only(losing)
        steps = end.time[losing] - left.time
        found.outputs[:, losing] = advance(left, steps, observing=True).outputs / steps
    for values in (found.low, found.high, found.mean):
        values[found.doomed] = 0
    if "lyapunov_exponent" in wanted:
        _refine_exponents(found)
    period = np.where(found.outcome == Outcome.CYCLE, least, np.nan)
    times = np.where(found.doomed, np.inf, _losses(found, solved))
    return {
        "outcome": found.outcome,
        "stop_reason": found.reason,
        "extinct": ~np.isnan(times),
        "extinction_time": times,
        "state_min": found.low,
        "state_max": found.high,
        "state_mean": found.mean,
        "output_mean": found.outputs,
        "cycle_period": period,
        "cycle_multiplier": np.exp(found.exponent * period),
        "lyapunov_exponent": found.exponent,
        **({"peaks": _peaks(found, solved, least)} if "peaks" in wanted else {}),
    }


def _measure_cycles(found: Findings, solved: NDArray[np.bool_], observing: bool) -> Floats:
    """Take the statistics of the stable ones, and return the least periods."""
    least, n = found.period.copy(), found.end.layout.n
    for period in np.unique(found.period[solved]).astype(int).tolist():
        alike, most = (
            np.flatnonzero(solved & (found.period == period)),
            _MOST_RECORDED // (n * period),
        )
        for some in np.split(alike, range(most + 1, len(alike), most + 1)):
            cells = found.end.only(some)
            run = advance(cells, period, marks=tuple(range(1, period + 1)), observing=observing)
            stable = found.outcome[some] == Outcome.CYCLE
            found.measure(some[stable], run.only(stable), period)
            values = np.where(
                cells.population, logarithm(run.states), run.states / found.swing[:, some]
            )
            for divisor in range(period // 2, 0, -1):
                if period % divisor == 0:
                    laps = values.reshape(-1, divisor, *values.shape[1:])
                    least[some[~(abs(laps - laps[0]) > _SAME).any(axis=(0, 1, 2))]] = divisor
    return least


def _losses(found: Findings, solved: NDArray[np.bool_]) -> Floats:
    """(species, cell): the step since which a population has been zero, if it is to stay so."""
    end = found.end
    lost = end.population & (end.values == 0) & ~found.doomed
    lost &= ~(
        (found.high > 0) & np.isin(found.outcome, ATTRACTORS) & (not end.program.step.normals)
    )
    if len(some := np.flatnonzero(lost.any(axis=0))):  # Its recruits may be on their way.
        steps = np.where(solved, found.period, end.layout.rows)[some]
        lost[:, some] &= advance(end.only(some), steps).end.present == end.present[:, some]
    return np.where(lost, end.present + 1, np.nan)


def _peaks(found: Findings, solved: NDArray[np.bool_], least: Floats) -> Floats:
    """(species, peak, cell): the distinct values among the first iterates, ascending."""
    cells = found.reviewed.only(np.arange(len(solved)))
    cells.put(np.flatnonzero(solved), found.end.only(solved))
    count = np.fmin(least, np.where(solved, np.inf, found.end.time - cells.time))
    count = np.where(found.outcome == Outcome.EQUILIBRIUM, 1, np.minimum(count, MAX_PEAKS))
    count *= np.isin(found.outcome, ATTRACTORS)
    marks = np.arange(1, MAX_PEAKS + 1)
    states = advance(cells, count, marks=tuple(marks)).states
    states = np.where(found.doomed, 0, plain(states, cells.population))
    values = np.sort(np.where(marks[:, None, None] <= count, states, np.nan), axis=0)
    size = np.where(cells.population, values[1:], np.fmax.reduce(abs(values)))
    values[1:][np.diff(values, axis=0) <= _SAME * size] = np.nan
    return np.sort(values, axis=0).swapaxes(0, 1)


def _refine_exponents(found: Findings) -> None:
    """Average that of chaos over a longer run, if the model stays the same."""
    step, length = found.end.program.step, found.end.time - found.reviewed.time
    chaos = np.flatnonzero((found.outcome == Outcome.CHAOS) & (length < _EXPONENT_STEPS))
    if step.forcing.restless or step.stepped or not len(chaos):
        return
    swing = np.maximum(-found.low, found.high)[:, chaos]
    run = in_blocks(found.end.only(chaos), swing, _EXPONENT_STEPS, False)
    exponent = growth_rate(run, swing, _EXPONENT_STEPS, found.doomed[:, chaos])[1]
    lasted = (run.fault == SOUND) & (abs(exponent / found.exponent[chaos] - 1) < 0.5)
    found.exponent[chaos[lasted]] = exponent[lasted]
    found.steps[chaos] += _EXPONENT_STEPS
