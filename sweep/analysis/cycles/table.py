"""The cycles of a block's lines, and the result's variables that speak of them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kernels.analysis.codes import CycleBifurcationType as Type
from kernels.codes import Outcome
from kernels.cycles.lap import Floats
from sweep.analysis.bifurcations import Catalogue
from sweep.analysis.cells import Arrays, spread
from sweep.analysis.cycles.form import Unfit
from sweep.analysis.cycles.line import Branch, Cycle, Line, Mark, Runs
from sweep.analysis.cycles.marching import march
from sweep.analysis.cycles.survey import survey
from sweep.variables import MAX_BIFURCATIONS, SEEDS_OF_CYCLES

#: Marks of one type and period that lie relatively this close are one.
_SAME = {Type.BRANCH_POINT: 1e-6, Type.HOMOCLINIC: 1e-5, Type.UNKNOWN: 1e-4}
_SAME_CROSSING = 1e-7


def branches_of(
    catalogue: Catalogue, values: Floats, simulated: Mapping[str, np.ndarray]
) -> Iterator[tuple[Line, list[Branch]]]:
    """`simulated` has the `SEEDS_OF_CYCLES` of each line's cells in turn, at ascending `values`."""
    lines = catalogue.lines
    for i, points in enumerate(catalogue.of(list(range(len(lines.origins))))):
        line, own = Line(lines.grid, lines.axis, lines.origins[i]), i * len(values)
        cells = np.flatnonzero(simulated["outcome"][own : own + len(values)] == Outcome.CYCLE)
        runs = Runs(cells, values[cells], *(simulated[x][own + cells] for x in SEEDS_OF_CYCLES[1:]))
        with np.errstate(all="ignore"):
            try:
                branches = survey(line, points, runs)
            except Unfit:
                branches = march(line, values, runs)
        yield line, branches


def marks_of(line: Line, branches: Sequence[Branch]) -> list[Mark]:
    """Those in the axis's range, each once, in ascending order."""
    kept: list[Mark] = []
    (low, high), marks = line.ends, [mark for branch in branches for mark in branch.marks]
    loops = [mark.cycle.value for mark in marks if mark.type == Type.HOMOCLINIC]
    for mark in marks:
        value, period = mark.cycle[:2]
        near = _SAME.get(mark.type, _SAME_CROSSING) * line.size(value)
        if mark.type == Type.UNKNOWN and any(abs(value - v) < 0.1 * near for v in loops):
            continue  # The folds and doublings that pile up at a saddle-focus cannot be told apart.
        for i, other in enumerate(kept):
            alike = other.type == mark.type and np.isclose(other.cycle.period, period, rtol=1e-3)
            if alike and abs(other.cycle.value - value) <= near:
                kept[i] = other._replace(stable=other.stable or mark.stable)
                break
        else:
            kept += [mark] * bool(low <= value <= high)
    return sorted(kept, key=lambda mark: (*mark.cycle[:2], mark.type))


def _stretches(line: Line, branches: Sequence[Branch]) -> list[tuple[float, float]]:
    """The ends of each stretch of one stable cycle, in ascending order."""

    def is_one(a: Cycle, b: Cycle) -> bool:
        return abs(a.value - b.value) < 1e-4 * line.size(a.value) and a.resembles(b, 0.01)

    kept: list[list[Cycle]] = []
    for cycles in (cycles for branch in branches for stable, cycles in branch.pieces() if stable):
        ends = [choose(cycles, key=lambda cycle: cycle.value) for choose in (min, max)]
        if not any(all(map(is_one, ends, other)) for other in kept):
            kept.append(ends)
    pairs = (np.clip([a.value, b.value], *line.ends).tolist() for a, b in kept)
    return sorted((low, high) for low, high in pairs if low < high)


def tabulate(catalogue: Catalogue, values: Floats, simulated: Mapping[str, np.ndarray]) -> Arrays:
    """With the line first."""
    marks: list[list[Mark]] = []
    stretches = []
    for line, branches in branches_of(catalogue, values, simulated):
        own = marks_of(line, branches)
        if len(own) > MAX_BIFURCATIONS:
            own[MAX_BIFURCATIONS - 1 :] = [own[MAX_BIFURCATIONS - 1]._replace(type=Type.UNKNOWN)]
        marks.append(own)
        stretches.append(_stretches(line, branches)[:MAX_BIFURCATIONS])
    rows, count = [mark for own in marks for mark in own], len(marks)
    columns = {
        "cycle_bifurcation_value": np.array([mark.cycle.value for mark in rows], float),
        "cycle_bifurcation_type": np.array([mark.type for mark in rows], np.int8),
        "cycle_bifurcation_period": np.array([mark.cycle.period for mark in rows], float),
        "cycle_bifurcation_stable": np.array([mark.stable for mark in rows], bool),
    }
    owners = np.repeat(np.arange(count), [len(own) for own in marks])
    result = {name: spread(count, owners, column) for name, column in columns.items()}
    ends = np.array([pair for own in stretches for pair in own], float).reshape(-1, 2)
    owners = np.repeat(np.arange(count), [len(own) for own in stretches])
    for name, column in zip(("stable_cycle_low", "stable_cycle_high"), ends.T, strict=True):
        result[name] = spread(count, owners, column)
    return result
