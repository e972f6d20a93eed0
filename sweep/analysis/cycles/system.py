"""The compiled equations of the cycles among some of the species.

Populations are followed as logarithms, which keeps their relative accuracy in any trough. The
species that are absent stay in the system at zero, for the multipliers of their invasion.
"""

import functools
from collections.abc import Sequence

import numpy as np

from kernels.cycles.lap import Floats
from kernels.cycles.mesh import apply
from sweep.analysis.cycles.filters import Variable, expand
from sweep.analysis.cycles.form import Form
from sweep.analysis.forms import restrict, switches
from sweep.compile.native import compile_function
from sweep.formula.calculus import jacobian
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    names,
    node,
    rewrite,
    substitute,
    symbol,
)
from sweep.model.per_capita import per_capita

_Q, _TICKS, _PHASE, _DAMPING, _UNIT = map(symbol, ("@q", "@ticks", "@phase", "@damping", "@unit"))
#: The step in q of a difference, which sees a switch in time move as no derivative does.
_DIFFERENCE = 1e-4


@functools.lru_cache(maxsize=64)
def system_of(form: Form, absent: tuple[int, ...]) -> "System":
    return System(form, absent)


class System:
    """Its functions are those of a `Problem`, whose parameters `parameters` gives.

    The first `present` variables begin with the `species`. An absent species that the equations
    would take below zero is held there, and is left out.
    """

    def __init__(self, form: Form, absent: Sequence[int]) -> None:
        model, self.form = form.model, form
        self.species = [i for i in range(len(model.species)) if i not in absent]
        variables, self._zeros = _variables(form, absent)
        self._present = [v for v in variables if v.name not in self._zeros]
        rates = restrict([v.rate for v in variables], self._zeros)
        self._absent = [
            v
            for v, rate in zip(variables, rates, strict=True)
            if v.name in self._zeros and rate is ZERO
        ]
        self.present, self.n = len(self._present), len(self._present) + len(self._absent)
        self.positive = np.array([v.positive for v in self._present])
        #: The variables whose unit is an e-fold.
        self.relative = np.array([v.positive or v.relative for v in self._present])
        series = [v.series for v in self._present]
        self.series = [np.flatnonzero(np.array(series) == s) for s in dict.fromkeys(series) if s]
        self.rates = self._compile({v.name: v.rate for v in variables}, jump=False)
        self.jumps = [
            self._compile({v.name: symbol(v.name) for v in variables} | dict(e.changes), jump=True)
            for e in (form.calendar.events if form.calendar else ())
        ]

    def parameters(self, origin: Floats, scale: Floats, phase: float, damping: float) -> Floats:
        """`scale` has the unit of each column of an orbit's table."""
        own = scale[: self.present]
        return np.concatenate([(0.0, phase, damping, scale[-1]), own, 1 / own, origin])

    def at_rest(self, point: Floats, state: Floats, time: float = 0.0) -> Floats:
        """The variables after a constant past, given the axes' values and all species."""
        model, y = self.form.model, np.zeros(self.n)
        values = dict(zip([*model.axes, *model.species, TIME], [*point, *state, time], strict=True))
        y[: self.present] = evaluate([v.rest for v in self._present], values)
        own = y[: self.present]
        own[self.positive] = np.log(np.maximum(own[self.positive], 1e-300))
        return y

    def slopes(self, y: Floats, parameters: Floats) -> Floats:
        """The Jacobian among the present variables."""
        values = np.empty(self.n * (self.n + 2))
        apply(self.rates, np.append(y, 0.0), parameters, values)
        return values[self.n :].reshape(self.n, -1)[: self.present, : self.present]

    def _compile(self, formulas: dict[str, Expr], jump: bool) -> int:
        """Of the rates, or of the state after a jump."""
        model, calendar, m = self.form.model, self.form.calendar, self.present
        y = [f"@y{i}" for i in range(self.n)]
        scales, inverses = ([symbol(f"@{name}{i}") for i in range(m)] for name in ("by", "over"))
        parameters = [e.name for e in (_Q, _PHASE, _DAMPING, _UNIT, *scales, *inverses)]
        for series in self.series:  # With one scale, most of their derivatives are one formula.
            for i in series:
                scales[i], inverses[i] = scales[series[0]], inverses[series[0]]
        values, moved = [], {}
        own = restrict([formulas[v.name] for v in self._present], self._zeros)
        for v, e, name, scale, inverse in zip(
            self._present, own, y, scales, inverses, strict=False
        ):
            moved[v.name] = scale * symbol(name)
            if v.positive:
                e = per_capita(e, symbol(v.name))[0]
                e = moved[v.name] + node("log", e) if jump else e
                moved[v.name] = node("exp", moved[v.name])
            values.append(e * inverse)
        absent = [v.name for v in self._absent]
        invasion = restrict(jacobian([formulas[name] for name in absent], absent), self._zeros)
        outputs = [*values, *invasion]
        if calendar:
            outputs = substitute(outputs, {TIME: (_TICKS + _PHASE) * calendar.clock})
            outputs = outputs if jump else [e * calendar.clock for e in outputs]
        outputs = substitute(outputs, moved | {model.axes[self.form.axis]: _UNIT * _Q})
        outputs = rewrite(outputs, _cancel)
        values, invasion, k = outputs[:m], outputs[m:], len(absent)
        slopes, by_q = jacobian(values, y), _by_parameter(values)
        rows = [[*slopes[i * self.n : (i + 1) * self.n], by_q[i]] for i in range(m)]
        rows += [[*[ZERO] * m, *invasion[i * k : (i + 1) * k], ZERO] for i in range(k)]
        outputs = [*values, *[ZERO] * k, *(e for row in rows for e in row)]
        return compile_function([*y, _TICKS.name], [*parameters, *model.axes], outputs).address


def _cancel(e: Expr) -> Expr:
    return e.args[0].args[0] if e.op == "log" and e.args[0].op == "exp" else e


def _by_parameter(values: Sequence[Expr]) -> list[Expr]:
    if not any({_Q.name, _TICKS.name} <= set(names([e])) for e in switches(values)):
        return jacobian(values, [_Q.name])
    above, below = (substitute(values, {_Q.name: _Q + d}) for d in (_DIFFERENCE, -_DIFFERENCE))
    return [(a - b) * (0.5 / _DIFFERENCE) for a, b in zip(above, below, strict=True)]


def _variables(form: Form, absent: Sequence[int]) -> tuple[list[Variable], dict[str, Expr]]:
    """The species and then the delays' variables, and the names of all that is zero."""
    model, idle = form.model, dict.fromkeys(form.zeros, ZERO)
    zeros = idle | {model.species[i]: ZERO for i in absent}
    delayed, filters = {}, []
    for delay, how in zip(model.feedback, form.filters, strict=True):
        vanishes = restrict([delay.signal], zeros)[0] is ZERO
        how = how._replace(positive=how.positive and not vanishes)
        delayed[delay.name], own = expand(delay, how, delay.signal)
        zeros |= {v.name: ZERO for v in own if vanishes}
        filters += own
    rates = _held_to_totals(form, substitute(model.rates, delayed))
    species = zip(model.species, rates, model.signed, strict=True)
    return [*(Variable(x, e, symbol(x), not signed) for x, e, signed in species), *filters], zeros


def _held_to_totals(form: Form, rates: list[Expr]) -> list[Expr]:
    """Each conserved total is drawn towards that of the start. This moves its multiplier from 1,
    and changes nothing at that total."""
    model = form.model
    state = [symbol(x) for x in model.species]
    masses = [ONE if signed else x for x, signed in zip(state, model.signed, strict=True)]
    damping = _DAMPING / form.calendar.clock if form.calendar else _DAMPING
    for weights in form.totals:
        rows = list(zip(weights, state, model.start, masses, strict=True))
        excess = sum((w * (x - start) for w, x, start, _ in rows), ZERO)
        pull = damping * excess / sum((w * w * mass for w, _, _, mass in rows), ZERO)
        rates = [rate - w * pull * mass for rate, (w, _, _, mass) in zip(rates, rows, strict=True)]
    return rates
