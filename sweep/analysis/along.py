"""The result's variables that locate thresholds along an axis."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from kernels.analysis.codes import BifurcationType, Criticality
from sweep.analysis.bifurcations import Bifurcation, Catalogue
from sweep.analysis.cells import Arrays, spread
from sweep.analysis.critical import changes_of_fate
from sweep.analysis.hopf import criticality
from sweep.analysis.scan import Lines
from sweep.grid.spec import Grid
from sweep.variables import OF_FATES, VARIABLES

#: The longest list of one line; if there are more, the last is `unknown`.
MAX_BIFURCATIONS = 256


def thresholds(
    grid: Grid,
    block: Sequence[slice],
    variables: Collection[str],
    simulated: Mapping[str, np.ndarray] | None = None,
) -> Arrays:
    """The named variables of the group "thresholds", with the line first.

    The block holds the whole `along` axis. For those `OF_FATES`, `simulated` has `outcome` and
    `extinct` of its cells.
    """
    assert grid.along is not None
    axis = grid.dims.index(grid.along)
    values = grid.axes[axis].values
    order = np.argsort(values)
    origins = grid.points([slice(0, 1) if i == axis else part for i, part in enumerate(block)])
    catalogue = Catalogue(Lines(grid, axis, origins, values[order[0]], values[order[-1]]))
    result: Arrays = {}
    if not OF_FATES.isdisjoint(variables):
        assert simulated is not None
        shape = [len(a.values[part]) for a, part in zip(grid.axes, block, strict=True)]
        cells = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, -1)[..., order].ravel()
        in_order = {name: simulated[name][cells] for name in ("outcome", "extinct")}
        stretches = any(name.startswith("survival_") for name in variables)
        result |= changes_of_fate(catalogue, values[order], in_order, stretches)
    if any(name.startswith("bifurcation_") for name in variables):
        result |= _tabulate(catalogue, "bifurcation_criticality" in variables)
    return {name: result[name].astype(VARIABLES[name].dtype) for name in variables}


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
