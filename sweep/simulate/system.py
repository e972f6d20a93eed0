"""A grid's model as the kernel integrates it, still in expressions and in the user's units."""

import math
from dataclasses import dataclass, replace

from kernels.workspace import LINEAR, LOGARITHMIC
from sweep.formula.calculus import differentiate
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import (
    TIME,
    ZERO,
    Expr,
    names,
    node,
    symbol,
    where,
)
from sweep.grid.spec import Grid
from sweep.model.delays import Delay
from sweep.model.forcing import Forcing
from sweep.model.prepared import prepare
from sweep.model.switches import Switches


@dataclass(frozen=True)
class System:
    """Rates and outputs are in the variables, the delays' symbols, the modes, the axes and t.

    Where `closed` holds, a species' rate is the species times its `growth`. `variables` has the
    species and then any tangents, and `pasts` each delay's signal before time 0.
    """

    species: tuple[str, ...]
    variables: tuple[str, ...]
    rates: tuple[Expr, ...]
    growth: tuple[Expr, ...]
    closed: tuple[Expr, ...]
    recruited: tuple[bool, ...]  # Whether a species has an inflow through a delay.
    level: tuple[float, ...]
    start: tuple[Expr, ...]
    outputs: tuple[Expr, ...]
    delays: tuple[Delay, ...]
    pasts: tuple[Expr, ...]
    constant_past: bool
    fading_signals: tuple[bool, ...]  # Whether a signal tends to zero with the populations.
    singular: bool
    guards: tuple[Expr, ...]
    switches: Switches
    forcing: Forcing

    @property
    def own_delays(self) -> tuple[Delay, ...]:
        """Without those of the tangent."""
        return self.delays[: len(self.delays) * len(self.species) // len(self.variables)]

    @property
    def signals_jump(self) -> bool:
        """Whether a switch lies inside a delay."""
        return any(name[0] == "@" for name in names(d.signal for d in self.delays))


def status_of(i: int) -> Expr:
    """How species i is held: see kernels.workspace."""
    return symbol(f"@status{i}")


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
    signals = switches.slide([delay.signal for delay in smooth.delays], speeds)
    singular, *fading = _typically(grid, [model.singular, *model.fading])
    return System(
        species=model.species,
        variables=model.species,
        rates=tuple(switches.slide(smooth.rates, speeds)),
        growth=tuple(switches.slide(smooth.growth, speeds)),
        closed=model.factors.closed,
        recruited=model.factors.recruited,
        level=grid.solver.extinction_level,
        start=model.start,
        outputs=tuple(switches.slide(smooth.outputs, speeds)),
        delays=tuple(replace(d, signal=s) for d, s in zip(smooth.delays, signals, strict=True)),
        pasts=smooth.pasts,
        constant_past=TIME not in names(model.pasts),
        fading_signals=tuple(fading),
        singular=singular,
        guards=tuple(switches.report(speeds, model.species)),
        switches=switches,
        forcing=model.forcing,
    )


def _typically(grid: Grid, conditions: list[Expr]) -> list[bool]:
    """Whether each holds at an unremarkable point of the grid: the kernel has one flag for all."""
    point = {a.name: a.values.min() + (a.values.max() - a.values.min()) / math.e for a in grid.axes}
    return [bool(holds) for holds in evaluate(conditions, point)]


def with_tangent(system: System) -> System:
    """Add the variational equations. A closed population's tangent is relative to its size, so
    that it stays of order one through a trough."""
    tangents = [symbol(f"@v{i}") for i in range(len(system.species))]
    direction = {
        x: where(closed, symbol(x) * v, v)
        for x, closed, v in zip(system.species, system.closed, tangents, strict=True)
    }
    # No direction is special to a model, so any uneven one will do.
    uneven = [1 + (i * math.sqrt(2)) % 1 for i in range(len(tangents))]
    start = [
        where(closed, u, u * where(x, node("abs", x), 1))
        for x, closed, u in zip(system.start, system.closed, uneven, strict=True)
    ]
    signals = differentiate([delay.signal for delay in system.delays], direction)
    delays = [
        replace(delay, name=f"@d{delay.name}", signal=signal)
        for delay, signal in zip(system.delays, signals, strict=True)
    ]
    direction |= {
        old.name: symbol(new.name) for old, new in zip(system.delays, delays, strict=True)
    }
    rates = [
        where(closed, relative, absolute)
        for closed, relative, absolute in zip(
            system.closed,
            differentiate(system.growth, direction),
            differentiate(system.rates, direction),
            strict=True,
        )
    ]
    return replace(
        system,
        variables=(*system.species, *(v.name for v in tangents)),
        rates=(*system.rates, *rates),
        start=(*system.start, *start),
        delays=(*system.delays, *delays),
        pasts=(*system.pasts, *[ZERO] * len(delays)),
        fading_signals=system.fading_signals * 2,
    )
