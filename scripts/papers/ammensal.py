"""A species with cover, and an enemy that is harvested at a constant rate."""

from functools import partial

import numpy as np

import sweep
from sweep.inspection import Inspection

from . import study as ask
from .study import Study, span

MODEL = "ammensal"
EXAMPLE = {"a11": 1, "a22": 1, "K1": 4, "K2": 4, "alpha": 1, "b": 0.5, "H2": 3}
a11, a22, K1, K2, alpha, b, H2 = EXAMPLE.values()
g = alpha * (1 - b)
# The paper's two levels of the enemy, (3.2) and (3.3).
UPPER, LOWER = K2 - H2 / K2, H2 / K2


def study() -> Study:
    s = Study(
        "Acharyulu and Pattabhi Ramacharyulu (2012): The harvested enemy and a cover protected "
        "ammensal species pair with limited resources"
    )
    cell = ask.inspect(MODEL, EXAMPLE, (0.5, 1.5))
    s.findings["Equilibria at K1 = K2 = 4, b = 0.5, H2 = 3, all else 1"] = ask.equilibria(cell)
    s.findings["The stable one's Lyapunov function"] = ask.lyapunov_check(cell, cell.reached)
    s.findings["t* of the populations from (0.5, 1.5)"] = ask.reversal(MODEL, EXAMPLE, (0.5, 1.5))
    s.figures["portrait"] = cell.plot
    _below_the_fold(s, cell)
    _at_the_fold(s)
    _harvests(s)
    return s


def _below_the_fold(s: Study, cell: Inspection) -> None:
    states = {}
    for name, printed, stability in (
        ("E2", (0, UPPER), "stable"),
        ("E3", (0, LOWER), "not stable"),
        ("E5", (K1 - g * LOWER, LOWER), "not stable"),
        ("E6", (K1 - g * UPPER, UPPER), "stable"),
    ):
        states[name] = state = ask.nearest(cell, printed)
        s.compare(name, f"The place of {name}", printed, state.state)
        case = " in case A" if name == "E2" else ""
        statement = f"{name}{case}, whose roots are {ask.show(state.roots)}, is"
        s.compare(f"{name} stability", statement, stability, ask.stability(state))
    n1, n2 = states["E6"].state
    matrix = [[a11 * (K1 - 2 * n1 - g * n2), -a11 * g * n1], [0, a22 * (K2 - 2 * n2)]]
    s.compare("4.2", "(4.2) is the Jacobian", matrix, states["E6"].jacobian)

    u = u1, u2 = 2, 1
    excluded = ask.nearest(ask.inspect(MODEL, EXAMPLE | {"K1": 1}), (0, UPPER))
    s.compare("E2 B", "E2 in case B, with K1 = 1, is", "stable", ask.stability(excluded))
    printed = np.log(u2 / u1) / (a22 * UPPER + a11 * (1 - g * UPPER))
    statement = "t* near it in case B(i), from u = (2, 1)"
    s.compare("t* E2", statement, printed, ask.linear_reversal(excluded.jacobian, u))

    x, enemy = K1 - g * UPPER, a22 * (K2 - 2 * H2 / K2)
    printed = np.log(u1 / u2) / (enemy - a11 * x)
    s.compare("t* E5", "t* near E5", printed, ask.linear_reversal(states["E5"].jacobian, u))
    l6 = g * a11 * x * u2 / (a22 * x - enemy)
    printed = np.log((u2 + l6) / (u1 + l6)) / (enemy - a11 * x)
    s.compare("t* E6", "t* near E6", printed, ask.linear_reversal(states["E6"].jacobian, u))
    start = ask.linear_solution(states["E6"].jacobian, u, 0)[0]
    s.compare("4.21", "(4.21) is u1 at t = 0", l6 + (u1 + l6), start)


def _at_the_fold(s: Study) -> None:
    cell = ask.inspect(MODEL, EXAMPLE | {"H2": K2**2 / 4}, (2, 1.9))
    x = K1 - g * K2 / 2
    first, fourth = ask.nearest(cell, (0, K2 / 2)), ask.nearest(cell, (x, K2 / 2))
    printed = [(0, K2 / 2), (x, K2 / 2)]
    s.compare("E1", "The places of E1 and E4; H2 = 4", printed, [first.state, fourth.state])
    s.always("E1 stability", "Neither is stable", [not first.stable, not fourth.stable])
    lost = cell.result.extinction_time.values[1]
    statement = "E4 is neutrally stable: from N2 = 1.9 the enemy is lost at t"
    s.compare("neutral", statement, ask.NEVER, lost)
    time = ask.linear_reversal(first.jacobian, (1, 2))
    s.compare("t* E1", "t* near E1, from u = (1, 2)", np.log(2 / 1) / (a11 * x), time)
    time = ask.linear_reversal(fourth.jacobian, (2, 1))
    s.compare("t* E4", "t* near E4, from u = (2, 1)", np.log((2 + g) / (1 + g)) / (a11 * x), time)


def _harvests(s: Study) -> None:
    lost = ask.run(MODEL, EXAMPLE, (4, 0.9)).extinction_time.values[1]
    s.compare("survives", "The enemy always survives: from 0.9 it is lost at t", ask.NEVER, lost)
    basins = ask.run(MODEL, EXAMPLE | {"H2": span(0.02, 4.98, 125)}, (4, span(0.02, 4, 100)), "H2")
    alive = ask.regime(basins) == "coexistence_equilibrium"
    s.always("persists", "It does so for H2 < K2^2/4; over H2 and starts", alive, basins.H2 < 4)
    plane = EXAMPLE | {"K1": 2.5, "H2": span(0, 5, 120), "b": span(0, 0.9, 91)}
    ds = ask.run(MODEL, plane, (4, 4), along="H2")
    s.findings["Thresholds in H2 at K1 = 2.5, b = 0"] = ask.bifurcations(ds.sel(b=0))
    s.figures["basins"] = partial(sweep.plot.regime_map, basins)
    s.figures["regimes"] = partial(sweep.plot.regime_map, ds)
    s.figures["bifurcation"] = partial(sweep.plot.bifurcation_diagram, ds.sel(b=0))
