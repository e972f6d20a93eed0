"""Parameter sweeps of population models.

Each public name is imported when it is first used, so that `import sweep` and the command's help
and error messages do not wait for numba, xarray or matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweep.version import __version__

if TYPE_CHECKING:
    from sweep import plot
    from sweep.categories import labels, regimes
    from sweep.engine.api import run
    from sweep.engine.failure import RunError
    from sweep.errors import GridError
    from sweep.inspection import inspect

__all__ = ["GridError", "RunError", "__version__", "inspect", "labels", "plot", "regimes", "run"]

_HOMES = {
    "GridError": "sweep.errors",
    "RunError": "sweep.engine.failure",
    "inspect": "sweep.inspection",
    "labels": "sweep.categories",
    "regimes": "sweep.categories",
    "run": "sweep.engine.api",
}


def __getattr__(name: str) -> Any:
    if name in ("plot", "inspect", "labels", "regimes", "run"):
        importlib.import_module("sweep.installation").check_kernels()
    if name == "plot":
        return importlib.import_module("sweep.plot")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'sweep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
