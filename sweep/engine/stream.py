"""The loop of a run: keep every worker busy, and hand each finished chunk to the one writer.

Only a few chunks for each thread exist at any time, so nothing here grows with the grid.
"""

import queue
from typing import Any, Protocol

from sweep.engine.chunker import Chunker
from sweep.engine.observer import Observer
from sweep.engine.pool import POLL_SECONDS, Pool
from sweep.result.blocks import Chunk, Coverage, Span
from sweep.result.schema import Schema

_CHUNKS_FOR_EACH_THREAD = 2
# One round trip to a cluster for several chunks, at no more than 64 MB.
_FETCHED_AT_ONCE = 8


class Writer(Protocol):
    done: Coverage

    def add(self, chunk: Chunk) -> None: ...


def stream(schema: Schema, pool: Pool, writer: Writer, observer: Observer) -> None:
    """Compute all that the writer lacks."""
    chunker = Chunker(schema, writer.done)
    lines = chunker.lines
    running: dict[Any, Span] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def top_up() -> None:
        threads = max(1, pool.threads())
        while chunker and len(running) < _CHUNKS_FOR_EACH_THREAD * threads:
            span = chunker.take(threads)
            future = pool.submit(lines.block(span))
            running[future] = span
            future.add_done_callback(finished.put)

    def idle() -> None:
        top_up()
        observer.wait(pool.hindrance())

    observer.begin(schema.grid.size, writer.done.lines * lines.cells)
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
            for future, (arrays, seconds) in zip(futures, pool.results(futures, idle), strict=True):
                span = running.pop(future)
                chunker.learn(span, seconds)
                top_up()
                writer.add(Chunk(span, arrays))
                observer.advance(span.lines * lines.cells)
    finally:
        pool.abandon(list(running))
        observer.end()
