"""Parameter sweeps of population models.

    import numpy as np
    import sweep

    ds = sweep.run({
        "model": {"equations": {"fish": "r*fish*(1 - fish) - catch"}},
        "parameters": {"catch": np.linspace(0, 0.4, 21), "r": {"uniform": [0.5, 1.5]}},
        "initial": {"fish": 1},
        "samples": {"num": 64},
    })
    print(sweep.risk(ds).risk.sel(catch=0.2, method="nearest").item())
    print(sweep.table(ds).head())
    sweep.plot.save(sweep.plot.risk_map(ds, sweep.plot.Blank()), "risk.png")

run          a grid, from a file or a dict, to an xarray Dataset
inspect      one cell in full, to print or to plot
regimes      survivors and outcome as one category
labels       the names of a category's codes
risk         the share of the samples in which each species is lost
shares       the share of the samples in each regime
sensitivity  which drawn parameters matter most
table        a DataFrame with a row for each cell
plot         the figures

Each has its own help, as in help(sweep.run). Bad input raises GridError.
"""

# Each public name is imported when it is first used, so that `import sweep` and the command's help
# and error messages do not wait for numba, xarray or matplotlib.
import importlib
from typing import TYPE_CHECKING, Any

from sweep.version import __version__

if TYPE_CHECKING:
    from sweep import plot
    from sweep.categories import labels, regimes
    from sweep.engine.api import run
    from sweep.engine.failure import RunError
    from sweep.ensemble.counts import risk, shares
    from sweep.ensemble.sobol import sensitivity
    from sweep.errors import GridError
    from sweep.inspection import inspect
    from sweep.tabular.frames import table

__all__ = [
    "GridError",
    "RunError",
    "__version__",
    "inspect",
    "labels",
    "plot",
    "regimes",
    "risk",
    "run",
    "sensitivity",
    "shares",
    "table",
]

_HOMES = {
    "GridError": "sweep.errors",
    "RunError": "sweep.engine.failure",
    "inspect": "sweep.inspection",
    "labels": "sweep.categories",
    "regimes": "sweep.categories",
    "risk": "sweep.ensemble.counts",
    "run": "sweep.engine.api",
    "sensitivity": "sweep.ensemble.sobol",
    "shares": "sweep.ensemble.counts",
    "table": "sweep.tabular.frames",
}


def __getattr__(name: str) -> Any:
    if name in __all__ and not name.endswith("Error"):
        importlib.import_module("sweep.installation").check_kernels()
    if name == "plot":
        return importlib.import_module("sweep.plot")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'sweep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
