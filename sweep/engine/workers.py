"""A run's chunks as tasks of a dask.distributed client."""

import asyncio
import concurrent.futures
import contextlib
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import distributed

from sweep.engine.failure import RunError
from sweep.engine.stream import POLL_SECONDS, Stream
from sweep.engine.task import Parcel, timed_block, until_cancelled
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block, Gift, Span
from sweep.stopping import current_stop
from sweep.version import __version__

_CHUNKS_FOR_EACH_THREAD = 2
# One round trip to a cluster for several chunks, at no more than 64 MB.
_FETCHED_AT_ONCE = 8
_CENSUS_SECONDS = 1.0
LOST = "The connection to the dask scheduler was lost."


class Supply:
    """Where workers come from. These are somebody else's to start."""

    def waiting(self) -> str:
        """What to say while there is none."""
        return "Waiting for a worker to join the dask scheduler."

    def maintain(self, warn: Callable[[str], None]) -> None:
        """Replace those that are missing. This is called about once a second."""


class Workers:
    """A client's workers, which may come and go. dask computes again what a lost one held."""

    def __init__(self, grid: Grid, client: Any, supply: Supply) -> None:
        self._client, self._supply = client, supply
        # A task, not scattered data: it goes to each worker once, and survives the loss of all.
        self._parcel = client.submit(tuple, tuple(Parcel.of(grid)), key=f"grid-{uuid.uuid4().hex}")
        self._threads, self._counted = 0, -_CENSUS_SECONDS

    def drain(self, chunks: Stream) -> None:
        running: dict[Any, Span] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def top_up() -> None:
            threads = max(1, self._census(chunks.warn))
            room = _CHUNKS_FOR_EACH_THREAD * threads
            while len(running) < room and (span := chunks.take(threads)):
                future = self.submit(chunks.work(span))
                running[future] = span
                future.add_done_callback(finished.put)

        def idle() -> None:
            top_up()
            chunks.wait("" if self._threads else self._supply.waiting())

        try:
            top_up()
            while running:
                try:
                    futures = [finished.get(timeout=POLL_SECONDS)]
                except queue.Empty:
                    idle()
                    continue
                while len(futures) < _FETCHED_AT_ONCE and not finished.empty():
                    futures.append(finished.get())
                for future, result in zip(futures, self.results(futures, idle), strict=True):
                    chunks.keep(running.pop(future), *result)
                    top_up()
        finally:
            # dask cancels a task that nobody wants, and `until_cancelled` passes that on.
            for future in (*running, self._parcel):
                future.release()

    def compute(self, work: Block | Gift) -> tuple[Arrays, float]:
        """One chunk, for a thread that waits for it."""
        future = self.submit(work)
        try:
            return self.results([future], current_stop().check)[0]
        finally:
            future.release()

    def submit(self, work: Block | Gift) -> Any:
        with _explained():
            key = f"chunk-{uuid.uuid4().hex}"
            sealed = cloudpickle.dumps((until_cancelled, timed_block, work))
            return self._client.submit(_unsealer(), sealed, self._parcel, key=key)

    def results(self, futures: list[Any], idle: Callable[[], None]) -> list[tuple[Arrays, float]]:
        """`idle` is called now and then if they are slow to come."""
        # A finished chunk can be lost with the last worker, and then a new job is needed.
        with _explained():
            gather = self._client.gather(futures, asynchronous=True)
            fetch = asyncio.run_coroutine_threadsafe(gather, self._client.loop.asyncio_loop)
        try:
            while not concurrent.futures.wait([fetch], POLL_SECONDS).done:
                idle()
            with _explained():
                return fetch.result()
        finally:
            fetch.cancel()

    def _census(self, warn: Callable[[str], None]) -> int:
        """How many tasks can run at once just now."""
        if not self._threads or time.monotonic() > self._counted + _CENSUS_SECONDS:
            with _explained():
                self._threads = sum(self._client.nthreads().values())
            self._supply.maintain(warn)
            self._counted = time.monotonic()
        return self._threads


def _unsealer() -> Callable[[bytes, tuple[str, str]], Any]:
    """A function that travels as code, and so names nothing of this package.

    A worker dies of a task that it cannot unpack. This way one without ecosweep only reports it.
    """

    def unseal(sealed: bytes, parcel: tuple[str, str]) -> Any:
        run, function, work = pickle.loads(sealed)
        return run(function, parcel, work)

    return unseal


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise RunError(
            "Several workers died on the same chunk. They may lack memory or wall time."
        ) from None
    except ImportError as error:
        raise RunError(
            f"A worker lacks a package ({error}). Install ecosweep {__version__} there."
        ) from None
    except (OSError, concurrent.futures.CancelledError) as error:
        raise RunError(f"{LOST} {error}") from None
