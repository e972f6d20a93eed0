"""Seasons, pulses and thresholds."""

import numpy as np
import pytest
from pytest import approx

from tests.simulate.helpers import INF, Case, outcome

ALLEE = "x*(x/0.3 - 1)*(1 - x)"


@pytest.mark.parametrize(
    "pulse",
    [
        "(t > 500)*(t < 500 + w)",
        "(500 < t < 500 + w)",
        "where(abs(t - 500) < w/2, 1, 0)",
        "((t - 500)^2 < w^2/4)",
        "floor(t/500)*(mod(t, 500) < w)",
        "max(0, 1 - abs(t - 500)/w)",
        "exp(-pi*((t - 500)/w)^2)",
    ],
)
def test_no_pulse_is_missed_however_it_is_written(pulse):
    case = Case({"x": f"{pulse}/w"}, {"x": 1}, {"w": [1e-4, 1e-2, 1]})
    assert case.until(900).state_final.values[:, 0] == approx(2, rel=1e-5)


def test_no_cell_stops_before_a_switch_that_is_still_to_come():
    when = np.array([100, 6000])
    ds = Case({"x": "x*(1 - x) - h*(t > T)"}, {"x": 0.5}, {"h": [0.09, 0.26], "T": when}).run()
    assert set(np.ravel(outcome(ds))) == {"equilibrium"}
    assert ds.state_final.values[0, :, 0] == approx(0.9, rel=1e-9)
    assert ds.extinction_time.values[1, :, 0] - when == approx(20 * np.arctan(5), rel=1e-5)


def test_a_late_stocking_brings_in_an_absent_species():
    equations = {"x": "x*(1 - x - y)", "y": "y*(x - 0.5) + 0.1*(T < t < T + 1)"}
    ds = Case(equations, {"x": 0.5, "y": 0}, {"T": [100, 9000]}).run()
    assert not ds.extinct.any()
    assert ds.state_final.values == approx(0.5, rel=1e-9)


def test_a_late_smooth_pulse_is_waited_for():
    ds = Case({"x": f"{ALLEE} - 3*x*exp(-(t - 500)^2)"}, {"x": 1}).run()
    assert ds.extinction_time.item() == INF


def test_smooth_seasons_of_any_length():
    periods = np.array([0.01, 1, 365])
    ds = Case({"x": "1 + 0.5*sin(2*pi*t/P) - x"}, {"x": 0.5}, {"P": periods}).run()
    assert set(outcome(ds)) == {"cycle"}
    assert ds.cycle_period.values == approx(periods, rel=1e-6)
    amplitude = 0.5 / np.hypot(1, 2 * np.pi / periods)
    assert ds.state_max.values[:, 0] - 1 == approx(amplitude, rel=1e-3)


def test_a_long_season_is_no_equilibrium():
    rate = "x*(1 - x) - 0.5*x*(mod(t, P) > 0.75*P)"
    ds = Case({"x": rate}, {"x": 0.5}, {"P": [100, 3000, 8000]}).run()
    assert outcome(ds)[0] == "cycle"
    assert set(outcome(ds)) <= {"cycle", "undecided"}


def test_a_season_of_no_strength_leaves_an_equilibrium():
    ds = Case({"x": "x*(1 + e*sin(t) - x)"}, {"x": 0.5}, {"e": [0, 1e-3]}).run()
    assert outcome(ds) == ["equilibrium", "cycle"]


def test_seasons_with_a_delay():
    ds = Case({"x": "x*(1 + 0.5*sin(2*pi*t) - delay(x, tau))"}, {"x": 0.5}, {"tau": [0.3, 1]}).run()
    assert outcome(ds) == ["cycle"] * 2
    assert ds.cycle_period.values == approx(1, rel=1e-6)
    assert ds.state_mean.values == approx(1, rel=1e-5)


def test_measles_has_annual_and_biennial_cycles():
    """The seasonal SEIR model of Aron and Schwartz (1984)."""
    infections = "1800*(1 + e*cos(2*pi*t))*S*I"
    equations = {"S": f"0.02*(1 - S) - {infections}", "E": f"{infections} - 35.86*E"}
    case = Case(equations | {"I": "35.84*E - 100.02*I"}, {"S": 0.06, "E": 1e-3, "I": 1e-4})
    ds = case.at(e=[0.05, 0.2]).run(t_max=1000)
    assert ds.cycle_period.values == approx([1, 2], rel=1e-6)
    assert not ds.extinct.any()


def test_threshold_harvesting_slides_and_yields_the_surplus():
    harvest = "where(x > 0.6, h, 0)"
    case = Case({"x": f"x*(1 - x) - {harvest}"}, {"x": [0.1, 1]}, outputs={"catch": harvest})
    ds = case.at(h=[0.09, 0.3, 50]).run()
    assert set(np.ravel(outcome(ds))) == {"equilibrium"}
    assert approx(np.tile([0.9, 0.6, 0.6], (2, 1)), rel=1e-6) == ds.state_final.values[..., 0].T
    assert approx(np.tile([0.09, 0.24, 0.24], (2, 1)), rel=1e-6) == ds.output_mean.values[..., 0].T
    assert (ds.steps < 500).all()


def test_sliding_ends_when_the_flow_turns_away():
    # x is held at 1 from t = 1, until the push 4 - s gives out at t = 4.
    equations = {"x": "min(1, 4 - s) - 5*(x > 1)", "s": "1"}
    path = Case(equations, {"x": 0, "s": 0}).path([0.5, 2, 3.9, 5]).values[:, 0]
    assert path == approx([0.5, 1, 1, 0.5], rel=1e-5)


def test_two_thresholds_at_once():
    equations = {"x": "x*(1 - x) - 0.5*(x > 0.6)", "y": "y*(1 - y) - 0.5*(y > 0.7) + 0.01*x"}
    ds = Case(equations, {"x": 0.1, "y": 0.2}).run()
    assert outcome(ds) == "equilibrium"
    assert ds.state_final.values == approx([0.6, 0.7], rel=1e-6)


def test_sliding_along_a_threshold_that_moves_with_the_season():
    ds = Case({"x": "x*(1 - x) - (x > 0.6 + 0.1*sin(t))"}, {"x": 0.1}).run()
    assert ds.cycle_period.item() == approx(2 * np.pi, rel=1e-6)
    assert [ds.state_min.item(), ds.state_max.item()] == approx([0.5, 0.7], rel=1e-5)


def test_a_forced_oscillator_has_no_period_of_its_own():
    ds = Case({"x": "x*(1 + e*sin(2*pi*t) - delay(x, 1.7))"}, {"x": 0.5}, {"e": [1e-4, 0.5]}).run()
    assert set(outcome(ds)) <= {"quasiperiodic", "undecided"}


def test_two_thresholds_reached_at_the_same_instant():
    equations = {x: f"{x}*(1 - {x}) - 0.5*(x > 0.6)*(y > 0.6)" for x in "xy"}
    ds = Case(equations, {"x": 0.1, "y": [0.1, 0.2]}).run()
    assert outcome(ds) == ["equilibrium"] * 2
    assert ds.state_final.values == approx(0.6, rel=1e-6)


def test_a_narrow_band_of_the_state_is_not_jumped():
    widths = np.array([1e-2, 1e-3, 1e-6])
    ds = Case({"x": "1 - x - 50*(abs(x - 0.5) < w)"}, {"x": 0}, {"w": widths}).run()
    assert ds.state_final.values[:, 0] == approx(0.5 - widths, rel=1e-7)


def test_a_threshold_on_a_delay_of_zero_slides():
    ds = Case({"x": "x*(1 - x) - 2*x*(delay(x, tau) > 0.5)"}, {"x": 0.1}, {"tau": [0, 1]}).run()
    assert outcome(ds) == ["equilibrium", "cycle"]
    assert ds.state_final.values[0, 0] == approx(0.5, rel=1e-6)


def test_a_threshold_on_a_delayed_census_gives_a_sawtooth():
    lags = np.array([0.001, 0.01, 0.5])
    ds = Case({"x": "1 - 2*(delay(x, tau) > 1)"}, {"x": 0.1}, {"tau": lags}).run()
    assert ds.cycle_period.values == approx(4 * lags, rel=1e-6)
    assert ds.state_max.values[:, 0] == approx(1 + lags, rel=1e-6)


def test_seasons_can_shake_a_state_off_an_equilibrium():
    equations = {"x": "x*(1 - y)*(1 + e*cos(2*t)) - 0.05*x*(x - 1)", "y": "y*(x - 1)"}
    ds = Case(equations, {"x": 1 + 1e-7, "y": 1}, {"e": [0.05, 0.3]}).run()
    assert outcome(ds) == ["equilibrium", "cycle"]
