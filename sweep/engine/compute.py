"""All the wanted variables of one block."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block, block_shape
from sweep.variables import VARIABLES, Group


def compute_block(grid: Grid, block: Block, variables: Sequence[str]) -> Arrays:
    """Each variable in the block's shape, then its own dimensions. Thresholds lack `along`."""
    located = _of_group("thresholds", variables)
    fates = ["outcome", "extinct"] if "critical_value" in located else []
    flat = compute_cells(grid, grid.points(block), [*dict.fromkeys([*variables, *fates])])
    if located:
        from sweep.analysis import thresholds

        flat |= thresholds(grid, block, located, flat)

    cells = block_shape(block)
    lines = tuple(n for n, dim in zip(cells, grid.dims, strict=True) if dim != grid.along)
    return {
        name: np.ascontiguousarray(flat[name], VARIABLES[name].dtype).reshape(
            (lines if name in located else cells) + flat[name].shape[1:]
        )
        for name in variables
    }


def compute_cells(grid: Grid, points: NDArray[np.float64], variables: Sequence[str]) -> Arrays:
    """Those of the variables that belong to single cells. What none needs is not even imported."""
    flat: Arrays = {}
    if names := _of_group("simulation", variables):
        from sweep.simulate import simulate

        flat |= simulate(grid, points, names)
    if names := _of_group("equilibria", variables):
        from sweep.analysis import analyse

        flat |= analyse(grid, points, names)
    return flat


def _of_group(group: Group, variables: Sequence[str]) -> list[str]:
    return [name for name in variables if VARIABLES[name].group == group]
