"""Cells of a map that can share a run, each at some point of its orbit. Cells are the last axis."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sweep.maps.holding import TINY, Flags, Floats
from sweep.maps.program import Program
from sweep.model.forcing import common_period

Index = NDArray[np.intp]

_MOST_CELLS, _MOST_NUMBERS = 2**15, 2**21  # In a batch, and in its Jacobians or its constants.
_FEWEST_CELLS = 32


class ByCell:
    """A dataclass whose arrays have a column for each cell."""

    def _arrays(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if isinstance(v, _COLUMNS)}

    def only(self, cells: Index | Flags) -> Self:
        """A copy of these columns."""
        index = np.flatnonzero(cells) if cells.dtype == bool else cells
        parts = {
            name: v.only(index) if isinstance(v, ByCell) else v.take(index, axis=-1)
            for name, v in self._arrays().items()
        }
        return type(self)(**vars(self) | parts)

    def then(self, other: Self) -> Self:
        """These columns, and then the other's."""
        parts = {
            name: v.then(getattr(other, name))
            if isinstance(v, ByCell)
            else np.concatenate([v, getattr(other, name)], axis=-1)
            for name, v in self._arrays().items()
        }
        return type(self)(**vars(self) | parts)

    def put(self, cells: Index, other: Self) -> None:
        for name, values in self._arrays().items():
            if isinstance(values, ByCell):
                values.put(cells, getattr(other, name))
            else:
                values[..., cells] = getattr(other, name)


_COLUMNS = (np.ndarray, ByCell)


class Layout:
    """The rows of a state: the species, and then each one's past as far back as it is read."""

    def __init__(self, program: Program, lags: tuple[int, ...]) -> None:
        n = len(program.step.species)
        reads = [(i, lag) for (i, _), lag in zip(program.step.reads, lags, strict=True)]
        longest = [max((lag for j, lag in reads if j == i), default=0) for i in range(n)]
        rows = [(i, 0) for i in range(n)]
        rows += [(i, age) for i in range(n) for age in range(1, longest[i] + 1)]
        place = {row: k for k, row in enumerate(rows)}
        self.n, self.rows = n, len(rows)
        self.species, self.age = np.array(rows).T
        self.newer = np.array([place[i, max(age - 1, 0)] for i, age in rows], np.int64)
        self.read = np.array([place[read] for read in reads], np.int64)
        self.population = ~np.array(program.step.signed)[self.species, None]  #: (row, 1)


_layout = functools.lru_cache(maxsize=128)(Layout)


@dataclass(frozen=True)
class Cells(ByCell):
    program: Program
    layout: Layout
    constants: Floats
    sample: Floats
    stride: Floats  #: the steps after which the forcing repeats; 1 for none, or if it never does
    aperiodic: Flags  #: whether it never does
    last_beginning: Floats  #: see `Step`
    time: Floats
    state: Floats  #: (row, cell), as held
    present: Floats  #: (species, cell): the last time at which it was not zero, or -1

    def __len__(self) -> int:
        return len(self.time)

    @property
    def values(self) -> Floats:
        """The species, as held."""
        return self.state[: self.layout.n]

    @property
    def population(self) -> Flags:
        """(species, 1)."""
        return self.layout.population[: self.layout.n]

    def at(self, state: Floats) -> Self:
        return replace(self, state=state)

    def without(self, species: Flags) -> Self:
        """With these (species, cell) at zero, and their pasts."""
        return self.at(np.where(species[self.layout.species], 0.0, self.state))


def batches(program: Program, points: Floats) -> Iterator[tuple[Index, Cells]]:
    """The cells at these points at time 0, in groups of equal lags."""
    step = max(min(_MOST_CELLS, _MOST_NUMBERS // len(program.inputs["env"])), _FEWEST_CELLS)
    for first in range(0, len(points), step):
        columns = program.setup(points[first : first + step])
        lags = columns["lags"].astype(np.int64)
        left = np.arange(lags.shape[1])
        while len(left):
            same = (lags[:, left] == lags[:, left[:1]]).all(axis=0)
            layout, alike, left = (
                _layout(program, tuple(lags[:, left[0]].tolist())),
                left[same],
                left[~same],
            )
            most = max(_MOST_NUMBERS // layout.rows**2, _FEWEST_CELLS)
            for some in np.split(alike, range(most, len(alike), most)):
                own = {name: column.take(some, axis=1) for name, column in columns.items()}
                yield first + some, _at_start(program, layout, own, points[first + some])


def _at_start(
    program: Program, layout: Layout, columns: dict[str, Floats], points: Floats
) -> Cells:
    count, start = len(points), columns["start"]
    state = np.concatenate([start, columns["history"][layout.species[layout.n :]]])
    for age in range(1, 1 + layout.age.max() * (not program.constant_past)):
        rows = layout.age == age
        state[rows] = program.setup(points, -age)["history"][layout.species[rows]]
    if (faint := layout.population & (state < TINY)).any():
        state[faint] = [np.log(x) if x > 0 else 0.0 for x in state[faint]]
    stride, aperiodic = np.ones(count), np.full(count, program.step.forcing.restless)
    if len(columns["periods"]):
        periods, lacking = common_period(np.vstack([stride, columns["periods"]]).T)
        aperiodic |= lacking
        stride = np.where(aperiodic, 1, np.rint(periods))
    return Cells(
        program,
        layout,
        columns["constants"],
        columns["sample"][0],
        stride,
        aperiodic,
        columns["last_beginning"][0],
        np.zeros(count),
        state,
        np.where(start != 0, 0.0, -1.0),
    )
