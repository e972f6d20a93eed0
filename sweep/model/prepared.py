"""A grid's model with its parameters bound and its delays lifted, and what follows from that."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import ONE, TIME, ZERO, Expr, dependents, names, substitute
from sweep.grid.spec import Grid
from sweep.model.delays import Delay, lift_delays
from sweep.model.differences import keep_small_differences
from sweep.model.factors import is_singular, split, vanishes
from sweep.model.forcing import Forcing, analyse_forcing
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


class PreparedModel:
    """Formulas are in the species, the delays' symbols, the axes and t.

    Each property is worked out when first read. A *condition* is a formula of the axes that is not
    zero in the cells in which it holds.
    """

    def __init__(self, grid: Grid) -> None:
        model, n = grid.model, len(grid.model.species)
        self.species, self.signed, self.axes = model.species, model.signed, grid.dims
        bound = keep_small_differences(grid.bind([*model.equations, *model.outputs.values()]))
        bound = merge_powers(bound, model.species)
        formulas, delays = lift_delays(bound)
        self.rates, self.outputs = tuple(formulas[:n]), tuple(formulas[n:])
        self.delays = tuple(delays)
        self.signals = tuple(delay.signal for delay in delays)
        self.history = tuple(fold_constants(grid.initial))  #: each species up to time 0
        self.start = tuple(substitute(self.history, {TIME: ZERO}))
        self.populations = tuple(x for x, s in zip(self.species, self.signed, strict=True) if not s)
        self.state = (*self.species, *(delay.name for delay in delays))
        self.moving = (*self.state, TIME)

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
        return trace_inflows(self.species, self.rates, self._parts, signals, self.moving)

    @cached_property
    def factors(self) -> Factors:
        growth, closed, recruited = [], [], []
        for x in self.species:
            g, rest = self._parts.get(x, (ZERO, ONE))
            closed.append(vanishes(rest, self.moving))
            recruited.append(rest in dependents([rest], [delay.name for delay in self.delays]))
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
        return analyse_forcing([*self.rates, *self.outputs, *self.signals], self.state)

    @cached_property
    def smooth(self) -> Smooth:
        switches = Switches(self.state, self.forcing.timing)
        groups: Sequence[Sequence[Expr]]
        groups = self.rates, self.outputs, self.signals, self.factors.growth
        frozen = iter(switches.freeze([e for group in groups for e in group]))
        rates, outputs, signals, growth = (tuple(next(frozen) for _ in group) for group in groups)
        delays = (replace(d, signal=s) for d, s in zip(self.delays, signals, strict=True))
        pasts = switches.freeze(self.pasts, past=True)
        return Smooth(switches, rates, outputs, tuple(delays), growth, tuple(pasts))


def prepare(grid: Grid) -> PreparedModel:
    """Kept by content, since a worker may get a new copy of the grid with each chunk."""
    model = grid.model
    formulas = model.equations, tuple(model.outputs.values()), grid.initial
    key = model.species, model.signed, *formulas, grid.dims, tuple(grid.parameters.items())
    with _preparing:
        if key not in _prepared:
            if len(_prepared) >= _KEPT:
                del _prepared[next(iter(_prepared))]
            _prepared[key] = PreparedModel(grid)
        return _prepared[key]
