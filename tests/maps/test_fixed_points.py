"""Fixed points and bifurcations of maps, against closed forms and publications."""

import math

import numpy as np
from numpy.testing import assert_allclose
from pytest import approx

import sweep
from tests.maps.helpers import HENON, LAGGED_LOGISTIC, QUOTA, RICKER, grid, names, run

POINTS = ["bifurcation_value", "bifurcation_type", "bifurcation_stable", "bifurcation_frequency"]


def along(equations, initial, name, ends, more=(), model=None):
    tables = {"thresholds": {"along": name}}
    return run(equations, initial, {name: ends}, [*POINTS, *more], model, **tables)


def test_rickers_doublings():
    ds = along(RICKER, {"x": 0.3}, "r", [0.5, 2.67], ["growth_rate", "frequency", "stability"])
    assert ds.bifurcation_value.values == approx([2, 2.526468, 2.656353], abs=6e-7)
    assert names(ds.bifurcation_type) == ["period_doubling"] * 3 and ds.bifurcation_stable.all()
    assert ds.growth_rate.values == approx(np.log([0.5, 1.67]))
    assert ds.frequency.values == approx([0, math.pi])
    assert names(ds.stability) == ["stable", "unstable"]


def test_a_cascade_that_begins_outside_the_range_is_followed_to_period_32():
    """The published doublings of the logistic map."""
    ds = along({"x": "r*x*(1 - x)"}, {"x": 0.3}, "r", [3.2, 3.6])
    known = [1 + math.sqrt(6), 3.5440903596, 3.5644072661, 3.5687594195, 3.5696916098]
    assert ds.bifurcation_value.values == approx(known, abs=1e-8)


def test_henons_fold_and_first_doublings():
    ds = along(HENON, {"x": 0.1, "y": 0}, "a", [-0.2, 1], model={"signed": ["x", "y"]})
    expected = [-(0.7**2) / 4, 3 * 0.7**2 / 4, 0.7**2 + 1.3**2 / 4]
    assert ds.bifurcation_value.values == approx(expected, abs=1e-8)
    assert names(ds.bifurcation_type) == ["fold", "period_doubling", "period_doubling"]


def test_a_species_can_invade_a_cycle():
    """The resident's mean is 1 on its cycle as at its unstable fixed point, so both are invaded."""
    equations = {**RICKER, "y": "y*exp(r - 2.1*x - y)"}
    ds = along(equations, {"x": 0.3, "y": 0.1}, "r", [1.9, 2.3])
    invaded = np.array(names(ds.bifurcation_type)) == "branch_point"
    assert ds.bifurcation_value.values[invaded] == approx([2.1, 2.1], abs=1e-7)
    assert sorted(ds.bifurcation_stable.values[invaded]) == [False, True]


def test_the_lagged_logistic_has_a_branch_point_and_a_torus():
    ds = along(LAGGED_LOGISTIC, {"x": 0.3}, "r", [0.5, 2.1], ["equilibrium_type"])
    assert ds.bifurcation_value.values == approx([1, 2], abs=1e-8)
    assert names(ds.bifurcation_type) == ["branch_point", "torus"]
    assert ds.bifurcation_frequency[1] == approx(math.pi / 3)
    assert names(ds.equilibrium_type[1]) == ["unstable_node", "unstable_focus"]


def test_the_quotas_fold_is_the_largest_that_the_stock_survives():
    ds = along(QUOTA, {"x": 1}, "h", [0.1, 0.3], ["survival_high", "stable_count"])
    assert names(ds.bifurcation_type) == ["fold"]
    assert ds.bifurcation_value.item() == approx(3 - 2 * math.sqrt(2), abs=1e-9)
    assert ds.survival_high.item() == approx(3 - 2 * math.sqrt(2), abs=1e-8)
    assert ds.stable_count.values.tolist() == [2, 1]


def test_a_lags_multipliers_are_the_roots_of_its_polynomial():
    lags = [0, 1, 2, 5, 40]
    ds = run({"x": "x*exp(0.3*(1 - delay(x, k)))"}, {"x": 0.5}, {"k": lags}, ["growth_rate"])
    roots = (np.roots(np.polyadd([1, -1, *[0] * k], [0.3])) for k in lags)
    assert_allclose(ds.growth_rate, [np.log(abs(own).max()) for own in roots], rtol=1e-9)


def test_an_inspected_cell_has_its_multipliers():
    cell = sweep.inspect(grid(RICKER, {"x": 0.3}, {"r": 2.3}))
    assert [e.roots.item() for e in cell.equilibria] == approx([math.exp(2.3), -1.3])
    assert "The period is 2." in repr(cell) and "multipliers" in repr(cell)
    assert cell.stretches[0].values[1].item() == approx(0.3 * math.exp(2.3 * 0.7))
