"""Populations in parts, whose rates lack the part as a factor: patches, stages, epidemics."""

from typing import Any

import numpy as np

from ..model import Family, Logarithms, Model, Truth, truth
from .consumers import HOLLING, START


def _sources_and_sinks(p: Any) -> Truth:
    """Cooperative and concave: all are lost if the origin is stable, and otherwise one state
    attracts all (Smith 1986). Newton's method comes down to it monotonically from above."""
    r, c = np.array([p.r1, p.r2, p.r3]).T, np.array([p.c1, p.c2, p.c3]).T
    moves = np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]])
    linear = p.D[:, None, None] * moves + r[:, :, None] * np.eye(3)
    state = np.abs(r / c).max(axis=1, keepdims=True) * np.ones(3)
    for _ in range(60):
        jacobian = linear - (2 * c * state)[:, :, None] * np.eye(3)
        state = np.linalg.solve(jacobian, -(c * state**2)[:, :, None])[:, :, 0]
    return truth("equilibrium", [*np.where(np.linalg.eigvalsh(linear)[:, -1] > 0, state.T, 0)])


SOURCES_AND_SINKS = Model(
    "sources_and_sinks",
    8000,
    {
        "N1": "N1*(r1 - c1*N1) + D*(N2 - N1)",
        "N2": "N2*(r2 - c2*N2) + D*(N1 + N3 - 2*N2)",
        "N3": "N3*(r3 - c3*N3) + D*(N2 - N3)",
    },
    {f"r{i}": "pace*uniform(-1, 1)" for i in (1, 2, 3)}
    | {f"c{i}": "pace/unit*log_uniform(0.1, 2)" for i in (1, 2, 3)}
    | {"D": "pace*log_uniform(0.005, 2)"},
    {"N1": "unit*log_uniform(0.01, 1)", "N2": "0", "N3": "0"},
    _sources_and_sinks,
)

_PATCHES = ((1, 2), (2, 1))
TWO_PATCHES = Model(
    "two_patches",
    1500,
    {
        name: rate
        for i, j in _PATCHES
        for name, rate in {
            f"N{i}": f"r*N{i}*(1 - N{i}/K{i}) - a*N{i}*P{i}/(1 + b*N{i}) + D*(N{j} - N{i})",
            f"P{i}": f"e*a*N{i}*P{i}/(1 + b*N{i}) - m*P{i} + DP*(P{j} - P{i})",
        }.items()
    },
    {name: formula for name, formula in HOLLING.items() if name != "K"}
    | {"K1": "log_uniform(0.5, 40)/b", "K2": "K1*uniform(0.3, 1)"}
    | {"m": "e*a/b*log_uniform(0.025, 0.8)"}
    | dict.fromkeys(("D", "DP"), "pace*log_uniform(0.005, 0.5)"),
    {f"{x}{i}": START[x].replace("K", f"K{i}") for i in (1, 2) for x in "NP"},
    Logarithms(
        {
            name: rate
            for i, j in _PATCHES
            for name, rate in {
                f"N{i}": f"r*(1 - N{i}/K{i}) - a*P{i}/(1 + b*N{i}) + D*(N{j}{i} - 1)",
                f"P{i}": f"e*a*N{i}/(1 + b*N{i}) - m + DP*(P{j}{i} - 1)",
            }.items()
        },
        {"N12": "exp(log_N1 - log_N2)", "N21": "1/N12", "P12": "exp(log_P1 - log_P2)"}
        | {"P21": "1/P12"},
    ),
)


def _three_stages(p: Any) -> Truth:
    """Cooperative and concave again, so the net reproductive number decides."""
    juveniles = (p.mA + p.h) / p.g2
    larvae = juveniles * (p.g2 + p.mJ) / p.g1
    adults = np.maximum(p.f / (larvae * (p.g1 + p.mL)) - 1, 0) * p.K
    return truth("equilibrium", [larvae * adults, juveniles * adults, adults], (p.h * adults,))


THREE_STAGES = Model(
    "three_stages",
    8000,
    {"L": "f*A/(1 + A/K) - (g1 + mL)*L", "J": "g1*L - (g2 + mJ)*J", "A": "g2*J - (mA + h)*A"},
    {
        "f": "pace*log_uniform(1, 100)",
        "K": "unit",
        "g1": "pace*log_uniform(0.5, 10)",
        "g2": "pace*log_uniform(0.1, 1)",
        "mL": "pace*log_uniform(0.5, 20)",
        "mJ": "pace*log_uniform(0.1, 1)",
        "mA": "pace*log_uniform(0.05, 0.5)",
        "h": "pace*uniform(0, 1)",
    },
    {"L": "0", "J": "0", "A": "K*log_uniform(0.01, 2)"},
    _three_stages,
    outputs={"catch": "h*A"},
)
YOUNG_PREDATORS = Model(
    "young_predators",
    2000,
    {
        "N": "r*N*(1 - N/K) - a*N*P/(1 + b*N)",
        "J": "e*a*N*P/(1 + b*N) - (g + mJ)*J",
        "P": "g*J - (m + h)*P",
    },
    HOLLING
    | {"K": "log_uniform(1, 30)/b", "m": "e*a/b*uniform(0.05, 0.5)", "h": "m*uniform(0, 0.5)"}
    | {"g": "pace*log_uniform(0.1, 2)", "mJ": "g*uniform(0.05, 1)"},
    {"N": START["N"], "J": START["P"], "P": START["P"]},
    Logarithms(
        {
            "N": "r*(1 - N/K) - a*P/(1 + b*N)",
            "J": "e*a*exp(log_N + log_P - log_J)/(1 + b*N) - g - mJ",
            "P": "g*exp(log_J - log_P) - m - h",
        }
    ),
    outputs={"catch": "h*P"},
)


def _seir(p: Any) -> Truth:
    """Above R0 = 1 the endemic state attracts all (Li and Muldowney 1995)."""
    susceptible = p.N / np.maximum(p.R0, 1)
    exposed = p.mu * (p.N - susceptible) / (p.mu + p.sigma)
    return truth("equilibrium", [susceptible, exposed, exposed * p.sigma / (p.mu + p.gamma)])


def _sirs(p: Any) -> Truth:
    """The total is conserved, and on it the endemic state attracts all (Hethcote 1976)."""
    total = p.S_0 + p.I_0
    susceptible, immune = total / np.maximum(p.R0, 1), p.gamma / (p.mu + p.w)
    infected = (total - susceptible) / (1 + immune)
    return truth("equilibrium", [susceptible, infected, immune * infected])


# Rates a year: lives of 5 to 80 years, and stages of 2 days to a month.
_DISEASE = {
    "N": "unit",
    "R0": "log_uniform(0.5, 18)",
    "mu": "pace/log_uniform(5, 80)",
    "sigma": "pace*365/log_uniform(2, 30)",
    "gamma": "pace*365/log_uniform(3, 30)",
    "beta": "R0*(mu + gamma)*(mu + sigma)/sigma",
}
_SEIR = {
    "S": "mu*N - new - mu*S",
    "E": "new - (mu + sigma)*E",
    "I": "sigma*E - (mu + gamma)*I",
}
SEIR = Model(
    "seir",
    7000,
    _SEIR,
    _DISEASE,
    {"S": "N*uniform(0.5, 0.99)", "E": "0", "I": "N*log_uniform(1e-6, 0.01)"},
    _seir,
    {"new": "beta*S*I/N"},
)
SIRS = Model(
    "sirs",
    4000,
    {"S": "mu*N - new - mu*S + w*R", "I": "new - (mu + gamma)*I", "R": "gamma*I - (mu + w)*R"},
    {name: _DISEASE[name] for name in ("R0", "mu", "gamma")}
    | {"beta": "R0*(mu + gamma)", "w": "pace/log_uniform(0.5, 20)"},
    {"S": "unit", "I": "unit*log_uniform(1e-6, 0.01)", "R": "0"},
    _sirs,
    {"N": "S + I + R", "new": "beta*S*I/N"},
)

# Childhood diseases (Aron and Schwartz 1984; Earn, Rohani, Bolker and Grenfell 2000).
_CONTACT = "beta*(1 + s*cos(2*pi*t/year))"
SEASONAL_SEIR = Model(
    "seasonal_seir",
    400,
    _SEIR,
    _DISEASE
    | {"R0": "log_uniform(0.8, 20)", "mu": "pace*uniform(0.012, 0.04)"}
    | {"sigma": "pace*365/uniform(5, 14)", "gamma": "pace*365/uniform(3.5, 14)"}
    | {"s": "uniform(0.02, 0.3)", "year": "1/pace"},
    {"S": "N/(0.2 + R0)*uniform(0.8, 1)"} | dict.fromkeys("EI", "N*log_uniform(1e-4, 1e-3)"),
    Logarithms(
        {
            "S": "mu*N/S - contact*I/N - mu",
            "E": "contact*S/N/ratio - mu - sigma",
            "I": "sigma*ratio - mu - gamma",
        },
        {"contact": _CONTACT, "ratio": "exp(log_E - log_I)"},
        season="year",
    ),
    {"new": f"{_CONTACT}*S*I/N"},
)

FAMILIES = (
    Family("patches", (SOURCES_AND_SINKS, TWO_PATCHES)),
    Family("stages", (THREE_STAGES, YOUNG_PREDATORS)),
    Family("epidemics", (SEIR, SIRS)),
    Family("seasonal_epidemics", (SEASONAL_SEIR,), irregular=True),
)
