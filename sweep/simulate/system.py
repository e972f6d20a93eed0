"""A grid's model as the kernel integrates it, still in expressions and in the user's units."""

import math
from dataclasses import dataclass, replace

from kernels.codes import Kernel
from kernels.workspace import LINEAR, LOGARITHMIC
from sweep.compile.delays import Delay, lift_delays
from sweep.formula.calculus import differentiate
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
    where,
)
from sweep.grid.spec import Grid
from sweep.simulate.factors import is_singular, keep_small_differences, split, vanishes
from sweep.simulate.forcing import Forcing, analyse_forcing
from sweep.simulate.switches import Switches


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
    model, n = grid.model, len(grid.model.species)
    species = model.species
    bound = keep_small_differences(grid.bind([*model.equations, *model.outputs.values()]))
    formulas, delays = lift_delays(bound)
    signals = [delay.signal for delay in delays]
    state = [*species, *(delay.name for delay in delays)]
    moving = [*state, TIME]
    populations = [x for x, signed in zip(species, model.signed, strict=True) if not signed]

    growth, closed, recruited = [], [], []
    for x, rate in zip(species, formulas, strict=False):
        g, rest = split(rate, x, moving) if x in populations else (ZERO, ONE)
        closed.append(vanishes(rest, moving))
        recruited.append(rest in dependents([rest], [delay.name for delay in delays]))
        growth.append(ZERO if closed[-1] is ZERO else g)

    fading = [vanishes(signal, moving, populations) is ONE for signal in signals]
    vanishing = [*populations, *(d.name for d, f in zip(delays, fading, strict=True) if f)]
    initial = fold_constants(grid.initial)
    pasts = fold_constants(substitute(signals, dict(zip(species, initial, strict=True))))
    forcing = analyse_forcing([*formulas, *signals], state)
    switches = Switches(state, forcing.timing)
    frozen = switches.freeze([*formulas, *signals, *growth])
    flow = {x: where(is_alive(i), frozen[i], 0) for i, x in enumerate(species)}
    first_signal = len(formulas)
    for delay, signal in zip(delays, frozen[first_signal:], strict=False):
        # A delay of 0 is its signal, on whose guards the state can slide.
        longest = delay.second if delay.kind == Kernel.UNIFORM else delay.first
        flow[delay.name] = where(node("eq", longest, 0), differentiate([signal], flow)[0], 0)
    speeds = switches.speeds(flow)
    frozen = switches.slide(frozen, speeds)
    return System(
        species=species,
        variables=species,
        rates=tuple(frozen[:n]),
        growth=tuple(frozen[first_signal + len(delays) :]),
        closed=tuple(closed),
        recruited=tuple(recruited),
        level=grid.solver.extinction_level,
        start=tuple(substitute(initial, {TIME: ZERO})),
        outputs=tuple(frozen[n:first_signal]),
        delays=tuple(
            replace(delay, signal=signal)
            for delay, signal in zip(delays, frozen[first_signal:], strict=False)
        ),
        pasts=tuple(switches.freeze(pasts, past=True)),
        constant_past=TIME not in names(pasts),
        fading_signals=tuple(fading),
        singular=is_singular([*formulas[:n], *signals], moving, vanishing),
        guards=tuple(switches.report(speeds, species)),
        switches=switches,
        forcing=forcing,
    )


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
