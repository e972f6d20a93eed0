"""The four-stage recursive approximation, on the paper's 48 parameter sets.

The paper gives no a11, which is taken as 1. Its title speaks of a death rate and its formulas have
+a2, so the sets are run both as printed and with a2 negated.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import sweep

from . import study as ask
from .study import Study, span

MODEL = "replenished"
FIXED = {"a1": 1, "a11": 1, "a12": 1}
SETS = {"a21": [0.1, 1, 1.5], "a22": [0.5, 1, 1.5, 2], "a2": [0.5, 1, 1.5, 2]}
START = 1, 0.5
NO_INFLOW = {"h1": 0, "h2": 0}
_INSTANT = 1e-6
_TIMES = np.union1d(np.arange(201) / 100, [_INSTANT])
_FLAT = 1e-4  # a slope that is exactly zero comes out at about _INSTANT

# Stage I is (N1, N2) and stage II the inflows (h1, h2) that would sustain it. (M1, M2) is stage IV:
# stage I less the response of stage III to those inflows, integrated as one.
_STAGES = {
    "signed": ["N1", "N2", "M1", "M2"],
    "equations": {"N1": "a1*N1", "N2": "a2*N2", "M1": "a1*M1 - h1", "M2": "a2*M2 - h2"},
    "terms": {"h1": "a11*N1^2 + a12*N1*N2", "h2": "a22*N2^2 - a21*N1*N2"},
}


def approximation(sets: Any, time: Any) -> tuple[Any, Any]:
    """(2.10), for whatever has the sets' a2, a21 and a22."""
    (a1, a11, a12), (x, y), a2 = FIXED.values(), START, sets["a2"]
    e1, e2 = np.expm1(a1 * time) / a1, np.expm1(a2 * time) / a2
    prey = x * np.exp(a1 * time) * (1 - a11 * x * e1 - a12 * y * e2)
    return prey, y * np.exp(a2 * time) * (1 - sets["a22"] * y * e2 + sets["a21"] * x * e1)


def solve(model: Any, parameters: dict[str, Any], **initial: float) -> xr.DataArray:
    solver = ask.TIGHT | {"t_max": _TIMES[-1]}  # Some sets lie on a threshold, and never settle.
    grid = {"model": model, "parameters": FIXED | parameters, "solver": solver}
    grid["initial"] = {"N1": START[0], "N2": START[1], **initial}
    return sweep.run(grid | {"output": {"variables": ["trajectory"], "times": _TIMES}}).trajectory


def study() -> Study:
    s = Study(
        "Bhaskara Rama Sarma, Pattabhiramacharyulu and Lalitha (2009 or later): A recursive "
        "approach for prey-predator eco-system incorporating death rate for predator"
    )
    ones = FIXED | NO_INFLOW | dict.fromkeys(SETS, 1)
    cell = ask.inspect(MODEL, ones | {"h1": 1, "h2": 0.5}, START)
    s.findings["Equilibria with inflows of 1 and 0.5, all else 1"] = ask.equilibria(cell)
    s.findings["Its Lyapunov function"] = ask.lyapunov_check(cell, cell.reached)
    s.findings["t* of the populations without inflow"] = ask.reversal(MODEL, ones, START)
    plane = ones | {"a2": span(-2, 2, 120), "a21": span(0.05, 1.5, 100)}
    ds = ask.run(MODEL, plane, START, along="a2")
    s.findings["Thresholds in a2 at a21 = 1.5"] = ask.bifurcations(ds.sel(a21=1.5))
    s.figures["regimes"] = partial(sweep.plot.regime_map, ds)

    true = solve(MODEL, SETS | NO_INFLOW)
    dying = solve(MODEL, SETS | NO_INFLOW | {"a2": [-rate for rate in SETS["a2"]]})
    printed = xr.concat(approximation(true, true.time), true.species).transpose(*true.dims)
    _approximation(s, true, printed)
    _conclusions(s, true, dying)
    _trends(s, true, printed)
    s.figures["approximation"] = partial(_draw, true, printed)
    return s


def _approximation(s: Study, true: xr.DataArray, printed: xr.DataArray) -> None:
    stages = solve(_STAGES, SETS, M1=START[0], M2=START[1]).values
    same = np.isclose(stages[..., 2:], printed.values, rtol=1e-6, atol=1e-6)
    s.always("stages", "(2.10) is what the four stages give", same.all(axis=(-2, -1)))
    for time in (0.1, 0.5, 1):
        values = (d.sel(a2=1, a21=1, a22=1, time=time).values for d in (printed, true))
        s.compare(f"2.10 at {time}", f"(2.10) is the solution at t = {time}; all else 1", *values)
    positive = (printed.sel(species="N1") > 0).all("time")
    s.always("positive", "Its prey stays positive up to t = 2, as the true prey does", positive)
    zeros = printed.time.where(printed.sel(species="N1") < 0).min("time")
    s.findings["The prey of (2.10) is first negative between t"] = (
        zeros.min().item(),
        zeros.max().item(),
    )
    half = [d.sel(time=0.5).stack(set=list(SETS)).T for d in (printed, true)]
    rows = zip(half[0]["set"].values, *(d.values for d in half), strict=True)
    s.findings["The 48 sets at t = 0.5"] = ask.table([("(a21, a22, a2)", "(2.10)", "true"), *rows])


def _slopes(solution: xr.DataArray) -> list[xr.DataArray]:
    slope = (solution.sel(time=_INSTANT) - solution.sel(time=0)) / _INSTANT
    return [slope.sel(species=name, drop=True) for name in ("N1", "N2")]


def _conclusions(s: Study, true: xr.DataArray, dying: xr.DataArray) -> None:
    for key, reading, solution in (("", "", true), (" dying", ", with a death rate", dying)):
        prey, predator = _slopes(solution)
        falls, rises = predator < -_FLAT, predator > _FLAT
        s.always(f"2{key}", f"2: neither species rises at first{reading}", ~rises & (prey < 0))
        s.always(f"3{key}", f"3: N2 falls at first if a21 < 1{reading}", falls, solution.a21 < 1)
        s.always(f"5{key}", f"5: N2 rises at first if a21 > 1{reading}", rises, solution.a21 > 1)
        statement = f"6: N2 falls no faster than N1 at first{reading}"
        s.always(f"6{key}", statement, predator > prey - _FLAT)
    prey = true.sel(species="N1", time=0.5)
    s.always(
        "6 slower", "6: N1 falls less at a21 = 1.5 than at 1", prey.sel(a21=1.5) > prey.sel(a21=1)
    )


def _trends(s: Study, true: xr.DataArray, printed: xr.DataArray) -> None:
    """The trend index, with conclusions 1, 4 and 7: a case is one step up in one parameter."""
    rows = [("raising", "changes", "the paper", "(2.10)", "true")]
    for parameter, steepens in (("a2", True), ("a22", False), ("a21", True)):
        for what, expected in (("N1", False), ("N2", steepens), ("N2's first slope", steepens)):
            steps = [
                (_slopes(d)[1] if "slope" in what else d.sel(species=what, time=0.5)).diff(
                    parameter
                )
                for d in (printed, true)
            ]
            words = "rises" if expected else "falls"
            rows.append((parameter, what, words, *map(_trend, steps)))
            agrees = steps[1] > 0 if expected else steps[1] < 0
            s.always(f"{parameter} {what}", f"Index: as {parameter} rises, {what} {words}", agrees)
    s.findings["Trends; populations are at t = 0.5"] = ask.table(rows)


def _trend(steps: xr.DataArray) -> str:
    signs = set(np.sign(steps.values).ravel().tolist())
    return {1: "rises", 0: "unchanged", -1: "falls"}[signs.pop()] if len(signs) == 1 else "mixed"


def _draw(true: xr.DataArray, printed: xr.DataArray, figure: Figure) -> Figure:
    """The paper's twelve figures, each with four values of a2."""
    figure.set(size_inches=(10, 7.5), layout_engine="constrained")
    panels = figure.subplots(len(SETS["a21"]), len(SETS["a22"]), sharex=True, sharey=True)
    for (i, j), ax in np.ndenumerate(panels):
        for name, colour in (("N1", "#0072b2"), ("N2", "#d55e00")):
            for label, solution, style in (("true", true, "-"), ("(2.10)", printed, ":")):
                curves = solution.isel(a21=i, a22=j).sel(species=name).T
                lines = ax.plot(curves.time, curves, style, color=colour, linewidth=1)
                lines[0].set_label(f"{name}, {label}")
        ax.set(xlim=(0, 1.2), ylim=(-0.3, 2.5), xlabel="time", ylabel="population")
        ax.set_title(f"a21 = {SETS['a21'][i]}, a22 = {SETS['a22'][j]}", fontsize="medium")
        ax.axhline(0, color="0.7", linewidth=0.7)
        ax.label_outer()
    figure.suptitle("The recursive approximation and the true solution, for a2 = 0.5, 1, 1.5 and 2")
    keys = panels[0, 0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=4, frameon=False)
    return figure
