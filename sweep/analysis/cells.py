"""The result's variables that come from each cell's equilibria."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.codes import UNKNOWN_COUNT, EquilibriumType, Stability
from kernels.analysis.search import CONTINUUM, INCOMPLETE, MAX_FOUND, UNFINISHED
from kernels.analysis.spectrum import COMPLEX, FREQUENCY, GROWTH, STABLE, Integers
from kernels.codes import Outcome
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.equations import SMALL_MODEL, equations_of
from sweep.analysis.equilibria import Found, cells_at_a_time, find, unsearched
from sweep.analysis.guesses import WITNESSES, from_guesses
from sweep.grid.spec import Grid
from sweep.variables import VARIABLES

Arrays = dict[str, NDArray[Any]]

_OF_COEXISTENCE = {"stability", "growth_rate", "frequency"}


def analyse(
    grid: Grid, points: Floats, variables: Collection[str], simulated: Arrays | None = None
) -> Arrays:
    """The named variables of the group "equilibria" at points given as (cell, axis).

    Cells in which the search cannot finish are simulated, unless `simulated` has their `WITNESSES`.
    """

    def witness(cells: Integers) -> Arrays:
        if simulated is not None:
            return {name: simulated[name][cells] for name in WITNESSES}
        from sweep.simulate import simulate

        return simulate(grid, points[cells], WITNESSES)

    if grid.model.is_large:
        from sweep.analysis.large import analyse_large

        return analyse_large(grid, points, variables, witness)
    used = equations_of(grid).axes_that_matter(points)
    if len(used) == points.shape[1] or len(points) == 1:
        return _analyse(grid, points, variables, witness)[0]
    index = np.zeros(len(points), np.int64)  # As in a map of basins: cells repeat.
    for axis in used:
        values, ranks = np.unique(points[:, axis], return_inverse=True)
        index = np.unique(index * len(values) + ranks, return_inverse=True)[1]
    distinct = np.empty((index.max() + 1, points.shape[1]))
    distinct[index] = points
    result, unfinished = _analyse(grid, distinct, variables, None)
    if len(own := np.flatnonzero(unfinished[index])):  # Their guesses differ with the start.
        again = _analyse(grid, points[own], variables, lambda cells: witness(own[cells]))[0]
        result = {name: join([result[name], again[name]], name) for name in variables}
        index[own] = len(distinct) + np.arange(len(own))
    return {name: values[index] for name, values in result.items()}


def _analyse(
    grid: Grid,
    points: Floats,
    variables: Collection[str],
    witness: Callable[[Integers], Arrays] | None,
) -> tuple[Arrays, NDArray[np.bool_]]:
    """The variables, and which cells need guesses. Without a `witness` they get none."""
    boundary = not _OF_COEXISTENCE.issuperset(variables)
    listed = any(name.startswith("equilibrium_") for name in variables)
    guessing = listed or not _OF_COEXISTENCE.isdisjoint(variables)
    parts, unfinished, step = [], np.zeros(len(points), bool), cells_at_a_time(grid)
    for start in range(0, len(points), step):
        batch, own = points[start : start + step], unfinished[start : start + step]
        faces = list(find(grid, batch, boundary, thorough=listed))
        for found in faces:
            if guessing and (listed or not found.absent) and found.faults.any():
                own[found.searched[found.faults & UNFINISHED > 0]] = True
        cells, resting = np.flatnonzero(own), np.zeros(len(batch), bool)
        if witness and len(cells):
            simulated = witness(start + cells)
            faces += from_guesses(grid, batch, cells, simulated, list(faces), listed)
            resting[cells] = simulated["outcome"] == Outcome.EQUILIBRIUM
            resting[cells] &= ~simulated["extinct"].any(axis=1)
        part = _coexistence(grid, [face for face in faces if not face.absent], resting)
        part["stable_count"] = _count_stable(len(batch), faces)
        parts.append(part | (_list(grid, len(batch), faces) if listed else {}))
    return {name: join([part[name] for part in parts], name) for name in variables}, unfinished


def most_equilibria(grid: Grid) -> int:
    """The longest list of a cell. A longer one is cut short, and ends with `unknown`."""
    n = len(grid.model.species)
    return MAX_FOUND + (3**n if n <= SMALL_MODEL else 0)


def join(parts: Sequence[NDArray[Any]], name: str) -> NDArray[Any]:
    """Stack a variable's batches, padding its lists to the longest."""
    if parts[0].ndim > 1:
        longest = max(part.shape[1] for part in parts)
        fill = np.nan if parts[0].dtype.kind == "f" else 0
        widths = [[(0, 0), (0, longest - part.shape[1]), (0, 0)][: part.ndim] for part in parts]
        parts = [np.pad(p, w, constant_values=fill) for p, w in zip(parts, widths, strict=True)]
    return np.concatenate(parts).astype(VARIABLES[name].dtype, copy=False)


def _coexistence(grid: Grid, interiors: Sequence[Found], resting: NDArray[np.bool_]) -> Arrays:
    """`resting` marks the cells that are known to have a run that rests with nobody lost."""
    size = len(resting)
    growth, frequency = np.full(size, np.nan), np.full(size, np.nan)
    faults = np.zeros(size, np.int64)
    for found in interiors:
        cells, rates, frequencies = found.cells, *found.spectra[:, [GROWTH, FREQUENCY]].T
        for i, level in enumerate(grid.solver.extinction_level):
            if level > 0 and not grid.model.signed[i]:
                cells = np.where(found.states[:, i] > level, cells, -1)
        rates, frequencies, cells = (a[cells >= 0] for a in (rates, frequencies, cells))
        faults[found.searched] |= found.faults
        faults[cells[np.isnan(rates)]] |= INCOMPLETE
        np.fmin.at(growth, cells, rates)
        best = rates == growth[cells]
        frequency[cells[best]] = frequencies[best]

    # One stable state settles the question, whatever else may have been missed. After a search
    # that only ran out of steps, unstable ones count too, unless the simulation knows better.
    judged = (faults == UNFINISHED) & (growth > 0) & ~resting
    line, doubt = faults == CONTINUUM, (faults > 0) & ~judged
    stability = np.select(
        [growth < 0, line & (growth == 0), doubt, growth == 0, growth > 0],
        [
            Stability.STABLE,
            Stability.MARGINAL,
            Stability.UNKNOWN,
            Stability.MARGINAL,
            Stability.UNSTABLE,
        ],
        Stability.NO_COEXISTENCE,
    )
    growth[stability == Stability.UNKNOWN] = frequency[stability == Stability.UNKNOWN] = np.nan
    return {"stability": stability, "growth_rate": growth, "frequency": frequency}


def _count_stable(size: int, faces: Sequence[Found]) -> NDArray[np.int64]:
    count, unknown = np.zeros(size, np.int64), np.zeros(size, bool)
    for found in faces:
        count += np.bincount(found.cells[found.spectra[:, GROWTH] < 0], minlength=size)
        unknown[found.unsure] = True
    return np.where(unknown, UNKNOWN_COUNT, count)


def classify(spectra: Floats, discrete: bool = False) -> NDArray[np.int64]:
    """The `EquilibriumType` of each spectrum. A map's negative multiplier is real."""
    growth, turning = spectra[:, GROWTH], spectra[:, FREQUENCY] > 0
    turning &= (spectra[:, FREQUENCY] < np.pi) | (not discrete)
    saddle, spiral = spectra[:, STABLE] > 0, spectra[:, COMPLEX] > 0
    kind = EquilibriumType
    return np.select(
        [growth < 0, growth == 0, (growth > 0) & saddle, growth > 0],
        [
            np.where(turning, kind.STABLE_FOCUS, kind.STABLE_NODE),
            np.where(turning, kind.CENTER, kind.DEGENERATE),
            np.where(spiral, kind.SADDLE_FOCUS, kind.SADDLE),
            np.where(turning, kind.UNSTABLE_FOCUS, kind.UNSTABLE_NODE),
        ],
        kind.UNKNOWN,
    )


def spread(size: int, owners: NDArray[np.int64], rows: NDArray[Any]) -> NDArray[Any]:
    """Rows in order of their owners, as (owner, slot, ...), padded with NaN or the code 0."""
    slots = np.arange(len(owners)) - np.searchsorted(owners, owners)
    shape = (size, slots.max(initial=0) + 1, *rows.shape[1:])
    table = np.full(shape, np.nan if rows.dtype.kind == "f" else 0, rows.dtype)
    table[owners, slots] = rows
    return table


def _list(grid: Grid, size: int, faces: Sequence[Found]) -> Arrays:
    """Each cell's equilibria in ascending order of the first species, then of the second."""
    faces = faces or [unsearched(0, len(grid.model.species), np.arange(0), 0)]
    cells = np.concatenate([found.cells for found in faces])
    states = np.concatenate([found.states for found in faces])
    spectra = np.concatenate([found.spectra for found in faces])
    order = np.lexsort((*states.T[::-1], cells))
    columns = {
        "equilibrium_state": states,
        "equilibrium_type": classify(spectra, grid.model.discrete),
        "equilibrium_growth": spectra[:, GROWTH],
        "equilibrium_frequency": spectra[:, FREQUENCY],
    }
    most = most_equilibria(grid)
    tables = {name: spread(size, cells[order], rows[order]) for name, rows in columns.items()}
    too_long = np.flatnonzero(np.bincount(cells) > most)
    for name, table in tables.items() if len(too_long) else ():
        table[too_long, most - 1] = EquilibriumType.UNKNOWN if name.endswith("type") else np.nan
    return {name: table[:, :most] for name, table in tables.items()}
