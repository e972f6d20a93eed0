"""How a run tells the work that it has handed out to stop, compiled code included."""

import contextlib
import contextvars
from collections.abc import Iterator

import numpy as np


class Stopped(Exception):
    """The work was given up because its run had ended. Nobody waits for its result."""


class Stop:
    """One run's request. Kernels poll `flag`, which any thread may raise."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.int64)

    def request(self) -> None:
        self.flag[0] = 1

    @property
    def requested(self) -> bool:
        return bool(self.flag[0])

    def check(self) -> None:
        """Call this after any kernel that polls the flag: its results may be unfinished."""
        if self.requested:
            raise Stopped

    @contextlib.contextmanager
    def heeded(self) -> Iterator[None]:
        """Make this the request that `current_stop` gives in this thread."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: contextvars.ContextVar[Stop | None] = contextvars.ContextVar("stop", default=None)


def current_stop() -> Stop:
    """The request that the present task heeds. Outside a task it is one that nobody can make."""
    return _current.get() or Stop()
