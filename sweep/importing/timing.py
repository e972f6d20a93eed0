"""Give times to the events whose conditions are of the time alone, and drop the clocks.

Other formats know only conditions. With `at` and `every` no step can miss an event, and a periodic
one counts as a forcing. Which form a condition has is decided at the file's own parameters.
"""

import math
from functools import partial, reduce

from sweep.formula.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    names,
    node,
    number,
    rewrite,
    substitute,
    symbol,
    walk,
)
from sweep.importing.draft import Draft, Jump, mentions
from sweep.importing.linear import Linear, linear

_PI, _NOTHING = number(math.pi), 1e-100
# The angles at which a wave rises and falls through zero.
_WAVES = {"sin": (ZERO, _PI), "cos": (node("mul", 1.5, _PI), node("mul", 0.5, _PI))}

Timing = dict[str, Expr]


def timing_of(draft: Draft, condition: Expr) -> Timing:
    """The times after the start at which the condition turns true; failing that, itself."""
    constants = draft.constants()
    [e] = draft.unfolded([condition], constants)
    switches, moving = _factors(e, constants)
    if switches and len(moving) == 1 and "at" in (timing := timing_of(draft, moving[0])):
        return {"at": node("where", reduce(partial(node, "and"), switches), timing["at"], math.inf)}
    if e.op in ("lt", "le", "gt", "ge", "eq") and constants.issuperset({*names([e])} - {TIME}):
        above, below = e.args[::-1] if e.op in ("lt", "le") else e.args
        if e.op == "eq" and TIME not in names([above]):
            above, below = below, above
        if found := _once(draft, above, below, e.op) or _periodic(draft, above, below, e.op):
            return found
    steady = constants | {x for x, rate in draft.rates.items() if rate is ZERO}
    return {"when": rewrite([condition], partial(_as_order, constants, steady))[0]}


def _factors(condition: Expr, constants: set[str]) -> tuple[list[Expr], list[Expr]]:
    """The parts that `and` joins: those of parameters alone, and the others."""
    parts: dict[Expr, None] = {}
    pending = [condition]
    while pending:
        if (e := pending.pop()) not in parts:
            parts[e] = None
            pending += e.args[::-1] if e.op == "and" else ()
    moving = [e for e in parts if e.op != "and" and not constants.issuperset(names([e]))]
    return [e for e in parts if e.op != "and" and e not in moving], moving


def _as_order(constants: set[str], steady: set[str], e: Expr) -> Expr:
    """A grid refuses == of a variable, but one that only jumps does rest at a value."""
    used = set(mentions([e])) if e.op in ("eq", "ne") else set()
    if used <= constants or not used <= steady:
        return e
    return node("lt" if e.op == "eq" else "gt", node("abs", e.args[0] - e.args[1]), _NOTHING)


def _value(draft: Draft, formula: Expr) -> float:
    value = draft.value(formula)
    return math.nan if value is None else value


def _clock(draft: Draft, formula: Expr) -> Linear | None:
    """The formula, if it rises evenly with the time."""
    found = linear(formula, [TIME])
    return found if found and _value(draft, found.slopes.get(TIME, ZERO)) > 0 else None


def _once(draft: Draft, above: Expr, below: Expr, op: str) -> Timing:
    if not (clock := _clock(draft, above)):
        return {}
    time = (below - clock.rest) / clock.slopes[TIME]
    value = _value(draft, time)
    return {"at": time} if value > 0 or (value == 0 and op in ("lt", "gt")) else {}


def _periodic(draft: Draft, above: Expr, below: Expr, op: str) -> Timing:
    rises = TIME in names([above])
    wave, level = (above, below) if rises else (below, above)
    if wave.op == "mod" and 0 < _value(draft, level) < _value(draft, wave.args[1]):
        period, angle = wave.args[1], level if rises else ZERO
    elif wave.op == "mod" and level is ZERO and op == "eq":
        period, angle = wave.args[1], ZERO
    elif wave.op in _WAVES and level is ZERO and op != "eq":
        period, angle = node("mul", 2, _PI), _WAVES[wave.op][not rises]
    else:
        return {}
    if not (clock := _clock(draft, wave.args[0])) or not _value(draft, period) > 0:
        return {}
    every, first = period / clock.slopes[TIME], (angle - clock.rest) / clock.slopes[TIME]
    if first is ZERO:
        return {"every": every}
    if not 0 < _value(draft, first) <= _value(draft, every):
        first = every - node("mod", -first, every)
    return {"every": every, "first": first}


def drop_clocks(draft: Draft) -> None:
    """Make a term of a variable that only tells the time, and would keep any run from settling."""
    formulas = [*draft.formulas(), *draft.definitions.values()]
    delayed = names(draft.unfolded([e for e in walk(formulas) if e.op == "delay"]))
    kept = {*delayed, *draft.noise, *(x for event in draft.events.values() for x in event.changes)}
    used = set(mentions(formulas)) - kept
    clocks = [x for x, rate in draft.rates.items() if rate is ONE and x in used]
    if not clocks or draft.discrete:
        return
    for name in clocks[: len(draft.rates) - 1]:
        del draft.rates[name]
        [start] = substitute([draft.starts.pop(name)], {TIME: ZERO})
        draft.definitions[name] = start + symbol(TIME)
        draft.note(f"{name} only told the time, and is now a term.")
    for event in draft.events.values():
        if "when" in event.timing:
            event.timing = timing_of(draft, event.timing["when"])


def drop_counters(draft: Draft) -> None:
    """Make `every` of an event that waits for the time in a variable, which it then moves on.

    Such a variable grows for ever, and would keep any run from settling.
    """
    for name, event in draft.events.items():
        when = event.timing.get("when", ZERO)
        if when.op not in ("lt", "le", "gt", "ge"):
            continue
        constants = draft.constants()
        sides = draft.unfolded(when.args[::-1] if when.op in ("lt", "le") else when.args, constants)
        counter = sides[1].name
        if sides[0].name != TIME or draft.rates.get(counter) is not ZERO:
            continue
        [moved] = draft.unfolded([event.changes.get(counter, ZERO)], constants)
        step = linear(moved, [counter, TIME])
        first, rest = (
            draft.starts[counter],
            {x: e for x, e in event.changes.items() if x != counter},
        )
        if (
            step
            and rest
            and [*step.slopes.values()] == [ONE]
            and min(_value(draft, step.rest), _value(draft, first)) > 0
            and not math.isnan(_value(draft, step.rest + first))
            and not _used_beside(draft, counter, name, [*rest.values()])
        ):
            draft.events[name] = Jump({"every": step.rest, "first": first}, rest)
            del draft.rates[counter], draft.starts[counter]
            draft.settings.discard(counter)
            draft.note(f"{counter} only kept the time of the next {name}, which now has a period.")


def _used_beside(draft: Draft, variable: str, event: str, formulas: list[Expr]) -> bool:
    tables = [draft.rates, draft.outputs, draft.noise, draft.definitions]
    for name, other in draft.events.items():
        if name != event:
            tables += [other.timing, other.changes, {x: symbol(x) for x in other.changes}]
    return variable in mentions([*formulas, *(e for table in tables for e in table.values())])
