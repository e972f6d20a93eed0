"""The loop of a run: keep every worker busy, and hand each finished chunk to the one writer.

Only a few chunks for each thread exist at any time, so nothing here grows with the grid.
"""

import queue
from typing import Any, Protocol

from sweep.engine.chunker import Chunker
from sweep.engine.observer import Observer
from sweep.engine.pool import Pool
from sweep.result.blocks import Chunk, Coverage, Span
from sweep.result.schema import Schema

# A wait without a timeout cannot be interrupted on Windows.
_POLL_SECONDS = 0.25
_CHUNKS_FOR_EACH_THREAD = 2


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

    observer.begin(schema.grid.size, writer.done.lines * lines.cells)
    try:
        top_up()
        while running:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                top_up()
                observer.wait(pool.hindrance())
                continue
            arrays, seconds = pool.result(future)
            span = running.pop(future)
            chunker.learn(span, seconds)
            top_up()
            writer.add(Chunk(span, arrays))
            observer.advance(span.lines * lines.cells)
    finally:
        pool.abandon(list(running))
        observer.end()
