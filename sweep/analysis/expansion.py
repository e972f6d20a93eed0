"""The rates to third order round a constant state, with exact derivatives.

The model is x' = f(x, z), where z is the past of the signals g(x) under each delay's kernel. A
disturbance v exp(s t) of x disturbs z by K(s) C v exp(s t), where K has the kernels' Laplace
transforms and C is the Jacobian of g. So delays enter every formula through K alone.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.codes import Kernel
from kernels.linalg.eigenvalues import Floats
from sweep.analysis import forms
from sweep.formula.calculus import differentiate, jacobian
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ZERO, Expr, symbol
from sweep.grid.spec import Grid
from sweep.model.prepared import PreparedModel, prepare
from sweep.model.totals import Totals

Complexes = NDArray[np.complexfloating[Any, Any]]

_NUDGE = 1e-9  # A relative change of state beyond the error of a bifurcation's.


def derivatives_at(grid: Grid, state: Floats) -> "Derivatives":
    """Those among the populations that are present in this state."""
    return _derivatives(prepare(grid), tuple(np.flatnonzero((state != 0) | grid.model.signed)))


@functools.lru_cache(maxsize=64)
def _derivatives(model: PreparedModel, present: tuple[int, ...]) -> "Derivatives":
    return Derivatives(model, present)


class Derivatives:
    """Of (f, g) in (x, z), as formulas, with all but the `present` variables at zero."""

    def __init__(self, model: PreparedModel, present: Sequence[int]) -> None:
        self.model, self.present = model, list(present)
        self.signed = np.array(model.signed)[self.present]
        self.state = [model.species[i] for i in present]
        self.lagged = [delay.name for delay in model.feedback]
        self.variables = [*self.state, *self.lagged]
        zeros = {x: ZERO for x in model.species if x not in self.state}
        rates = forms.restrict(model.rates, zeros)
        self.rates = [rates[i] for i in present]
        self.inflows = [rate for i, rate in enumerate(rates) if i not in present]
        self.signals = forms.restrict([delay.signal for delay in model.feedback], zeros)
        self.jacobian = jacobian([*self.rates, *self.signals], self.variables)
        self.switches = forms.switches([*self.rates, *self.signals, *self.jacobian])
        self.totals = Totals(model.rates, model.state, range(len(model.species)))
        #: By order k: the derivative along k directions, whose entries are the symbols @k_name.
        self.directional = [[*self.rates, *self.signals]]
        for k in range(3):
            direction = {x: symbol(f"@{k}_{x}") for x in self.variables}
            self.directional.append(differentiate(self.directional[-1], direction))


class Expansion:
    """At rows of the axes' values and of the present variables. Every array has the row first.

    Each conserved total is drawn towards that of the start. This moves its eigenvalue from zero,
    and changes nothing at that total.
    """

    def __init__(self, derivatives: Derivatives, points: Floats, states: Floats) -> None:
        self._of, self._rows, model = derivatives, len(points), derivatives.model
        names, n = [*model.axes, *derivatives.state], len(derivatives.state)
        self._values = dict(zip(names, [*points.T, *states.T], strict=True))
        self._values |= zip(derivatives.lagged, self._table(derivatives.signals).T, strict=True)
        table, size = self._table(derivatives.rates + derivatives.jacobian), len(self._of.variables)
        self.rates, whole = table[:, :n], table[:, n:].reshape(-1, size, size)
        self._a, self._b, self._c = whole[:, :n, :n], whole[:, :n, n:], whole[:, n:, :n]
        self._kernels = [(d.kind, self._table([d.first, d.second])) for d in model.feedback]
        if derivatives.totals.members:
            weights = derivatives.totals.weights(self._values, self._rows)
            own = weights[..., derivatives.present]
            excess = np.einsum("rij,rj->ri", own, states)
            excess -= np.einsum("rij,rj->ri", weights, self._table(model.start))
            self.rates = self.rates - np.einsum("rij,ri->rj", own, excess)
            self._a = self._a - own.mT @ own

    def _table(self, formulas: Sequence[Expr]) -> Floats:
        table = np.empty((self._rows, len(formulas)))
        for i, column in enumerate(evaluate(formulas, self._values)):
            table[:, i] = column
        return table

    def is_invaded(self) -> NDArray[np.bool_]:
        """Whether a population that is taken for absent has a positive rate."""
        return np.asarray((self._table(self._of.inflows) > 0).any(axis=1))

    def is_on_a_kink(self) -> NDArray[np.bool_]:
        """Whether a nudge to any one variable takes the formulas to another of their pieces."""
        size = len(self._of.variables)
        factors = 1 + _NUDGE * np.concatenate([np.eye(size), -np.eye(size)])
        nudged = {}
        for x, factor in zip(self._of.variables, factors.T, strict=True):
            at_zero = (abs(self._values[x]) < _NUDGE) & (x not in self._of.model.populations)
            nudged[x] = np.outer(factor, self._values[x]) + np.outer(factor - 1, at_zero)
        kinked = np.zeros(self._rows, bool)
        for side in evaluate(self._of.switches, self._values | nudged):
            kinked |= np.ptp(np.broadcast_to(side, (2 * size, self._rows)), axis=0) != 0
        return kinked

    def _transforms(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """K(s) and K'(s)."""
        pairs = np.empty((2, self._rows, len(self._kernels)), complex)
        for k, (kind, numbers) in enumerate(self._kernels):
            pairs[:, :, k] = _transform(s, kind, numbers[:, 0], numbers[:, 1])
        return pairs[0], pairs[1]

    def characteristic(self, s: Complexes) -> Complexes:
        """s I - A - B K(s) C, which is singular where s is an eigenvalue."""
        delayed = (self._b * self._transforms(s)[0][:, None]) @ self._c
        return s[:, None, None] * np.eye(self._a.shape[1]) - self._a - delayed

    def slope(self, s: Complexes) -> Complexes:
        """The derivative of `characteristic`."""
        return np.eye(self._a.shape[1]) - (self._b * self._transforms(s)[1][:, None]) @ self._c

    def with_past(self, s: Complexes, v: Complexes, terms: Complexes | None = None) -> Complexes:
        """(x, z) for a disturbance v exp(s t) of x, which may be driven by `terms` of (f, g)."""
        signals = np.einsum("rki,ri->rk", self._c, v)
        signals = signals if terms is None else signals + terms[:, v.shape[1] :]
        return np.hstack([v, self._transforms(s)[0] * signals])

    def forcing(self, s: Complexes, terms: Complexes) -> Complexes:
        """What terms of (f, g), times exp(s t), add to the rates."""
        n = self._a.shape[1]
        delayed = self._transforms(s)[0] * terms[:, n:]
        return terms[:, :n] + np.einsum("rik,rk->ri", self._b, delayed)

    def derivative(self, *directions: Complexes) -> Complexes:
        """Of (f, g), along two or three directions in (x, z). Formulas take only real ones."""
        choices = np.array(list(itertools.product((0, 1), repeat=len(directions))))
        values = dict(self._values)
        for k, direction in enumerate(directions):
            parts = np.stack([direction.real, direction.imag])[choices[:, k]]
            values |= {f"@{k}_{x}": parts[..., i] for i, x in enumerate(self._of.variables)}
        columns = evaluate(self._of.directional[len(directions)], values)
        weights = np.array([1, 1j, -1, -1j])[choices.sum(axis=1)]
        shape = len(choices), self._rows
        return np.column_stack([weights @ np.broadcast_to(c, shape) for c in columns])


def _transform(
    s: Complexes, kind: Kernel, first: Floats, second: Floats
) -> tuple[Complexes, Complexes]:
    """A kernel's Laplace transform, and its derivative."""
    if kind == Kernel.UNIFORM:
        middle, half = (first + second) / 2, (second - first) / 2
        u, shift = s * half, np.exp(-s * middle)
        small = abs(u) < 1e-3
        safe = np.where(small, 1, u)
        window = np.where(small, 1 + u**2 / 6 + u**4 / 120, np.sinh(safe) / safe)
        slope = np.where(small, u / 3 + u**3 / 30, (np.cosh(safe) - window) / safe)
        return shift * window, shift * (half * slope - middle * window)
    sharp = np.isinf(second) | (kind == Kernel.DISCRETE)
    shape = np.where(sharp, 1, second)
    u = np.where(sharp, 0, s * first / shape)
    logarithm = np.log1p(2 * u.real + abs(u) ** 2) / 2 + 1j * np.angle(1 + u)
    value = np.exp(np.where(sharp, -s * first, -shape * logarithm))
    return value, np.asarray(-first * value / (1 + u), complex)
