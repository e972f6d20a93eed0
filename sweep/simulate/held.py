"""A system's expressions in terms of the state as the kernel holds it (see kernels.workspace)."""

from collections.abc import Sequence

from kernels.workspace import LINEAR, LOGARITHMIC, RECRUITING, SMALLEST_LOGARITHM, WAITING
from sweep.formula.expression import ONE, TIME, ZERO, Expr, lift, node, substitute, symbol, where
from sweep.model.switches import PAST
from sweep.simulate.system import System, is_alive, status_of


def _direct(j: int) -> Expr:
    return symbol(f"@direct{j}")


def moving_inputs(system: System) -> list[str]:
    """The rows of `Work.env` before the coefficients."""
    guards = system.switches.guards
    rows = [
        symbol(TIME),
        PAST,
        *(symbol(delay.name) for delay in system.delays),
        *map(_direct, range(len(system.delays))),
        *map(status_of, range(len(system.species))),
        *(guard.mode for guard in guards),
        *(tick.mode for tick in system.switches.ticks),
        *(guard.sliding for guard in guards),
    ]
    return [row.name for row in rows]


def from_held(system: System, roots: Sequence[Expr]) -> list[Expr]:
    """The same expressions, where a species may be its logarithm and a delayed term lack its
    direct part."""
    terms = {
        delay.name: symbol(delay.name) + where(_direct(j), delay.signal, 0)
        for j, delay in enumerate(system.delays)
    }
    sizes = {}
    for i, name in enumerate(system.species):
        if system.closed[i] is not ZERO:
            x = symbol(name)
            readable = where(node("lt", x, SMALLEST_LOGARITHM), SMALLEST_LOGARITHM, x)
            is_logarithm = node("eq", status_of(i), LOGARITHMIC)
            sizes[name] = node("rarely", is_logarithm, node("exp", readable), x)
    return substitute(substitute(roots, terms), sizes)


def held_signals(system: System) -> list[Expr]:
    signals = [delay.signal for delay in system.delays]
    if not system.constant_past:
        signals = [node("rarely", PAST, *pair) for pair in zip(system.pasts, signals, strict=True)]
    return from_held(system, signals)


def held_rates(system: System) -> list[Expr]:
    """The rate of each variable as it is held. A species at zero can only rise."""
    n = len(system.species)
    rates, growth = from_held(system, system.rates), from_held(system, system.growth)
    for i, name in enumerate(system.species):
        status, at_zero = status_of(i), ZERO
        if system.closed[i] is not ONE:
            at_zero = where(node("eq", status, WAITING) * node("gt", rates[i], 0), rates[i], 0)
        if system.recruited[i]:
            at_level = substitute([system.rates[i]], {name: lift(system.level[i])})
            rise = node("max", from_held(system, at_level)[0], 0)
            at_zero = node("rarely", node("eq", status, RECRUITING), rise, at_zero)
        rates[i] = where(node("eq", status, LINEAR), rates[i], at_zero)
        if system.closed[i] is not ZERO:
            rates[i] = node("rarely", node("eq", status, LOGARITHMIC), growth[i], rates[i])
    rates[n:] = [where(is_alive(i), rate, 0) for i, rate in enumerate(rates[n:])]
    return rates if system.constant_past else [where(PAST, 0, rate) for rate in rates]
