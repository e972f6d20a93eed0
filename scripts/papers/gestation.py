"""Proportional harvests, and a gestation period in the interaction."""

import numpy as np

import sweep

from . import study as ask
from .constant_harvest import printed_reversal
from .study import Study, span

MODEL = "gestation"
EXAMPLE = {"a1": 1.5, "a2": 0.2, "alpha11": 0.1, "alpha12": 0.6, "alpha21": 0.4, "alpha22": 0.1}
EXAMPLE |= {"k1": 0.2, "k2": 0.6, "tau": 0}
a1, a2, alpha11, alpha12, alpha21, alpha22, k1, k2, _ = EXAMPLE.values()
r1, r2 = a1 * (1 - k1), a2 * (1 - k2)


def study() -> Study:
    s = Study(
        "Narayan and Ramacharyulu (2008): A prey-predator model with an alternative food for the "
        "predator, harvesting of both the species and with a gestation period for interaction"
    )
    _without_delay(s)
    _with_delay(s)
    _thresholds(s)
    return s


def _without_delay(s: Study) -> None:
    cell = ask.inspect(MODEL, EXAMPLE, (12, 0.1))
    s.findings["Equilibria without delay"] = ask.equilibria(cell)
    s.findings["The stable one's Lyapunov function"] = ask.lyapunov_check(cell, cell.reached)
    s.findings["t* of the populations from (12, 0.1), at tau = 0 and 0.5"] = [
        ask.reversal(MODEL, EXAMPLE | {"tau": tau}, (12, 0.1)) for tau in (0, 0.5)
    ]
    both = np.array([r1 * alpha22 - r2 * alpha12, r2 * alpha11 + r1 * alpha21])
    both /= alpha11 * alpha22 + alpha12 * alpha21
    printed = [(0, 0), (0, r2 / alpha22), (r1 / alpha11, 0), both]
    states = origin, predator, prey, _ = [ask.nearest(cell, state) for state in printed]
    s.compare("3.4", "The four equilibria (3.1 to 3.4)", printed, [e.state for e in states])

    other = dict.fromkeys(EXAMPLE, 1) | {"alpha11": 2, "alpha22": 0.5, "k1": 0, "k2": 0, "tau": 0}
    ratio = other["a1"] * other["alpha11"] / (other["a2"] * other["alpha12"])
    statement = "States of coexistence by (3.5); alpha11 = 2, alpha22 = 0.5, no harvest, all else 1"
    s.compare("3.5", statement, int(ratio > 1), len(ask.interior(ask.inspect(MODEL, other))))

    u = u1, u2 = 1, 2
    time = ask.linear_reversal(origin.jacobian, u)
    s.compare("4.6", "t* near state I, from u = (1, 2)", np.log(u1 / u2) / (r2 - r1), time)
    l1 = r1 - alpha12 * r2 / alpha22
    driven = r2 * alpha21 * u1 / (alpha22 * (l1 + r2))
    printed = np.log((u2 - driven) / (u1 - driven)) / (l1 + r2)
    statement = "(4.9), with lambda1 for lambda2, is t* near state II without delay"
    s.compare("4.9", statement, printed, ask.linear_reversal(predator.jacobian, u))
    u = u1, u2 = 1, 0.1
    l2 = r2 + r1 * alpha21 / alpha11
    driven = u2 * r1 * alpha12 / ((l2 + r1) * alpha11)
    printed = (u1 + driven) / (u2 + driven) / (l2 + r2)
    statement = "(4.12) is t* near state III, from u = (1, 0.1)"
    s.compare("4.12", statement, printed, ask.linear_reversal(prey.jacobian, u))
    fate = "extinct" if cell.result.extinct.values[0] else "survives"
    s.compare("4.13", "(4.13): the prey's fate from (12, 0.1)", "extinct", fate)
    node = ask.interior(ask.inspect(MODEL, EXAMPLE | {"k1": 0.675}))[0].jacobian
    statement = "(4.16) is t* near coexistence; k1 = 0.675, where the roots are real"
    s.compare("4.16", statement, printed_reversal(node, u), ask.linear_reversal(node, u))


def _with_delay(s: Study) -> None:
    cell = ask.inspect(MODEL, EXAMPLE | {"tau": 0.971}, (1, 1))
    state = ask.interior(cell)[0]
    statement = f"Coexistence is stable; tau = 0.971, root {ask.show(state.roots[0])}"
    s.compare("stable", statement, "stable", ask.stability(state))
    s.figures["portrait"] = cell.plot

    delays = EXAMPLE | {"tau": span(0, 3, 4), "shape": [1, 2, 3, 8, np.inf]}
    rows = [["shape", *delays["shape"]]]
    for name, change in (("both delayed", {}), ("predator only", {"tau4": 0})):
        ds = ask.run(MODEL, delays | change, along="tau", variables=["bifurcation_value"])
        rows.append([name, *ds.bifurcation_value.values[:, 0]])
    s.findings["The mean delay at which coexistence turns unstable"] = ask.table(rows)

    plane = EXAMPLE | {"k1": span(0, 0.8, 60), "tau": span(0, 2, 60)}
    s.figures["regimes"] = lambda ax: sweep.plot.regime_map(
        ask.run(MODEL, plane, (1, 1), "tau"), ax
    )


def _thresholds(s: Study) -> None:
    axes = {"k1": span(0.01, 0.98, 21), "k2": span(0.02, 0.93, 8)}
    axes |= {"alpha12": [0.03, 0.2, 0.6], "alpha21": [0.003, 0.02, 0.4]}
    variables = ["outcome", "extinct", "equilibrium_state", "equilibrium_growth"]
    ds = ask.run(MODEL, EXAMPLE | axes, (1, 1), variables=variables)
    ends = ask.regime(ds)
    own1, own2 = a1 * (1 - ds.k1), a2 * (1 - ds.k2)
    first, second = own1 / ds.alpha12 > own2 / alpha22, own2 / ds.alpha21 > own1 / alpha11
    for key, statement, end, hypothesis in (
        ("5.1", "(5.1) leads to coexistence", "coexistence", first & second),
        ("5.2", "(5.2) leaves the prey alone", "N1_only", first & ~second),
        ("5.3", "(5.3) leaves the predator alone", "N2_only", ~first & second),
    ):
        s.always(key, statement, ends == f"{end}_equilibrium", hypothesis)
    s.always("III", "State III is unstable, for k1, k2 < 1", ask.prey_alone_unstable(ds))
    delayed = ask.run(MODEL, EXAMPLE | axes | {"tau": [1, 30]}, variables=["stability"])
    stable = sweep.labels(delayed.stability) == "stable"
    s.always(
        "5.1 delayed", "Under (5.1) it is stable at tau = 1 and 30 too", stable, first & second
    )
