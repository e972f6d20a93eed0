"""What the equations of a line's cycles look like, as far as that hangs on the line's numbers."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.codes import Kernel
from kernels.cycles.lap import Floats
from sweep.analysis.cycles.filters import Filter
from sweep.analysis.cycles.line import Line
from sweep.analysis.forms import is_smooth, restrict, switches
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import TIME, ZERO, Expr, dependents, names
from sweep.formula.operations import Trait, has
from sweep.grid.spec import Event
from sweep.model.delays import Delay
from sweep.model.forcing import Forcing, analyse_forcing, common_period
from sweep.model.prepared import PreparedModel, prepare
from sweep.model.totals import Totals

#: Beyond so many species, or this gamma shape, a lap would take too long.
_MOST_SPECIES, _LARGEST_SHAPE, _MOST_SERIES = 40, 40, 4
#: The places on a line at which its numbers are looked at.
_SHARES = np.linspace(0.01, 0.99, 5)
#: A step's length, in forcing periods: with a smooth forcing, and at least and at most with pulses.
_SMOOTH, _BRIEFEST, _PULSED = 1 / 4, 1 / 2048, 1 / 32


class Unfit(Exception):
    """The line's cycles cannot be had from smooth ordinary equations."""


class Calendar(NamedTuple):
    """Time is counted in units of `clock`, and all repeats after `period` of them.

    Each of the `events` has its first time and its interval in `times`.
    """

    clock: Expr
    period: float
    longest_step: float
    events: tuple[Event, ...]
    times: tuple[tuple[float, float], ...]


class Form(NamedTuple):
    """`zeros` are the other axes that are zero, and `totals` the weights of each conserved sum."""

    model: PreparedModel
    axis: int
    zeros: tuple[str, ...]
    filters: tuple[Filter, ...]
    totals: tuple[tuple[float, ...], ...]
    calendar: Calendar | None


def form_of(line: Line, terms: int) -> Form:
    """With so many terms for the past of each lag."""
    grid, model, points = line.grid, prepare(line.grid), line.points(line.place(_SHARES))
    values = dict(zip(model.axes, points.T, strict=True))
    zeros = tuple(name for name, v in values.items() if name != grid.along and not v.any())
    formulas, forcing, totals = _look_at(model, zeros)
    of_state = dependents(formulas, model.state)
    jumps = any(has(e, Trait.JUMPS) and e.args[0] in of_state for e in of_state)
    compares = any(has(e, Trait.COMPARES) for e in of_state)
    if jumps or compares or not forcing.recurring or len(model.species) > _MOST_SPECIES:
        raise Unfit
    filters = tuple(_filter(model, delay, values, terms) for delay in model.feedback)
    events = [event for event in model.events if not event.at]
    series = sum(how.lag + how.window for how in filters)
    if series > _MOST_SERIES or any(e.when or series for e in events) or _looks_back(model):
        raise Unfit
    weights = _constant(totals.weights(values, len(points))) if totals.members else np.zeros((0, 0))
    if weights.any() and model.events:
        raise Unfit
    calendar = _calendar(formulas, forcing, events, values)
    conserved = tuple(map(tuple, weights[weights.any(axis=1)].tolist()))
    return Form(model, line.axis, zeros, filters, conserved, calendar)


@functools.lru_cache(maxsize=32)
def _look_at(model: PreparedModel, zeros: tuple[str, ...]) -> tuple[list[Expr], Forcing, Totals]:
    signals = [delay.signal for delay in model.feedback]
    formulas = restrict([*model.rates, *signals], dict.fromkeys(zeros, ZERO))
    n = len(model.species)
    totals = Totals(formulas[:n], model.moving, range(n))
    return formulas, analyse_forcing(formulas, model.state), totals


def _looks_back(model: PreparedModel) -> bool:
    """Whether an event has a delay."""
    read = names(e for event in model.events for e in event.formulas)
    return any(delay.name in read for delay in model.delays)


def _table(formulas: Sequence[Expr], values: dict[str, Floats]) -> Floats:
    """(place, formula)."""
    table = np.empty((len(_SHARES), len(formulas)))
    for i, column in enumerate(evaluate(formulas, values)):
        table[:, i] = column
    return table


def _constant(table: Floats) -> Floats:
    if not np.allclose(table, table[0], rtol=1e-10, atol=0):
        raise Unfit
    return np.asarray(table[0])


def _filter(model: PreparedModel, delay: Delay, values: dict[str, Floats], terms: int) -> Filter:
    first, second = _table([delay.first, delay.second], values).T
    if not (np.isfinite(first) & (first >= 0) & (second >= 0)).all():
        raise Unfit
    # A signal that turns negative after all ends its branch as unknown.
    sizes = 10 ** np.random.default_rng(0).uniform(-9, 9, (len(model.species), 256, 1))
    sizes[np.array(model.signed), ::2] *= -1
    state = dict(zip(model.species, sizes, strict=True)) | {TIME: np.arange(256.0)[:, None]}
    signal = evaluate([delay.signal], values | state)[0]
    positive = bool((signal >= 0).all() and signal.any())
    if delay.kind == Kernel.GAMMA and np.isfinite(second).any() and first.any():
        if not 1 <= (shape := float(_constant(second))) <= _LARGEST_SHAPE:
            raise Unfit
        return Filter(shape=shape, positive=positive)
    window = delay.kind == Kernel.UNIFORM and bool((second > first).any())
    return Filter(0.0, terms, bool(first.any()), window, positive and is_smooth([delay.signal]))


def _calendar(
    formulas: Sequence[Expr], forcing: Forcing, events: Sequence[Event], values: dict[str, Floats]
) -> Calendar | None:
    timing = [e for event in events for e in (event.first, event.every) if e]
    changes = [e for event in events for _, e in event.changes]
    if changes and analyse_forcing(changes, ()).timed:
        raise Unfit
    clocks = [*forcing.periods, *timing[1::2]]
    periods = _table(clocks, values)
    if not (finite := np.flatnonzero(np.isfinite(periods).all(axis=0))).size:
        return None
    unit = periods[:, finite[:1]]
    common, lacking = common_period(_constant(periods[:, finite] / unit)[None])
    if lacking[0] or not (periods > 0).all():
        raise Unfit
    times = _constant(_table(timing, values) / unit).reshape(-1, 2)
    shortest = float((periods / unit).min())
    step = _longest_step(formulas, values, shortest * unit[:, 0]) * shortest
    pairs = tuple((first, every) for first, every in times.tolist())
    return Calendar(clocks[finite[0]], float(common[0]), step, tuple(events), pairs)


def _longest_step(formulas: Sequence[Expr], values: dict[str, Floats], period: Floats) -> float:
    """In periods. No step may pass over a brief season unawares."""
    timed = dependents(formulas, [TIME])
    rules = [e for e in switches(formulas) if e in dependents([e], [TIME])]
    if not rules:
        pulses = any(has(e, Trait.PULSE) and e.args[0] in timed for e in timed if e.args)
        return _PULSED if pulses else _SMOOTH
    times = np.arange(0, 2, _BRIEFEST)[:, None] * period
    modes = np.broadcast_arrays(times, *evaluate(rules, values | {TIME: times}))[1:]
    changes = (np.diff(modes, axis=1) != 0).any(axis=0)
    gaps = [np.diff(np.flatnonzero(column)) for column in changes.T]
    return min(_PULSED, _BRIEFEST * min(gap[gap > 1].min(initial=2048) for gap in gaps))
