"""The result's variables that locate thresholds along an axis."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from kernels.analysis.codes import BifurcationType, Criticality
from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.bifurcations import Bifurcation, Catalogue
from sweep.analysis.cells import Arrays, spread
from sweep.analysis.critical import changes_of_fate
from sweep.analysis.hopf import criticality
from sweep.analysis.scan import Lines
from sweep.grid.spec import Grid
from sweep.variables import MAX_BIFURCATIONS, OF_CYCLES, OF_FATES, SEEDS_OF_CYCLES, VARIABLES

if TYPE_CHECKING:
    from sweep.analysis.cycles import Branch, Mark


def thresholds(
    grid: Grid,
    block: Sequence[slice],
    variables: Collection[str],
    simulated: Mapping[str, np.ndarray] | None = None,
) -> Arrays:
    """The named variables of the group "thresholds", with the line first.

    The block holds the whole `along` axis. For those `OF_FATES`, `simulated` has `outcome` and
    `extinct` of its cells. Those `OF_CYCLES` use it if it has all that they need.
    """
    catalogue, values, cells = lines_of(grid, block)
    result: Arrays = {}
    if not OF_FATES.isdisjoint(variables):
        assert simulated is not None
        in_order = {name: simulated[name][cells] for name in ("outcome", "extinct")}
        stretches = any(name.startswith("survival_") for name in variables)
        result |= changes_of_fate(catalogue, values, in_order, stretches)
    if not OF_CYCLES.isdisjoint(variables) and grid.model.discrete:
        from sweep.analysis.cascade import tabulate_cycles

        result |= tabulate_cycles(catalogue.of(list(range(len(catalogue.lines.origins)))))
    elif not OF_CYCLES.isdisjoint(variables):
        from sweep.analysis.cycles import tabulate  # It has kernels of its own.

        result |= tabulate(catalogue, values, _seeds(grid, block, cells, simulated))
    if any(name.startswith("bifurcation_") for name in variables):
        result |= _tabulate(catalogue, "bifurcation_criticality" in variables)
    return {name: result[name].astype(VARIABLES[name].dtype) for name in variables}


def cycle_branches(grid: Grid) -> "tuple[list[Branch], list[Mark]]":
    """The branches of cycles of a grid of one line, and their bifurcations."""
    from sweep.analysis.cycles import branches_of, marks_of

    block = [slice(0, size) for size in grid.shape]
    catalogue, values, cells = lines_of(grid, block)
    ((line, branches),) = branches_of(catalogue, values, _seeds(grid, block, cells, None))
    return branches, marks_of(line, branches)


def _seeds(
    grid: Grid, block: Sequence[slice], cells: Integers, simulated: Mapping[str, np.ndarray] | None
) -> Arrays:
    if simulated is None or not simulated.keys() >= set(SEEDS_OF_CYCLES):
        from sweep.simulate import simulate

        simulated = simulate(grid, grid.points(block), SEEDS_OF_CYCLES)
    return {name: simulated[name][cells] for name in SEEDS_OF_CYCLES}


def lines_of(grid: Grid, block: Sequence[slice]) -> tuple[Catalogue, Floats, Integers]:
    """A block's lines, the axis's ascending values, and each line's cells in that order."""
    assert grid.along is not None
    axis = grid.dims.index(grid.along)
    order = np.argsort(grid.axes[axis].values)
    values = grid.axes[axis].values[order]
    origins = grid.points([slice(0, 1) if i == axis else part for i, part in enumerate(block)])
    shape = [len(a.values[part]) for a, part in zip(grid.axes, block, strict=True)]
    cells = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, -1)[..., order].ravel()
    return Catalogue(Lines(grid, axis, origins, values[0], values[-1])), values, cells


def _tabulate(catalogue: Catalogue, directions: bool) -> Arrays:
    lines = catalogue.lines
    count, n = len(lines.origins), len(lines.grid.model.species)
    owners: list[int] = []
    rows: list[Bifurcation] = []
    for line, found in enumerate(catalogue.of(list(range(count)))):
        if len(found) > MAX_BIFURCATIONS:
            value = found[MAX_BIFURCATIONS - 1].value
            rest = Bifurcation(value, BifurcationType.UNKNOWN, np.nan, np.full(n, np.nan))
            found = [*found[: MAX_BIFURCATIONS - 1], rest]
        owners += [line] * len(found)
        rows += found
    columns: Arrays = {
        "bifurcation_value": np.array([b.value for b in rows], float),
        "bifurcation_type": np.array([b.type for b in rows], np.int8),
        "bifurcation_frequency": np.array([b.frequency for b in rows], float),
        "bifurcation_state": np.array([b.state for b in rows], float).reshape(len(rows), n),
        "bifurcation_stable": np.array([b.stable for b in rows], bool),
        "bifurcation_criticality": np.full(len(rows), Criticality.NONE),
    }
    which, hopf = np.array(owners, np.int64), columns["bifurcation_type"] == BifurcationType.HOPF
    if directions and hopf.any():
        value, state, frequency = (
            columns[f"bifurcation_{name}"][hopf] for name in ("value", "state", "frequency")
        )
        points = lines.points(which[hopf], value)
        columns["bifurcation_criticality"][hopf] = criticality(lines.grid, points, state, frequency)
    return {name: spread(count, which, c) for name, c in columns.items()}
