"""Sort cells into groups whose steady-state equations have one form."""

import functools
import threading
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import EPS, Floats
from sweep.analysis import forms
from sweep.analysis.modes import modes
from sweep.analysis.regime import Law, Layout, Regime
from sweep.analysis.signs import Signs, signs_of
from sweep.analysis.tape import FRACTION
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import (
    ZERO,
    Expr,
    names,
    node,
    number,
    rewrite,
    substitute,
    symbol,
    walk,
    where,
)
from sweep.grid.spec import Grid
from sweep.model.hoist import Coefficients
from sweep.model.prepared import PreparedModel, prepare
from sweep.model.totals import Totals

#: Each set of absent populations is solved for by itself: all of them up to this many species, and
#: in a larger model if the rates allow no more than so many sets.
SMALL_MODEL, MOST_FACES = 8, 64

_equations: weakref.WeakKeyDictionary[PreparedModel, "Equations"] = weakref.WeakKeyDictionary()
_of_maps: weakref.WeakKeyDictionary[PreparedModel, "Equations"] = weakref.WeakKeyDictionary()
_preparing = threading.RLock()


class Group(NamedTuple):
    """Cells that are solved together. Without regimes, they cannot be analysed."""

    cells: Integers
    inputs: Floats
    kernels: Floats
    regimes: Sequence[Regime] = ()
    absences: Sequence[int] | None = None  #: the faces that may hold an equilibrium, if few

    def only(self, rows: NDArray[Any]) -> "Group":
        return self._replace(
            cells=self.cells[rows],
            inputs=np.ascontiguousarray(self.inputs[rows]),
            kernels=self.kernels[rows],
        )


def equations_of(grid: Grid) -> "Equations":
    """For a map, the rates are the changes in a step."""
    model, discrete = prepare(grid), grid.model.discrete
    known = _of_maps if discrete else _equations
    with _preparing:
        if model not in known:
            known[model] = Equations(prepare(_in_changes(grid)) if discrete else model, discrete)
        return known[model]


def _in_changes(grid: Grid) -> Grid:
    pairs = zip(grid.model.equations, map(symbol, grid.model.species), strict=True)
    return replace(grid, model=replace(grid.model, equations=tuple(_less(*pair) for pair in pairs)))


def _less(following: Expr, x: Expr) -> Expr:
    """following - x, cancelled if it is a sum that begins with x."""
    first, later = following, list[Expr]()
    while first.op in ("add", "sub"):
        first, later = first.args[0], [first, *later]
    if first is not x:
        return following - x
    return sum((e.args[1] if e.op == "add" else -e.args[1] for e in later), ZERO)


def _alike(rows: NDArray[Any]) -> Iterator[tuple[NDArray[Any], Integers]]:
    """Each distinct row, and where it stands."""
    left = np.arange(len(rows))
    while len(left):
        same = (rows[left] == rows[left[0]]).reshape(len(left), -1).all(axis=1)
        yield rows[left[0]], left[same]
        left = left[~same]


class Equations:
    """A grid's equations in the state and in inputs: the parts that depend on the axes alone."""

    def __init__(self, model: PreparedModel, discrete: bool) -> None:
        self._discrete = discrete
        self.axes, self.start, delays = model.axes, model.start, model.feedback
        self.kernels = [e for d in delays for e in (number(d.kind), d.first, d.second)]
        self.lags = [delay.longest for delay in delays]
        coefficients = Coefficients(self.axes)
        self._formulas = coefficients.hoist([*model.rates, *(delay.signal for delay in delays)])
        self._inputs = rewrite(coefficients.formulas, _cancel_cleanly)
        lagged = [delay.name for delay in delays]
        self.layout = Layout(model.species, model.signed, lagged, coefficients.names)
        self._is_defined = number(np.nan) not in walk(self._formulas)
        self._closed = [closed is not ZERO for closed in model.factors.closed]
        self._systems: dict[tuple[float, ...], System] = {}

    def values(self, formulas: Sequence[Expr], points: Floats) -> Floats:
        table = np.empty((len(points), len(formulas)))
        for i, column in enumerate(evaluate(formulas, dict(zip(self.axes, points.T, strict=True)))):
            table[:, i] = column
        return table

    def axes_that_matter(self, points: Floats) -> list[int]:
        """Those of the parameters; and those of the start, if it may set a conserved total."""
        used, of_start = set(names([*self._inputs, *self.kernels])), set(names(self.start))
        if not used >= of_start:
            systems = self._forms(self.values(self._inputs, points))
            if any(system and system.totals.members for system, _ in systems):
                used |= of_start
        return [i for i, name in enumerate(self.axes) if name in used]

    def groups(self, points: Floats) -> Iterator[Group]:
        inputs, kernels = self.values(self._inputs, points), self.values(self.kernels, points)
        kernels = kernels.reshape(len(points), len(self.lags), 3)
        for system, cells in self._forms(inputs):
            some = slice(None) if len(cells) == len(points) else cells
            whole = Group(cells, inputs[some], kernels[some])
            if system is None:
                yield whole
                continue
            for group in system.by_absences(whole):
                if system.totals.members:
                    yield from system.by_totals(group, self.values(self.start, points[group.cells]))
                else:
                    yield group._replace(regimes=system.regimes(()))

    def may_cross_zero(self, points: Floats) -> NDArray[np.bool_]:
        """(cell, species): whether its rate may be negative where it is zero.

        A map may leap there from any size.
        """
        inputs = self.values(self._inputs, points)
        crosses = np.ones((len(points), len(self.start)), bool)
        for system, cells in () if self._discrete else self._forms(inputs):
            for signs, rows in _alike(signs_of(inputs[cells])):
                crosses[cells[rows]] = system.at_any_time.may_cross_zero(signs) if system else True
        return crosses

    def _forms(self, inputs: Floats) -> Iterator[tuple["System | None", Integers]]:
        """An input that is exactly zero or infinite changes the form of the equations, so its
        cells get algebra of their own. None is for those in which something is no number."""
        if not self._is_defined:
            yield None, np.arange(len(inputs))
            return
        special = (inputs == 0) | ~np.isfinite(inputs)
        groups = [(np.ones(inputs.shape[1]), np.arange(len(inputs)))]
        if special.any():
            unusual = special.any(axis=1)
            patterns = np.nan_to_num(
                np.where(special, inputs, 1.0)[unusual], False, 2, np.inf, -np.inf
            )
            groups[0] = groups[0][0], np.flatnonzero(~unusual)
            groups += [(p, np.flatnonzero(unusual)[rows]) for p, rows in _alike(patterns)]
        for pattern, cells in groups:
            if len(cells):
                yield None if 2 in pattern else self._system(tuple(pattern)), cells

    def _system(self, pattern: tuple[float, ...]) -> "System":
        with _preparing:
            if pattern not in self._systems:
                inputs = zip(self.layout.inputs, pattern, strict=True)
                fixed = {name: number(value) for name, value in inputs if value != 1}
                formulas = forms.restrict(self._formulas, fixed)
                self._systems[pattern] = System(self.layout, formulas, self._closed, self._discrete)
            return self._systems[pattern]


def _cancel_cleanly(e: Expr) -> Expr:
    """A difference that is nothing but rounding, such as 0.3 - 3 * 0.1, is zero."""
    if e.op not in ("add", "sub"):
        return e
    return where(node("lt", node("abs", e), 2 * EPS * node("abs", e.args[0])), 0, e)


class System:
    """One form of the equations: the rates, and then the delays' signals."""

    def __init__(
        self, layout: Layout, formulas: Sequence[Expr], closed: Sequence[bool], discrete: bool
    ) -> None:
        self._layout, self._formulas, self._discrete = layout, formulas, discrete
        state, n = layout.state, len(layout.state)
        self._rates, self._signals = formulas[:n], formulas[n:]
        self._populations = [i for i in range(n) if not layout.signed[i]]
        # A total stands in for an open variable's rate: a rate per head is too useful to lose.
        order = sorted(range(n), key=lambda i: (not closed[i], -i))
        self.totals = Totals(self._rates, [*state, *layout.lagged], order)
        self._regimes: dict[tuple[tuple[bool, ...], ...], list[Regime]] = {}
        self._absences: dict[bytes, list[int] | None] = {}

    @functools.cached_property
    def _at_rest(self) -> Signs:
        state, signed, lagged, inputs = self._layout
        rates = substitute(self._rates, dict(zip(lagged, self._signals, strict=True)))
        return Signs(self._on_both_sides(rates), signed, [*state, *inputs])

    @functools.cached_property
    def at_any_time(self) -> Signs:
        """The past is a second set of variables."""
        state, signed, lagged, inputs = self._layout
        past = [f"@past{i}" for i in range(len(state))]
        signals = substitute(self._signals, dict(zip(state, map(symbol, past), strict=True)))
        rates = substitute(self._rates, dict(zip(lagged, signals, strict=True)))
        return Signs(self._on_both_sides(rates), [*signed, *signed], [*state, *past, *inputs])

    def _on_both_sides(self, rates: Sequence[Expr]) -> Sequence[Expr]:
        """A comparison may see a population of zero as it is, or from above."""
        if forms.is_smooth(rates):
            return rates
        populations = [symbol(self._layout.state[i]) for i in self._populations]
        return forms.from_above(rates, populations, share=FRACTION)

    def by_absences(self, group: Group) -> Iterator[Group]:
        if len(self._populations) <= 2:
            singles = [1 << i for i in self._populations]
            yield group._replace(absences=sorted({0, *singles, sum(singles)}))
            return
        for signs, rows in _alike(signs_of(group.inputs)):
            with _preparing:
                if signs.tobytes() not in self._absences:
                    faces = self._at_rest.absences(signs)
                    many = len(self._rates) > SMALL_MODEL and len(faces or ()) > MOST_FACES
                    self._absences[signs.tobytes()] = None if many else faces
            yield group.only(rows)._replace(absences=self._absences[signs.tobytes()])

    def by_totals(self, group: Group, starts: Floats) -> Iterator[Group]:
        """Each total's weights and value become further inputs."""
        values = dict(zip(self._layout.inputs, group.inputs.T, strict=True))
        weights = self.totals.weights(values, len(group.cells))
        for support, rows in _alike(weights != 0):
            own, part = weights[rows], group.only(rows)
            totals = (own * starts[rows, None]).sum(axis=2)[:, support.any(axis=1)]
            part = part._replace(inputs=np.hstack([part.inputs, own[:, support], totals]))
            regimes = self.regimes(tuple(map(tuple, support.tolist())) if support.any() else ())
            for (known,), some in _alike(np.isfinite(totals).all(axis=1, keepdims=True)):
                yield part.only(some)._replace(regimes=regimes if known else ())

    def regimes(self, support: tuple[tuple[bool, ...], ...]) -> list[Regime]:
        """Given, for each variable, which have a weight in the total that is assigned to it."""
        with _preparing:
            if support not in self._regimes:
                state, _, lagged, inputs = self._layout
                laws = [
                    Law(
                        [symbol(f"@w{i}_{j}") if used else ZERO for j, used in enumerate(row)],
                        symbol(f"@total{i}"),
                        i,
                    )
                    for i, row in enumerate(support)
                    if any(row)
                ]
                more = names([*(w for law in laws for w in law.weights), *(x.total for x in laws)])
                layout = self._layout._replace(inputs=[*inputs, *more])
                populations = {symbol(state[i]) for i in self._populations}
                found = modes(self._formulas, [*state, *lagged], populations)
                self._regimes[support] = [
                    Regime(layout, mode, laws, self._discrete)
                    for mode in found
                    if not (self._discrete and mode.shares)
                ]  # A map leaps over a switch.
            return self._regimes[support]
