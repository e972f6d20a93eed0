"""Events as the kernel takes them: each fires when a formula, its *trigger*, rises."""

import math
from collections.abc import Collection, Sequence

from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    dependents,
    names,
    node,
    substitute,
    symbol,
    walk,
    where,
)
from sweep.formula.operations import Trait, has
from sweep.formula.tables import place
from sweep.grid.spec import Event
from sweep.model.factors import split, vanishes
from sweep.model.forcing import Forcing, Timing

_NOW = symbol(TIME)


def trigger(event: Event) -> Expr:
    """The truth of its condition, or the number of its times that have come."""
    if event.when is not None:
        return node("ne", event.when, 0)
    if event.every is not None and event.first is not None:
        return where(has_begun(event), _beats(event) + 1, 0)
    fixed = sorted({e.value for e in event.at if e.op == "number"} - {math.inf})
    swept = (node("ge", _NOW, e) for e in event.at if e.op != "number")
    return sum(swept, place([-1.0, *fixed], _NOW) if fixed else ZERO)


def _beats(event: Event) -> Expr:
    assert event.every is not None and event.first is not None
    return node("floor", (_NOW - event.first) / event.every)


def has_begun(event: Event) -> Expr:
    """Whether a periodic event's times have set in. A late start changes the model for good."""
    assert event.every is not None and event.first is not None
    is_late = fold_constants([node("gt", event.first, event.every)])[0]
    if event.first is event.every or is_late is ZERO:
        return ONE
    return node("ge", _NOW, where(is_late, event.first, -1))


def with_event_times(forcing: Forcing, events: Sequence[Event]) -> Forcing:
    """A periodic event is a forcing, and one at given times a switch that passes."""
    timing, periods, recurring = dict(forcing.timing), list(forcing.periods), forcing.recurring
    for event in events:
        if event.every is not None:
            timing[_beats(event)] = Timing.PERIODIC
            periods.append(event.every)
        if event.when is None:
            once = trigger(event) if event.every is None else has_begun(event)
            timing |= {e: Timing.STEPPED for e in walk([once]) if _NOW in e.args}
            recurring &= TIME not in names([once])
    timed = forcing.timed or any(event.when is None for event in events)
    periods = list(dict.fromkeys(periods))
    pulses = len(periods) - len(forcing.periods)
    return Forcing(timing, tuple(periods), timed, recurring, forcing.restless, pulses)


def at_its_time(event: Event, value: Expr) -> Expr:
    """A new value with the event's very time for t, which the clock has passed by a rounding."""
    if event.when is not None or TIME not in names([value]):
        return value
    time = _NOW
    if event.every is not None and event.first is not None:
        time = event.first + event.every * _beats(event)
    for given in event.at:
        time = where(node("le", node("abs", _NOW - given), 1e-12 * _NOW), given, time)
    return substitute([value], {TIME: time})[0]


def last_time(events: Sequence[Event], moving: Collection[str]) -> Expr:
    """The latest time at which an event happens or changes for good; 0 if there is none."""
    times = [e for event in events for e in (*event.at, event.first or ZERO)]
    formulas = [e for event in events for e in event.formulas]
    varying = dependents(formulas, moving)
    for e in walk(formulas):
        if has(e, Trait.ORDERS) and _NOW in e.args:
            times += (side for side in e.args if side not in varying)
    last = ZERO
    for time in sorted(dict.fromkeys(times), key=lambda e: e.op != "number"):
        last = node("max", last, where(node("lt", time, math.inf), time, 0))
    return fold_constants([last])[0]


def feeds(events: Sequence[Event], name: str, moving: Collection[str]) -> list[Expr]:
    """The parts of what recurring events set a variable to that are no multiples of itself."""
    recurring = (event for event in events if not event.at)
    rests = (split(e, x, moving)[1] for event in recurring for x, e in event.changes if x == name)
    return [rest for rest in rests if vanishes(rest, moving) is not ONE]
