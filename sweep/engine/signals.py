"""Requests to stop: Ctrl-C, a batch system's SIGTERM, a closed terminal, Windows' Ctrl-Break."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

_STOPS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
# Wrappers such as `timeout` pass a signal on twice. The second must not cut the saving short.
_ECHO_SECONDS = 1.0


@contextlib.contextmanager
def as_interrupts() -> Iterator[None]:
    """A request that would kill the process raises KeyboardInterrupt, so that work is saved."""
    raised = -math.inf

    def interrupt(number: int, frame: object) -> None:
        nonlocal raised
        if time.monotonic() > raised + _ECHO_SECONDS:
            raised = time.monotonic()
            raise KeyboardInterrupt

    with _handling(interrupt, lambda old: old in (signal.SIG_DFL, signal.default_int_handler)):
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
