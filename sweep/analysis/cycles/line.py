"""One line along the axis, and what is found on it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kernels.analysis.codes import CycleBifurcationType
from kernels.cycles.lap import Floats
from sweep.grid.spec import Grid


@dataclass(frozen=True)
class Line:
    """Through `origin`, which has a value for each axis."""

    grid: Grid
    axis: int
    origin: Floats

    @cached_property
    def ends(self) -> tuple[float, float]:
        values = self.grid.axes[self.axis].values
        return float(values.min()), float(values.max())

    def place(self, shares: Floats) -> Floats:
        low, high = self.ends
        if self.grid.axes[self.axis].log:
            return low * (high / low) ** shares
        return low + (high - low) * shares

    def points(self, values: ArrayLike) -> Floats:
        points = np.tile(self.origin, (np.size(values), 1))
        points[:, self.axis] = values
        return points

    def width(self, value: float) -> float:
        """How long the whole axis would be at the spacing that it has here."""
        low, high = self.ends
        if self.grid.axes[self.axis].log:
            return abs(value * float(np.log(high / low)))
        return high - low

    def size(self, value: float) -> float:
        """What an error of this value is measured against."""
        return max(abs(value), 0.01 * self.width(value))


class Cycle(NamedTuple):
    """At a value of the axis, with each species' least and greatest size."""

    value: float
    period: float
    low: Floats
    high: Floats

    def resembles(self, other: "Cycle", share: float) -> bool:
        """Whether their ranges agree, to this share of them."""
        extent = np.maximum(self.high - self.low, other.high - other.low)
        slack = share * (extent + 1e-3 * abs(self.high)) + 1e-9 * extent.max()
        return bool((abs(self.low - other.low) + abs(self.high - other.high) <= slack).all())


class Runs(NamedTuple):
    """The line's cells that ended on a cycle, in ascending order, and how they ended."""

    cells: NDArray[np.intp]
    values: Floats
    periods: Floats
    low: Floats
    high: Floats
    extinct: NDArray[np.bool_]
    states: Floats
    times: Floats

    def cycle(self, row: int) -> Cycle:
        return Cycle(self.values[row], self.periods[row], self.low[row], self.high[row])


class Mark(NamedTuple):
    """A bifurcation. It is `stable` if a cycle that takes part is stable on either side."""

    type: CycleBifurcationType
    cycle: Cycle
    stable: bool


@dataclass
class Branch:
    """Cycles in order, and whether those between each and the next are stable."""

    cycles: list[Cycle]
    stable: list[bool] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)

    def add(self, cycle: Cycle, stable: bool) -> None:
        self.cycles.append(cycle)
        self.stable.append(stable)

    def after(self, back: "Branch") -> "Branch":
        """Joined to one that leads away from the same first cycle."""
        cycles, stable = back.cycles[:0:-1] + self.cycles, back.stable[::-1] + self.stable
        return Branch(cycles, stable, back.marks + self.marks)

    def pieces(self) -> Iterator[tuple[bool, list[Cycle]]]:
        """Each stretch of one stability."""
        start = 0
        for stable, run in itertools.groupby(self.stable):
            stop = start + len(list(run))
            yield stable, self.cycles[start : stop + 1]
            start = stop
