"""The result's variables that locate thresholds along an axis."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from kernels.analysis.codes import BifurcationType
from sweep.analysis.bifurcations import Bifurcation, bifurcations
from sweep.analysis.cells import Arrays, spread
from sweep.analysis.critical import critical_values
from sweep.analysis.scan import Lines
from sweep.grid.spec import Grid
from sweep.variables import VARIABLES

#: The longest list of one line; if there are more, the last is `unknown`.
MAX_BIFURCATIONS = 256
_LINES_AT_A_TIME = 64


def thresholds(
    grid: Grid,
    block: Sequence[slice],
    variables: Collection[str],
    simulated: Mapping[str, np.ndarray] | None = None,
) -> Arrays:
    """The named variables of the group "thresholds", with the line first.

    The block holds the whole `along` axis. For `critical_value`, `simulated` has `outcome` and
    `extinct` of its cells.
    """
    assert grid.along is not None
    axis = grid.dims.index(grid.along)
    values = grid.axes[axis].values
    order = np.argsort(values)
    origins = grid.points([slice(0, 1) if i == axis else part for i, part in enumerate(block)])
    lines = Lines(grid, axis, origins, values[order[0]], values[order[-1]])
    result: Arrays = {}
    if "critical_value" in variables:
        assert simulated is not None
        shape = [len(a.values[part]) for a, part in zip(grid.axes, block, strict=True)]
        cells = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, -1)[..., order].ravel()
        in_order = {name: simulated[name][cells] for name in ("outcome", "extinct")}
        result["critical_value"] = critical_values(lines, values[order], in_order)
    if any(name.startswith("bifurcation_") for name in variables):
        result |= _tabulate(lines)
    return {name: result[name].astype(VARIABLES[name].dtype) for name in variables}


def _tabulate(lines: Lines) -> Arrays:
    count, n = len(lines.origins), len(lines.grid.model.species)
    owners: list[int] = []
    rows: list[Bifurcation] = []
    for start in range(0, count if lines.moves_equilibria else 0, _LINES_AT_A_TIME):
        batch = lines.only(np.arange(start, min(start + _LINES_AT_A_TIME, count)))
        for line, found in enumerate(bifurcations(batch), start):
            if len(found) > MAX_BIFURCATIONS:
                value = found[MAX_BIFURCATIONS - 1].value
                rest = Bifurcation(value, BifurcationType.UNKNOWN, np.nan, np.full(n, np.nan))
                found = [*found[: MAX_BIFURCATIONS - 1], rest]
            owners += [line] * len(found)
            rows += found
    columns = {
        "bifurcation_value": np.array([b.value for b in rows], float),
        "bifurcation_type": np.array([b.type for b in rows], np.int8),
        "bifurcation_frequency": np.array([b.frequency for b in rows], float),
        "bifurcation_state": np.array([b.state for b in rows], float).reshape(len(rows), n),
    }
    return {name: spread(count, np.array(owners, np.int64), c) for name, c in columns.items()}
