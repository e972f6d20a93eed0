"""Tasks on dask.distributed: local processes, batch jobs, or a scheduler that is there already."""

import asyncio
import concurrent.futures
import contextlib
import logging
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import distributed

from sweep.engine import signals
from sweep.engine.failure import RunError
from sweep.engine.pool import BATCH_SYSTEMS, POLL_SECONDS, available_cores
from sweep.engine.task import Parcel, timed_block
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block

_CENSUS_SECONDS = 1.0
_LOST = "The connection to the dask scheduler was lost."


class Workers:
    """A client's workers, which may come and go. dask computes again what a lost one held."""

    def __init__(
        self, grid: Grid, client: Any, waiting: str, maintain: Callable[[], None] = lambda: None
    ) -> None:
        self._client, self._waiting, self._maintain = client, waiting, maintain
        # A task, not scattered data: it goes to each worker once, and survives the loss of all.
        self._parcel = client.submit(Parcel, *Parcel.of(grid), key=f"grid-{uuid.uuid4().hex}")
        self._threads, self._counted = 0, -_CENSUS_SECONDS

    def submit(self, block: Block) -> Any:
        with _explained():
            key = f"chunk-{uuid.uuid4().hex}"
            return self._client.submit(timed_block, self._parcel, block, key=key)

    def results(self, futures: list[Any], idle: Callable[[], None]) -> list[tuple[Arrays, float]]:
        with _explained():
            # A finished chunk can be lost with the last worker, and then a new job is needed.
            gather = self._client.gather(futures, asynchronous=True)
            fetch = asyncio.run_coroutine_threadsafe(gather, self._client.loop.asyncio_loop)
            try:
                while not concurrent.futures.wait([fetch], POLL_SECONDS).done:
                    idle()
                return fetch.result()
            finally:
                fetch.cancel()

    def abandon(self, futures: list[Any]) -> None:
        for future in (*futures, self._parcel):
            future.release()

    def threads(self) -> int:
        if not self._threads or time.monotonic() > self._counted + _CENSUS_SECONDS:
            with _explained():
                self._threads = sum(self._client.nthreads().values())
            self._maintain()
            self._counted = time.monotonic()
        return self._threads

    def hindrance(self) -> str:
        return "" if self._threads else self._waiting


@contextlib.contextmanager
def open_cluster(grid: Grid, scheduler: Any, workers: int | None) -> Iterator[Workers]:
    waiting = "Waiting for a worker to join the dask scheduler."
    if not isinstance(scheduler, str):
        yield Workers(grid, scheduler, waiting)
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
                jobs = stack.enter_context(contextlib.closing(Jobs(scheduler, workers or 1)))
                jobs.maintain()
            yield Workers(grid, connect(jobs.cluster), jobs.waiting, jobs.maintain)
        elif scheduler == "processes":
            with signals.deferred():
                cluster = stack.enter_context(local_cluster(workers or available_cores()))
            yield Workers(grid, connect(cluster), waiting)
        else:
            yield Workers(grid, connect(scheduler), waiting)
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


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise RunError(
            "Several workers died on the same chunk. They may lack memory or wall time."
        ) from None
    except ImportError as error:
        raise RunError(f"A worker lacks a package ({error}). Install ecosweep there.") from None
    except (OSError, concurrent.futures.CancelledError) as error:
        raise RunError(f"{_LOST} {error}") from None
