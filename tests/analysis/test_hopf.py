"""The direction of Hopf points, and which bifurcations change a stable state."""

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep.analysis.expansion import Expansion, derivatives_at
from sweep.analysis.hopf import lyapunov_coefficient
from sweep.grid.load import load_grid
from tests.analysis.helpers import BIFURCATIONS, grid, label, model

SUPER, SUB = "supercritical", "subcritical"
DEFENCE = model(x="x*(1 - x/K) - x*y/(1 + x^2)", y="y*(x/(1 + x^2) - m)")


def run(equations, axis, tables=None, **parameters):
    described = grid(equations, parameters, BIFURCATIONS, thresholds={"along": axis})
    return sweep.run(described | (tables or {}), workers=1)


def hopf(line):
    """(value, direction) of each Hopf point."""
    kinds, directions = label(line.bifurcation_type), label(line.bifurcation_criticality)
    assert [k == "hopf" for k in kinds] == [d != "none" for d in directions]
    rows = zip(line.bifurcation_value.values, directions, strict=True)
    return [
        (approx(value, abs=1e-7), direction) for value, direction in rows if direction != "none"
    ]


@pytest.mark.parametrize("unit", [1, 1e9])
def test_enrichment_is_gentle_in_any_units(unit):
    eaten = f"x*y/({unit} + x)"
    equations = model(x=f"x*(1 - x/(K*{unit})) - {unit}*{eaten}", y=f"0.6*{eaten} - 0.25*y")
    assert hopf(run(equations, "K", K=[0.1, 5])) == [(17 / 7, SUPER)]


def test_group_defence_is_abrupt_below_its_bautin_point():
    ds = run(DEFENCE, "K", K=[1.5, 2.5], m=[0.3, 0.48])
    assert hopf(ds.sel(m=0.3)) == [(2, SUB)]
    assert hopf(ds.sel(m=0.48)) == [(43 / 24, SUPER)]


@pytest.mark.parametrize(
    ("f", "direction"),
    [("tanh(z)", SUPER), ("(z + z^3)", SUB), ("z", "degenerate"), ("(z + z^5)", "degenerate")],
)
def test_delayed_feedback(f, direction):
    equations = model(["x"], x="-a*" + f.replace("z", "delay(x, 1)"))
    assert hopf(run(equations, "a", a=[1, 2])) == [(np.pi / 2, direction)]


def test_a_centre_is_degenerate():
    equations = model(x="x*(1.3 - e*x - y)", y="y*(0.7*x - 0.4)")
    assert hopf(run(equations, "e", e=[-0.1, 0.17])) == [(0, "degenerate")]


def test_an_absent_or_held_species_plays_no_part():
    equations = model(x="r*x*(1 - delay(x, 1)) - x*y", y="-y - 0.1 + 0.1*x*y")
    assert hopf(run(equations, "r", r=[1, 2])) == [(np.pi / 2, SUPER)]


def test_a_conserved_total_is_no_zero_eigenvalue():
    rates = DEFENCE["equations"]
    equations = model(**rates, pool=f"-({rates['x']}) - ({rates['y']})")
    line = run(equations, "K", {"initial": {"x": 1, "y": 1, "pool": 20}}, K=[1.5, 2.5], m=0.3)
    assert hopf(line) == [(2, SUB)]


def test_a_point_on_a_kink_of_higher_order_is_unknown():
    equations = model(["x", "y"], x="m*x - y - x*abs(x)", y="x + m*y")
    assert hopf(run(equations, "m", m=[-0.3, 0.4])) == [(0, "unknown")]


def coefficient(equations, state, omega):
    loaded, state = load_grid(grid(equations)), np.array([state], float)
    at = Expansion(derivatives_at(loaded, state[0]), np.empty((1, 0)), state)
    return lyapunov_coefficient(at, np.array([omega]))[0][0]


def test_the_coefficient_of_the_delayed_logistic_equation():
    # Its cycle has the amplitude sqrt(40 e/(3 pi - 2)) at r = pi/2 + e (Hassard, Kazarinoff and
    # Wan, 1981), and the root moves at Re s' = (pi/2)/(1 + pi^2/4). So l1 = -4 Re s' e/(omega A^2).
    expected = -4 / (1 + np.pi**2 / 4) * (3 * np.pi - 2) / 40
    logistic = model(x=f"{np.pi / 2}*x*(1 - delay(x, 1))")
    assert coefficient(logistic, [1], np.pi / 2) == approx(expected, rel=1e-10)


def test_a_gamma_kernel_gives_the_coefficient_of_its_chain():
    # Here omega = 1, and the chain has the eigenvector (1, 2/(1 + i), 2/(1 + i)^2).
    delayed = model(x="x*(1 - gamma_delay(x^2, 2, 2))")
    chain = model(x="x*(1 - b)", a="x^2 - a", b="a - b")
    squared_length = 1 + 4 * (1 / 2 + 1 / 4)
    assert coefficient(delayed, [1], 1) == approx(squared_length * coefficient(chain, [1, 1, 1], 1))


def test_a_uniform_kernel_gives_the_coefficient_of_a_quadrature_of_discrete_delays():
    # On (1, 3), omega = pi/4 and the transform there is -i sin(omega)/omega.
    omega = np.pi / 4
    r, (nodes, weights) = omega**2 / np.sin(omega), np.polynomial.legendre.leggauss(10)
    past = " + ".join(f"{w / 2}*delay(x, {2 + t})" for t, w in zip(nodes, weights, strict=True))
    window, summed = (model(x=f"{r}*x*(1 - ({z}))") for z in ("uniform_delay(x, 1, 3)", past))
    assert coefficient(window, [1], omega) == approx(coefficient(summed, [1], omega), rel=1e-9)
    assert coefficient(window, [1], omega) < 0


def test_only_some_bifurcations_change_a_stable_state():
    # With y absent, x folds at h = 1/4 and x = 1/2, where y can invade only if m < 1/2.
    equations = model(x="x*(1 - x) - h - x*y", y="y*(x - m)")
    ds = run(equations, "h", h=[0.245, 0.3], m=[0.2, 0.8])
    assert label(ds.bifurcation_type) == [["fold"], ["fold"]]
    assert ds.bifurcation_stable.values.tolist() == [[False], [True]]


def test_only_the_first_hopf_point_along_a_delay_changes_a_stable_state():
    line = run(model(x="x*(1 - delay(x, tau))"), "tau", tau=[0, 9])
    assert line.bifurcation_value.values == approx([np.pi / 2, 5 * np.pi / 2])
    assert line.bifurcation_stable.values.tolist() == [True, False]
