"""Predators and their prey: enriched, bistable, ratio-dependent, chaotic and forced."""

from typing import Any

import numpy as np

from ..model import Family, Formulas, Logarithms, Model, Truth, times_itself, truth

#: The predator eats at most a/b, half of it at 1/b, and dies at a share of its greatest birth rate.
HOLLING = {
    "r": "pace*log_uniform(0.3, 3)",
    "b": "log_uniform(0.3, 3)/unit",
    "K": "log_uniform(0.5, 12)/b",
    "a": "pace*log_uniform(0.3, 3)/unit2",
    "e": "uniform(0.1, 0.8)*unit2/unit",
    "m": "e*a/b*uniform(0.05, 0.8)",
}
START = {"N": "K*uniform(0.1, 1)", "P": "r/a*uniform(0.1, 1.5)"}


def _pair(
    name: str, cells: int, prey: str, attack: str, parameters: Formulas, **more: str
) -> Model:
    growth = {"N": f"{prey} - P*{attack}", "P": f"e*N*{attack} - m"}
    equations = {"N": f"N*{prey} - eaten", "P": "e*eaten - m*P"}
    terms = {"eaten": f"N*P*{attack}"}
    return Model(name, cells, equations, parameters, START, Logarithms(growth, **more), terms)


def _rosenzweig_macarthur(p: Any) -> Truth:
    """The predator needs K > N*. Above K = 1/b + 2 N* one cycle attracts all (Cheng 1981)."""
    prey = np.minimum(p.m / (p.e * p.a - p.b * p.m), p.K)
    predator = p.r / p.a * (1 - prey / p.K) * (1 + p.b * prey)
    cycles = 1 / p.b + 2 * prey < p.K
    means = np.where(cycles, np.nan, [prey, predator])
    return truth(np.where(cycles, "cycle", "equilibrium"), [*means])


ROSENZWEIG_MACARTHUR = Model(
    "rosenzweig_macarthur",
    9000,
    {"N": "r*N*(1 - N/K) - a*N*P/(1 + b*N)", "P": "e*a*N*P/(1 + b*N) - m*P"},
    HOLLING,
    START,
    _rosenzweig_macarthur,
)
BEDDINGTON = _pair(
    "beddington",
    2000,
    "r*(1 - N/K)",
    "a/(1 + b*N + c*P)",
    HOLLING | {"K": "log_uniform(1, 30)/b", "c": "log_uniform(0.01, 1)/unit2"},
)

# A cycle beside the state without predators, and a cycle beside the loss of both.
GROUP_DEFENCE = _pair(
    "group_defence",
    2000,
    "r*(1 - N/K)",
    "a/(1 + b*N + (q*N)**2)",
    HOLLING
    | {"K": "uniform(2, 10)/b", "m": "e*a/b*uniform(0.25, 0.6)", "q": "b*uniform(0.2, 0.6)"},
)
ALLEE = _pair(
    "allee",
    3000,
    "r*(1 - N/K)*(N - A)/(N + C)",
    "a/(1 + b*N)",
    HOLLING
    | {"K": "uniform(1, 5)/b", "m": "e*a/b*uniform(0.3, 0.7)"}
    | {"A": "K*uniform(0.01, 0.2)", "C": "K*uniform(0.05, 0.5)"},
)

# Hsu, Hwang and Kuang (2003). A share such as x/(x + A*y) is known however rare both are.
_SHARES = {"xy": "1/(1 + A*exp(log_y - log_x))", "yx": "1/(A + exp(log_x - log_y))"}
_RATIO = {
    "r": "pace",
    "K": "unit",
    "A": "unit/unit2",
    "c1": "r*A*uniform(0.2, 2.5)",
    "m1": "r*uniform(0.5, 3)",
    "d1": "m1*uniform(0.1, 0.9)",
}
_RATIO_START = {"x": "K*uniform(0.1, 1)", "y": "unit2*uniform(0.05, 0.6)"}
_RATIO_EQUATIONS = {"x": "r*x*(1 - x/K) - c1*x*y/(x + A*y)", "y": "m1*x*y/(x + A*y) - d1*y"}
RATIO_PAIR = Model(
    "ratio_pair",
    4000,
    _RATIO_EQUATIONS,
    _RATIO,
    _RATIO_START,
    Logarithms({"x": "r*(1 - x/K) - c1*yx", "y": "m1*xy - d1"}, _SHARES),
)
RATIO_CHAIN = Model(
    "ratio_chain",
    3000,
    {
        "x": _RATIO_EQUATIONS["x"],
        "y": _RATIO_EQUATIONS["y"] + " - c2*y*z/(y + z)",
        "z": "m2*y*z/(y + z) - d2*z",
    },
    _RATIO | {"c2": "r*uniform(0.1, 1)", "m2": "r*uniform(0.1, 1)", "d2": "m2*uniform(0.2, 1.1)"},
    _RATIO_START | {"z": "unit2*uniform(0.02, 0.3)"},
    Logarithms(
        {"x": "r*(1 - x/K) - c1*yx", "y": "m1*xy - d1 - c2*(1 - yz)", "z": "m2*yz - d2"},
        _SHARES | {"yz": "1/(1 + exp(log_z - log_y))"},
    ),
)

# Around the values of Hastings and Powell (1991).
HASTINGS_POWELL = Model(
    "hastings_powell",
    600,
    {"x": "r*x*(1 - x/K) - f*y", "y": "e*f*y - g*z - d1*y", "z": "g*z - d2*z"},
    {
        "r": "pace",
        "K": "unit",
        "e": "unit2/unit",
        "a1": "5*r/unit2",
        "b1": "uniform(2, 6.2)/unit",
        "a2": "0.1*r/unit2",
        "b2": "2/unit2",
        "d1": "r*uniform(0.3, 0.5)",
        "d2": "r*uniform(0.005, 0.02)",
    },
    {"x": "K*uniform(0.5, 1)", "y": "unit2*uniform(0.1, 0.3)", "z": "unit2*uniform(6, 10)"},
    Logarithms(
        {"x": "r*(1 - x/K) - f*y", "y": "e*f*x - g*z - d1", "z": "g*y - d2"},
        {"f": "a1/(1 + b1*x)", "g": "a2/(1 + b2*y)"},
    ),
    {"f": "a1*x/(1 + b1*x)", "g": "a2*y/(1 + b2*y)"},
)

# Seasons in the prey's growth (Rinaldi, Muratori and Kuznetsov 1993).
_FORCED = {
    "N": "r*(1 + s*sin(2*pi*t/year))*(1 - N/K) - a*P/(1 + b*N)",
    "P": "e*a*N/(1 + b*N) - m",
}
FORCED = Model(
    "seasonal_growth",
    600,
    times_itself(_FORCED),
    {
        "r": "pace",
        "b": "1/unit",
        "K": "uniform(0.5, 6)/b",
        "a": "r/unit2",
        "e": "0.6*unit2/unit",
        "m": "r*uniform(0.15, 0.35)",
        "s": "uniform(0.05, 1)",
        "year": "uniform(6, 24)/r",
    },
    START,
    Logarithms(_FORCED, season="year"),
)

FAMILIES = (
    Family("predator_prey", (ROSENZWEIG_MACARTHUR, BEDDINGTON)),
    Family("bistable", (GROUP_DEFENCE, ALLEE)),
    Family("ratio_dependent", (RATIO_PAIR, RATIO_CHAIN)),
    Family("chaotic_chains", (HASTINGS_POWELL,), irregular=True),
    Family("forced_predator_prey", (FORCED,), irregular=True),
)
