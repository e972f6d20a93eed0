"""A run into a file: reuse it, go on with it or begin it, and keep what is done if stopped."""

import contextlib
from pathlib import Path
from typing import Any

from sweep.engine import signals
from sweep.engine.failure import RunError
from sweep.engine.observer import Observer
from sweep.engine.pool import open_pool
from sweep.engine.stream import stream
from sweep.result.blocks import Lines
from sweep.result.donor import Donor
from sweep.result.journal import Journal
from sweep.result.output import Found, Output
from sweep.result.schema import Schema


def run_to_file(
    schema: Schema,
    output: Output,
    scheduler: Any,
    workers: int | None,
    observer: Observer,
    donor: Donor | None = None,
) -> Path:
    """Return where the whole result is. Raise KeyboardInterrupt or RunError if there is none."""
    # Before the lock as well: a refusal leaves no trace, and a read-only result can be reused.
    output.survey()
    if output.result != Found.COMPLETE:
        with signals.as_interrupts(), output.locked(observer.note):
            output.survey()
            if output.result != Found.COMPLETE:
                try:
                    with output.journal() as journal:
                        return _complete(
                            schema, output, journal, scheduler, workers, observer, donor
                        )
                except OSError as error:
                    raise RunError(
                        f"Cannot write {output.path}: {error.strerror or error}. Finished chunks "
                        "are kept: once that is mended, the same command goes on from them."
                    ) from None
    observer.note(f"{output.path} is the finished result of this grid: nothing to compute.")
    if output.caveat:
        observer.warn(output.caveat)
    return output.path


def _complete(
    schema: Schema,
    output: Output,
    journal: Journal,
    scheduler: Any,
    workers: int | None,
    observer: Observer,
    donor: Donor | None,
) -> Path:
    lines = Lines(schema.grid)

    def done() -> str:
        return f"{journal.done.lines * lines.cells:,} of {schema.grid.size:,} cells"

    if journal.done.lines:
        observer.note(f"Resuming: {done()} are done.")
    try:
        if journal.done.lines < lines.count:
            with open_pool(schema.grid, scheduler, workers) as pool:
                stream(schema, pool, journal, observer, donor)
        path = output.publish(journal, whole=True)
    except (KeyboardInterrupt, RunError) as stop:
        if isinstance(stop, KeyboardInterrupt) or journal.done.lines:
            observer.note(f"Stopped with {done()} saved. The same command goes on from there.")
            if output.result != Found.TO_REPLACE:
                # If this fails too, the journal still has everything.
                with contextlib.suppress(OSError):
                    output.publish(journal, whole=False)
        raise
    if path != output.path:
        observer.note(f"Another program has {output.path} open, so the result is in {path}.")
    return path
