"""Cover for the prey, other food for the predator, and constant harvests of both."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

import sweep

from . import study as ask
from .study import Study, span

MODEL = "constant_harvest"
EXAMPLE = {"a1": 1, "alpha11": 0.1, "alpha12": 0.05, "a2": 0.5, "alpha22": 0.1, "alpha21": 0.02}
a1, alpha11, alpha12, a2, alpha22, alpha21 = EXAMPLE.values()
k = 0.3
c, d = alpha12 * (1 - k), alpha21 * (1 - k)

# The paper's lone equilibrium (3.8, 3.9), its harvests (3.5) and its linear system (4.3, 4.4).
POINT = x, y = a1 / (2 * alpha11), a2 / (2 * alpha22)
H1, H2 = a1**2 / (4 * alpha11), a2**2 / (4 * alpha22)
LINEAR = np.array([[-alpha11 * x, -c * x], [d * y, -alpha22 * y]])


def harvests(h1: object, h2: object) -> dict[str, object]:
    return EXAMPLE | {"k": k, "h1": h1, "h2": h2}


def study() -> Study:
    s = Study(
        "Lakshmi Narayan and Pattabhiramacharyulu (2009): A prey-predator model with cover for the "
        "prey and an alternative food for the predator and constant harvesting of both the species"
    )
    _equilibria(s)
    _stability(s)
    _perturbations(s)
    _thresholds(s)
    return s


def _equilibria(s: Study) -> None:
    h1, h2 = 0.5, 0.3
    cell = ask.inspect(MODEL, harvests(h1, h2), (4, 5))
    states = ask.interior(cell)
    s.findings["Equilibria at h = (0.5, 0.3)"] = ask.equilibria(cell)
    s.findings["The stable one's Lyapunov function"] = ask.lyapunov_check(cell, cell.reached)
    s.findings["t* of the populations from (4, 5)"] = ask.reversal(MODEL, harvests(h1, h2), (4, 5))
    s.figures["portrait"] = cell.plot

    n1, n2 = np.transpose([e.state for e in states])
    left = d * (alpha11 * (n1 - x) ** 2 + h1 - H1) + c * (alpha22 * (n2 - y) ** 2 + h2 - H2)
    s.compare("3.4", "(3.4) is zero at every equilibrium", 0, abs(left).max())
    n1, n2 = cell.reached.state
    matrix = [[a1 - 2 * alpha11 * n1 - c * n2, -c * n1], [d * n2, a2 - 2 * alpha22 * n2 + d * n1]]
    s.compare("4.2", "(4.2) is the Jacobian", matrix, cell.reached.jacobian)
    s.compare("lone", "There is a lone equilibrium; h = (0.5, 0.3)", 1, len(states))

    cell = ask.inspect(MODEL, harvests(H1, H2), POINT)
    statement = "(3.8, 3.9) is at rest under the harvests (3.5): its rates"
    s.compare("3.5", statement, (0, 0), cell.flow.rates(POINT))
    lost = cell.result.extinction_time.values[0]
    s.compare("stays", "From that point the prey is lost at t", ask.NEVER, lost)
    pairs = [(h1, H2 - d / c * (h1 - H1)) for h1 in (1.75, H1 - c * x * y, 2.25)]
    rest = [np.allclose(ask.inspect(MODEL, harvests(*h)).flow.rates(POINT), 0) for h in pairs]
    s.always("3.6", "It is at rest under any mixed harvests (3.6)", rest)


def _stability(s: Study) -> None:
    """At the one pair of harvests for which the paper's point is an equilibrium."""
    cell = ask.inspect(MODEL, harvests(H1 - c * x * y, H2 + d * x * y), (4.9, 2.5))
    p, q = alpha11 * x + alpha22 * y, (alpha11 * alpha22 + c * d) * x * y
    roots = np.sort(ask.nearest(cell, POINT).roots.real)
    s.compare(
        "4.5", "(4.5) gives its roots; h = (2.0625, 0.8)", np.sort(np.roots([1, p, q])), roots
    )
    lost = cell.result.extinction_time.values[1]
    s.compare("stable", "It is stable: from (4.9, 2.5) the predator is lost at t", ask.NEVER, lost)

    a = ((d * y) ** 2 + (alpha22 * y) ** 2 + q) / (p * q)
    b = (alpha11 * d - c * alpha22) * x * y / (p * q)
    form = np.array([[a, b], [b, ((alpha11 * x) ** 2 + (c * x) ** 2 + q) / (p * q)]]) / 2
    own = ask.inspect(*ask.linear_grid(LINEAR), (1, 0.5)).equilibria[0].lyapunov
    s.compare("5.4", "(5.4) is the Lyapunov function of the paper's linear system", form, own)
    u = np.array([0.1, -0.1])
    true = ask.slope(cell, POINT, form, u)
    s.compare("5.12", "(5.12) is dE/dt; true flow, u = (0.1, -0.1)", -u @ u, true)
    falls = ask.slope(cell, POINT, form, ask.displacements((0.2, 0.2))) < 0
    s.always("5.20", "E falls along the true flow, for |u1|, |u2| <= 0.2", falls)


def _perturbations(s: Study) -> None:
    """On the paper's own linear system."""
    u = u1, u2 = 1, 0.5
    roots = np.sort(np.linalg.eigvals(LINEAR))[::-1]
    later = ask.linear_solution(LINEAR, u, 1)
    first = ask.modes(lambda root: u1 * (root + alpha22 * y) - u2 * c * x, roots, 1)
    second = ask.modes(lambda root: u2 * (root + alpha11 * x) - u1 * d * y, roots, 1)
    s.compare("4.6", "(4.6) is u1 at t = 1, from u = (1, 0.5)", first, later[0])
    s.compare("4.7", "(4.7) is u2 at t = 1", second, later[1])
    s.compare("4.8", "(4.8) is t*", printed_reversal(LINEAR, u), ask.linear_reversal(LINEAR, u))

    v1, v2 = np.roots([d * y, alpha11 * x - alpha22 * y, c * x])

    def constant(u1: float, u2: float) -> float:
        ratio = abs((u1 - u2 * v1) / (u1 - v2 * u2))
        return ratio ** (alpha22 * y - d * y * v1) / u2 ** ((1 + d * y) * (v1 + v2))

    s.compare("4.10", "The d of (4.10) at t = 0 is kept to t = 1", constant(*u), constant(*later))


def printed_reversal(matrix: ArrayLike, u: tuple[float, float]) -> float:
    """(4.8), with b2 for the undefined b3. The gestation paper repeats it as its (4.16)."""
    (own1, b1), (b2, own2) = np.abs(matrix)
    l2, l1 = np.sort(np.linalg.eigvals(matrix))
    above, below = ((b2 - root - own2) * u[0] + (root + own1 + b1) * u[1] for root in (l1, l2))
    return np.log(above / below) / (l2 + l1)


def _thresholds(s: Study) -> None:
    k1, k2, beta1, beta2 = a1 / alpha11, a2 / alpha22, c / a1, -d / a2
    met = "met" if k1 / beta1 > k2 and k2 / beta2 > k1 else "not met, as beta2 < 0"
    s.compare("hypothesis", "The hypothesis of Theorem 1 can be", "met", met)
    basins = ask.run(MODEL, harvests(0.5, 0.3), (span(0.05, 10, 100), span(0.05, 7, 100)))
    s.always(
        "theorem",
        "Theorem 1, with |beta2|: every start leads to coexistence; h = (0.5, 0.3)",
        ask.regime(basins) == "coexistence_equilibrium",
        k1 / beta1 > k2 and k2 / abs(beta2) > k1,
    )
    lost = ask.run(MODEL, harvests(0.5, 0.3), (0.5, 1)).extinction_time.values[0]
    s.compare("positive", "Orbits stay positive: from (0.5, 1) the prey is lost at t", np.nan, lost)

    ds = ask.run(MODEL, harvests(span(0, 2.6, 131), span(0, 1, 101)), (8, 5), along="h1")
    line = ds.sel(h2=0.3, method="nearest")
    s.findings["Thresholds in h1 at h2 = 0.3"] = ask.bifurcations(line)
    s.figures["basins"] = partial(sweep.plot.regime_map, basins)
    s.figures["regimes"] = partial(sweep.plot.regime_map, ds)
    s.figures["bifurcation"] = partial(sweep.plot.bifurcation_diagram, line)
