"""Every non-negative equilibrium of a batch of cells, with its spectrum."""

import functools
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kernels.analysis import intervals, linearise
from kernels.analysis.search import INCOMPLETE
from kernels.analysis.spectrum import FIELDS, FREQUENCY, GROWTH, Integers
from kernels.linalg.eigenvalues import EPS, Floats
from sweep.analysis import forms
from sweep.analysis.face import Face
from sweep.analysis.tape import record
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import (
    Expr,
    names,
    node,
    number,
    rewrite,
    symbol,
    walk,
    where,
)
from sweep.grid.spec import Grid
from sweep.model.hoist import Coefficients
from sweep.model.linear import Linearisation
from sweep.model.prepared import PreparedModel, prepare

#: Each set of absent populations is solved for by itself, and there are 2 ** species of them.
#: Beyond the first limit only coexistence is analysed, and beyond the second nothing.
MAX_WITH_BOUNDARY, MAX_SPECIES = 8, 20

#: A relative change of state that is well above rounding.
_NUDGE = 1e-12
_equations: weakref.WeakKeyDictionary[PreparedModel, "Equations"] = weakref.WeakKeyDictionary()
_preparing = threading.Lock()


@dataclass(frozen=True)
class Found:
    """The equilibria on one face, one to a row, for some of the cells."""

    absent: int  #: a bit for each population that is zero
    cells: Integers
    states: Floats
    held: Integers  #: a bit for each population held at zero against a negative rate
    spectra: Floats
    searched: Integers  #: the cells that were searched; the next two have an entry for each
    faults: Integers  #: flags of a search that did not end cleanly
    margins: Floats  #: falls as a pair of equilibria comes near to meeting, or to being born

    @property
    def unsure(self) -> Integers:
        """The cells with an equilibrium that was missed, or whose stability is unknown.

        Rates that depend on ratios have no Jacobian at the origin, which is then not counted.
        """
        failed = np.flatnonzero(np.isnan(self.spectra[:, GROWTH]))
        failed = failed[self.states[failed].any(axis=1)]
        return np.concatenate([self.searched[self.faults & INCOMPLETE > 0], self.cells[failed]])


class Equations:
    """A grid's equations in the state and in inputs: the parts that depend on the axes alone."""

    def __init__(self, model: PreparedModel) -> None:
        self.axes, self.signed, self.state = model.axes, model.signed, list(model.species)
        delays = model.feedback
        self.lagged = [delay.name for delay in delays]
        self.kernels = [e for d in delays for e in (number(d.kind), d.first, d.second)]
        self.lags = [delay.longest for delay in delays]
        formulas = [*model.rates, *(delay.signal for delay in delays)]
        used = names([*formulas, *self.kernels])
        self.used = [i for i, name in enumerate(self.axes) if name in used]

        coefficients = Coefficients(self.axes)
        self.formulas = coefficients.hoist(formulas)
        self.inputs = rewrite(coefficients.formulas, _cancel_cleanly)
        self.symbols = self.state + coefficients.names
        self.is_defined = not any(e is number(np.nan) for e in walk(self.formulas))
        self._systems: dict[tuple[int, ...], System] = {}

    def values(self, formulas: Sequence[Expr], points: Floats) -> Floats:
        table = np.empty((len(points), len(formulas)))
        for i, column in enumerate(evaluate(formulas, dict(zip(self.axes, points.T, strict=True)))):
            table[:, i] = column
        return table

    def systems(self, inputs: Floats) -> Iterator[tuple["System | None", Integers]]:
        """The cells that each system serves, where None is for those that cannot be analysed.

        An input that is exactly zero or infinite changes the form of the equations, so its cells
        get algebra of their own.
        """
        if len(self.state) > MAX_SPECIES or not self.is_defined:
            yield None, np.arange(len(inputs))
            return
        special = (inputs == 0) | ~np.isfinite(inputs)
        unusual = np.unique(np.flatnonzero(special) // max(inputs.shape[1], 1))
        groups = [(np.ones(inputs.shape[1]), np.delete(np.arange(len(inputs)), unusual))]
        if len(unusual):
            patterns = np.where(special[unusual], inputs[unusual], 1.0)
            patterns[np.isnan(patterns)] = 2
            patterns, index = np.unique(patterns, axis=0, return_inverse=True)
            groups += [(p, unusual[index.ravel() == i]) for i, p in enumerate(patterns)]
        for pattern, cells in groups:
            if len(cells):
                yield None if 2 in pattern else self._system(tuple(pattern)), cells

    def _system(self, pattern: tuple[int, ...]) -> "System":
        with _preparing:
            if pattern not in self._systems:
                inputs = zip(self.symbols[len(self.state) :], pattern, strict=True)
                fixed = {name: number(value) for name, value in inputs if value != 1}
                self._systems[pattern] = System(self, forms.restrict(self.formulas, fixed))
            return self._systems[pattern]


def _cancel_cleanly(e: Expr) -> Expr:
    """A difference that is nothing but rounding, such as 0.3 - 3 * 0.1, is zero."""
    if e.op not in ("add", "sub"):
        return e
    return where(node("lt", node("abs", e), 2 * EPS * node("abs", e.args[0])), 0, e)


class System:
    """The faces of one form of the equations, and their linearisation."""

    def __init__(self, equations: Equations, formulas: Sequence[Expr]) -> None:
        state, signed, lagged = equations.state, equations.signed, equations.lagged
        n = len(state)
        linear = Linearisation(formulas[:n], state, dict(zip(lagged, formulas[n:], strict=True)))
        rates = forms.restrict(linear.balance, {})
        groups = [rates, linear.jacobian, *map(linear.at_rest, linear.parts if lagged else ())]
        populations = [symbol(name) for name, free in zip(state, signed, strict=True) if not free]
        groups = [forms.from_above(group, populations) for group in groups]
        for i, x in enumerate(map(symbol, state)):
            rate = groups[0][i]
            divides = any(e.op in ("div", "pow") for e in walk([rate]))
            if divides and x in populations and forms.vanishes(rate, x):  # It may be 0 / 0.
                groups[0][i] = where(node("gt", x, 0), rate, 0)
        self.jacobian = groups[1]
        self._switches, self._symbols = forms.switches(self.jacobian), equations.symbols
        self.tape = record(groups, equations.symbols)
        self._solver = (
            linearise.with_delays if lagged else linearise.of_many if n > 2 else linearise.of_two
        )
        self._face = functools.cache(functools.partial(Face, rates, signed, equations.symbols))

    def _on_a_kink(self, states: Floats, inputs: Floats) -> NDArray[np.bool_]:
        """Whether a nudge to any one variable takes the Jacobian to another of its pieces."""
        n = states.shape[1]
        nudged = states * (1 + _NUDGE * np.concatenate([np.eye(n), -np.eye(n)]))[:, None]
        values = dict(zip(self._symbols, [*nudged.transpose(2, 0, 1), *inputs.T], strict=True))
        sides = [np.broadcast_to(s, nudged.shape[:2]) for s in evaluate(self._switches, values)]
        return np.any([(side != side[0]).any(axis=0) for side in sides], axis=0)

    def solve(self, absent: int, inputs: Floats, kernels: Floats, numbers: Integers) -> Found:
        """`numbers` are those by which the caller knows the cells."""
        with _preparing:
            face = self._face(absent)
        faults, margins = np.zeros(len(inputs), np.int64), np.full(len(inputs), 1 / EPS)
        cells, boxes = face.enclose(inputs, faults, margins)
        n, m = boxes.shape[1], kernels.shape[1]
        states, spectra = np.empty((len(cells), n)), np.empty((len(cells), FIELDS))
        held = np.empty(len(cells), np.int64)
        count = linearise.linearise(
            intervals.forward(),
            self._solver(),
            self.tape,
            absent,
            inputs,
            kernels,
            cells,
            boxes,
            self.tape.registers.copy(),
            np.empty((4, n * max(n, m))),
            np.empty(n, np.int64),
            states,
            held,
            spectra,
        )
        if self._switches and len(neutral := np.flatnonzero(spectra[:count, GROWTH] == 0)):
            # A jump in the Jacobian looks like an error so wide that it hides a root's sign.
            kinked = neutral[self._on_a_kink(states[neutral], inputs[cells[neutral]])]
            spectra[kinked, GROWTH] = spectra[kinked, FREQUENCY] = np.nan
        rows = numbers[cells[:count]], states[:count], held[:count], spectra[:count]
        return Found(absent, *rows, numbers, faults, margins)


def equations_of(grid: Grid) -> Equations:
    model = prepare(grid)
    with _preparing:
        if model not in _equations:
            _equations[model] = Equations(model)
        return _equations[model]


def _nothing(absent: int, n: int, cells: Integers) -> Found:
    """What is known of a face that was not searched."""
    none = np.zeros(0, np.int64)
    rows = none, np.zeros((0, n)), none, np.zeros((0, FIELDS))
    return Found(absent, *rows, cells, np.full(len(cells), INCOMPLETE), np.ones(len(cells)))


def find(
    grid: Grid, points: Floats, boundary: bool = True, thorough: bool = True
) -> Iterator[Found]:
    """The equilibria at the points, face by face; without `boundary`, those of coexistence.

    Unless `thorough`, a cell is given up at its first face that fails.
    """
    equations = equations_of(grid)
    n, signed = len(equations.state), sum(free << i for i, free in enumerate(equations.signed))
    inputs = equations.values(equations.inputs, points)
    kernels = equations.values(equations.kernels, points)
    kernels = kernels.reshape(len(points), len(equations.lagged), 3)
    for system, cells in equations.systems(inputs):
        if system is None:
            yield _nothing(0, n, cells)
            continue
        own = inputs[cells], kernels[cells]
        for absent in range(1 << n if boundary and n <= MAX_WITH_BOUNDARY else 1):
            if len(cells) and not absent & signed:
                yield (found := system.solve(absent, *own, cells))
                if not thorough and found.faults.any():
                    cells = cells[found.faults & INCOMPLETE == 0]
                    own = inputs[cells], kernels[cells]
    if n > MAX_WITH_BOUNDARY and not all(equations.signed):
        yield _nothing(1, n, np.arange(len(points)))
