"""Where a species' fate changes, against closed forms."""

import numpy as np
from pytest import approx

import sweep
from tests.analysis.helpers import grid, model


def critical(model, axis, parameters, **tables):
    described = grid(model, parameters, ["critical_value"], thresholds={"along": axis}, **tables)
    return sweep.run(described, workers=1).critical_value.values


def test_the_largest_safe_harvest_can_lie_before_the_fold():
    # The enemy is lost if it starts below the lower equilibrium: H2 > y0 (K2 - y0), up to the fold.
    harvests = {"start": 5, "stop": 0, "num": 8}
    values = critical("ammensal", "H2", {"H2": harvests}, initial={"N2": [0.5, 1.5, 3]})
    assert values[:, 1] == approx([1.75, 3.75, 4], rel=1e-6)
    assert np.isnan(values[:, 0]).all()


def test_along_a_start():
    values = critical("ammensal", "N2_0", {"H2": [3, 1.75, 5]}, initial={"N2": [0.1, 0.7, 4]})
    assert values[:, 1] == approx([1, 0.5, np.nan], rel=1e-6, nan_ok=True)


def test_undecided_runs_beside_a_slow_threshold_do_not_shift_it():
    harvested = model(x="x*(r - x/10) - h*x")
    efforts = {"start": 0.01, "stop": 100, "num": 5, "spacing": "log"}
    assert critical(harvested, "h", {"h": efforts, "r": [1, 0.37]}).ravel() == approx([1, 0.37])


def test_a_seasonal_model_has_a_critical_value():
    season = model(x="x*(1 - x) - h*x*(mod(t, 1) < 0.25)")
    assert critical(season, "h", {"h": [0, 3, 7]}, solver={"t_max": 2000}) == approx([4], rel=5e-3)


def stretches(model, axis, parameters, **tables):
    """(…, species, stretch, end), and the critical values."""
    names = ["survival_low", "survival_high", "critical_value"]
    ds = sweep.run(grid(model, parameters, names, thresholds={"along": axis}, **tables), workers=1)
    return np.stack([ds.survival_low, ds.survival_high], axis=-1), ds.critical_value.values


def test_a_predator_that_needs_some_fishing_of_its_prey_and_not_too_much():
    grazed, hunted = "A*G/(1 + 0.5*A)", "0.8*0.28*G*P/(1 + 0.5*0.28*G)"
    reef = model(
        A=f"A*(1 - A/3) - {grazed}",
        G=f"0.6*{grazed} - {hunted} - 0.1*G - 0.28*H*G",
        P=f"0.5*{hunted} - 0.1*P",
    )
    start = {"A": 2, "G": 0.5, "P": 0.3}
    ends, first = stretches(reef, "H", {"H": np.linspace(0, 1.5, 7)}, initial=start)
    # The predator breaks even at G = 1/0.98, which the algae feed where (1 - A/3)(1 + A/2) = G.
    # Of the two roots, the greater is a stable state.
    algae = np.roots([-1 / 6, 1 / 6, 1 - 1 / 0.98]).max()
    most = (0.6 * algae / (1 + 0.5 * algae) - 0.1) / 0.28
    assert most == approx(0.9286, abs=1e-4)
    assert ends[2] == approx(np.array([[first[2], most]]), rel=1e-6)
    assert 0.25 < first[2] < 0.5
    assert ends[0].tolist() == [[0, 1.5]]


def test_always_never_and_twice_are_told_apart():
    equations = model(x="x*(1 - x)", y="-y", z="z*((a - 1)*(a - 2)*(3 - a) - z)")
    ends, _ = stretches(equations, "a", {"a": [3.5, 2.4, 1.7, 0.2]})
    none = [np.nan, np.nan]
    expected = [[[0.2, 3.5], none], [none, none], [[0.2, 1], [2, 3]]]
    assert ends == approx(np.array(expected), rel=1e-6, nan_ok=True)


def test_survival_is_not_claimed_where_runs_fail():
    equations = model(x="x*(1 + sqrt((a - 1)*(a - 2)*(4 - a)) - x)")
    ends, first = stretches(equations, "a", {"a": [0, 1.5, 3, 5]})
    assert ends[0] == approx(np.array([[0, 1], [2, 4]]), abs=5e-3)
    assert ends[0, 0, 1] <= 1 and ends[0, 1, 0] >= 2 and ends[0, 1, 1] <= 4
    assert np.isnan(first).all()
