"""What maps do from a start, against closed forms, publications and plain iteration."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import brentq

from sweep.engine.compute import compute_cells
from sweep.grid.load import load_grid
from tests.maps.helpers import FATE, HENON, LAGGED_LOGISTIC, QUOTA, RANGES, RICKER, grid, names, run

ALL = [*FATE, *RANGES, "state_final", "cycle_multiplier", "lyapunov_exponent", "peaks"]


@pytest.fixture(scope="module")
def ricker():
    rates = [-0.5, 1.5, 1.999, 2.3, 2.6, 2.83, 3.13, 8, 50]
    return run(RICKER, {"x": 0.3}, {"r": rates}, ALL).sel(species="x")


def test_rickers_route_to_chaos(ricker):
    cells = ricker.sel(r=slice(1, 4))
    assert names(cells.outcome) == [*["equilibrium"] * 2, "cycle", "cycle", "chaos", "cycle"]
    assert_array_equal(cells.cycle_period, [np.nan, np.nan, 2, 4, np.nan, 3])
    assert_allclose(cells.state_mean, 1, rtol=1e-3)  # Since log x changes by r (1 - x).
    assert_allclose(cells.lyapunov_exponent[:2], np.log([0.5, 0.999]), rtol=1e-6)


def test_a_cycle_of_two_has_its_exact_points_and_multiplier(ricker):
    cell, low = ricker.sel(r=2.3), brentq(lambda x: x * math.exp(2.3 * (1 - x)) - (2 - x), 0.1, 0.9)
    assert cell.peaks.dropna("peak").values == approx([low, 2 - low], rel=1e-9)
    assert cell.cycle_multiplier == approx(abs((1 - 2.3 * low) * (1 - 2.3 * (2 - low))), rel=1e-7)
    assert ricker.peaks.count("peak").values.tolist()[:7] == [1, 1, 1, 2, 4, 64, 3]


def test_a_trough_below_the_least_float_is_no_extinction(ricker):
    """At r = 8 the crest exp(r - 1)/r is followed by exp(-1083); at 50 by exp(-2e21)."""
    assert names(ricker.outcome.sel(r=[8, 50])) == ["chaos", "undecided"]
    assert ricker.state_max.sel(r=8) == approx(math.exp(7) / 8, rel=0.02)
    assert ricker.extinct.values.tolist() == [True, *[False] * 8]
    assert ricker.extinction_time[0] == np.inf


def test_nicholson_and_bailey_lose_nobody_unless_the_host_declines_by_itself():
    equations = {"H": "R*H*exp(-0.068*P)", "P": "H*(1 - exp(-0.068*P))"}
    ds = run(equations, {"H": 25, "P": 10}, {"R": [0.9, 2]}, solver={"t_max": 2000})
    assert ds.extinct.values.tolist() == [[True, True], [False, False]]
    assert names(ds.outcome) == ["equilibrium", "undecided"]


def test_the_lagged_logistic_turns_on_a_torus_and_locks():
    """Aronson, Chory, Hall and McGehee, Commun. Math. Phys. 83 (1982): period 7 near 2.18."""
    ds = run(LAGGED_LOGISTIC, {"x": 0.3}, {"r": [0.5, 1.5, 1.999, 2.1, 2.18]})
    assert names(ds.outcome) == [*["equilibrium"] * 3, "quasiperiodic", "cycle"]
    assert ds.cycle_period[-1] == 7
    assert ds.extinct.values.ravel().tolist() == [True, *[False] * 4]


@pytest.mark.parametrize("level", [0, 0.3])
def test_a_quota_above_the_fold_ends_the_stock_in_a_finite_number_of_steps(level):
    quotas, expected = [0.17, 0.1716, 0.3], [np.nan]
    for h in quotas[1:]:
        x, steps = 1, 0
        while x > level:
            x, steps = 2 * x / (1 + x) - h, steps + 1
        expected.append(steps)
    ds = run(QUOTA, {"x": 1}, {"h": quotas}, solver={"extinction_level": level})
    assert_array_equal(ds.extinction_time[:, 0], expected)


def test_henons_map():
    """The exponent is that of Sprott, Chaos and Time-Series Analysis (2003)."""
    ds = run(HENON, {"x": 0.1, "y": 0}, {"a": [1.24, 1.4, 1.6]}, ALL, {"signed": ["x", "y"]})
    assert names(ds.outcome) == ["cycle", "chaos", "unbounded"]
    assert ds.cycle_period[0] == 7
    assert ds.lyapunov_exponent[1] == approx(0.41922, abs=0.004)


def test_a_landing_on_what_is_unstable_is_no_attractor():
    """0.25 leads to the fixed point 0.75. Equal patches stay on their cycle of two, whose
    multiplier is 4 + 2r - r^2 = -0.76 along it, and (1 - 2d)^2 times that across it."""
    ds = run({"x": "4*x*(1 - x)"}, {"x": [0.25, 0.3]})
    assert names(ds.outcome) == ["undecided", "chaos"]
    assert names(ds.stop_reason)[0] == "unstable_equilibrium"
    own, other = "3.4*x*(1 - x)", "3.4*y*(1 - y)"
    patches = {"x": f"(1 - d)*({own}) + d*({other})", "y": f"(1 - d)*({other}) + d*({own})"}
    ds = run(patches, {"x": 0.5, "y": 0.5}, {"d": [0.1, -0.25]})
    assert names(ds.stop_reason) == ["converged", "unstable_cycle"]


def test_slow_growth_is_unbounded_only_if_it_never_ends():
    rates = {"a": [0.999999, 1, 1.00001, -1]}
    ds = run({"x": "a*x + 1"}, {"x": 1}, rates, model={"signed": ["x"]}, solver={"t_max": 10000})
    assert names(ds.outcome) == ["undecided", "unbounded", "unbounded", "cycle"]


def test_a_lost_year_class_is_no_lost_species():
    """Where the classes compete more than each with itself, one is left (Bulmer, Am. Nat. 111)."""
    equations = {"J": "f*A*exp(-A - 2*J)", "A": "0.5*J"}
    ds = run(equations, {"J": [0, 1], "A": 1}, {"f": [1.5, 5]}, [*FATE, *RANGES])
    assert (ds.extinction_time.sel(f=1.5) == np.inf).all()
    assert (ds.cycle_period.sel(f=5) == 2).all() and not ds.extinct.sel(f=5).any()
    assert_allclose(ds.state_max.sel(f=5, species="A"), math.log(2.5), rtol=1e-8)


def test_year_classes_that_take_turns_ever_more_slowly_are_on_no_torus():
    """Flour beetles whose adults all die. Iterated in logarithms, the troughs sink past -1e6."""
    beetles = {"L": "6.598*A*exp(-0.01209*L - 0.01155*A)", "P": "0.7945*L", "A": "P*exp(-c*A)"}
    start, rates = {"L": 250, "P": 5, "A": 100}, {"c": np.arange(1, 17) / 17}
    ds = run(beetles, start, rates, solver={"t_max": 10000})
    assert set(names(ds.outcome)) == {"undecided"} and not ds.extinct.any()


def test_a_competitor_is_lost_in_chaos_if_it_shrinks_at_the_residents_mean():
    equations = {"x": "x*exp(2.9*(1 - x))", "y": "y*exp(1 - y - c*x)"}
    ds = run(equations, {"x": 0.3, "y": 0.5}, {"c": [0.9, 1.05]}, [*FATE, *RANGES])
    assert names(ds.outcome) == ["chaos", "chaos"]
    assert_array_equal(ds.extinction_time.sel(species="y"), [np.nan, np.inf])
    assert ds.state_mean.sel(species="y").values == approx([0.1, 0], abs=2e-3)


def test_chaos_that_outlasts_a_short_t_max_but_ends_is_not_called_chaos():
    """Ricker's window of period 3 begins at 3.1024, and its cycle is reached only after a while."""
    ds = run(RICKER, {"x": np.linspace(0.11, 0.9, 40)}, {"r": [2.9, 3.103]}, solver={"t_max": 128})
    assert set(names(ds.outcome.sel(r=3.103))) == {"cycle", "undecided"}
    assert names(ds.outcome.sel(r=2.9)).count("chaos") > 30


def test_labels_agree_with_plain_iteration_in_any_units():
    """Hassell's map, in units from 1e-9 to 1e9."""
    axes = {"R": np.geomspace(0.5, 400, 14), "b": [0.7, 2.5, 4, 9], "K": [1e-9, 1, 1e9]}
    ds = run({"x": "R*x/(1 + x/K)**b"}, {"x": "0.3*K"}, axes)
    rate, b, x, path = ds.R.values[:, None], ds.b.values, 0.3, []
    for _ in range(4000):
        path.append(x := rate * x / (1 + x) ** b)
    returns = np.isclose(path[-2:-202:-1], x, rtol=1e-9, atol=1e-30)
    period = np.where(returns.any(axis=0), returns.argmax(axis=0) + 1, 0)
    expected = np.select([period == 0, period == 1], ["chaos", "equilibrium"], "cycle")
    assert len(set(expected.ravel())) == 3
    for unit in ds.K.values:
        cells = ds.sel(K=unit)
        assert names(cells.outcome) == expected.tolist()
        assert_array_equal(cells.cycle_period, np.where(period > 1, period, np.nan))
        assert_array_equal(cells.extinct[..., 0], x < 1e-30)


def test_a_cells_bits_do_not_depend_on_its_neighbours():
    whole = load_grid(grid(RICKER, {"x": 0.3}, {"r": np.linspace(-0.4, 7.5, 45)}, ALL[:-1]))
    points = whole.points((slice(None),))
    together = compute_cells(whole, points, whole.variables)
    for some in (slice(0, 1), slice(16, 17), slice(19, 20), slice(44, 45), slice(None, None, -3)):
        for name, values in compute_cells(whole, points[some], whole.variables).items():
            assert_array_equal(values, together[name][some], name)
