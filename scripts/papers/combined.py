"""The problem that the papers leave open: cover, constant harvests and gestation together."""

from functools import partial

import numpy as np

import sweep

from . import study as ask
from .study import Study, span

MODEL = "combined"
COVERS = [0, 0.3, 0.6]


def study() -> Study:
    s = Study("The open problem: cover, constant harvests and gestation together")
    point = {"b": 0.6, "h1": 0.1, "tau": 0.5}
    cell = ask.inspect(MODEL, point, (1, 4))
    s.findings["Equilibria at b = 0.6, h1 = 0.1, tau = 0.5"] = ask.equilibria(cell)
    s.findings["t* of the populations from (4, 1)"] = ask.reversal(MODEL, point, (4, 1))

    harvests = [0, 0.01, 0.02]
    lines = {"b": COVERS, "h1": harvests, "tau": span(0, 4, 5)}
    ds = ask.run(MODEL, lines, along="tau", variables=["bifurcation_value", "bifurcation_type"])
    hopf = ds.bifurcation_value.where(sweep.labels(ds.bifurcation_type) == "hopf")
    first = np.fmin.reduce(hopf.values, axis=-1)
    rows = [["b", *(f"h1 = {h1}" for h1 in harvests)], *np.column_stack([COVERS, first])]
    s.findings["The discrete delay at which coexistence turns unstable"] = ask.table(rows)

    plane = {"b": COVERS, "h1": span(0, 0.3, 60), "tau": span(0, 2, 60)}
    ds = ask.run(MODEL, plane, variables=["stability"])
    shares = (sweep.labels(ds.stability) == "stable").mean(["h1", "tau"]).values
    s.findings["Share of h1 <= 0.3, tau <= 2 with stable coexistence, at each b"] = shares
    s.figures["stability"] = partial(sweep.plot.stability_map, ds)
    near = "0.3/(1 - b)^2", "1.9/(1 - b)"  # roughly the state of coexistence without harvest
    s.figures["regimes"] = lambda ax: sweep.plot.regime_map(ask.run(MODEL, plane, near, "tau"), ax)
    return s
