"""Discrete delays, gamma kernels, and recruits who arrive after a delay. The past is constant."""

from typing import Any

import numpy as np

from ..model import Family, Logarithms, Model, Truth, truth
from .consumers import HOLLING, START

_LOGISTIC = {"r": "pace*log_uniform(0.1, 2)", "K": "unit*log_uniform(0.5, 20)"}
_LOGISTIC_START = {"N": "K*uniform(0.05, 0.95)"}


def _hutchinson(p: Any) -> Truth:
    """The conjectures of Wright and of Jones, proved by van den Berg and Jaquette (2018) and by
    Jaquette (2019): K attracts all up to r tau = pi/2, and one slow cycle beyond. Its mean is K."""
    return truth(np.where(p.r * p.tau > np.pi / 2, "cycle", "equilibrium"), [p.K])


HUTCHINSON = Model(
    "hutchinson",
    4000,
    {"N": "r*N*(1 - delay(N, tau)/K)"},
    _LOGISTIC | {"tau": "uniform(0.1, 3)/r"},
    _LOGISTIC_START,
    _hutchinson,
)


def _gamma_logistic(p: Any) -> Truth:
    """s + r (1 + s tau/n)^-n = 0 has imaginary roots where each stage turns by pi/(2 n). That K
    attracts all before, and a cycle after, is assumed from the whole shapes."""
    turn = np.pi / (2 * p.n)
    critical = p.n * np.tan(turn) / np.cos(turn) ** p.n
    return truth(np.where(p.r * p.tau > critical, "cycle", "equilibrium"), [p.K])


GAMMA_LOGISTIC = Model(
    "gamma_logistic",
    1000,
    {"N": "r*N*(1 - gamma_delay(N, tau, n)/K)"},
    _LOGISTIC | {"tau": "uniform(0.2, 4)/r", "n": "uniform(2, 8)"},
    _LOGISTIC_START,
    _gamma_logistic,
)

# The built-in model `gestation`, around its defaults.
_GESTATION = {
    "r1": "pace*uniform(0.2, 1.5)",
    "r2": "pace*uniform(-0.3, 0.2)",
    "a11": "pace/unit*uniform(0.05, 0.3)",
    "a12": "pace/unit2*uniform(0.3, 0.8)",
    "a21": "pace/unit*uniform(0.1, 0.5)",
    "a22": "pace/unit2*uniform(0.05, 0.3)",
    "tau": "log_uniform(0.1, 3)/pace",
}
_GESTATION_START = {"x": "unit*uniform(0.5, 2)", "y": "unit2*uniform(0.5, 2)"}


def _gestation(past_x: str, past_y: str, factor: bool) -> dict[str, str]:
    growth = {"x": f"r1 - a11*x - a12*{past_y}", "y": f"r2 - a22*y + a21*{past_x}"}
    return {name: f"{name}*({rate})" if factor else rate for name, rate in growth.items()}


GESTATION = Model(
    "gestation",
    700,
    _gestation("delay(x, tau)", "delay(y, tau)", factor=True),
    _GESTATION,
    _GESTATION_START,
    Logarithms(_gestation("past_x", "past_y", factor=False), delay="tau"),
)
_LINKS = {f"{x}{i}": f"{x}{i - 1 or ''}" for x in "xy" for i in (1, 2, 3)}
GAMMA_GESTATION = Model(
    "gamma_gestation",
    600,
    _gestation("gamma_delay(x, tau, 3)", "gamma_delay(y, tau, 3)", factor=True),
    _GESTATION,
    _GESTATION_START,
    Logarithms(
        _gestation("x3", "y3", factor=False)
        | {stage: f"3/tau*(exp(log_{fed} - log_{stage}) - 1)" for stage, fed in _LINKS.items()},
        hidden={stage: f"{stage[0]}_0" for stage in _LINKS},
    ),
)

# Gurney, Blythe and Nisbet (1980).
BLOWFLIES = Model(
    "blowflies",
    1000,
    {"N": "f*delay(N*exp(-N/K), tau) - d*N"},
    {"K": "unit", "d": "pace*uniform(0.1, 0.4)", "f": "d*log_uniform(0.5, 50)"}
    | {"tau": "uniform(2, 16)/pace"},
    {"N": "K*log_uniform(0.1, 3)"},
    Logarithms({"N": "f*exp(log_past_N - log_N - past_N/K) - d"}, delay="tau"),
)

# Gourley and Kuang (2004): the young of a predator mature after tau, if they survive it.
MATURATION = Model(
    "maturation",
    800,
    {"N": "r*N*(1 - N/K) - eaten", "P": "e*exp(-mJ*tau)*delay(eaten, tau) - m*P"},
    HOLLING
    | {"K": "log_uniform(0.5, 8)/b", "m": "e*a/b*uniform(0.1, 0.6)"}
    | {"tau": "log_uniform(0.3, 5)/r", "mJ": "uniform(0, 0.7)/tau"},
    START,
    Logarithms(
        {
            "N": "r*(1 - N/K) - a*P/(1 + b*N)",
            "P": "e*a*exp(log_past_N + log_past_P - log_P - mJ*tau)/(1 + b*past_N) - m",
        },
        delay="tau",
    ),
    {"eaten": "a*N*P/(1 + b*N)"},
)

FAMILIES = (
    Family("discrete_delays", (HUTCHINSON, GESTATION)),
    Family("gamma_delays", (GAMMA_LOGISTIC, GAMMA_GESTATION)),
    Family("delayed_recruitment", (BLOWFLIES, MATURATION)),
)
