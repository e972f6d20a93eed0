"""Requests to stop: Ctrl-C, a batch system's SIGTERM, a closed terminal, Windows' Ctrl-Break."""

import contextlib
import math
import os
import signal
import socket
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


class _Interrupter:
    def __init__(self) -> None:
        self._raised = -math.inf

    def __call__(self, number: int, frame: object) -> None:
        if time.monotonic() > self._raised + _ECHO_SECONDS:
            self._raised = time.monotonic()
            raise KeyboardInterrupt


@contextlib.contextmanager
def as_interrupts() -> Iterator[None]:
    """A request that would kill the process raises KeyboardInterrupt, so that work is saved."""
    with _handling(_Interrupter(), lambda old: old in (signal.SIG_DFL, signal.default_int_handler)):
        yield


@contextlib.contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Another thread calls `action` as soon as a signal comes that will raise KeyboardInterrupt.

    Python runs a handler only when the main thread is back from compiled code. But it writes the
    signal's number to the wakeup socket at once.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def listen(before: int) -> None:
        while number := inlet.recv(1):
            handler = signal.getsignal(number[0])
            if handler is signal.default_int_handler or isinstance(handler, _Interrupter):
                action()
            if before != -1:  # An event loop's.
                with contextlib.suppress(OSError):
                    os.write(before, number)

    inlet, outlet = socket.socketpair()
    with inlet, outlet:
        outlet.setblocking(False)
        before = signal.set_wakeup_fd(outlet.fileno())
        thread = threading.Thread(
            target=listen, args=[before], name="ecosweep-signals", daemon=True
        )
        try:
            thread.start()
            yield
        finally:
            signal.set_wakeup_fd(before)
            outlet.shutdown(socket.SHUT_WR)
            thread.join()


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


@contextlib.contextmanager
def untouched() -> Iterator[None]:
    """Handlers that this thread tries to set are ignored: for a library that sets one on import."""
    thread, real = threading.current_thread(), signal.signal

    def for_others(number: Any, handler: Any) -> Any:
        ours = threading.current_thread() is thread
        return signal.getsignal(number) if ours else real(number, handler)

    signal.signal = for_others  # type: ignore[assignment]
    try:
        yield
    finally:
        signal.signal = real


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
