"""Use a second core for the first run's compiling.

numba compiles one function at a time in a process. So when the first kernels are not cached,
another process fills the cache, from what the run will need last. They meet in the middle.
"""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any

_FIRST = {"tabulate", "run_to_verdict"}
# What most runs reach after those, from last to first; then what only cycles need.
_UNITS = (
    *("propose_orbit", "_take_return", "capture_excess", "examine", "settle", "checkpoint", "tend"),
    *("verdict__attend", "_finish_lap", "run_orbits"),
)
_ANY_MODEL = {
    "model": {"equations": {"x": "x*(1 - x - y)", "y": "y*(x - 0.5)"}},
    "initial": {"x": 1, "y": 1},
    "output": {"variables": ["stability", "stable_count"]},
}
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as it; it.fill_cache()"


@contextlib.contextmanager
def compiling_ahead() -> Iterator[None]:
    """The other process ends with the block. If it fails, the run only waits longer."""
    from numba.core import event

    class Listener(event.Listener):
        started = False

        def on_start(self, compiling: Any) -> None:
            if compiling.data["dispatcher"].py_func.__name__ in _FIRST and not self.started:
                self.started = True
                with contextlib.suppress(OSError):
                    stack.enter_context(_other_process())

        def on_end(self, compiled: Any) -> None:
            pass

    with contextlib.ExitStack() as stack, event.install_listener("numba:compile", Listener()):
        yield


@contextlib.contextmanager
def _other_process() -> Iterator[subprocess.Popen[bytes]]:
    command, silent = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent) as process:
        try:
            yield process
        finally:
            process.kill()


def fill_cache() -> None:
    """The other process. It gives way to the sweep, and ends if that is killed."""
    gc.disable()
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    import sweep.simulate  # noqa: F401  It defines the units.
    from kernels.apart import UNITS
    from sweep.analysis import analyse
    from sweep.grid.load import load_grid

    grid = load_grid(_ANY_MODEL)
    analyse(grid, grid.points(()), grid.variables, None)
    for ending in _UNITS:
        (unit,) = (unit for name, unit in UNITS.items() if name.endswith(f"_{ending}"))
        unit.ready()
