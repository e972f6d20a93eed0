"""A model with random parameters, and what is known of its cells.

Any parameter or start is a formula, in which `uniform(a, b)` and `log_uniform(a, b)` are draws. A
grid gets them as formulas of its one axis, `draw`, and NumPy evaluates the same text. Every odd
cell is in other units: rates are multiplied by `pace`, and amounts by `unit` or `unit2`.
"""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Formulas = dict[str, str]
Floats = NDArray[np.float64]

NOT_KNOWN = "not known"
UNITS = {
    "pace": "log_uniform(1/365, 365)**mod(draw, 2)",
    "unit": "log_uniform(1e-3, 1e9)**mod(draw, 2)",
    "unit2": "unit*log_uniform(1e-4, 10)**mod(draw, 2)",
}
_DRAW = re.compile(r"\b(log_)?uniform\(([^,()]+), ([^,()]+)\)")
_MODULUS = 2**24  # Its product with the square of any cell's number is exact in a float.
_FUNCTIONS = {"mod": np.mod, "exp": np.exp, "pi": np.pi}


@dataclass(frozen=True)
class Truth:
    """The right answers, with cells first. A number that is not known is NaN."""

    outcome: NDArray[np.str_]
    extinct: NDArray[np.bool_]
    cycle_period: Floats
    state_mean: Floats
    output_mean: Floats


def truth(
    outcome: ArrayLike, means: list[Any], outputs: tuple[Any, ...] = (), period: Any = np.nan
) -> Truth:
    """From each species' mean, which is 0 if it is lost and NaN if it lasts at an unknown level."""
    mean = np.stack(np.broadcast_arrays(*means), axis=1)
    cells = len(mean)
    return Truth(
        np.broadcast_to(outcome, cells),
        mean == 0,
        np.broadcast_to(period, cells),
        mean,
        np.reshape(outputs, (len(outputs), cells)).T,
    )


@dataclass(frozen=True)
class Logarithms:
    """A model stated again for the reference solver, so that no trough can underflow.

    `growth` has each variable's rate over itself. Beside x it may use log_x, and with a `delay`
    also past_x and log_past_x. `hidden` has the starts of variables that the grid lacks.
    """

    growth: Formulas
    terms: Formulas = field(default_factory=dict)
    hidden: Formulas = field(default_factory=dict)
    delay: str = "0"
    season: str = "0"


@dataclass(frozen=True)
class Model:
    """`reference` is a theory, which takes the values by name (N_0 is a start), or the solver's."""

    name: str
    cells: int
    equations: Formulas
    parameters: Formulas
    initial: Formulas
    reference: Callable[[Any], Truth] | Logarithms
    terms: Formulas = field(default_factory=dict)
    outputs: Formulas = field(default_factory=dict)

    def formulas(self, seed: int) -> tuple[Formulas, Formulas]:
        """Parameters and starts as formulas of `draw`. Quadratics with random coefficients,
        modulo 1, make the cells pairwise independent."""
        random = np.random.default_rng([seed, zlib.crc32(self.name.encode())])

        def spell(match: re.Match[str]) -> str:
            a, b, c = random.integers(_MODULUS, size=3)
            share = f"((mod(({a}*draw + {b})*draw + {c}, {_MODULUS}) + 0.5)/{_MODULUS})"
            low, high = f"({match[2]})", f"({match[3]})"
            if match[1]:
                return f"({low}*({high}/{low})**{share})"
            return f"({low} + ({high} - {low})*{share})"

        text = " ".join([*self.parameters.values(), *self.initial.values()])
        units = {name: formula for name, formula in UNITS.items() if name in text}
        parameters, initial = (
            {name: _DRAW.sub(spell, formula) for name, formula in table.items()}
            for table in (units | self.parameters, self.initial)
        )
        return parameters, initial

    def values(self, seed: int, count: int) -> SimpleNamespace:
        """Each parameter and start in the first `count` cells."""
        parameters, initial = self.formulas(seed)
        known = {"draw": np.arange(count, dtype=float)}
        for name, formula in (parameters | {f"{x}_0": f for x, f in initial.items()}).items():
            known[name] = np.full(count, eval(formula, dict(_FUNCTIONS), known), float)
        return SimpleNamespace(**known)

    @property
    def tables(self) -> dict[str, Formulas]:
        """What a grid has under `model`."""
        tables = {"equations": self.equations, "terms": self.terms, "outputs": self.outputs}
        return {name: table for name, table in tables.items() if table}

    def grid(self, seed: int, count: int) -> dict[str, Any]:
        parameters, initial = self.formulas(seed)
        axis = {"draw": np.arange(count, dtype=float)}
        return {"model": self.tables, "parameters": axis | parameters, "initial": initial}


@dataclass(frozen=True)
class Family:
    name: str
    models: tuple[Model, ...]
    irregular: bool = False  # Chaotic or forced, where more cells may stay undecided.


def times_itself(growth: Formulas) -> Formulas:
    """The equations of populations with these growth rates."""
    return {name: f"{name}*({rate})" for name, rate in growth.items()}
