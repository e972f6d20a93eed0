"""A grid's model as the kernel integrates it, still in expressions and in the user's units."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from kernels.flow.holding import LINEAR, LOGARITHMIC
from sweep.formula.calculus import differentiate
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
from sweep.formula.operations import Trait, has, is_kink
from sweep.grid.spec import Grid
from sweep.model.events import at_its_time
from sweep.model.prepared import PreparedModel, prepare
from sweep.simulate.kicks import kicks

Rewrite = Callable[[Sequence[Expr]], list[Expr]]


@dataclass(frozen=True)
class System:
    """Formulas are in the species, the delays' symbols, the modes, the axes and t.

    They slide on guards, and see a population that is held at zero.
    """

    model: PreparedModel
    level: tuple[float, ...]  # Of extinction.
    rates: tuple[Expr, ...]
    growth: tuple[Expr, ...]
    signals: tuple[Expr, ...]
    pasts: tuple[Expr, ...]
    guards: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    triggers: tuple[Expr, ...]
    jumps: tuple[Expr, ...]  # Each species' value after the event that is firing, if that sets it.
    pulses: tuple[Expr, ...]  # The mean rates that recurring events add, for the judge.
    kicks: tuple[Expr, ...]  # The parts of a `Kick`, species by species; none without noise.

    def rewritten(self, rewrite: Rewrite) -> "System":
        groups = [field.name for field in fields(self) if field.name not in ("model", "level")]
        new: dict[str, Any] = {name: tuple(rewrite(getattr(self, name))) for name in groups}
        return replace(self, **new)

    @functools.cached_property
    def constant_past(self) -> bool:
        return TIME not in names(self.model.pasts)

    @functools.cached_property
    def can_run_out(self) -> bool:
        """Whether a population might be lost in finite time, as far as its factors tell."""
        fates = zip(self.model.signed, self.model.factors.closed, self.level, strict=True)
        return any(not signed and (closed is not ONE or low) for signed, closed, low in fates)

    @functools.cached_property
    def signals_jump(self) -> bool:
        """Whether a switch lies inside a delay."""
        return any(name[0] == "@" for name in names(d.signal for d in self.model.smooth.delays))

    @functools.cached_property
    def hidden_jumps(self) -> bool:
        """Whether the state can make a rate or a signal jump where no guard sees it."""
        smooth = self.model.smooth
        roots = [*smooth.rates, *(delay.signal for delay in smooth.delays)]
        of_state = dependents(roots, self.model.state)
        return any(
            e.args[0] in of_state or e.op != "where" for e in of_state if has(e, Trait.JUMPS)
        )

    @functools.cached_property
    def hidden_kinks(self) -> bool:
        return any(map(is_kink, dependents(self.model.smooth.rates, self.model.state)))

    @functools.cached_property
    def differentiable(self) -> bool:
        """Whether tangents are right: they know nothing of when a stored signal jumps."""
        smooth = self.model.smooth
        jumping = {guard.mode for guard in smooth.switches.guards if guard.jumps}
        moving = [*(d.signal for d in smooth.delays), *smooth.triggers] if smooth.delays else []
        return not self.hidden_jumps and jumping.isdisjoint(walk(moving))


def status_of(i: int) -> Expr:
    """How species i is held: see kernels.flow.holding."""
    return symbol(f"@status{i}")


def firing(k: int) -> Expr:
    """Whether event k is the one that is firing."""
    return symbol(f"@firing{k}")


def is_alive(i: int) -> Expr:
    return node("eq", status_of(i), LINEAR) + node("eq", status_of(i), LOGARITHMIC)


def build_system(grid: Grid) -> System:
    model = prepare(grid)
    smooth, switches = model.smooth, model.smooth.switches
    flow = {x: where(is_alive(i), smooth.rates[i], 0) for i, x in enumerate(model.species)}
    for delay in smooth.delays:
        # A delay of 0 is its signal, on whose guards the state can slide.
        change = differentiate([delay.signal], flow)[0]
        flow[delay.name] = where(node("eq", delay.longest, 0), change, 0)
    speeds = switches.speeds(flow)
    # A population on its way to zero is still there for the rates, but not for the outputs.
    held = _ties(model, lambda i: 1 - is_alive(i))
    zero = _ties(model, lambda i: node("eq", symbol(model.species[i]), 0))

    def finished(roots: Sequence[Expr], ties: dict[str, Expr]) -> tuple[Expr, ...]:
        mixed = switches.slide(roots, speeds)
        return tuple(substitute(mixed, ties) if ties else mixed)

    jumps, pulses = (dict.fromkeys(model.species, ZERO) for _ in range(2))
    for k, event in enumerate(model.events):
        frequency = smooth.frequencies[k]
        if event.when is not None and frequency is ZERO:  # It would fire on the way to this state.
            frequency = node("gt", node("ne", event.when, 0), smooth.triggers[k])
        for x, value in event.changes:
            jumps[x] = where(firing(k), at_its_time(event, value), jumps[x])
            pulses[x] += frequency * (value - symbol(x))
    noise = kicks(model, finished(smooth.noise, held), grid.solver.extinction_level)
    return System(
        model=model,
        level=grid.solver.extinction_level,
        rates=finished(smooth.rates, held),
        growth=finished(smooth.growth, held),
        signals=finished([delay.signal for delay in smooth.delays], held),
        pasts=smooth.pasts,
        guards=tuple(switches.report(speeds, model.species)),
        outputs=finished(smooth.outputs, zero),
        triggers=tuple(substitute(smooth.triggers, held)),
        jumps=tuple(jumps.values()),
        pulses=tuple(pulses.values()),
        kicks=tuple(part for kick in noise for part in kick),
    )


def populations_in(model: PreparedModel, root: Expr) -> list[int]:
    """Those that the formula reads, now or through a delay."""
    signals = {delay.name: delay.signal for delay in model.delays}
    read = set(names(substitute([root], signals) if signals else [root]))
    return [i for i, x in enumerate(model.species) if x in read and not model.signed[i]]


def _ties(model: PreparedModel, is_zero: Callable[[int], Expr]) -> dict[str, Expr]:
    """Each mode, but exact where a population at zero puts the state right on its guard, as it does
    in `N > 0`. The guard's value never changes sign there."""
    modes: dict[str, Expr] = {}
    for guard in model.smooth.switches.guards:  # Inner ones come first.
        absent = [is_zero(i) for i in populations_in(model, guard.value)]
        if guard.jumps and absent:
            tie = node("eq", substitute([guard.value], modes)[0], 0) * sum(absent[1:], absent[0])
            modes[guard.mode.name] = where(tie, guard.at_tie, guard.mode)
    return modes
