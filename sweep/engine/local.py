"""A run as one graph for a local scheduler of dask, such as the threaded one.

A graph is fixed before it runs, but a chunk's size follows the measured cost. So a task is not one
chunk: it takes chunks from the stream, and hands them back, until a further part of the grid is
under way. The graph is small whatever the grid, holds no results and has no barrier, and dask's
callbacks see it advance as the sweep does.
"""

import contextlib
import functools
import itertools
import math
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask.threaded
from dask.callbacks import local_callbacks

from sweep.engine import signals
from sweep.engine.chunker import FEWEST_CELLS
from sweep.engine.stream import POLL_SECONDS, Stream
from sweep.engine.task import Parcel, timed_block
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Block, Gift
from sweep.stopping import Stop, Stopped

#: A scheduler, as dask has it: `get(graph, keys)`.
Get = Callable[..., Any]
Compute = Callable[[Block | Gift], tuple[Arrays, float]]

# As many as dask's progress bar has marks.
_MOST_PARTS = 40


class Local:
    """Has the scheduler `get` call `compute` for each chunk, on at most `threads` at a time."""

    def __init__(self, get: Get, threads: int, compute: Compute) -> None:
        self._get, self._threads, self._compute = get, threads, compute

    def drain(self, chunks: Stream) -> None:
        stop, seats = Stop(), threading.Semaphore(self._threads)
        parts = max(1, min(_MOST_PARTS, math.ceil(chunks.cells / FEWEST_CELLS)))
        tickets = itertools.count(1)

        def task() -> None:
            with seats, stop.heeded(), contextlib.suppress(Stopped):
                up_to = min(1.0, next(tickets) / parts)
                while span := chunks.take(self._threads, up_to):
                    stop.check()
                    chunks.keep(span, *self._compute(chunks.work(span)))

        # Every thread gets a task for the last part, so that they finish together.
        name = f"sweep-{uuid.uuid4().hex}"
        graph = {(name, i): (task,) for i in range(parts + self._threads - 1)}
        with _ticking(lambda: chunks.wait("")), signals.on_interrupt(stop.request):
            try:
                self._get(graph, list(graph))
                if stop.requested:
                    raise KeyboardInterrupt
            finally:
                stop.request()


def on_threads(grid: Grid, threads: int) -> Local:
    """The kernels release the GIL, so threads use every core and nothing is copied."""
    return Local(_threaded(threads), threads, functools.partial(timed_block, grid))


def on_scheduler(grid: Grid, get: Get, threads: int) -> Local:
    """One that sends its tasks away, where the stream is not, gets a graph for each chunk."""
    if _shares_memory(get):
        return Local(get, threads, functools.partial(timed_block, grid))

    def send(work: Block | Gift) -> Any:
        key = f"chunk-{uuid.uuid4().hex}"
        return get({key: (functools.partial(timed_block, Parcel.of(grid), work),)}, [key])[0]

    return elsewhere(send, threads)


def elsewhere(compute: Compute, threads: int) -> Local:
    """Threads that only wait for other processes, so that dask's callbacks see those too."""
    return Local(_threaded(threads), threads, compute)


def _threaded(threads: int) -> Get:
    """With threads of its own, which end with the run, and which no outer graph can be using."""

    def get(graph: dict[Any, Any], keys: list[Any]) -> Any:
        pool = ThreadPoolExecutor(threads, thread_name_prefix="ecosweep")
        try:
            return dask.threaded.get(graph, keys, pool=pool, chunksize=1)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    return get


def _shares_memory(get: Get) -> bool:
    marker, key = object(), f"probe-{uuid.uuid4().hex}"
    with local_callbacks():  # This hides the user's.
        return bool(get({key: (functools.partial(id, marker),)}, [key])[0] == id(marker))


@contextlib.contextmanager
def _ticking(action: Callable[[], None]) -> Iterator[None]:
    over = threading.Event()

    def tick() -> None:
        while not over.wait(POLL_SECONDS):
            action()

    thread = threading.Thread(target=tick, name="ecosweep-clock", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
