"""The functions that the kernels call, each compiled when first needed.

| Function | Of | Gives |
|---|---|---|
| `setup` | a cell's axis values | the columns that `Program.columns` names |
| `forcing` | the time, in lanes | its costly functions, which all copies of a solution share |
| `rates` | the state as held, in lanes | its rates; the signals |
| `signals`, `guards` | the same | the signals; see kernels.flow.guards |
| `triggers`, `jumps` | the same | see kernels.flow.events |
| `kick`, `gaps` | the same, and for a kick the noise | see kernels.flow.noise |
| `observe` | the same | the species in the user's units, and the outputs |
| `jacobian` | the same | d rates / d state, d rates / d z, d signals / d state |
| `clock` | a reach in time | see kernels.flow.clock |
| `steady` | one state in the user's units | see kernels.judge.search |
| `slopes` | a box of such states | bounds on the Jacobian in it |

Those of lanes come in two versions, of ordinary and of extended range.
"""

import functools
import itertools
import threading
from collections.abc import Mapping, Sequence

from kernels.judge.capture import MOST_SPECIES
from sweep.collector import without_collecting
from sweep.compile.native import Function, compile_function
from sweep.formula.calculus import Slopes, enclose_box
from sweep.formula.evaluate import fold_constants
from sweep.formula.expression import Expr, dependents, lift, rewrite, symbol, walk
from sweep.model.events import last_time
from sweep.model.hoist import Coefficients, costly_functions_of_time, multiply_by_reciprocals
from sweep.model.linear import Linearisation
from sweep.model.switches import REACH
from sweep.simulate.held import Held, moving_inputs
from sweep.simulate.kicks import duration_of, increment_of
from sweep.simulate.system import System

ON_GUARD = 1e-12  # An equilibrium may lie on a guard, to within rounding.
LARGEST_PROOF = 1500  # Operations of a Jacobian whose bounds are still quick to compile.
_OF_LANES = ("rates", "signals", "guards", "observe", "jacobian", "triggers", "kick", "gaps")


class Program:
    """`inputs` has the rows of the functions' second argument, by the kernel's names."""

    def __init__(self, system: System) -> None:
        self.system, model = system, system.model
        self._species, self._axes = model.species, model.axes
        coefficients, moving = Coefficients(self._axes), moving_inputs(model)
        n, m = len(self._species), len(model.delays)
        self._noise = [of(i).name for of in (increment_of, duration_of) for i in range(n)]
        names = [*model.species, *self._noise, *(e.name for g in moving.values() for e in g)]

        def for_lanes(roots: Sequence[Expr]) -> list[Expr]:
            quick = multiply_by_reciprocals(roots, dependents(roots, names))
            return coefficients.hoist(fold_constants(quick))

        self._in_lanes = system.rewritten(for_lanes)
        count = len(model.smooth.switches.guards)
        margins = zip(system.guards[:count], system.guards[4 * count :], strict=True)
        self._at_rest = coefficients.hoist(
            [*(m + ON_GUARD * s for m, s in margins), *system.outputs]
        )
        signals = zip(model.delays, coefficients.hoist(system.signals), strict=True)
        mean_rates = [rate + pulse for rate, pulse in zip(system.rates, system.pulses, strict=True)]
        self._linear = Linearisation(
            coefficients.hoist(mean_rates), self._species, {d.name: s for d, s in signals}
        )
        self._clock = [
            coefficients.hoist(fold_constants(part)) for part in model.smooth.switches.clock()
        ]

        formulas = [*self._in_lanes.rates, *self._in_lanes.growth, *self._in_lanes.signals]
        self.forcing = costly_functions_of_time(formulas, names)
        moving["forcing"] = [symbol(f"@forcing{k}") for k in range(len(self.forcing))]
        self._forced = dict(zip(self.forcing, moving["forcing"], strict=True))
        moving["coefficient"] = [*map(symbol, coefficients.names)]
        self.environment = [e.name for group in moving.values() for e in group]
        self.inputs = {"env": range(len(self.environment)), **_ranges(moving)}
        self.steady_size = n + n * n + (n * (n + 2 * m) if m else 0) + len(self._at_rest)
        groups = {
            "coefficients": coefficients.formulas,
            "start": model.start,
            "closed": model.factors.closed,
            "kernels": [e for d in model.delays for e in (lift(d.kind), d.first, d.second)],
            "periods": model.forcing.periods,
            "last_event": [last_time(model.events, model.moving)],
            "traits": [model.singular, *model.fading],
        }
        self.columns = {name: slice(r.start, r.stop) for name, r in _ranges(groups).items()}
        self._setup = [e for group in groups.values() for e in group]
        self.setup_size = len(self._setup)
        self._addresses: dict[tuple[str, bool], int] = {}
        self._compiling = threading.Lock()

    @functools.cached_property
    def is_provable(self) -> bool:
        """Whether the model has `slopes`, with which capture by an equilibrium can be proved."""
        model = self.system.model
        if model.delays or self.system.guards or model.forcing.periods or model.forcing.restless:
            return False
        small = len(self._species) <= MOST_SPECIES and not self.system.hidden_jumps
        return small and len(walk(self._linear.jacobian)) <= LARGEST_PROOF

    def address(self, name: str, extended: bool = False) -> int:
        key = name, extended and name in _OF_LANES
        with self._compiling, without_collecting():
            if key not in self._addresses:
                self._addresses[key] = self._compile(*key).address
            return self._addresses[key]

    def _compile(self, name: str, extended: bool) -> Function:
        species, environment, held = self._species, self.environment, Held(self._in_lanes, extended)
        match name:
            case "setup":
                return compile_function(self._axes, (), self._setup)
            case "clock":
                return compile_function([REACH.name], environment, self._clock[0], self._clock[1])
            case "steady":
                return compile_function(species, environment, self._steady())
            case "slopes":
                box = {x: (symbol(f"@low{x}"), symbol(f"@high{x}")) for x in species}
                bounds = [end for ends in enclose_box(self._linear.jacobian, box) for end in ends]
                return compile_function(
                    [e.name for ends in box.values() for e in ends], environment, bounds
                )
            case "forcing":
                return compile_function((), environment, self.forcing, lanes=True)
            case "rates":
                rates, signals = map(self._given_forcing, (held.rates(), held.signals()))
                return compile_function(species, environment, rates, signals, lanes=True)
            case "kick":
                arguments = [*species, *self._noise]
                return compile_function(arguments, environment, held.kicked(), lanes=True)
            case "jacobian":
                terms = zip(self.system.model.delays, held.signals(), strict=True)
                linear = Linearisation(held.rates(), species, {d.name: s for d, s in terms})
                if self.system.model.is_large:
                    return compile_function(species, environment, linear.slopes(False), lanes=True)
                outputs = [e for part in linear.parts for e in part]
            case _:
                outputs = {
                    "signals": held.signals,
                    "guards": held.guards,
                    "observe": held.observed,
                    "triggers": held.triggers,
                    "jumps": held.jumps,
                    "gaps": held.gaps,
                }[name]()
        return compile_function(species, environment, outputs, lanes=True)

    def _given_forcing(self, roots: Sequence[Expr]) -> list[Expr]:
        return rewrite(roots, lambda e: self._forced.get(e, e)) if self._forced else [*roots]

    def _steady(self) -> Sequence[Expr | Slopes]:
        linear = self._linear
        if self.system.model.is_large:
            jacobian = Slopes.of(linear.balance, self._species)
            slopes = linear.slopes(at_rest=True) if self.system.signals else []
            return [*linear.balance, jacobian, *slopes, *linear.at_rest(self._at_rest)]
        parts = [e for part in linear.parts for e in part] if self.system.signals else []
        return [*linear.balance, *linear.jacobian, *linear.at_rest([*parts, *self._at_rest])]


def _ranges(groups: Mapping[str, Sequence[Expr]]) -> dict[str, range]:
    ends = list(itertools.accumulate(map(len, groups.values()), initial=0))
    return {name: range(*ends[i : i + 2]) for i, name in enumerate(groups)}
