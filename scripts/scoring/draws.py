"""Run a model's random cells at default settings, and compare them with the right answers."""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import sweep
from sweep.grid.write import table_text

from .answers import answers
from .model import NOT_KNOWN, Model, Truth

Flags = NDArray[np.bool_]

CLOSE = 1e-3  # The relative error allowed in a period or a mean. What is zero must be exactly so.
NUMBERS = ("cycle_period", "state_mean", "output_mean")


@dataclass(frozen=True)
class Draws:
    """A cell is at most one of `wrong` and `inexact`. `seconds` is ecosweep's processor time."""

    model: Model
    seed: int
    found: xr.Dataset
    expected: Truth
    seconds: float

    @cached_property
    def outcome(self) -> NDArray[np.str_]:
        return sweep.labels(self.found.outcome).values

    @property
    def undecided(self) -> Flags:
        return self.outcome == "undecided"

    @property
    def not_known(self) -> Flags:
        return self.expected.outcome == NOT_KNOWN

    @property
    def wrong(self) -> Flags:
        """A failed cell is wrong, and so is an undecided one that loses a survivor."""
        extinct, expected = self.found.extinct.values, self.expected
        bounded = expected.outcome != "unbounded"
        fates = np.where(
            self.undecided[:, None], extinct > expected.extinct, extinct != expected.extinct
        )
        label = (self.outcome != expected.outcome) & ~self.undecided
        return (label | (fates.any(axis=1) & bounded)) & ~self.not_known | (
            self.outcome == "failed"
        )

    @property
    def inexact(self) -> Flags:
        """The label is right, but a period or a mean is not, or a population's is negative."""
        off = (self.found.state_min.values < 0).any(axis=1)
        for name in NUMBERS:
            if name in self.found:
                found, expected = self.found[name].values, getattr(self.expected, name)
                close = np.abs(found - expected) <= CLOSE * np.abs(expected)
                off |= ~(close | np.isnan(expected)).reshape(len(off), -1).all(axis=1)
        return off & ~(self.wrong | self.undecided | self.not_known)

    def describe(self, cell: int) -> list[str]:
        """What was found, and what was expected."""
        found = self.found.isel(draw=cell)
        expected = {name: column[cell] for name, column in vars(self.expected).items()}
        ending = f" ({sweep.labels(found.stop_reason).item()} at t = {found.time_final.item():.3g})"
        ours = {name: found[name].values for name in found} | {"outcome": self.outcome[cell]}
        return [f"found {self._words(ours)}{ending}", f"expected {self._words(expected)}"]

    def _words(self, cell: dict[str, NDArray[np.generic]]) -> str:
        lost = ", ".join(self.found.species.values[cell["extinct"]])
        words = [str(cell["outcome"]) + (f" without {lost}" if lost else "")]
        for name in NUMBERS:
            if name in cell and not np.isnan(cell[name]).all():
                words.append(" ".join([name, *(f"{x:.6g}" for x in np.ravel(cell[name]))]))
        return "; ".join(words)

    def grid_file(self, cell: int) -> str:
        """This cell alone, with numbers for its draws."""
        values = vars(self.model.values(self.seed, cell + 1))
        tables = {f"model.{name}": table for name, table in self.model.tables.items()} | {
            "parameters": {name: float(values[name][cell]) for name in self.model.parameters},
            "initial": {x: float(values[f"{x}_0"][cell]) for x in self.model.initial},
        }
        notes = [f"{self.model.name}, seed {self.seed}, draw {cell}", *self.describe(cell)]
        heading = "".join(f"# {note}\n" for note in notes)
        return "\n".join([heading, *(table_text(*table) for table in tables.items())])


def score(model: Model, seed: int, count: int, workers: int | None = None) -> Draws:
    expected = answers(model, seed, count)
    variables = ["outcome", "stop_reason", "extinct", "time_final", "state_min", *NUMBERS]
    if not model.outputs:
        variables.remove("output_mean")
    started = time.process_time()
    found = sweep.run(
        model.grid(seed, count) | {"output": {"variables": variables}}, workers=workers
    )
    return Draws(model, seed, found, expected, time.process_time() - started)
