"""One whole step of a map as formulas: its equations, its noise, its losses and its events."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace

from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    names,
    node,
    substitute,
    symbol,
    where,
)
from sweep.formula.tables import entry, place
from sweep.grid.spec import Event, Grid
from sweep.maps.holding import TINY
from sweep.model.delays import lift_delays
from sweep.model.differences import keep_small_differences
from sweep.model.events import last_time
from sweep.model.forcing import Timing, analyse_forcing
from sweep.model.powers import merge_powers
from sweep.model.prepared import prepare

#: A species' value so many steps ago, from its number and the lag.
Past = Callable[[int, Expr], Expr]

_NOW = symbol(TIME)


class Step:
    """Formulas are in the species, the symbols of `reads` and `normals`, the axes and t.

    `reads` has the symbol for each species' number and lag that a formula made so far looks up.
    """

    def __init__(self, grid: Grid) -> None:
        model, prepared = grid.model, prepare(replace(grid, model=replace(grid.model, noise=())))
        self.species, self.signed, self.history = model.species, model.signed, prepared.history
        self._levels, self._closed = grid.solver.extinction_level, prepared.factors.closed

        def bind(roots: Sequence[Expr]) -> list[Expr]:
            return merge_powers(keep_small_differences(grid.bind(roots)), model.species)

        self._equations, self._noise = bind(model.equations), bind(model.noise)
        self._outputs = bind([*model.outputs.values()])
        self._events = [event.rewritten(bind) for event in model.events]
        #: The time from which the events only repeat themselves.
        self.last_beginning = last_time(self._events, [*model.species, TIME])
        self.reads: dict[tuple[int, Expr], Expr] = {}
        self.normals = [symbol(f"@normal{i}") for i in range(len(self._noise))]
        of_events = [e for event in self._events for e in event.formulas]
        self.forcing = analyse_forcing([*self._equations, *self._outputs, *of_events], self.species)
        timing = self.forcing.timing
        #: Whether a switch in time that does not recur may come at any step.
        self.stepped = any(Timing.STEPPED in kind for kind in timing.values())

    @property
    def periods(self) -> list[Expr]:
        """Those of the forcing and the events; infinite for none."""
        recurring = [(e.first, e.every) for e in self._events if e.first and e.every]
        own = (where(node("lt", first, math.inf), every, math.inf) for first, every in recurring)
        return [*self.forcing.periods, *own]

    def start(self) -> list[Expr]:
        """The state after the events at time 0, as formulas of the axes."""

        def past(i: int, lag: Expr) -> Expr:
            return substitute([self.history[i]], {TIME: -lag})[0]

        state = [self._kept(i, past(i, ZERO), False) for i in range(len(self.species))]
        timed = [event for event in self._events if event.when is None]
        return self._after_events(timed, state, ZERO, past, False)

    def following(self, watchful: bool) -> list[Expr]:
        """The next state. If `watchful`, a population that may have underflowed is NaN."""
        present = [*map(symbol, self.species)]
        state, noise = (self._now(roots) for roots in (self._equations, self._noise))
        for i, x in enumerate(present):
            value, absent = state[i], ZERO if self.signed[i] else node("eq", x, 0)
            # At zero a formula may be 0/0. And noise alone brings nobody back.
            stays = absent * self._closed[i]
            if self._closed[i] is not ONE and not watchful:
                stays += absent * node("ne", value, value)
            if noise and noise[i] is not ZERO:
                nobody = absent * node("le", value, self._levels[i])
                value += where(nobody, 0, noise[i] * self.normals[i])
            state[i] = where(stays, 0, self._kept(i, value, watchful))

        def past(i: int, lag: Expr) -> Expr:
            return self._read(i, node("max", lag - 1, 0))

        return self._after_events(self._events, state, _NOW + 1, past, watchful)

    def observed(self) -> list[Expr]:
        """The outputs, and the sign of the first species less the second."""
        a, b = (symbol(self.species[min(i, len(self.species) - 1)]) for i in (0, 1))
        return [*self._now(self._outputs), node("gt", a, b) - node("lt", a, b)]

    def _read(self, i: int, lag: Expr) -> Expr:
        return self.reads.setdefault((i, lag), symbol(f"@past{len(self.reads)}"))

    def _now(self, roots: Sequence[Expr]) -> list[Expr]:
        return self._at(roots, [*map(symbol, self.species)], _NOW, self._read)

    def _at(
        self, roots: Sequence[Expr], state: Sequence[Expr], time: Expr, past: Past
    ) -> list[Expr]:
        """The formulas at a state and a time, with each delay as a formula of past values."""
        formulas, delays = lift_delays(roots)
        values = {**dict(zip(self.species, state, strict=True)), TIME: time}
        for delay in delays:
            lag, used = _whole(delay.first), set(names([delay.signal]))
            instant = fold_constants([node("eq", lag, 0)])[0]
            then = {
                x: where(instant, state[i], past(i, lag))
                for i, x in enumerate(self.species)
                if x in used
            }
            values[delay.name] = substitute([delay.signal], {**then, TIME: time - lag})[0]
        return substitute(formulas, values)

    def _kept(self, i: int, value: Expr, watchful: bool) -> Expr:
        """Zero for a population at or below its level."""
        if self.signed[i]:
            return value
        if watchful and self._levels[i] < TINY:
            return where(node("lt", value, TINY), where(node("lt", value, 0), 0, math.nan), value)
        return where(node("le", value, self._levels[i]), 0, value)

    def _after_events(
        self, events: Sequence[Event], state: list[Expr], time: Expr, past: Past, watchful: bool
    ) -> list[Expr]:
        for event in events:
            if event.when is None:
                happens = _is_due(event, time)
            else:
                before, now = self._now([event.when]), self._at([event.when], state, time, past)
                happens = node("eq", before[0], 0) * node("ne", now[0], 0)
            values = self._at([e for _, e in event.changes], state, time, past)
            state = list(state)
            for (name, _), value in zip(event.changes, values, strict=True):
                i = self.species.index(name)
                state[i] = where(happens, self._kept(i, value, watchful), state[i])
        return state


def _whole(time: Expr) -> Expr:
    return fold_constants([node("floor", time + 0.5)])[0]


def _is_due(event: Event, time: Expr) -> Expr:
    if event.every and event.first:
        since = time - _whole(event.first)
        return where(
            node("ge", since, 0), node("eq", node("mod", since, _whole(event.every)), 0), 0
        )
    times = [*map(_whole, event.at)]
    fixed = sorted({e.value for e in times if e.op == "number" and e.value < math.inf})
    if len(fixed) > 1:
        times = [entry(fixed, place(fixed, time)), *(e for e in times if e.op != "number")]
    return functools.reduce(operator.add, (node("eq", time, e) for e in times))
