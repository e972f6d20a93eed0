"""Statistics over the attractor, outputs, trajectories and the reversal time."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import sweep
from tests.simulate.helpers import DEFAULT, Case, outcome
from tests.simulate.models import HOPF, LOGISTIC, ROSENZWEIG


def test_statistics_leave_out_the_transient():
    outputs = {"square": "x^2", "above": "x > 0", "lagged": "x*delay(x, 1)", "fixed": "mu"}
    ds = Case(HOPF.equations, {"x": 30, "y": 0}, {"mu": 4, "w": 1}, True, outputs).run()
    assert ds.state_min.values == approx([-2, -2], rel=1e-5)
    assert ds.state_max.values == approx([2, 2], rel=1e-5)
    assert ds.state_mean.values == approx([0, 0], abs=1e-5)
    assert ds.output_mean.values == approx([2, 0.5, 2 * np.cos(1), 4], rel=1e-5)


def test_an_equilibrium_is_polished_and_has_no_period():
    ds = ROSENZWEIG.at(K=2).run(rtol=1e-4)
    for name in ("state_final", "state_min", "state_max", "state_mean"):
        assert ds[name].values == approx([2 / 3, 10 / 9], rel=1e-12)
    assert np.isnan(ds.cycle_period)


def test_a_seasonal_output_is_averaged_at_an_equilibrium():
    case = Case(LOGISTIC.equations, LOGISTIC.initial, outputs={"sales": "x*(mod(t, 4) < 1)"})
    ds = case.run()
    assert outcome(ds) == "equilibrium"
    assert ds.output_mean.item() == approx(0.25, rel=1e-5)


def test_a_trajectory_goes_on_after_the_verdict_is_safe():
    times = np.array([0, 0.1, 5, 100, 9000])
    ds = LOGISTIC.run(times=times)
    assert outcome(ds) == "equilibrium"
    assert ds.trajectory.values[:, 0] == approx(1 / (1 + 9 * np.exp(-times)), rel=1e-5)


def test_a_trajectory_ends_at_a_blow_up():
    path = Case({"x": "x^2"}, {"x": 1}).path([0, 0.5, 2]).values[:, 0]
    assert path == approx([1, 2, np.nan], rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("name", [name for name in DEFAULT if name != "output_mean"])
def test_a_variable_alone_is_what_it_is_among_the_others(name):
    case = ROSENZWEIG.at(K=[0.6, 2, 4])
    assert case.run(only=[name])[name].equals(case.run()[name])


def reversal(case):
    return case.run(only=["reversal_time"]).reversal_time.values


def test_reversal_of_two_exponentials():
    case = Case({"x": "-x", "y": "-0.5*y"}, {"x": [2, 1e30, 1, 0.5], "y": 1})
    expected = [2 * np.log(2), 2 * np.log(1e30), 0, np.nan]
    assert reversal(case) == approx(expected, rel=1e-5, nan_ok=True)


def test_reversal_is_the_first_of_many():
    assert reversal(HOPF.starting(x=1)) == approx(np.pi / 4, rel=1e-5)


def test_a_reversal_close_to_the_equilibrium_is_waited_for():
    case = Case({"x": "1 - x", "y": "1 + 1e-6 - y"}, {"x": 2, "y": 1 + 1e-6})
    assert reversal(case) == approx(np.log(1e6), rel=1e-3)


def test_reversal_with_a_delay():
    case = Case({"x": "-delay(x, 1)", "y": "-0.1*y"}, {"x": 1, "y": -0.3}, signed=True)
    time = brentq(lambda t: 1 - t + (t - 1) ** 2 / 2 + 0.3 * np.exp(-0.1 * t), 1, 2)
    assert reversal(case) == approx(time, rel=1e-5)


def test_a_trajectory_alone_waits_for_no_verdict(monkeypatch):
    monkeypatch.setattr("sweep.simulate.passes._judged", None)
    times = np.array([0, 1, 3])
    grid = HOPF.starting(x=1).grid(t_max=1e12, max_steps=10**12)
    grid["output"] = {"variables": ["trajectory"], "times": times}
    path = sweep.run(grid).trajectory.values
    assert path == approx(np.column_stack([np.cos(times), np.sin(times)]), abs=1e-5)
