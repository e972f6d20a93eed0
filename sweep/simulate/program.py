"""The functions that the kernel calls, each compiled when first needed.

| Function | Of | Gives |
|---|---|---|
| `setup` | a cell's axis values | the columns that `Program.columns` names |
| `rates` | the state as held, in lanes | its rates; the signals |
| `signals`, `guards` | the same | the signals; see kernels.events.guards |
| `observe` | the same | the species in the user's units, and the outputs |
| `jacobian` | the same | d rates / d state, d rates / d z, d signals / d state |
| `clock` | a reach in time | see kernels.events.clock |
| `steady` | one state in the user's units | see kernels.verdicts.newton |
"""

import itertools
from collections.abc import Sequence

from kernels.workspace import LINEAR, LOGARITHMIC, RECRUITING, SMALLEST_LOGARITHM, WAITING
from sweep.compile.hoist import Coefficients, multiply_by_reciprocals
from sweep.compile.native import compile_function
from sweep.formula.calculus import jacobian
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    dependents,
    lift,
    node,
    substitute,
    symbol,
    where,
)
from sweep.simulate.switches import PAST, REACH
from sweep.simulate.system import System, is_alive, status_of


class Program:
    def __init__(self, system: System, axes: Sequence[str]) -> None:
        self.system, self._axes = system, tuple(axes)
        self.base_delays = system.delays[
            : len(system.delays) * len(system.species) // len(system.variables)
        ]
        self._directs = [symbol(f"@direct{j}") for j in range(len(system.delays))]
        guards, ticks = system.switches.guards, system.switches.ticks
        self._moving = [
            TIME,
            PAST.name,
            *(delay.name for delay in system.delays),
            *(direct.name for direct in self._directs),
            *(status_of(i).name for i in range(len(system.species))),
            *(switch.mode.name for switch in [*guards, *ticks]),  # type: ignore[attr-defined]
            *(guard.sliding.name for guard in guards),
        ]
        self._coefficients = Coefficients(self._axes)
        signals = [delay.signal for delay in system.delays]
        if not system.constant_past:
            signals = [
                node("rarely", PAST, *pair) for pair in zip(system.pasts, signals, strict=True)
            ]
        self._signals = self._prepare(self._from_held(signals))
        self._rates = self._prepare(self._held_rates())
        self._guards = self._prepare(self._from_held(system.guards))
        observed = [*map(symbol, system.species), *system.outputs]
        self._observed = self._prepare(self._from_held(observed))
        self._steady = self._linearise()
        self._clock = [
            self._coefficients.hoist(fold_constants(part)) for part in system.switches.clock()
        ]
        self.environment = [*self._moving, *self._coefficients.names]
        self.steady_size = len(self._steady)

        arguments = [(lift(d.kind), d.first, d.second) for d in self.base_delays]
        groups = {
            "coefficients": self._coefficients.formulas,
            "start": system.start,
            "closed": system.closed,
            "kernels": [e for triple in arguments for e in triple],
            "periods": system.forcing.periods,
        }
        ends = list(itertools.accumulate(map(len, groups.values()), initial=0))
        self.columns = {name: slice(*ends[i : i + 2]) for i, name in enumerate(groups)}
        self._setup = [e for group in groups.values() for e in group]
        self._addresses: dict[str, int] = {}

    def address(self, name: str) -> int:
        if name not in self._addresses:
            self._addresses[name] = self._compile(name)
        return self._addresses[name]

    def _compile(self, name: str) -> int:
        variables, environment = self.system.variables, self.environment
        match name:
            case "setup":
                return compile_function(self._axes, (), self._setup).address
            case "clock":
                return compile_function([REACH.name], environment, *self._clock).address  # type: ignore[arg-type]
            case "steady":
                return compile_function(self.system.species, environment, self._steady).address
            case "rates":
                return compile_function(
                    variables, environment, self._rates, self._signals, True
                ).address
            case "jacobian":
                outputs = [
                    *jacobian(self._rates, variables),
                    *jacobian(self._rates, [delay.name for delay in self.system.delays]),
                    *jacobian(self._signals, variables),
                ]
            case _:
                outputs = {
                    "signals": self._signals,
                    "guards": self._guards,
                    "observe": self._observed,
                }[name]
        return compile_function(variables, environment, outputs, lanes=True).address

    def _prepare(self, roots: Sequence[Expr]) -> list[Expr]:
        moving = dependents(roots, [*self._moving, *self.system.variables])
        return self._coefficients.hoist(fold_constants(multiply_by_reciprocals(roots, moving)))

    def _from_held(self, roots: Sequence[Expr]) -> list[Expr]:
        """The same expressions, of the state as the kernel holds it and of its delay inputs."""
        terms = {
            delay.name: symbol(delay.name) + where(direct, delay.signal, 0)
            for delay, direct in zip(self.system.delays, self._directs, strict=True)
        }
        sizes = {}
        for i, x in enumerate(self.system.species):
            if self.system.closed[i] is not ZERO:
                size = node(
                    "exp",
                    where(node("lt", symbol(x), SMALLEST_LOGARITHM), SMALLEST_LOGARITHM, symbol(x)),
                )
                sizes[x] = node("rarely", node("eq", status_of(i), LOGARITHMIC), size, symbol(x))
        return substitute(substitute(roots, terms), sizes)

    def _held_rates(self) -> list[Expr]:
        system, n = self.system, len(self.system.species)
        rates, growth = self._from_held(system.rates), self._from_held(system.growth)
        for i in range(n):
            status = status_of(i)
            inflow = where(node("eq", status, WAITING) * node("gt", rates[i], 0), rates[i], 0)
            otherwise = ZERO if system.closed[i] is ONE else inflow
            if system.recruited[i]:
                at_level = substitute([system.rates[i]], {system.species[i]: lift(system.level[i])})
                rise = node("max", self._from_held(at_level)[0], 0)
                otherwise = node("rarely", node("eq", status, RECRUITING), rise, otherwise)
            rates[i] = where(node("eq", status, LINEAR), rates[i], otherwise)
            if system.closed[i] is not ZERO:
                rates[i] = node("rarely", node("eq", status, LOGARITHMIC), growth[i], rates[i])
        rates[n:] = [where(is_alive(i), rate, 0) for i, rate in enumerate(rates[n:])]
        return rates if system.constant_past else [where(PAST, 0, rate) for rate in rates]

    def _linearise(self) -> list[Expr]:
        system, delays = self.system, self.base_delays
        species, guards = system.species, len(system.switches.guards)
        # An equilibrium may lie on a guard, to within rounding.
        pairs = zip(system.guards[:guards], system.guards[4 * guards :], strict=True)
        margins = [margin + 1e-12 * size for margin, size in pairs]
        parts = [*system.rates[: len(species)], *margins, *system.outputs]
        hoisted = self._coefficients.hoist([*parts, *(delay.signal for delay in delays)])
        rates, rest, signals = (
            hoisted[: len(species)],
            hoisted[len(species) : len(parts)],
            hoisted[len(parts) :],
        )
        at_rest = {delay.name: signal for delay, signal in zip(delays, signals, strict=True)}
        balance = substitute(rates, at_rest)
        matrices = []
        if delays:
            matrices = [
                *jacobian(rates, species),
                *jacobian(rates, list(at_rest)),
                *jacobian(signals, species),
            ]
        return [*balance, *jacobian(balance, species), *substitute([*matrices, *rest], at_rest)]
