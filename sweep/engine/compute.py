"""What a task does: all the wanted variables of one block."""

import functools
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.engine.failure import RunError
from sweep.grid.load import grid_from_toml
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block, block_shape
from sweep.variables import VARIABLES, Group
from sweep.version import __version__

_READING = threading.Lock()
_read_grid = functools.lru_cache(maxsize=8)(grid_from_toml)


class Parcel(NamedTuple):
    """A grid as it travels to another process, with its model and without any file."""

    toml: str
    version: str

    @classmethod
    def of(cls, grid: Grid) -> "Parcel":
        return cls(grid.toml, __version__)

    def open(self) -> Grid:
        """The same object for every task of a process, so that the model compiles once."""
        if self.version != __version__:
            raise RunError(
                f"A worker has ecosweep {__version__} and this run has {self.version}. "
                "Install the same version on the workers."
            )
        with _READING:
            return _read_grid(self.toml)


def timed_block(source: Grid | Parcel, block: Block) -> tuple[Arrays, float]:
    """A block's results, and the seconds that they took."""
    grid = source.open() if isinstance(source, Parcel) else source
    started = time.perf_counter()
    return compute_block(grid, block, grid.variables), time.perf_counter() - started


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
