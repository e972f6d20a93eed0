"""Every variable that a result can hold."""

from dataclasses import dataclass
from typing import Literal

MAX_PEAKS = 64
#: The longest list of one line; if there are more, the last is `unknown`.
MAX_BIFURCATIONS = 256

Group = Literal["simulation", "equilibria", "thresholds", "plane"]


@dataclass(frozen=True)
class Variable:
    """`dims` follow the grid's axes; those of the group "thresholds" lack the axis `along`,
    and those of "plane" lack `across` too.

    A default variable is in every result that can have it, unless `[output]` lists others.
    """

    dims: tuple[str, ...]
    dtype: str
    long_name: str
    group: Group
    default: bool

    @property
    def located(self) -> bool:
        """Whether it belongs to a whole line or plane, and not to a cell."""
        return self.group in ("thresholds", "plane")


def _group(group: Group, default: bool, **rows: tuple[str, str, str]) -> dict[str, Variable]:
    return {
        name: Variable(tuple(dims.split()), dtype, long_name, group, default)
        for name, (dims, dtype, long_name) in rows.items()
    }


_ORIGINAL = {
    **_group(
        "simulation",
        default=True,
        outcome=("", "int8", "long-run behaviour from the given start"),
        stop_reason=("", "int8", "why the run ended"),
        extinct=("species", "bool", "whether the species is lost"),
        extinction_time=("species", "float64", "time of extinction"),
        state_final=("species", "float64", "final state"),
        time_final=("", "float64", "time at which the run ended"),
        state_min=("species", "float64", "minimum over the attractor"),
        state_max=("species", "float64", "maximum over the attractor"),
        state_mean=("species", "float64", "mean over the attractor"),
        output_mean=("output", "float64", "mean output over the attractor"),
        cycle_period=("", "float64", "period of the cycle"),
    ),
    **_group(
        "simulation",
        default=False,
        reversal_time=("", "float64", "first time at which the first two species are equal"),
        lyapunov_exponent=("", "float64", "largest Lyapunov exponent"),
        trajectory=("time species", "float64", "state"),
        steps=("", "int64", "integration steps"),
    ),
    **_group(
        "equilibria",
        default=True,
        stability=("", "int8", "stability of coexistence"),
        growth_rate=("", "float64", "growth rate of a disturbance to coexistence"),
        frequency=("", "float64", "angular frequency of a disturbance to coexistence"),
        stable_count=("", "int16", "number of stable equilibria"),
    ),
    **_group(
        "equilibria",
        default=False,
        equilibrium_state=("equilibrium species", "float64", "state at the equilibrium"),
        equilibrium_type=("equilibrium", "int8", "type of the equilibrium"),
        equilibrium_growth=("equilibrium", "float64", "real part of the rightmost root"),
        equilibrium_frequency=("equilibrium", "float64", "imaginary part of the rightmost root"),
    ),
    **_group(
        "thresholds",
        default=True,
        bifurcation_value=("bifurcation", "float64", "parameter value at the bifurcation"),
        bifurcation_type=("bifurcation", "int8", "type of the bifurcation"),
        bifurcation_frequency=("bifurcation", "float64", "angular frequency at the bifurcation"),
        bifurcation_state=("bifurcation species", "float64", "state at the bifurcation"),
        critical_value=("species", "float64", "first value at which the species' fate changes"),
    ),
}

#: What no axis can be called. Every name below is free until a grid asks for its variable.
RESERVED = frozenset(_ORIGINAL).union(*(variable.dims for variable in _ORIGINAL.values()))

VARIABLES: dict[str, Variable] = {
    **_ORIGINAL,
    **_group(
        "simulation",
        default=False,
        cycle_multiplier=("", "float64", "modulus of the largest non-trivial Floquet multiplier"),
        peaks=("species peak", "float64", "distinct local maximum on the attractor"),
    ),
    **_group(
        "thresholds",
        default=True,
        bifurcation_criticality=("bifurcation", "int8", "direction of the Hopf bifurcation"),
        bifurcation_stable=("bifurcation", "bool", "whether a stable state changes there"),
        survival_low=("species stretch", "float64", "start of a stretch on which it survives"),
        survival_high=("species stretch", "float64", "end of a stretch on which it survives"),
        cycle_bifurcation_value=("cycle_bifurcation", "float64", "value at a cycle's bifurcation"),
        cycle_bifurcation_type=("cycle_bifurcation", "int8", "type of a cycle's bifurcation"),
        cycle_bifurcation_period=("cycle_bifurcation", "float64", "period at that bifurcation"),
        cycle_bifurcation_stable=("cycle_bifurcation", "bool", "whether a stable cycle changes"),
        stable_cycle_low=("cycle_stretch", "float64", "start of a stable cycle's stretch"),
        stable_cycle_high=("cycle_stretch", "float64", "end of a stable cycle's stretch"),
    ),
    **_group(
        "plane",
        default=True,
        codim2_type=("codim2", "int8", "type of the point of codimension 2"),
        codim2_along=("codim2", "float64", "value of the axis along at the point"),
        codim2_across=("codim2", "float64", "value of the axis across at the point"),
        codim2_state=("codim2 species", "float64", "state at the point of codimension 2"),
    ),
}

#: The variables that the first release had.
FIRST_RELEASED = frozenset(_ORIGINAL)
#: Those of the simulation that need no verdict.
OF_THE_PATH = frozenset({"state_final", "time_final", "trajectory", "reversal_time", "steps"})
#: Those in which a tally has a value.
OF_TALLIES_TOO = ("state_final", "trajectory")
#: The thresholds that come from the simulation.
OF_FATES = frozenset({"critical_value", "survival_low", "survival_high"})
#: Those that need `cycles = true`, and the variables of the simulation that they start from.
OF_CYCLES = frozenset(
    name for name, v in VARIABLES.items() if v.dims in (("cycle_bifurcation",), ("cycle_stretch",))
)
SEEDS_OF_CYCLES = (
    *("outcome", "cycle_period", "state_min", "state_max"),
    *("extinct", "state_final", "time_final"),
)
