"""A checked grid: what every later stage works from."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import TIME, Expr, names, substitute, walk
from sweep.formula.products import is_product

SAMPLE = "sample"
#: Variables. The search for every equilibrium holds a set of them in the bits of one number.
MOST_SEARCHED = 64
#: Variables for the implicit method, whose step then takes a second.
MOST_IMPLICIT = 300


@dataclass(frozen=True)
class Event:
    """A jump of some variables, each to a formula of the state just before.

    It happens `at` some times, or at `first` and then `every` so often, or whenever `when` turns
    true. Times are formulas of parameters alone. Events at one time follow each other in order.
    """

    name: str
    changes: tuple[tuple[str, Expr], ...]
    at: tuple[Expr, ...] = ()
    every: Expr | None = None
    first: Expr | None = None
    when: Expr | None = None

    @property
    def formulas(self) -> list[Expr]:
        timing = (e for e in (self.every, self.first, self.when) if e is not None)
        return [*(e for _, e in self.changes), *self.at, *timing]

    def rewritten(self, rewrite: Callable[[list[Expr]], Sequence[Expr]]) -> "Event":
        new = dict(zip(self.formulas, rewrite(self.formulas), strict=True))
        changes = tuple((name, new[e]) for name, e in self.changes)
        every, first, when = (e and new[e] for e in (self.every, self.first, self.when))
        return Event(self.name, changes, tuple(new[e] for e in self.at), every, first, when)


@dataclass(frozen=True, eq=False)
class Model:
    """Formulas in the variables, the parameters and `t`, with the terms written out.

    No delay lies inside another, and a delay's lags and shape depend on parameters alone.
    `noise` is empty, or has a formula for each variable. `tallies` are `signed`, and nothing but a
    tally depends on one. The equations of a `discrete` model give the next values.
    """

    name: str
    species: tuple[str, ...]
    equations: tuple[Expr, ...]
    signed: tuple[bool, ...]
    outputs: Mapping[str, Expr]
    labels: Mapping[str, str]
    events: tuple[Event, ...] = ()
    noise: tuple[Expr, ...] = ()
    tallies: tuple[str, ...] = ()
    discrete: bool = False

    @cached_property
    def judged(self) -> tuple[str, ...]:
        """The species that regimes speak of: all but the tallies."""
        return tuple(name for name in self.species if name not in self.tallies)

    @property
    def is_judged(self) -> NDArray[np.bool_]:
        """For each species."""
        return np.isin(self.species, self.judged)

    @cached_property
    def long_names(self) -> Mapping[str, str]:
        """The labels, with one for each start, such as `N2_0`."""
        starts = {f"{name}_0": f"initial {self.labels.get(name, name)}" for name in self.species}
        return starts | dict(self.labels)

    @cached_property
    def is_large(self) -> bool:
        """Whether it has too many variables, or too long sums, to seek every equilibrium."""
        return len(self.species) > MOST_SEARCHED or any(map(is_product, walk(self.equations)))

    @cached_property
    def autonomous(self) -> bool:
        """Whether the equations alone say what is at rest, and how stable that is."""
        rates = zip(self.species, self.equations, strict=False)  # Some may be unreadable.
        judged = (e for name, e in rates if name not in self.tallies)
        changed = (name for event in self.events for name, _ in event.changes)
        return TIME not in names(judged) and set(self.tallies).issuperset(changed)


@dataclass(frozen=True, eq=False)
class Axis:
    """A swept parameter, or a swept start such as `N2_0`. The name is the dimension's."""

    name: str
    values: NDArray[np.float64]
    log: bool = False


@dataclass(frozen=True, eq=False)
class Samples:
    """The [samples] table. Its rows are the last axis, `sample`, unless the grid is of one `row`.

    `index` and `seed` choose a cell's noise. The index is the cell's row, from 0, as a formula of
    the axes, but rows that Sobol indices compare share one. `columns` has the drawn or given
    parameters and starts in every row. `varied` has those that the rows are laid out for, in groups
    of A, B and then A with each of them from B.
    """

    index: Expr
    seed: int = 0
    columns: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    labels: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    varied: tuple[str, ...] = ()
    row: int | None = None


@dataclass(frozen=True)
class Solver:
    """The `[solver]` table, with one extinction level for each species.

    `method` is auto, rk45, dop853 or rodas. `t_max_given` is true if the grid, its model file or an
    override has a `t_max`.
    """

    extinction_level: tuple[float, ...]
    t_max: float = 10000.0
    rtol: float = 1e-6
    atol: float = 1e-9
    early_stop: bool = True
    max_steps: int = 3_000_000
    method: str = "auto"
    t_max_given: bool = False
    noise_step: float | None = None

    @property
    def open_ended(self) -> bool:
        """Whether the settings let a cell without a verdict go on beyond `t_max`."""
        return self.early_stop and not self.t_max_given and self.t_max == Solver.t_max


@dataclass(frozen=True, eq=False)
class Grid:
    """A sweep.

    `parameters` gives every parameter as a formula of the axes' names alone, and `initial` each
    species' start as a formula of those and `t`. `variables` names all that the result holds.
    `toml` is the whole resolved grid, which reads back as an equal one.
    """

    name: str
    model: Model
    axes: tuple[Axis, ...]
    parameters: Mapping[str, Expr]
    initial: tuple[Expr, ...]
    solver: Solver
    along: str | None
    across: str | None
    variables: tuple[str, ...]
    times: NDArray[np.float64] | None
    toml: str
    warnings: tuple[str, ...] = ()
    cycles: bool = False
    samples: Samples | None = None

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def sampled(self) -> bool:
        """Whether the last axis is that of the samples, and no parameter that has its name."""
        return self.samples is not None and self.samples.row is None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def judged(self) -> "Grid":
        """The grid without its tallies."""
        return self._without_tallies if self.model.tallies else self

    @cached_property
    def _without_tallies(self) -> "Grid":
        model = self.model

        def kept(items: Sequence[Any]) -> tuple[Any, ...]:
            pairs = zip(model.species, items, strict=False)  # There may be no noise.
            return tuple(item for name, item in pairs if name not in model.tallies)

        events = (
            replace(event, changes=tuple(c for c in event.changes if c[0] not in model.tallies))
            for event in model.events
        )
        rows = ("species", "equations", "signed", "noise")
        parts: dict[str, Any] = {name: kept(getattr(model, name)) for name in rows}
        judged = replace(model, events=tuple(e for e in events if e.changes), tallies=(), **parts)
        solver = replace(self.solver, extinction_level=kept(self.solver.extinction_level))
        return replace(self, model=judged, initial=kept(self.initial), solver=solver)

    def bind(self, formulas: Sequence[Expr]) -> list[Expr]:
        """The model's formulas with the axes as their only parameters."""
        return fold_constants(substitute(formulas, self.parameters))

    def points(self, block: Sequence[slice]) -> NDArray[np.float64]:
        """The axes' values at each cell of a block, as (cell, axis) with cells in C order."""
        values = [axis.values[part] for axis, part in zip(self.axes, block, strict=True)]
        shape = [len(v) for v in values]
        points = np.empty((*shape, len(values)))
        for i, v in enumerate(np.meshgrid(*values, indexing="ij", sparse=True)):
            points[..., i] = v
        return points.reshape(math.prod(shape), len(values))
