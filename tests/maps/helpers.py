"""Grids of maps, in few words."""

import numpy as np

import sweep

RICKER = {"x": "x*exp(r*(1 - x))"}
LAGGED_LOGISTIC = {"x": "r*x*(1 - delay(x, 1))"}
QUOTA = {"x": "2*x/(1 + x) - h"}
HENON = {"x": "1 - a*x*x + y", "y": "0.3*x"}

FATE = ["outcome", "stop_reason", "extinct", "extinction_time", "cycle_period"]
RANGES = ["state_min", "state_max", "state_mean"]


def grid(equations, initial, parameters=None, variables=FATE, model=None, times=None, **tables):
    return {
        "model": {"time": "discrete", "equations": equations, **(model or {})},
        "initial": initial,
        "parameters": parameters or {},
        "output": {"variables": variables, **({} if times is None else {"times": times})},
        **tables,
    }


def run(*arguments, **keywords):
    return sweep.run(grid(*arguments, **keywords), workers=1)


def names(codes):
    return np.asarray(sweep.labels(codes)).tolist()
