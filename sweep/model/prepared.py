"""A grid's model with its parameters bound and its delays lifted, and what follows from that."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import ONE, TIME, ZERO, Expr, dependents, names, substitute, walk
from sweep.grid.spec import Event, Grid
from sweep.model.delays import Delay, lift_delays
from sweep.model.differences import keep_small_differences
from sweep.model.events import feeds, has_begun, trigger, with_event_times
from sweep.model.factors import is_singular, split, vanishes
from sweep.model.forcing import Forcing, Timing, analyse_forcing
from sweep.model.inflows import Inflows, trace_inflows
from sweep.model.powers import merge_powers
from sweep.model.switches import Switches

_KEPT = 16
_prepared: dict[tuple[object, ...], "PreparedModel"] = {}
_preparing = threading.Lock()


@dataclass(frozen=True)
class Factors:
    """For each species. Where `closed` holds, its rate is the species times its `growth`."""

    growth: tuple[Expr, ...]
    closed: tuple[Expr, ...]
    recruited: tuple[bool, ...]  # Whether it has an inflow through a delay.


@dataclass(frozen=True)
class Smooth:
    """A model's formulas with the modes of `switches` in place of its jumps and kinks."""

    switches: Switches
    rates: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    delays: tuple[Delay, ...]
    growth: tuple[Expr, ...]
    pasts: tuple[Expr, ...]
    noise: tuple[Expr, ...]
    triggers: tuple[Expr, ...]
    frequencies: tuple[Expr, ...]  # Of each event that recurs whatever the state; else zero.


class PreparedModel:
    """Formulas are in the species, the delays' symbols, the axes and t.

    Each property is worked out when first read. A *condition* is a formula of the axes that is not
    zero in the cells in which it holds.
    """

    def __init__(self, grid: Grid) -> None:
        model, n = grid.model, len(grid.model.species)
        self.species, self.signed, self.axes = model.species, model.signed, grid.dims
        given = [*model.equations, *model.outputs.values(), *model.noise]
        given += [e for event in model.events for e in event.formulas]
        bound = merge_powers(keep_small_differences(grid.bind(given)), model.species)
        formulas, delays = lift_delays(bound)
        new = dict(zip(given, formulas, strict=True))
        self.rates, self.noise = tuple(formulas[:n]), tuple(new[e] for e in model.noise)
        self.outputs = tuple(new[e] for e in model.outputs.values())
        self.events = tuple(e.rewritten(lambda some: [new[f] for f in some]) for e in model.events)
        self.delays = tuple(delays)
        self.signals = tuple(delay.signal for delay in delays)
        self.history = tuple(fold_constants(grid.initial))  #: each species up to time 0
        self.start = tuple(substitute(self.history, {TIME: ZERO}))
        self.populations = tuple(x for x, s in zip(self.species, self.signed, strict=True) if not s)
        self.state = (*self.species, *(delay.name for delay in delays))
        self.moving = (*self.state, TIME)
        self.is_large = model.is_large

    @cached_property
    def feedback(self) -> tuple[Delay, ...]:
        """The delays in the rates, without those that only outputs have."""
        used = set(names(self.rates))
        return tuple(delay for delay in self.delays if delay.name in used)

    @cached_property
    def pasts(self) -> tuple[Expr, ...]:
        """Each delay's signal before time 0."""
        history = dict(zip(self.species, self.history, strict=True))
        return tuple(fold_constants(substitute(self.signals, history)))

    @cached_property
    def _parts(self) -> dict[str, tuple[Expr, Expr]]:
        """(g, b) with rate = x g + b, for each population x."""
        rates = dict(zip(self.species, self.rates, strict=True))
        return {x: split(rates[x], x, self.moving) for x in self.populations}

    @cached_property
    def inflows(self) -> Inflows:
        signals = {delay.name: delay.signal for delay in self.delays}
        inflows = trace_inflows(self.species, self.rates, self._parts, signals, self.moving)
        if not self.events:
            return inflows
        # Events can pass any population on to any other.
        read = set(names([*self._of_events, *self.signals]))
        inert = tuple(i and x not in read for i, x in zip(inflows.inert, self.species, strict=True))
        return replace(inflows, followed=tuple(not s for s in self.signed), inert=inert)

    @cached_property
    def _of_events(self) -> list[Expr]:
        """The new values and the conditions."""
        return [e for v in self.events for e in (*dict(v.changes).values(), v.when or ZERO)]

    @cached_property
    def restocked(self) -> tuple[bool, ...]:
        """For each species, whether recurring events may empty it for a while, or bring it back."""
        changed = {x for event in self.events if not event.at for x, _ in event.changes}
        return tuple(
            x in changed and not signed and (closed is not ONE or bool(self._fed_by_events(x)))
            for x, signed, closed in zip(
                self.species, self.signed, self.factors.closed, strict=True
            )
        )

    def _fed_by_events(self, name: str) -> list[Expr]:
        return feeds(self.events, name, self.moving)

    @cached_property
    def restockers(self) -> dict[int, list[int] | None]:
        """For each restocked species, the populations without all of which nothing can feed it;
        None if it is fed from outside."""
        found: dict[int, list[int] | None] = {}
        signals = {delay.name: delay.signal for delay in self.delays}
        for i, x in enumerate(self.species):
            if self.restocked[i]:
                inflows = substitute([self._parts[x][1], *self._fed_by_events(x)], signals)
                inner = all(vanishes(e, self.moving, self.populations) is ONE for e in inflows)
                read = set(names(inflows)).intersection(self.populations)
                found[i] = [j for j, y in enumerate(self.species) if y in read] if inner else None
        return found

    @cached_property
    def proportional_noise(self) -> tuple[Expr, ...]:
        """For each species, the condition that it is a population and a factor of its noise."""
        noise = self.noise or (ZERO,) * len(self.species)
        return tuple(
            ZERO if signed else vanishes(split(g, x, self.moving)[1], self.moving)
            for x, signed, g in zip(self.species, self.signed, noise, strict=True)
        )

    @cached_property
    def factors(self) -> Factors:
        growth, closed, recruited = [], [], []
        delayed = dependents((b for _, b in self._parts.values()), (d.name for d in self.delays))
        for x, proportional in zip(self.species, self.proportional_noise, strict=True):
            g, rest = self._parts.get(x, (ZERO, ONE))
            closed.append(vanishes(rest, self.moving) * proportional)
            recruited.append(rest in delayed)
            growth.append(ZERO if closed[-1] is ZERO else g)
        return Factors(tuple(growth), tuple(closed), tuple(recruited))

    @cached_property
    def fading(self) -> tuple[Expr, ...]:
        """For each delay, the condition that its signal tends to zero with the populations."""
        return tuple(vanishes(signal, self.moving, self.populations) for signal in self.signals)

    @cached_property
    def singular(self) -> Expr:
        """The condition that a rate or a signal has a pole where all populations are zero."""
        faded = {d.name: f for d, f in zip(self.delays, self.fading, strict=True)}
        return is_singular([*self.rates, *self.signals], self.moving, self.populations, faded)

    @cached_property
    def forcing(self) -> Forcing:
        roots = [*self.rates, *self.outputs, *self.signals, *self.noise, *self._of_events]
        return with_event_times(analyse_forcing(roots, self.state), self.events)

    def _frequency(self, event: Event) -> Expr:
        """For a condition on time alone it is known only roughly, which is enough to see a feed."""
        if event.every is not None:
            return has_begun(event) / event.every
        timed = event.when is not None and set(names([event.when])).isdisjoint(self.state)
        kind = self.forcing.timing[event.when or ZERO] if timed else Timing(0)
        return 1 / self.forcing.periods[0] if kind == Timing.PERIODIC else ZERO

    @cached_property
    def smooth(self) -> Smooth:
        switches = Switches(self.state, self.forcing.timing)
        groups: Sequence[Sequence[Expr]]
        groups = self.rates, self.outputs, self.signals, self.factors.growth, self.noise
        groups = *groups, [*map(self._frequency, self.events)]
        frozen = iter(switches.freeze([e for group in groups for e in group]))
        rates, outputs, signals, growth, noise, frequencies = (
            tuple(next(frozen) for _ in group) for group in groups
        )
        delays = (replace(d, signal=s) for d, s in zip(self.delays, signals, strict=True))
        pasts = switches.freeze(self.pasts, past=True)
        # New values need no modes, but a verdict must wait for any lasting change in them.
        of_state, timing = dependents(self._of_events, self.state), self.forcing.timing
        lasting = (e for e in walk(self._of_events) if Timing.STEPPED in timing[e])
        switches.freeze([e for e in lasting if e not in of_state])
        triggers = tuple(switches.freeze([*map(trigger, self.events)], apart=True))
        return Smooth(
            switches,
            rates,
            outputs,
            tuple(delays),
            growth,
            tuple(pasts),
            noise,
            triggers,
            frequencies,
        )


def prepare(grid: Grid) -> PreparedModel:
    """Kept by content, since a worker may get a new copy of the grid with each chunk."""
    model = grid.model
    formulas = (
        model.equations,
        tuple(model.outputs.values()),
        grid.initial,
        model.events,
        model.noise,
    )
    key = model.species, model.signed, *formulas, grid.dims, tuple(grid.parameters.items())
    with _preparing:
        if key not in _prepared:
            if len(_prepared) >= _KEPT:
                del _prepared[next(iter(_prepared))]
            _prepared[key] = PreparedModel(grid)
        return _prepared[key]
