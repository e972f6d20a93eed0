"""Requests to stop: Ctrl-C, a batch system's SIGTERM, a closed terminal, Windows' Ctrl-Break."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_STOPS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


@contextlib.contextmanager
def as_interrupts() -> Iterator[None]:
    """A request that would kill the process raises KeyboardInterrupt, so that work is saved."""
    with _handling(signal.default_int_handler, lambda handler: handler == signal.SIG_DFL):
        yield


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """A request takes effect when the block is over."""
    received: list[int] = []
    try:
        with _handling(lambda number, _: received.append(number), callable):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def dask_setup(worker: object) -> None:
    """dask calls this in local workers. Ctrl-C reaches them too, but the client stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def _handling(handler: Callable[..., Any], instead_of: Callable[[Any], bool]) -> Iterator[None]:
    before = {}
    if threading.current_thread() is threading.main_thread():
        before = {n: signal.getsignal(n) for n in _STOPS if instead_of(signal.getsignal(n))}
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
