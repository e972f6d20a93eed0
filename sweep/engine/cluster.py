"""The way to dask.distributed: local processes, batch jobs, or a scheduler that is running."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import distributed

from sweep.engine import signals
from sweep.engine.choice import BATCH_SYSTEMS
from sweep.engine.failure import RunError
from sweep.engine.workers import Supply, Workers
from sweep.grid.spec import Grid


@contextlib.contextmanager
def open_cluster(grid: Grid, scheduler: Any, workers: int) -> Iterator[Workers]:
    if not isinstance(scheduler, str):
        yield Workers(grid, scheduler, Supply())
        return
    stack = contextlib.ExitStack()

    def connect(target: Any) -> Any:
        try:
            # What a scheduler in this process can reach, the client can too, which saves a copy.
            direct = not isinstance(target, str)
            client = distributed.Client(target, set_as_default=False, direct_to_workers=direct)
            return stack.enter_context(client)
        except OSError as error:
            raise RunError(f"No dask scheduler answers at {scheduler}: {error}") from None

    try:
        if scheduler in BATCH_SYSTEMS:
            from sweep.engine.batch import Jobs

            with signals.deferred():
                jobs = stack.enter_context(contextlib.closing(Jobs(scheduler, workers)))
                jobs.maintain(print)
            yield Workers(grid, connect(jobs.cluster), jobs)
        elif scheduler == "processes":
            with signals.deferred():
                cluster = stack.enter_context(local_cluster(workers))
            yield Workers(grid, connect(cluster), Supply())
        else:
            yield Workers(grid, connect(scheduler), Supply())
    finally:
        # A second Ctrl-C must not leave jobs in the queue.
        with signals.deferred():
            stack.close()


def local_cluster(workers: int, threads: int = 1) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=[signals.__name__],
    )
