"""Lags, forcing, tables, events, tallies and noise in maps, and what is refused."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.stats import norm

import sweep
from sweep.grid.load import load_grid
from tests.maps.helpers import FATE, RANGES, RICKER, grid, names, run

STEPS = np.arange(13)


def test_swept_lags_read_the_given_past_and_the_time_then():
    equations = {"x": "0.5*x + 0.25*delay(x*y + t, k)", "y": "delay(x, 2) - y"}
    start, model = {"x": "1 + t/10", "y": 2}, {"signed": ["x", "y"]}
    ds = run(equations, start, {"k": [3, 0, 1]}, ["trajectory"], model, STEPS)
    for k in (0, 1, 3):
        x, y = {t: 1 + t / 10 for t in range(-3, 1)}, dict.fromkeys(range(-3, 1), 2)
        for t in STEPS:
            x[t + 1], y[t + 1] = 0.5 * x[t] + 0.25 * (x[t - k] * y[t - k] + t - k), x[t - 2] - y[t]
        assert_allclose(ds.trajectory.sel(k=k), [[x[t], y[t]] for t in STEPS], rtol=1e-12)


def test_a_forcing_counts_with_its_period_in_whole_steps():
    equations = {"x": "x*exp(1.5*(1 + e*sin(2*pi*t/T) - x))"}
    ds = run(equations, {"x": 0.5}, {"e": [0, 0.2], "T": [4, 2.5, 2 * math.pi]})
    assert names(ds.outcome) == [["equilibrium"] * 3, ["cycle", "cycle", "quasiperiodic"]]
    assert_array_equal(ds.cycle_period[1], [4, 5, np.nan])


def test_a_table_with_a_period_gives_its_cycle_and_the_mean_output():
    data = {"w": {"time": [0, 1, 2], "value": [1, 2, 4], "period": 3}}
    wanted, model = [*FATE, "peaks", "output_mean"], {"outputs": {"fed": "w(t)*x"}}
    ds = run({"x": "0.5*x + w(t)"}, {"x": 1}, {}, wanted, model, data=data)
    assert ds.cycle_period == 3
    assert ds.peaks.values.ravel() == approx([4, 6])  # The cycle is 6, 4, 4.
    assert ds.output_mean.item() == approx((6 * 1 + 4 * 2 + 4 * 4) / 3)


def test_a_late_switch_is_waited_for():
    ds = run({"x": "2*x/(1 + x) - h*(t >= 7000)"}, {"x": 1}, {"h": [0.1, 2]})
    assert names(ds.outcome) == ["equilibrium"] * 2
    assert_array_equal(ds.extinction_time[:, 0], [np.nan, 7001])


def test_events_follow_the_step_and_tallies_count_them():
    events = {
        "harvest": {"every": "T", "set": {"x": "(1 - s)*x", "landed": "landed + s*x"}},
        "release": {"at": [5, 700], "set": {"y": "y + 0.01"}},
    }
    equations = {"x": "2*x/(1 + x)", "y": "1.1*y/(1 + y)", "landed": "landed"}
    start, model = {"x": 0.5, "y": 0, "landed": 0}, {"events": events, "tallies": ["landed"]}
    ds = run(equations, start, {"T": [1, 3], "s": 0.8}, [*FATE, *RANGES], model, STEPS)
    assert names(ds.outcome) == ["equilibrium", "cycle"]
    assert ds.extinct.values.tolist() == [[True, False, False], [False] * 3]
    assert ds.state_min[1, :2].values == approx([0.6 / 7, 0.1])  # 1/x maps to (1/x + 7)/(8*0.2).
    path = [(0.5, 0, 0)]
    for t in STEPS[1:]:
        x, y, landed = path[-1]
        x, caught = 2 * x / (1 + x), 0.8 * (t % 3 == 0)
        path.append(((1 - caught) * x, 1.1 * y / (1 + y) + 0.01 * (t == 5), landed + caught * x))
    assert_allclose(ds.trajectory.sel(T=3), path, rtol=1e-12)


def test_an_event_on_a_condition_happens_each_time_that_it_turns_true():
    events = {"cull": {"when": "x > 10", "set": {"x": "left"}}}
    ds = run({"x": "1.5*x"}, {"x": 1}, {"left": [1, 11]}, model={"events": events})
    assert names(ds.outcome) == ["cycle", "unbounded"]
    assert ds.cycle_period[0] == 6


def test_the_reversal_and_the_state_at_t_max():
    wanted = ["reversal_time", "state_final", "time_final"]
    solver = {"t_max": 30, "early_stop": False}
    ds = run({"x": "a*x", "y": "y"}, {"x": 10, "y": 1}, {"a": [0.5, 1]}, wanted, solver=solver)
    assert_array_equal(ds.reversal_time, [4, np.nan])
    assert_array_equal(ds.state_final[:, 0], [10 / 2**30, 10])


def test_noise_is_added_at_each_step_and_nobody_comes_back_by_it():
    model, tables = {"noise": {"x": "1"}}, {"samples": {"num": 4000, "seed": 3}}
    wanted, solver = ["outcome", "extinction_time", "state_final", "state_mean"], {"t_max": 20}
    ds = run({"x": "0.8*x"}, {"x": [1, 1000]}, {}, wanted, model, [1, 20], solver=solver, **tables)
    assert set(np.ravel(names(ds.outcome))) == {"stochastic"}
    near, far = (ds.sel(species="x", x_0=start) for start in (1, 1000))
    assert (near.extinction_time == 1).mean() == approx(norm.cdf(-0.8), abs=0.025)
    assert_array_equal(near.state_final == 0, near.extinction_time <= 20)
    assert_array_equal(near.trajectory.sel(time=20), near.state_final)
    assert far.state_final.std() == approx(math.sqrt((1 - 0.8**40) / (1 - 0.8**2)), rel=0.04)
    assert far.state_mean.mean() == approx(np.mean(1000 * 0.8 ** np.arange(11, 21)), abs=0.08)


LAGGED = {"x": "x*exp(r*(1 - delay(x, k)))"}
HARVEST = {"events": {"harvest": {"every": "k", "set": {"x": "x/2"}}}}


@pytest.mark.parametrize(
    ("equations", "k", "more", "words"),
    [
        (LAGGED, [1, 1.5], {}, "a lag is 1.5 at k = 1.5"),
        (LAGGED, 1000, {}, "the limit in a map"),
        (LAGGED, [1, 2], {"thresholds": {"along": "k"}}, "k sets a lag"),
        ({"x": "r*gamma_delay(x, k, 2)"}, 2, {}, "cannot have gamma_delay()"),
        (RICKER, 0.5, {"model": HARVEST}, "an event's time is 0.5"),
        (LAGGED, 1, {"solver": {"method": "rodas"}}, "solver.method"),
        (LAGGED, 1, {"solver": {"t_max": 10.5}}, "solver.t_max"),
        (LAGGED, 1, {"times": [0, 2.5]}, "one is 2.5"),
        (LAGGED, [1, 2], {"thresholds": {"along": "r", "across": "k"}}, "codimension 2"),
    ],
)
def test_what_has_no_meaning_in_a_map_is_refused_by_name(equations, k, more, words):
    with pytest.raises(sweep.GridError, match=re.escape(words)):
        load_grid(grid(equations, {"x": 0.5}, {"r": [1, 2], "k": k}, **more))
