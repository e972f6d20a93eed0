"""Quotas, and policies that switch a harvest on and off."""

from typing import Any

import numpy as np

from ..model import Family, Logarithms, Model, Truth, times_itself, truth
from .consumers import HOLLING, START

_STOCK = {"r": "pace*log_uniform(0.1, 2)", "K": "unit*log_uniform(0.5, 20)"}


def _quota(p: Any) -> Truth:
    """The stock lasts if it starts above the lower root of r N (1 - N/K) = h."""
    square = 1 - 4 * p.h / (p.r * p.K)
    gap = np.sqrt(np.abs(square))
    lasts = (square > 0) & (p.K * (1 - gap) / 2 < p.N_0)
    return truth("equilibrium", [lasts * p.K * (1 + gap) / 2], (lasts * p.h,))


QUOTA = Model(
    "quota",
    7000,
    {"N": "r*N*(1 - N/K) - landed"},
    _STOCK | {"h": "r*K/4*uniform(0, 1.5)"},
    {"N": "K*uniform(0.05, 1.2)"},
    _quota,
    {"landed": "where(N > 0, h, 0)"},
    {"catch": "landed"},
)

# A predator so rare that the quota takes it at once is gone: its logarithm then just falls.
PREDATOR_QUOTA = Model(
    "predator_quota",
    2000,
    {"N": "r*N*(1 - N/K) - a*N*P/(1 + b*N)", "P": "e*a*N*P/(1 + b*N) - m*P - h*(P > 0)"},
    HOLLING
    | {"K": "uniform(1, 5)/b", "m": "e*a/b*uniform(0.1, 0.6)", "h": "m*r/a*uniform(0, 0.3)"},
    START,
    Logarithms(
        {
            "N": "r*(1 - N/K) - a*P/(1 + b*N)",
            "P": "e*a*N/(1 + b*N) - m - h/P if P > 1e-6*h/(e*a/b) else -r",
        }
    ),
    outputs={"catch": "where(P > 0, h, 0)"},
)


def _threshold(p: Any) -> Truth:
    """A harvest rate that rises with the predator keeps Volterra's Lyapunov function, so one
    state attracts all: that without harvest, that with it, or one that slides on the threshold."""

    def balance(death: Any) -> Any:
        return np.maximum(p.r / p.a * (1 - death / (p.e * p.a * p.K)), 0)

    predator = np.clip(p.T, balance(p.m + p.E), balance(p.m))
    prey = p.K * (1 - p.a * predator / p.r)
    catch = np.where(predator < p.T, 0, (p.e * p.a * prey - p.m) * predator)
    return truth("equilibrium", [prey, predator], (catch,))


THRESHOLD = Model(
    "threshold",
    5000,
    {"N": "r*N*(1 - N/K) - a*N*P", "P": "e*a*N*P - m*P - taken"},
    _STOCK
    | {name: HOLLING[name] for name in "ae"}
    | {"m": "e*a*K*uniform(0.05, 1.1)", "E": "e*a*K*uniform(0.05, 0.8)"}
    | {"T": "r/a*uniform(0.05, 0.9)"},
    START,
    _threshold,
    {"taken": "where(P > T, E*P, 0)"},
    {"catch": "taken"},
)


def _closed_season(p: Any) -> Truth:
    """1/N obeys a linear equation, so one cycle attracts all if the mean growth rate is positive.
    The mean of N'/N over it is zero, which gives the mean of N."""
    mean = p.K * np.maximum(1 - p.E * p.share / p.r, 0)
    opened, closed, net = p.share * p.year, (1 - p.share) * p.year, p.r - p.E
    kept, kept_closed = np.exp(-net * opened), np.exp(-p.r * closed)
    gain, gain_closed = p.r / p.K * (1 - kept) / net, (1 - kept_closed) / p.K
    opening = (gain * kept_closed + gain_closed) / (1 - kept * kept_closed)  # 1/N
    rise = np.log(np.where(mean > 0, opening / (opening * kept + gain), 1))
    catch = np.where(mean > 0, p.E * p.K / p.r * (net * opened - rise) / p.year, 0)
    outcome, period = np.where(mean > 0, "cycle", "equilibrium"), np.where(mean > 0, p.year, np.nan)
    return truth(outcome, [mean], (catch,), period)


CLOSED_SEASON = Model(
    "closed_season",
    3000,
    {"N": "r*N*(1 - N/K) - taken"},
    _STOCK | {"year": "1/pace", "share": "uniform(0.1, 0.9)", "E": "r*uniform(0.1, 3)"},
    {"N": START["N"]},
    _closed_season,
    {"taken": "where(mod(t, year) < share*year, E*N, 0)"},
    {"catch": "taken"},
)

_EFFORT = "E*min(1.0, max(0.0, (N - L)/(T - L)))"
_RAMP = {"N": f"r*(1 - N/K) - a*P/(1 + b*N) - {_EFFORT}", "P": "e*a*N/(1 + b*N) - m"}
CONTROL_RULE = Model(
    "control_rule",
    1000,
    times_itself(_RAMP),
    HOLLING | {"E": "r*uniform(0.1, 1)", "T": "K*uniform(0.3, 0.7)", "L": "T*uniform(0.1, 0.7)"},
    START,
    Logarithms(_RAMP),
    outputs={"catch": f"N*{_EFFORT}"},
)

FAMILIES = (
    Family("quotas", (QUOTA, PREDATOR_QUOTA)),
    Family("threshold_policies", (THRESHOLD, CONTROL_RULE)),
    Family("closed_seasons", (CLOSED_SEASON,), irregular=True),
)
