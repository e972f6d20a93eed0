"""Short ways to state a model and to read a result."""

import numpy as np

import sweep
from sweep.variables import VARIABLES

EQUILIBRIA = [name for name, variable in VARIABLES.items() if variable.group == "equilibria"]
BIFURCATIONS = [name for name in VARIABLES if name.startswith("bifurcation_")]


def model(signed=(), **equations):
    return {"equations": equations, "signed": list(signed)}


def grid(model, parameters=None, variables=EQUILIBRIA, **tables):
    if not isinstance(model, str):
        tables.setdefault("initial", dict.fromkeys(model["equations"], 1))
    output = {"variables": list(variables)}
    return {"model": model, "parameters": parameters or {}, "output": output, **tables}


def run(model, **parameters):
    return sweep.run(grid(model, parameters), workers=1)


def label(variable):
    return np.asarray(sweep.labels(variable)).tolist()


def listed(cell):
    """(state, type, growth, frequency) of each equilibrium of one cell."""
    columns = cell.equilibrium_state.values, label(cell.equilibrium_type)
    roots = cell.equilibrium_growth.values, cell.equilibrium_frequency.values
    return [row for row in zip(*columns, *roots, strict=True) if row[1] != "none"]


def along(model, axis, **parameters):
    """(type, value, frequency, state) of each bifurcation on the grid's one line."""
    line = sweep.run(grid(model, parameters, BIFURCATIONS, thresholds={"along": axis}), workers=1)
    numbers = (line[f"bifurcation_{name}"].values for name in ("value", "frequency", "state"))
    rows = zip(label(line.bifurcation_type), *numbers, strict=True)
    return [row for row in rows if row[0] != "none"]
