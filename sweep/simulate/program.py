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

from sweep.compile.hoist import Coefficients, multiply_by_reciprocals
from sweep.compile.native import Function, compile_function
from sweep.formula.calculus import jacobian
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import Expr, dependents, lift, substitute, symbol
from sweep.simulate.held import from_held, held_rates, held_signals, moving_inputs
from sweep.simulate.switches import REACH
from sweep.simulate.system import System

ON_GUARD = 1e-12  # An equilibrium may lie on a guard, to within rounding.


class Program:
    def __init__(self, system: System, axes: Sequence[str]) -> None:
        self.system, self._axes = system, tuple(axes)
        self._moving, self._coefficients = moving_inputs(system), Coefficients(self._axes)
        observed = [*map(symbol, system.species), *system.outputs]
        self._in_lanes = {
            "rates": self._prepare(held_rates(system)),
            "signals": self._prepare(held_signals(system)),
            "guards": self._prepare(from_held(system, system.guards)),
            "observe": self._prepare(from_held(system, observed)),
        }
        self._steady = self._linearise()
        spans, modes = system.switches.clock()
        self._spans = self._coefficients.hoist(fold_constants(spans))
        self._modes = self._coefficients.hoist(fold_constants(modes))
        self.environment = [*self._moving, *self._coefficients.names]
        self.steady_size = len(self._steady)

        groups = {
            "coefficients": self._coefficients.formulas,
            "start": system.start,
            "closed": system.closed,
            "kernels": [e for d in system.own_delays for e in (lift(d.kind), d.first, d.second)],
            "periods": system.forcing.periods,
        }
        ends = list(itertools.accumulate(map(len, groups.values()), initial=0))
        self.columns = {name: slice(*ends[i : i + 2]) for i, name in enumerate(groups)}
        self._setup = [e for group in groups.values() for e in group]
        self._addresses: dict[str, int] = {}

    def address(self, name: str) -> int:
        if name not in self._addresses:
            self._addresses[name] = self._compile(name).address
        return self._addresses[name]

    def _compile(self, name: str) -> Function:
        variables, environment = self.system.variables, self.environment
        rates, signals = self._in_lanes["rates"], self._in_lanes["signals"]
        match name:
            case "setup":
                return compile_function(self._axes, (), self._setup)
            case "clock":
                return compile_function([REACH.name], environment, self._spans, self._modes)
            case "steady":
                return compile_function(self.system.species, environment, self._steady)
            case "rates":
                return compile_function(variables, environment, rates, signals, lanes=True)
            case "jacobian":
                terms = [delay.name for delay in self.system.delays]
                outputs = _linear_parts(rates, signals, variables, terms)
            case _:
                outputs = self._in_lanes[name]
        return compile_function(variables, environment, outputs, lanes=True)

    def _prepare(self, roots: Sequence[Expr]) -> list[Expr]:
        moving = dependents(roots, [*self._moving, *self.system.variables])
        return self._coefficients.hoist(fold_constants(multiply_by_reciprocals(roots, moving)))

    def _linearise(self) -> list[Expr]:
        system, hoist = self.system, self._coefficients.hoist
        species, count = system.species, len(system.switches.guards)
        margins, sizes = system.guards[:count], system.guards[4 * count :]
        margins = tuple(m + ON_GUARD * size for m, size in zip(margins, sizes, strict=True))
        rates, rest = hoist(system.rates[: len(species)]), hoist([*margins, *system.outputs])
        at_rest = {delay.name: hoist([delay.signal])[0] for delay in system.own_delays}
        if at_rest:
            rest = [*_linear_parts(rates, list(at_rest.values()), species, list(at_rest)), *rest]
        balance = substitute(rates, at_rest)
        return [*balance, *jacobian(balance, species), *substitute(rest, at_rest)]


def _linear_parts(
    rates: Sequence[Expr], signals: Sequence[Expr], variables: Sequence[str], terms: Sequence[str]
) -> list[Expr]:
    """A, B and C of x' = A x + B z, where z is the delayed C x."""
    return [*jacobian(rates, variables), *jacobian(rates, terms), *jacobian(signals, variables)]
