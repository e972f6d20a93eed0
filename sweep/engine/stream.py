"""A run's books: which chunk is next, and the way of each finished one to the one writer.

A chunk is cut only when a worker is about to be free, so nothing here grows with the grid.
"""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Protocol

from sweep.engine.chunker import Chunker
from sweep.engine.observer import Observer
from sweep.result.blocks import Arrays, Block, Chunk, Coverage, Gift, Span
from sweep.result.schema import Schema

if TYPE_CHECKING:
    from sweep.result.donor import Donor

# How often a run that waits looks up. A wait without a timeout cannot be interrupted on Windows.
POLL_SECONDS = 0.25


class Writer(Protocol):
    done: Coverage

    def add(self, chunk: Chunk) -> None: ...


class Stream:
    """The `cells` that the writer lacks. Any thread may call it; it serves one at a time."""

    def __init__(
        self, schema: Schema, writer: Writer, observer: Observer, donor: Donor | None
    ) -> None:
        free = donor.count if donor and donor.gives_all_variables else lambda _: 0
        self._chunker = Chunker(schema, writer.done, free)
        self._writer, self._observer, self._donor = writer, observer, donor
        self._turn = threading.Lock()
        self._open = True
        self.lines = self._chunker.lines
        self.cells = schema.grid.size - writer.done.lines * self.lines.cells
        self._taken = 0

    def take(self, threads: int, up_to: float = 1.0) -> Span | None:
        """The next chunk, unless this fraction of the cells has been handed out."""
        with self._turn:
            if not self._open or self._taken >= up_to * self.cells:
                return None
            span = self._chunker.take(threads)
            self._taken += span.lines * self.lines.cells
            return span

    def work(self, span: Span) -> Block | Gift:
        """What a task needs for these lines. Workers see no file, so old cells travel with it."""
        block = self.lines.block(span)
        return (self._donor and self._donor.give(block)) or block

    def keep(self, span: Span, arrays: Arrays, seconds: float) -> None:
        with self._turn:
            if self._open:
                # A write that fails may leave half a record, which no other must follow.
                self._open = False
                self._chunker.learn(span, seconds)
                self._writer.add(Chunk(span, arrays))
                self._observer.advance(span.lines * self.lines.cells)
                self._open = True

    def wait(self, reason: str) -> None:
        with self._turn:
            self._observer.wait(reason)

    def warn(self, text: str) -> None:
        with self._turn:
            self._observer.warn(text)

    def close(self) -> None:
        """From now on the writer is left alone, whatever abandoned tasks still bring."""
        with self._turn:
            self._open = False


class Pool(Protocol):
    """Somewhere to compute the chunks of one grid."""

    def drain(self, chunks: Stream) -> None:
        """Compute and keep them all. If that fails or is interrupted, stop those under way."""


def stream(
    schema: Schema, pool: Pool, writer: Writer, observer: Observer, donor: Donor | None = None
) -> None:
    """Compute all that the writer lacks and the donor cannot give."""
    chunks = Stream(schema, writer, observer, donor)
    observer.begin(schema.grid.size, schema.grid.size - chunks.cells)
    try:
        pool.drain(chunks)
    finally:
        chunks.close()
        observer.end()
