"""Replace a model's jumps by *modes*: symbols that the kernel holds fixed within a step.

What is left is smooth. A switch in time changes its mode at a time that kernels.flow.clock finds
ahead, a switch on the state when its guard crosses zero (kernels.flow.guards). *Landmarks* are
modes that nothing uses: they make steps land where a smooth pulse in time would peak.
"""

import functools
import math
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.formula.calculus import differentiate, enclose, jacobian
from sweep.formula.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    dependents,
    lift,
    node,
    rewrite,
    substitute,
    symbol,
    walk,
    where,
)
from sweep.formula.operations import Trait, has, is_kink, operation_of
from sweep.formula.tables import ENTRY, PLACE, entry
from sweep.model.forcing import Timing

PAST, REACH = symbol("@past"), symbol("@reach")
SLIDING_BAND = 1e-6  # How far from its guard, relatively, a sliding state may drift.
MOST_KINKS = 4  # With more, following each would cost more than the error control's retries.
_GENTLE = ("sin", "cos", "mul")


@dataclass
class Tick:
    """A switch in time: `mode` holds the value of `rule`, a floor, a comparison or a lookup."""

    mode: Expr
    rule: Expr
    jumps: bool = False
    recurs: bool = True
    before_zero: bool = False
    after_zero: bool = False


@dataclass
class Guard:
    """A switch on the state: `mode` is 1 where `value` is positive."""

    mode: Expr
    sliding: Expr
    value: Expr
    jumps: bool = False  # A mere kink is located too, but nothing can slide on it.
    at_tie: float = 0.0  # The mode that makes its comparison right where the value is zero.

    @property
    def twin(self) -> Expr:
        """The mode, for a comparison that needs the other one at a tie: x < 0 beside x > 0."""
        return node("add", self.mode, 0)


class Switches:
    def __init__(self, state: Collection[str], timing: Mapping[Expr, Timing]) -> None:
        self._state, self._timing = state, timing
        self._ticks: dict[Expr, Tick] = {}
        self._guards: dict[tuple[Expr, Expr], Guard] = {}

    @property
    def guards(self) -> list[Guard]:
        return list(self._guards.values())

    @property
    def ticks(self) -> list[Tick]:
        """Those that make something jump come first."""
        return sorted(self._ticks.values(), key=lambda tick: not tick.jumps)

    def freeze(self, roots: Sequence[Expr], past: bool = False, apart: bool = False) -> list[Expr]:
        """The expressions with modes for their switches. `past` ones apply before time 0.

        With `apart`, x < a has a guard of its own beside x > a, so that both are right at a tie.
        """
        of_state = dependents(roots, self._state)
        follow_kinks = sum(map(is_kink, of_state)) <= MOST_KINKS
        new: dict[Expr, Expr] = {}
        timed, sharpened = {symbol(TIME)}, _sharpened(roots)
        for e in walk(roots):
            frozen = node(e.op, *(new[a] for a in e.args)) if e.args else e
            if e in of_state:
                if has(e, Trait.ORDERS):
                    frozen = self._guarded(frozen, jumps=True, apart=apart)
                elif follow_kinks and (choice := operation_of(e).choice):
                    condition, a, b = choice(*frozen.args)
                    frozen = where(self._guarded(condition, jumps=False), a, b)
            elif any(a in timed for a in frozen.args):
                kind = self._timing.get(e, Timing.PERIODIC)
                if not (
                    e.op in _GENTLE and kind == Timing.PERIODIC and not past and e not in sharpened
                ):
                    frozen = self._ticked(frozen, timed, kind == Timing.PERIODIC, past)
                timed |= dependents([frozen], [TIME])
            elif e.op.startswith(ENTRY) and (row := self._tick_of(frozen.args[0])):
                frozen = self._tick(frozen, True, row.recurs, past)  # No step has to look it up.
            new[e] = frozen
        return [new[root] for root in roots]

    def _guarded(self, e: Expr, jumps: bool, apart: bool = False) -> Expr:
        a, b = e.args if e.op in ("gt", "le") else e.args[::-1]
        holds = e.op in ("gt", "lt")  # Whether e says a > b, or else denies it.
        if reverse := (b, a) in self._guards and not apart:
            a, b, holds = b, a, not holds
        k = len(self._guards)
        guard = self._guards.setdefault((a, b), Guard(symbol(f"@g{k}"), symbol(f"@s{k}"), a - b))
        if jumps and not guard.jumps:
            guard.jumps, guard.at_tie = True, float(reverse)
        mode = guard.twin if jumps and guard.at_tie != reverse else guard.mode
        return mode if holds else 1 - mode

    def _tick_of(self, mode: Expr) -> Tick | None:
        return next((tick for tick in self._ticks.values() if tick.mode is mode), None)

    def _tick(self, rule: Expr, jumps: bool, recurs: bool, past: bool) -> Expr:
        found = self._ticks.setdefault(rule, Tick(symbol(f"@t{len(self._ticks)}"), rule))
        found.jumps |= jumps
        found.recurs &= recurs
        found.before_zero |= past
        found.after_zero |= not past
        return found.mode

    def _ticked(self, e: Expr, timed: Collection[Expr], recurs: bool, past: bool) -> Expr:
        def tick(rule: Expr, jumps: bool = True) -> Expr:
            return self._tick(rule, jumps, recurs, past)

        a, b, operation = e.args[0], e.args[-1], operation_of(e)
        if has(e, Trait.ORDERS) or e.op == "floor" or e.op.startswith(PLACE):
            return tick(e)
        if e.op == "mod":
            return a - b * tick(node("floor", a / b))
        if operation.choice:
            condition, a, b = operation.choice(*e.args)
            return where(tick(condition), a, b)
        if operation.period:
            tick(node("floor", a * (2 / math.pi)), jumps=False)
        elif a in timed and (has(e, Trait.PULSE) or (e.op == "mul" and b in timed)):
            tick(node("gt", a, 0), jumps=False)
        return e

    def clock(self) -> tuple[list[Expr], list[Expr]]:
        """The function of REACH that kernels.flow.clock reads.

        First how long the modes surely last, up to REACH, and whether they are out of date: each
        for all switches and for those that do not recur. Then the modes at time t.
        """
        fresh: dict[str, Expr] = {}
        for tick in self._ticks.values():  # Inner switches were made first.
            fresh[tick.mode.name] = substitute([tick.rule], fresh)[0]
        spans, stale = [[lift(math.inf)], [lift(math.inf)]], [[ZERO], [ZERO]]
        for tick in self._ticks.values():
            applies = where(PAST, float(tick.before_zero), float(tick.after_zero))
            now = fresh[tick.mode.name]
            changed = node("ne", now, tick.mode) * node("eq", now, now)
            for which in (0,) if tick.recurs else (0, 1):
                spans[which].append(where(applies, _span(tick), math.inf))
                stale[which].append(where(applies, changed, 0))
        outputs = [*(_fold("min", s) for s in spans), *(_fold("max", s) for s in stale)]
        return outputs, [fresh[tick.mode.name] for tick in self.ticks]

    def speeds(self, flow: Mapping[str, Expr]) -> list[tuple[Expr, Expr]]:
        """How fast each guard changes under the flow, below it and above it."""
        speeds = differentiate([guard.value for guard in self.guards], {**flow, TIME: ONE})
        sides = _Sides(speeds, self.guards)
        return [
            sides.of([speed], guard)[0] if guard.jumps else (ZERO, ZERO)
            for speed, guard in zip(speeds, self.guards, strict=True)
        ]

    def slide(self, roots: Sequence[Expr], speeds: Sequence[tuple[Expr, Expr]]) -> list[Expr]:
        """Add Filippov's mixture for each guard that the state slides on; its mode is 0 then."""
        mixed, sides = list(roots), _Sides(roots, self.guards)
        for guard, (below, above) in zip(self.guards, speeds, strict=True):
            if not guard.jumps:
                continue
            share = where(node("gt", below, above), below / (below - above), 0)
            for i, (off, on) in enumerate(sides.of(roots, guard)):
                if on is not off:
                    mixed[i] += node("rarely", guard.sliding, share * (on - off), 0)
        return self._break_ties(mixed)

    def _break_ties(self, roots: Sequence[Expr]) -> list[Expr]:
        """Make each twin right where the state rests on its guard, as in sign(0)."""
        guards, new = {guard.twin: guard for guard in self.guards}, dict[Expr, Expr]()

        def rule(e: Expr) -> Expr:
            if e in guards and e not in new:
                guard = guards[e]
                tie = node("eq", rewrite([guard.value], rule)[0], 0) * (1 - guard.sliding)
                new[e] = where(tie, 1 - guard.at_tie, guard.mode)
            return new.get(e, e)

        return rewrite(roots, rule) if guards else list(roots)

    def report(self, speeds: Sequence[tuple[Expr, Expr]], species: Sequence[str]) -> list[Expr]:
        """The five values of each guard that kernels.flow.guards reads, kind by kind."""
        rows = []
        for guard, (below, above) in zip(self.guards, speeds, strict=True):
            slopes = zip(jacobian([guard.value], species), species, strict=True)
            size = sum((node("abs", d * symbol(x)) for d, x in slopes if d is not ZERO), ZERO)
            leash = SLIDING_BAND * size - node("abs", guard.value)
            held = _fold("min", [below, -above, leash])
            margin = where(guard.sliding, held, where(guard.mode, guard.value, -guard.value))
            rows.append((margin, guard.value, below, above, size))
        return [row[part] for part in range(5) for row in rows]


def _sharpened(roots: Sequence[Expr]) -> set[Expr]:
    """The parts of the formulas that a function might turn into a brief pulse. A wave that is only
    added and multiplied needs no landmarks: the bound on the step is enough."""
    arguments = []
    for e in walk(roots):
        low_power = e.op == "pow" and e.args[1].op == "number" and e.args[1].value in (1, 2, 3, 4)
        if e.op == "div":
            arguments.append(e.args[1])
        elif e.op not in ("add", "sub", "neg", "mul", "where") and not low_power:
            arguments += e.args
    return set(walk(arguments))


def _fold(op: str, items: Sequence[Expr]) -> Expr:
    return functools.reduce(lambda a, b: node(op, a, b), items)


class _Sides:
    """Formulas with one guard's mode off and on. Only the nodes that read it are visited, as a
    community may have a guard for each species."""

    def __init__(self, roots: Sequence[Expr], guards: Sequence[Guard]) -> None:
        self._read = {guard.mode: 1 << k for k, guard in enumerate(guards)}  # A bit for each.
        for e in walk(roots) if guards else ():
            if e.args:
                self._read[e] = functools.reduce(
                    operator.or_, (self._read.get(a, 0) for a in e.args)
                )

    def of(self, roots: Sequence[Expr], guard: Guard) -> list[tuple[Expr, Expr]]:
        def reads(e: Expr) -> bool:
            return bool(self._read.get(e, 0) & self._read[guard.mode])

        off, on = {guard.mode: ZERO}, {guard.mode: ONE}
        for e in walk(filter(reads, roots), reads):
            for new in (off, on) if e.args and reads(e) else ():
                new[e] = node(e.op, *(new.get(a, a) for a in e.args))
        return [(off.get(root, root), on.get(root, root)) for root in roots]


def _span(tick: Tick) -> Expr:
    """A time for which the tick's mode lasts: its margin over the fastest that this can shrink."""
    a, b = tick.rule.args[0], tick.rule.args[-1]
    knots = operation_of(tick.rule).table
    if tick.rule.op.startswith(ENTRY):  # It changes only with its place.
        return lift(math.inf)
    if knots is not None:
        ends = np.concatenate([[-math.inf], knots[1:], [math.inf]])
        margins = [a - entry(ends, tick.mode), entry(ends, tick.mode + 1) - a]
    elif tick.rule.op == "floor":
        margins = [a - tick.mode, tick.mode + 1 - a]
    else:
        margins = [(2 * tick.mode - 1) * (a - b if tick.rule.op in ("gt", "ge") else b - a)]
    now = symbol(TIME)
    slopes = enclose(differentiate(margins, {TIME: ONE}), TIME, (now, now + REACH))
    spans = [
        where(node("ge", lowest, 0) + node("ne", margin, margin), math.inf, margin / -lowest)
        for margin, (lowest, _) in zip(margins, slopes, strict=True)
    ]
    return _fold("min", spans)
