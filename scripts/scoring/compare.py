"""Run a map, and count the cells whose verdict differs from theory or from a stricter run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import sweep
from kernels.codes import Outcome

from . import maps

ON_THE_CURVE = 1e-9  # So near a threshold, rounding decides the side, and neither is wrong.
# A hundredth of the default tolerance for ten times as long, with steps enough for that.
STRICT = {"rtol": 1e-8, "t_max": 1e5, "max_steps": 30_000_000}


@dataclass(frozen=True)
class Score:
    """A result, the verdicts that it should have, and the cells that could be compared."""

    found: xr.Dataset
    expected: xr.Dataset
    compared: xr.DataArray

    @property
    def undecided(self) -> xr.DataArray:
        return self.found.outcome == Outcome.UNDECIDED

    @property
    def wrong(self) -> xr.DataArray:
        """A failed cell is wrong, and so is an undecided one that loses a survivor."""
        found, expected = self.found, self.expected
        differs = (found.outcome != expected.outcome) | (found.extinct != expected.extinct)
        mistaken = xr.where(self.undecided, found.extinct & ~expected.extinct, differs)
        return (mistaken.any("species") & self.compared).transpose(*found.outcome.dims)

    def describe(self, cells: xr.DataArray, most: int) -> list[str]:
        """A line for each of a few of these cells, spread over the map."""
        places = np.argwhere(cells.values)
        lines = []
        for place in places[:: -(-len(places) // most) or 1]:
            at = dict(zip(cells.dims, place, strict=True))
            found, expected = self.found.isel(at), self.expected.isel(at)
            where = " ".join(f"{dim}={found[dim].item()!r}" for dim in at)
            reason = sweep.labels(found.stop_reason).item()
            lines.append(f"{where}: {_verdict(found)} ({reason}), expected {_verdict(expected)}")
        return lines


def _verdict(cell: xr.Dataset) -> str:
    lost = ", ".join(cell.species.values[cell.extinct.values])
    return Outcome(cell.outcome.item()).name.lower() + (f" without {lost}" if lost else "")


def _run(grid: maps.Grid, workers: int | None, **solver: Any) -> xr.Dataset:
    output = {"variables": ["outcome", "extinct", "stop_reason"]}
    return sweep.run(grid | {"solver": solver, "output": output}, workers=workers)


def against_theory(name: str, size: int, workers: int | None = None) -> Score:
    """One of `maps.KNOWN`, of size x size cells, at default settings."""
    grid, theory = maps.KNOWN[name]
    found = _run(grid(size), workers)
    truth = theory(found)
    extinct = xr.concat(truth.extinct, found.species)
    expected = xr.Dataset({"outcome": truth.outcome, "extinct": extinct})
    return Score(found, expected, truth.margin > ON_THE_CURVE)


def against_stricter_run(size: int, workers: int | None = None) -> Score:
    """The food chain at default settings, in the cells that it and a stricter run both decide."""
    grid = maps.hastings_powell(size)
    found, strict = _run(grid, workers), _run(grid, workers, **STRICT)
    decided = (found.outcome != Outcome.UNDECIDED) & (strict.outcome != Outcome.UNDECIDED)
    return Score(found, strict, decided)
