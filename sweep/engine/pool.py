"""Where tasks run. Threads are here; all that needs dask.distributed is in `cluster`."""

import contextlib
import importlib.util
import numbers
import os
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from sweep.engine.task import timed_block
from sweep.errors import GridError, show, suggestion
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block

# A wait without a timeout cannot be interrupted on Windows.
POLL_SECONDS = 0.25
BATCH_SYSTEMS = ("slurm", "pbs", "sge", "lsf")
_SCHEDULERS = ("threads", "processes", *BATCH_SYSTEMS)
_ADDRESS = re.compile(r"(tcp|tls)://[^/\s]+:\d{1,5}")


class Pool(Protocol):
    """Runs `timed_block` for one grid. Its futures have `add_done_callback`."""

    def submit(self, block: Block) -> Any: ...

    def results(self, futures: list[Any], idle: Callable[[], None]) -> list[tuple[Arrays, float]]:
        """Those of finished futures. `idle` is called now and then if they are slow to come."""

    def abandon(self, futures: list[Any]) -> None: ...

    def threads(self) -> int:
        """How many tasks can run at once just now."""

    def hindrance(self) -> str:
        """Why nothing runs, in words, if that is so."""


class Threads:
    """The kernels release the GIL, so threads use every core and nothing is copied."""

    def __init__(self, grid: Grid, workers: int) -> None:
        self._grid, self._workers = grid, workers
        self._executor = ThreadPoolExecutor(workers, thread_name_prefix="ecosweep")

    def submit(self, block: Block) -> Any:
        return self._executor.submit(timed_block, self._grid, block)

    def results(self, futures: list[Any], idle: Callable[[], None]) -> list[tuple[Arrays, float]]:
        return [future.result() for future in futures]

    def abandon(self, futures: list[Any]) -> None:
        """Compiled code cannot be interrupted: a running chunk ends by itself, unheeded."""
        self._executor.shutdown(wait=False, cancel_futures=True)

    def threads(self) -> int:
        return self._workers

    def hindrance(self) -> str:
        return ""


def available_cores() -> int:
    """The cores that this process was given: by affinity, a container's quota or a batch job."""
    from dask.system import cpu_count

    granted = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS"))
    return min([cpu_count(), *(int(n) for n in granted if n.isdecimal() and int(n) > 0)])


def check_choice(scheduler: object, workers: object) -> None:
    if workers is not None and (not isinstance(workers, numbers.Integral) or int(workers) < 1):
        raise GridError(f"workers must be a whole number of at least 1, not {show(workers)}.")
    if scheduler is None or _is_client(scheduler):
        return
    if not isinstance(scheduler, str) or not (
        scheduler in _SCHEDULERS or _ADDRESS.fullmatch(scheduler)
    ):
        known = suggestion(str(scheduler), [*_SCHEDULERS, "tcp://host:port"])
        raise GridError(f"There is no scheduler {show(scheduler)}. {known}")
    if scheduler in BATCH_SYSTEMS and importlib.util.find_spec("dask_jobqueue") is None:
        raise GridError(
            f"The scheduler {scheduler} needs one more package: pip install dask-jobqueue"
        )


@contextlib.contextmanager
def open_pool(grid: Grid, scheduler: Any, workers: int | None) -> Iterator[Pool]:
    """Whatever this starts it also stops. A cluster that was there before is left running."""
    if scheduler is None:
        scheduler = _active_client() or "threads"
    if scheduler == "threads":
        yield Threads(grid, int(workers or available_cores()))
        return

    from sweep.engine.cluster import open_cluster

    with open_cluster(grid, scheduler, workers and int(workers)) as pool:
        yield pool


def _is_client(scheduler: object) -> bool:
    return "distributed" in sys.modules and isinstance(scheduler, sys.modules["distributed"].Client)


def _active_client() -> Any:
    """There can be none unless the user has imported distributed, which is slow to import."""
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return None
