"""What a scheduler is given to run, and how a grid travels with it."""

import functools
import threading
import time
from typing import NamedTuple

from sweep.engine.compute import compute_block
from sweep.engine.failure import RunError
from sweep.grid.load import grid_from_toml
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block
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
