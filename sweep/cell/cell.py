"""Run one cell again and gather all that is known of it."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kernels.codes import StopReason
from sweep.categories import labels, regimes
from sweep.cell.flow import Equilibrium, Flow
from sweep.errors import GridError, listing
from sweep.formula.evaluate import evaluate
from sweep.grid.load import GridSource, load_grid
from sweep.grid.spec import Grid
from sweep.naming import regime_words
from sweep.stored import grid_of, held_axes, rerun
from sweep.variables import VARIABLES

_SAMPLES = 20_001
_STEPS_SHOWN = 2500
_ITERATES_SHOWN = 80  # Of a map.


class Cell:
    """A cell. `result` is its Dataset, and `axes` are the names that were swept in its grid."""

    def __init__(self, grid: Grid, axes: tuple[str, ...], assumed: tuple[str, ...]) -> None:
        self.grid, self.axes, self.assumed = grid, axes, assumed
        self.flow = Flow(grid) if grid.model.autonomous and not grid.model.noise else None
        groups = ["simulation", "equilibria"] if self.flow else ["simulation"]
        wanted = [
            name
            for name, v in VARIABLES.items()
            if v.group in groups and (v.default or name == "steps")
        ]
        if not grid.model.outputs:
            wanted.remove("output_mean")
        if grid.model.noise:
            wanted.remove("cycle_period")
        self.result = self._computed(wanted)

    def _computed(self, variables: list[str]) -> xr.Dataset:
        return rerun(self.grid, {"output.variables": variables})

    def _described(self) -> list[Any]:
        from sweep.analysis import describe

        return describe(self.grid.judged, [])

    @classmethod
    def chosen(cls, source: GridSource | xr.Dataset, given: dict[str, Any]) -> Self:
        """The cell at the given values. An axis that is left out takes its middle one."""
        if isinstance(source, xr.Dataset):
            grid = grid_of(source)
            given = held_axes(source, grid) | given
        else:
            grid = load_grid(source)
        axes = grid.dims
        grid = load_grid(grid, given)
        if many := [name for name in given if {name, f"{name}_0"} & set(grid.dims)]:
            raise GridError(
                f"at {listing(many)}: a cell has one value of each. Give a single number."
            )
        middle = {a.name: float(a.values[(len(a.values) - 1) // 2]) for a in grid.axes}
        assumed = tuple(axis.name for axis in grid.axes if len(axis.values) > 1)
        return cls(load_grid(grid, middle), axes, assumed)

    @property
    def outcome(self) -> str:
        return str(labels(self.result["outcome"]).item())

    @property
    def reason(self) -> StopReason:
        return StopReason(self.result["stop_reason"].item())

    @property
    def horizon(self) -> float:
        """The latest time to show: `t_max`, or a little past the end of a run that outlasted it."""
        solver = self.grid.solver
        beyond = 1.2 * self.result["time_final"].item() if solver.open_ended else 0
        return max(solver.t_max, beyond)

    @property
    def regime(self) -> str:
        """Survivors and outcome in words."""
        return regime_words(regimes(self.result).item(), self.grid)

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        """Every non-negative equilibrium; none if the model depends on time or has noise.

        A tally is NaN in it.
        """
        if self.flow is None:
            return []
        model = self.grid.model
        plain, judged = not (self.flow.delayed or model.tallies), model.is_judged

        def with_tallies(values: np.ndarray, blank: float) -> np.ndarray:
            whole = np.full(len(judged), blank, values.dtype)
            whole[judged] = values
            return whole

        return [
            Equilibrium(
                with_tallies(e.state, np.nan),
                e.type.name.lower(),
                e.roots,
                with_tallies(e.held, False),
                e.jacobian if plain else None,
                model.discrete,
            )
            for e in self._described()
        ]

    @property
    def reached(self) -> Equilibrium | None:
        """The equilibrium at which the run ended, if it did."""
        if self.outcome != "equilibrium" or not self.equilibria:
            return None
        states = np.array([e.state for e in self.equilibria])
        final = self.result["state_final"].values
        size = np.maximum(abs(states).max(axis=0), abs(self.start))
        judged = self.grid.model.is_judged
        misses = (abs(states - final) / np.where(size > 0, size, 1))[:, judged].max(axis=1)
        return self.equilibria[misses.argmin()] if misses.min() < 1e-3 else None

    @property
    def start(self) -> np.ndarray:
        return np.array(evaluate(self.grid.bind(self.grid.initial), {"t": 0.0}))

    @cached_property
    def stretches(self) -> list[xr.DataArray]:
        """The (time, species) solution up to the verdict; of a long run, its beginning and end."""
        end, steps = self.result["time_final"].item(), self.result["steps"].item()
        if self.grid.model.discrete:
            return self._iterates(int(end))
        if self.outcome in ("equilibrium", "cycle"):
            end = min(self.horizon, 1.2 * end or 1.0)
        if not end > 0:
            return [self.solve([0.0])]
        if steps <= 4 * _STEPS_SHOWN:
            times = np.linspace(0, end, _SAMPLES)
            if end > self.grid.solver.t_max:
                # The whole transient may lie within the first few of the even samples.
                times = np.union1d(times, np.geomspace(1e-6 * self.grid.solver.t_max, end, 4000))
            return [self.solve(times)]
        first = np.linspace(0, end * _STEPS_SHOWN / steps, _SAMPLES)
        both = self.solve(np.append(first, end - first[::-1]))
        return [both[:_SAMPLES], both[_SAMPLES:]]

    def _iterates(self, end: int) -> list[xr.DataArray]:
        if end <= 2 * _ITERATES_SHOWN:
            return [self.solve(np.arange(end + 1))]
        first = np.arange(_ITERATES_SHOWN)
        both = self.solve(np.append(first, end - first[::-1]))
        return [both[:_ITERATES_SHOWN], both[_ITERATES_SHOWN:]]

    def solve(self, times: ArrayLike, start: ArrayLike | None = None) -> xr.DataArray:
        """The (time, species) solution at these times, from the cell's start or from another."""
        overrides: dict[str, Any] = {"output.variables": ["trajectory"]}
        overrides["output.times"] = np.asarray(times, float)
        overrides["solver.t_max"] = max(self.grid.solver.t_max, np.max(times))
        if start is not None:
            starts = zip(self.grid.model.species, np.asarray(start, float).tolist(), strict=True)
            overrides |= {f"initial.{name}": value for name, value in starts}
        return rerun(self.grid, overrides)["trajectory"]
