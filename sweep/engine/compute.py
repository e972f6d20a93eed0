"""All the wanted variables of one block."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kernels.codes import Outcome, StopReason
from sweep.engine.tallies import narrowed, widened, with_tallies
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block, block_shape, variables_of
from sweep.variables import OF_FATES, VARIABLES, Group

_WITHDRAWN = {
    "outcome": Outcome.UNDECIDED,
    "stop_reason": StopReason.UNSTABLE_EQUILIBRIUM,
    "extinct": False,
    **dict.fromkeys(("extinction_time", "lyapunov_exponent", "output_mean"), np.nan),
    **dict.fromkeys(("state_min", "state_max", "state_mean", "peaks"), np.nan),
}


def compute_block(grid: Grid, block: Block, variables: Sequence[str]) -> Arrays:
    """Each variable in the block's shape, then its own dimensions. Thresholds lack `along`."""
    located = _of_group("thresholds", variables)
    fates = [] if OF_FATES.isdisjoint(located) else ["outcome", "extinct"]
    flat = compute_cells(grid, grid.points(block), [*dict.fromkeys([*variables, *fates])])
    flat |= compute_lines(grid, block, located, flat)

    cells = block_shape(block)
    lines = tuple(n for n, dim in zip(cells, grid.dims, strict=True) if dim != grid.along)
    return {
        name: np.ascontiguousarray(flat[name], VARIABLES[name].dtype).reshape(
            (lines if name in located else cells) + flat[name].shape[1:]
        )
        for name in variables
        if VARIABLES[name].group != "plane"
    } | compute_planes(grid, block, variables)


def compute_lines(grid: Grid, block: Block, variables: Sequence[str], cells: Arrays) -> Arrays:
    """Those of the variables that belong to lines, given what the block's cells have."""
    if not (names := _of_group("thresholds", variables)):
        return {}
    from sweep.analysis import thresholds

    return widened(grid, thresholds(grid.judged, block, names, narrowed(grid, cells)))


def compute_planes(grid: Grid, block: Block, variables: Sequence[str]) -> Arrays:
    """Those of the variables that belong to planes, if this block holds them."""
    if not (names := _of_group("plane", variables_of(grid, block, variables))):
        return {}
    from sweep.analysis import codim2

    sides = zip(block_shape(block), grid.dims, strict=True)
    planes = tuple(n for n, dim in sides if dim not in (grid.along, grid.across))
    found = widened(grid, codim2(grid.judged, block, names))
    return {name: a.reshape(planes + a.shape[1:]) for name, a in found.items()}


def compute_cells(grid: Grid, points: NDArray[np.float64], variables: Sequence[str]) -> Arrays:
    """Those of the variables that belong to single cells. What none needs is not even imported."""
    if grid.model.tallies:
        return with_tallies(grid, points, variables, _compute_cells)
    return _compute_cells(grid, points, variables)


def _compute_cells(grid: Grid, points: NDArray[np.float64], variables: Sequence[str]) -> Arrays:
    simulated, analysed = _of_group("simulation", variables), _of_group("equilibria", variables)
    if not analysed:
        return _simulate(grid, points, simulated)
    from sweep.analysis import WITNESSES, analyse, contradictions

    checked = {"outcome", "stable_count"} <= set(variables)
    flat = _simulate(grid, points, [*simulated, *["extinction_time"] * checked])
    # Other variables can make a run last longer, and the analysis must not depend on them.
    usual = all(VARIABLES[name].default or name == "steps" for name in simulated)
    flat |= analyse(grid, points, analysed, flat if usual and set(WITNESSES) <= set(flat) else None)
    if checked:
        _withdraw(flat, contradictions(grid, points, flat))
    return {name: flat[name] for name in (*simulated, *analysed)}


def _simulate(grid: Grid, points: NDArray[np.float64], variables: Sequence[str]) -> Arrays:
    if not variables:
        return {}
    from sweep.simulate import simulate

    return simulate(grid, points, [*dict.fromkeys(variables)])


def _withdraw(flat: Arrays, cells: NDArray[np.int64]) -> None:
    """Take back these cells' verdicts, and all that speaks of their attractors."""
    for name in _WITHDRAWN.keys() & flat.keys():
        flat[name][cells] = _WITHDRAWN[name]


def _of_group(group: Group, variables: Sequence[str]) -> list[str]:
    return [name for name in variables if VARIABLES[name].group == group]
