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

from sweep.compile.native import Function, compile_function
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import Expr, dependents, lift, symbol
from sweep.model.hoist import Coefficients, multiply_by_reciprocals
from sweep.model.linear import Linearisation
from sweep.model.switches import REACH
from sweep.simulate.held import from_held, held_rates, held_signals, moving_inputs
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
        self._linear, self._at_rest = self._prepare_steady()
        spans, modes = system.switches.clock()
        self._spans = self._coefficients.hoist(fold_constants(spans))
        self._modes = self._coefficients.hoist(fold_constants(modes))
        self.environment = [*self._moving, *self._coefficients.names]
        n, m = len(system.species), len(system.own_delays)
        self.steady_size = n + n * n + (n * (n + 2 * m) if m else 0) + len(self._at_rest)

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
                return compile_function(self.system.species, environment, self._steady())
            case "rates":
                return compile_function(variables, environment, rates, signals, lanes=True)
            case "jacobian":
                terms = {d.name: s for d, s in zip(self.system.delays, signals, strict=True)}
                outputs = [e for part in Linearisation(rates, variables, terms).parts for e in part]
            case _:
                outputs = self._in_lanes[name]
        return compile_function(variables, environment, outputs, lanes=True)

    def _prepare(self, roots: Sequence[Expr]) -> list[Expr]:
        moving = dependents(roots, [*self._moving, *self.system.variables])
        return self._coefficients.hoist(fold_constants(multiply_by_reciprocals(roots, moving)))

    def _prepare_steady(self) -> tuple[Linearisation, list[Expr]]:
        """The model in the user's units, and the guards' margins and the outputs."""
        system, hoist = self.system, self._coefficients.hoist
        species, count = system.species, len(system.switches.guards)
        margins, sizes = system.guards[:count], system.guards[4 * count :]
        margins = tuple(m + ON_GUARD * size for m, size in zip(margins, sizes, strict=True))
        rates, rest = hoist(system.rates[: len(species)]), hoist([*margins, *system.outputs])
        signals = {delay.name: hoist([delay.signal])[0] for delay in system.own_delays}
        return Linearisation(rates, species, signals), rest

    def _steady(self) -> list[Expr]:
        linear = self._linear
        parts = [e for part in linear.parts for e in part] if self.system.own_delays else []
        return [*linear.balance, *linear.jacobian, *linear.at_rest([*parts, *self._at_rest])]
