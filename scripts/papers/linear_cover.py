"""A cover of a + b N1 for the prey."""

from functools import partial
from typing import NamedTuple

import numpy as np

import sweep
from sweep.inspection import Inspection

from . import study as ask
from .study import Study, span

MODEL = "linear_cover"


class Case(NamedTuple):
    """Parameters, with the paper's formulas in them."""

    a1: float = 1
    a2: float = 1
    alpha11: float = 1
    alpha12: float = 1
    alpha21: float = 1
    alpha22: float = 1
    a: float = 0.25
    b: float = 0.5

    def inspect(self) -> Inspection:
        return ask.inspect(MODEL, self._asdict(), (1, 1))

    @property
    def pqr(self) -> tuple[float, float, float]:
        """(3.8)"""
        m = 1 - self.b
        p = self.a1 * self.alpha22 - self.alpha12 * m * (self.a2 - 2 * self.a * self.alpha21)
        q = self.alpha11 * self.alpha22 + self.alpha12 * self.alpha21 * m**2
        return p, q, self.a2 - self.a * self.alpha21

    @property
    def d2(self) -> float:
        """(4.15)"""
        return self.a1 * self.alpha21 * (1 - self.b) / self.alpha11

    def jacobian(self, n1: float, n2: float) -> np.ndarray:
        """(4.3)"""
        m = 1 - self.b
        own = self.a1 - 2 * self.alpha11 * n1 - self.alpha12 * m * n2
        rows = [own, self.alpha12 * (self.a - m * n1)], [self.alpha21 * m * n2, -self.alpha22 * n2]
        return np.array(rows)


SINGLE = Case()
BISTABLE = Case(a2=3, alpha12=2, a=4.5, b=0)
FOLD = Case(a2=7, a=9, b=0)
NODE = Case(a1=2.25, a2=0.25, alpha21=0.5, alpha22=0.5, a=0.5)


def study() -> Study:
    s = Study("Shankarajyothi (2017): A prey-predator model with a linear cover the prey")
    single, bistable = SINGLE.inspect(), BISTABLE.inspect()
    s.findings["Equilibria at a = 0.25, b = 0.5, all else 1"] = ask.equilibria(single)
    s.findings["The stable one's Lyapunov function"] = ask.lyapunov_check(single, single.reached)
    s.findings["t* of the populations from (2, 1)"] = ask.reversal(MODEL, SINGLE._asdict(), (2, 1))
    s.findings["The bistable case, a2 = 3, alpha12 = 2, a = 4.5, b = 0"] = ask.equilibria(bistable)
    s.figures["portrait"] = bistable.plot
    _states(s, single, bistable)
    _perturbations(s, single, bistable)
    _covers(s)
    return s


def _states(s: Study, single: Inspection, bistable: Inspection) -> None:
    boundary = [(0, 0), (SINGLE.a1 / SINGLE.alpha11, 0)]
    found = [ask.nearest(single, state).state for state in boundary]
    s.compare("3.2", "States I and II (3.1, 3.2)", boundary, found)

    p, q, r = FOLD.pqr
    third = p / (2 * q), (2 * q * r + FOLD.alpha21 * (1 - FOLD.b) * p) / (2 * q * FOLD.alpha22)
    merged = ask.nearest(FOLD.inspect(), third)
    s.compare("3.3", "State III (3.3); a2 = 7, a = 9, b = 0", third, merged.state)
    statement = f"State III is stable; its roots are {ask.show(merged.roots.round(6))}"
    s.compare("III", statement, "stable", ask.stability(merged))

    p, q, r = SINGLE.pqr
    fourth = (p**2 + SINGLE.a * SINGLE.alpha12 * q * r) / (p * q)
    s.compare("3.5", "N1 of state IV (3.5)", fourth, single.reached.state[0])
    saddle, node = ask.interior(bistable)
    p, _, r = BISTABLE.pqr
    fifth = -BISTABLE.a * BISTABLE.alpha12 * r / p
    s.compare("3.6", "N1 of state V (3.6); the bistable case", fifth, saddle.state[0])
    s.compare("IV", "State IV is stable there", "stable", ask.stability(node))
    s.compare("V", "State V is stable there", "stable", ask.stability(saddle))

    for key, state in (("IV", single.reached), ("II", ask.nearest(single, boundary[1]))):
        statement = f"(4.3) is the Jacobian at state {key}"
        s.compare(f"4.3 {key}", statement, SINGLE.jacobian(*state.state), state.jacobian)
    invasion = ask.nearest(bistable, (1, 0)).jacobian[1, 1]
    s.compare("4.15", "d2 (4.15) is a root of state II; the bistable case", BISTABLE.d2, invasion)


def _perturbations(s: Study, single: Inspection, bistable: Inspection) -> None:
    a1, _, alpha11, alpha12, alpha21, _, a, b = SINGLE
    r = SINGLE.pqr[2]
    origin, prey = (ask.nearest(single, state).jacobian for state in ((0, 0), (1, 0)))
    u = u1, u2 = 1, 2
    driven = a * alpha12 * u2 / (r - a1)
    printed = driven * np.exp(r) + (u1 - driven) * np.exp(a1), u2 * np.exp(r)
    statement = "(4.5, 4.6) is u at t = 1 near state I, from u = (1, 2)"
    s.compare("4.5", statement, printed, ask.linear_solution(origin, u, 1))
    above, below = (start * (r - a1) - a * alpha21 * u2 for start in u)
    s.compare("4.7", "(4.7) is t* there", above / below / (r - a1), ask.linear_reversal(origin, u))

    u = u1, u2 = 2, 1
    d2, pull = SINGLE.d2, alpha12 * (a - a1 * (1 - b) / alpha11)
    printed = np.log(((a1 + d2) * u1 - pull * u2) / (a1 + d2 - pull)) / a1
    statement = "(4.16) is t* near state II, from u = (2, 1)"
    s.compare("4.16", statement, printed, ask.linear_reversal(prey, u))
    printed = np.log((a1 * u1 - a * alpha12 * u2) / (u2 - a * alpha12 * u2)) / a1
    covered = ask.nearest(SINGLE._replace(b=1).inspect(), (1, 0)).jacobian
    s.compare("4.12", "(4.12) is that t* if b = 1", printed, ask.linear_reversal(covered, u))

    node = ask.interior(NODE.inspect())[0]
    (A, B), (C, D) = NODE.jacobian(*node.state)
    roots = l1, l2 = node.roots.real
    printed = ask.modes(
        lambda z: np.array([(z - D) * u1 + B * u2, (z - A) * u2 + C * u1]), roots, 1
    )
    statement = "(4.19) is u at t = 1; a1 = 2.25, a2 = 0.25, alpha21 = alpha22 = a = 0.5"
    s.compare("4.19", statement, printed, ask.linear_solution(node.jacobian, u, 1))
    above, below = ((z - D) + B * u2 - (z - A) * u2 - w * u1 for z, w in ((l2, C), (l1, B)))
    printed = np.log(above / below) / (l1 - l2)
    s.compare("4.21", "(4.21) is t* there", printed, ask.linear_reversal(node.jacobian, u))

    # Both orbits are u1 = (c u2^p - q u2)/(p - 1), with c a constant.
    r, origin = BISTABLE.pqr[2], ask.nearest(bistable, (0, 0)).jacobian
    for key, case, matrix, p, q in (
        ("4.8", "; the bistable case", origin, BISTABLE.a1 / r, BISTABLE.a * BISTABLE.alpha21 / r),
        ("4.17", "", prey, -a1 / d2, pull / d2),
    ):
        first, later = (
            ((p - 1) * v1 + q * v2) / v2**p for v1, v2 in (u, ask.linear_solution(matrix, u, 1))
        )
        s.compare(key, f"The c of ({key}) at t = 0 is kept to t = 1{case}", first, later)


def _covers(s: Study) -> None:
    covers = BISTABLE._asdict() | {"a": span(0.02, 6, 120), "b": span(0, 0.99, 100)}
    ds = ask.run(MODEL, covers, (3, 2), along="a")
    s.findings["Its thresholds in a"] = ask.bifurcations(ds.sel(b=0))
    clamped = ask.run("linear_cover_clamped", covers, (3, 2), variables=["outcome", "extinct"])
    shares = [(ask.regime(d) == "coexistence_equilibrium").mean().item() for d in (ds, clamped)]
    s.findings["Share of covers with coexistence: as printed, and with exposure >= 0"] = shares

    states = ask.run(MODEL, covers, variables=["equilibrium_state", "equilibrium_growth"])
    unstable = ask.prey_alone_unstable(states)
    s.always("II", "State II is unstable whenever b < 1; over a and b", unstable)
    p, q, r = BISTABLE._replace(a=states.a, b=states.b).pqr
    both = (states.equilibrium_state > 0).all("species").sum("equilibrium") == 2
    hypothesis = p**2 > -4 * q * states.a * BISTABLE.alpha12 * r
    s.always("3.7", "States IV and V both exist under (3.7)", both, hypothesis)
    s.figures["regimes"] = partial(sweep.plot.regime_map, ds)
    s.figures["bifurcation"] = partial(sweep.plot.bifurcation_diagram, ds.sel(b=0))
