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
