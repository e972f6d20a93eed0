"""Where a run's tasks go: where the caller says, or else where dask would send them."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import dask.base
import dask.config
import dask.local
import dask.multiprocessing
import dask.threaded
from dask.system import cpu_count

from sweep.engine import local
from sweep.engine.ahead import compiling_ahead
from sweep.engine.choice import check_count, is_client
from sweep.engine.stream import Pool
from sweep.errors import GridError, show, suggestion
from sweep.grid.spec import Grid

_DISTRIBUTED = ("distributed", "dask.distributed")


@contextlib.contextmanager
def open_pool(grid: Grid, scheduler: Any, workers: int | None) -> Iterator[Pool]:
    """Whatever this starts it also stops. A cluster that was there before is left running."""
    if scheduler is None:
        scheduler = _configured(workers)
    threads = thread_count(workers)
    if scheduler == "threads":
        with compiling_ahead() if threads > 1 else contextlib.nullcontext():
            yield local.on_threads(grid, threads)
    elif scheduler is dask.local.get_sync:
        yield local.on_scheduler(grid, scheduler, 1)
    elif scheduler is dask.multiprocessing.get:
        with _open_cluster(grid, "processes", threads) as cluster:
            yield local.elsewhere(cluster.compute, 2 * threads)
    elif isinstance(scheduler, str) or is_client(scheduler):
        count = threads if scheduler == "processes" else int(workers or 1)
        with _open_cluster(grid, scheduler, count) as cluster:
            yield cluster
    else:
        yield _on_the_users_own(grid, scheduler, workers)


def thread_count(workers: int | None) -> int:
    """How many threads or processes a run on this machine gets."""
    if workers is None:
        workers = dask.config.get("num_workers", None) or None
        check_count("num_workers in dask's configuration", workers)
    return int(workers or available_cores())


def available_cores() -> int:
    """The cores that this process was given: by affinity, a container's quota or a batch job."""
    granted = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS"))
    return min([cpu_count(), *(int(n) for n in granted if n.isdecimal() and int(n) > 0)])


def _configured(workers: int | None) -> Any:
    """As `dask.base.get_scheduler` chooses, but without importing distributed."""
    if _ask_distributed("get_worker"):
        # A task that waited for other tasks could take the last thread of its own cluster.
        return "threads"
    scheduler = dask.config.get("scheduler", None) or _ask_distributed("default_client")
    if isinstance(scheduler, str):
        scheduler = _named(scheduler)
    if scheduler is None or scheduler is dask.threaded.get:
        return dask.threaded.get if dask.config.get("pool", None) and not workers else "threads"
    if is_client(client := getattr(scheduler, "__self__", scheduler)):
        return client
    if not (callable(scheduler) or isinstance(scheduler, Executor)):
        raise _unknown(scheduler)
    return scheduler


def _named(name: str) -> Any:
    if name.lower() in dask.base.named_schedulers:
        return dask.base.named_schedulers[name.lower()]
    if name.lower() not in _DISTRIBUTED:
        raise _unknown(name)
    if client := _ask_distributed("default_client"):
        return client
    raise GridError(
        f"dask's configuration has the scheduler {show(name)}, but no Client is active. "
        "Start one, or give --scheduler."
    )


def _unknown(scheduler: object) -> GridError:
    known = suggestion(str(scheduler), [*dask.base.named_schedulers, _DISTRIBUTED[0]])
    return GridError(f"dask's configuration has the unknown scheduler {show(scheduler)}. {known}")


def _on_the_users_own(grid: Grid, scheduler: Any, workers: int | None) -> Pool:
    """A `get` function, an executor, or the threaded scheduler with a configured `pool`."""
    executor = dask.config.get("pool", None) if scheduler is dask.threaded.get else scheduler
    if threading.current_thread() in getattr(executor, "_threads", getattr(executor, "_pool", ())):
        # This is a task of that executor, whose other threads may be waiting just as it does.
        return local.on_scheduler(grid, dask.local.get_sync, 1)
    size = getattr(executor, "_max_workers", getattr(executor, "_processes", None))
    get: Any = dask.base.get_scheduler(scheduler=scheduler)
    return local.on_scheduler(grid, get, thread_count(workers or size))


def _open_cluster(grid: Grid, scheduler: Any, workers: int) -> Any:
    from sweep.engine.cluster import open_cluster

    return open_cluster(grid, scheduler, workers)


def _ask_distributed(function: str) -> Any:
    """It has no client and no worker unless it has been imported."""
    with contextlib.suppress(KeyError, ValueError):
        return getattr(sys.modules["distributed"], function)()
    return None
