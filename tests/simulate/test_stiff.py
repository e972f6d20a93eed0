"""Stiff cells finish in few steps, with the same events and verdicts."""

import numpy as np
from pytest import approx

from tests.simulate.helpers import Case, outcome
from tests.simulate.models import ROSENZWEIG


def test_a_fast_prey_and_a_slow_predator():
    equations = ROSENZWEIG.equations | {"x": f"({ROSENZWEIG.equations['x']})/e"}
    ds = Case(equations, ROSENZWEIG.initial, {"K": 4, "m": [0.4, 0.7, 0.9], "e": 1e-6}).run()
    assert outcome(ds) == ["cycle", "equilibrium", "equilibrium"]
    assert ds.extinct.values.tolist() == [[False, False], [False, False], [False, True]]
    assert ds.state_final.values[1] == approx([7 / 3, 25 / 18], rel=1e-9)
    # The prey collapses as the predator reaches the top of the prey's nullcline.
    assert ds.state_max.values[0, 1] == approx(25 / 16, rel=1e-3)
    assert (ds.steps < 1e5).all()


def test_the_period_of_a_relaxation_oscillation():
    """Van der Pol's equation, against Dorodnitsyn's (1947) expansion."""
    mu = 500
    ds = Case({"x": "y", "y": f"{mu}*(1 - x^2)*y - x"}, {"x": 2, "y": 0}, signed=True).run()
    period = (3 - 2 * np.log(2)) * mu + 7.01432 / mu ** (1 / 3) - (2 / 3 * np.log(mu) + 1.3233) / mu
    assert ds.cycle_period.item() == approx(period, rel=1e-5)


def test_an_extinction_in_a_stiff_cell():
    equations = {"x": "x*(1 - x) - 0.26*z", "z": "1e8*(1 - z)"}
    ds = Case(equations, {"x": 1, "z": 0.5}).run()
    assert ds.extinction_time.values[0] == approx(20 * np.arctan(5), rel=1e-5)
    assert ds.steps < 5000


def test_a_switch_and_a_delay_in_a_stiff_cell():
    equations = {"x": "-delay(z, 1) + (t > 2.5)", "z": "1e9*(x - z)"}
    ds = Case(equations, {"x": 1, "z": 1}, signed=True).until(3)
    assert ds.state_final.values == approx(-1 / 6 + 0.5, rel=1e-5)
    assert ds.steps < 5000


def test_gamma_chains_with_a_tiny_mean():
    case = Case({"x": "x*(1 - gamma_delay(x, tau, n))"}, {"x": 0.1})
    times = np.arange(11)
    ds = case.at(tau=[1e-12, 1e-6], n=[0.5, 1, 8, 100]).run(times=times)
    assert set(np.ravel(outcome(ds))) == {"equilibrium"}
    assert np.allclose(ds.trajectory.values[..., 0], 1 / (1 + 9 * np.exp(-times)), rtol=2e-5)
    assert (ds.steps < 2000).all()
