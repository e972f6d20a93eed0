"""What a figure of one variable shows: its numbers, its label and what its gaps mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kernels.analysis.codes import Stability
from kernels.codes import Outcome
from sweep.categories import flag_table, without_tallies
from sweep.errors import GridError, printable, suggestion
from sweep.formula.evaluate import evaluate
from sweep.grid.spec import Grid
from sweep.plot.scales import Noise
from sweep.plot.text import model_label
from sweep.plot.view import require
from sweep.variables import OF_FATES, OF_TALLIES_TOO, VARIABLES

_UNANSWERED = ("unbounded", "undecided", "failed", "pending", "unknown")
_OF_THE_ATTRACTOR = ("state_min", "state_max", "state_mean", "output_mean", "cycle_period")
_NOT_IF_HETEROCLINIC = ("state_mean", "output_mean", "lyapunov_exponent")
_OF_THE_STATE = ("state_min", "state_max", "state_mean", "state_final", "trajectory", "peaks")
#: A statistic of a run may be off by this many times the solver's tolerance.
_TOLERANCES = 30
_MISSING = {
    "cycle_multiplier": "no cycle",
    "extinction_time": "survives",
    "cycle_period": "no cycle",
    "reversal_time": "no reversal",
    "growth_rate": "no coexistence",
    "frequency": "no coexistence",
    "return_rate": "no stable coexistence",
    "stable_count": "unknown",
    "first_threshold": "none found",
    "critical_value": "no change of fate found",
}


@dataclass(frozen=True)
class Quantity:
    """`status` is the variable, if any, whose `unanswered` codes explain a missing value."""

    name: str
    variable: str
    label: str
    status: str | None
    unanswered: dict[int, str]
    from_start: bool
    noise: Noise

    @property
    def missing(self) -> str:
        return _MISSING.get(self.name, "no value")

    @property
    def excuses(self) -> dict[int, str]:
        """The codes of `status` that have no value of this variable."""
        if self.variable in _NOT_IF_HETEROCLINIC:
            return self.unanswered | {Outcome.HETEROCLINIC.value: "heteroclinic"}
        return self.unanswered

    @property
    def infinite(self) -> str:
        return "tends to zero" if self.name == "extinction_time" else "infinite"

    @property
    def needs(self) -> list[str]:
        """The variables that `values` takes."""
        masked = self.variable in (*_OF_THE_ATTRACTOR, "state_final", "growth_rate")
        return [self.variable, self.status] if self.status and masked else [self.variable]

    def values(self, stored: NDArray[Any], status: NDArray[Any] | None = None) -> NDArray[Any]:
        """A cell that reached no attractor has no mean over one, and one that blew up no end."""
        values = stored.astype(float)
        if status is not None and self.variable == "growth_rate":
            values = np.where(status == Stability.MARGINAL, 0, values)
        elif status is not None:
            ended = self.variable == "state_final"
            without = [Outcome.UNBOUNDED, Outcome.FAILED] if ended else list(self.unanswered)
            return np.where(np.isin(status, without), np.nan, values)
        if self.name == "return_rate":
            return np.where(values < 0, -values, np.nan)
        return np.where(values < 0, np.nan, values) if self.name == "stable_count" else values


def find_quantity(ds: xr.Dataset, grid: Grid, name: str) -> tuple[xr.Dataset, Quantity]:
    """The quantity of that name, and the result narrowed to it if it is one output."""
    if name in grid.model.outputs and name not in ds:
        require(ds, "output_mean")
        ds, variable = ds.sel(output=name) if "output" in ds.dims else ds, "output_mean"
    elif name == "return_rate":
        variable = "growth_rate"
    elif name in ds.data_vars or name in VARIABLES:
        variable = name
    else:
        known = [*map(str, ds.data_vars), *grid.model.outputs, "return_rate"]
        raise GridError(f"{printable(name)} is not in the result. {suggestion(name, known)}")
    require(ds, variable)
    if variable in VARIABLES and VARIABLES[variable].group == "plane":
        raise GridError(
            f"{variable} has no figure of its own. Its points are marked on the maps: "
            "choose regimes, stability or thresholds."
        )
    if variable not in OF_TALLIES_TOO:
        ds = without_tallies(ds)
    array = ds[variable]
    label = array.attrs.get("long_name", variable)
    if name == "return_rate":
        label = "rate of return to coexistence"
    elif variable == "critical_value" and grid.along:
        label = f"critical {model_label(grid, grid.along)}"
    elif "output" in array.coords and not array["output"].ndim:
        label = f"mean {model_label(grid, array['output'].item())}"
    if "species" in array.coords and not array["species"].ndim:
        label += f", {model_label(grid, array['species'].item())}"

    group = VARIABLES[variable].group if variable in VARIABLES else ""
    status = {"simulation": "outcome", "equilibria": "stability"}.get(group)
    status = status if status in ds else None
    flags = flag_table(ds[status]) if status else {}
    unanswered = {code: flag for code, flag in flags.items() if flag in _UNANSWERED}
    from_start = group == "simulation" or variable in OF_FATES
    noise = _noise(grid, variable) if from_start else Noise()
    return ds, Quantity(name, variable, label, status, unanswered, from_start, noise)


def _noise(grid: Grid, variable: str) -> Noise:
    """The absolute tolerance is too coarse a floor for a model whose units make all sizes tiny."""
    share = min(_TOLERANCES * grid.solver.rtol, 1e-3)
    if variable not in (*_OF_THE_STATE, "output_mean"):
        return Noise(0, share, exact_near_zero=variable == "cycle_multiplier")
    largest = {axis.name: float(abs(axis.values).max()) for axis in grid.axes}
    starts = np.abs(evaluate(grid.bind(grid.initial), largest | {"t": 0.0}))
    unit = starts.min(initial=1, where=starts > 0)
    return Noise(grid.solver.atol * unit, share, exact_near_zero=variable == "state_min")
