"""Python's collector of cycles, which only gets in the way of work that builds large graphs."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def without_collecting() -> Iterator[None]:
    """Expressions hold no cycles, but each few hundred new ones would set off a search."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
