"""What a scheduler is given to run, and how a grid travels with it."""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from sweep.engine.compute import compute_block
from sweep.engine.failure import RunError
from sweep.engine.remainder import complete
from sweep.grid.load import grid_from_toml
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block, Gift
from sweep.stopping import Stop, Stopped
from sweep.version import __version__

_WATCH_SECONDS = 0.1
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


def timed_block(source: Grid | Parcel, work: Block | Gift) -> tuple[Arrays, float]:
    """A block's results, and the seconds that they took."""
    grid = source.open() if isinstance(source, Parcel) else source
    started = time.perf_counter()
    if isinstance(work, Gift):
        arrays = complete(grid, work)
    else:
        arrays = compute_block(grid, work, grid.variables)
    return arrays, time.perf_counter() - started


def until_cancelled(function: Callable[..., Any], parcel: tuple[str, str], work: Any) -> Any:
    """Call a function on a worker of dask.distributed, and stop it once nobody wants its result.

    dask only marks a running task as cancelled. It does so too if the client has been killed.
    """
    import distributed

    worker, stop, over = distributed.get_worker(), Stop(), threading.Event()
    task = worker.state.tasks.get(worker.get_current_task())

    def watch() -> None:
        while not over.wait(_WATCH_SECONDS):
            if (task and task.state == "cancelled") or worker.status.name in ("closing", "closed"):
                stop.request()

    threading.Thread(target=watch, name="ecosweep-watch", daemon=True).start()
    try:
        with stop.heeded():
            return function(Parcel(*parcel), work)
    except Stopped:
        # The scheduler may have changed its mind since.
        raise distributed.Reschedule from None
    finally:
        over.set()
