"""The methods' orders, from the error against the number of steps as the tolerance tightens."""

import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from tests.simulate.helpers import Case, order
from tests.simulate.models import LOGISTIC

TOLERANCES = np.logspace(-7, -11, 9)
ROTATION = Case({"x": "-y", "y": "x"}, {"x": 1, "y": 0}, signed=True)


def measured_order(case, time, exact, tolerances=TOLERANCES, **settings):
    runs = [case.until(time, rtol=rtol, atol=rtol, **settings) for rtol in tolerances]
    errors = [np.linalg.norm(ds.state_final.values - exact) for ds in runs]
    steps = [ds.steps.item() for ds in runs]
    return order(steps, errors)


def by_steps(time, rate=1):
    """x' = -rate x(t - 1) with a past of 1, summed exactly."""
    time, rate = Fraction(time), Fraction(rate)
    terms = ((-rate * (time - k + 1)) ** k / math.factorial(k) for k in range(int(time) + 2))
    return float(sum(terms))


def test_the_explicit_method_has_order_five():
    exact = [np.cos(100), np.sin(100)]
    assert measured_order(ROTATION, 100, exact, method="rk45") == approx(5, abs=0.2)


def test_order_five_holds_through_the_kinks_of_a_delay():
    # The solution is a polynomial of low degree at first, so only a long run has any error.
    case = Case({"x": "-1.5*delay(x, 1)"}, {"x": 1}, signed=True)
    times = np.arange(36, 41) + 0.5
    runs = [case.run(only=[], times=times, t_max=40.5, rtol=r, atol=r) for r in TOLERANCES]
    exact = [by_steps(time, 1.5) for time in times]
    errors = [np.linalg.norm(ds.trajectory.values[:, 0] - exact) for ds in runs]
    assert order([ds.steps.item() for ds in runs], errors) > 4.7


def test_steps_land_on_the_first_kinks():
    # Up to t = 4 the pieces have degree four or less, which the method follows exactly.
    case = Case({"x": "-delay(x, 1)"}, {"x": 1}, signed=True)
    times = np.linspace(0, 4, 17)
    assert case.path(times, rtol=1e-3).values[:, 0] == approx(list(map(by_steps, times)), abs=1e-13)


def test_order_five_holds_through_switches_in_time():
    equations = {x: f"{rate}*(1 + (mod(t, 7) < 3))" for x, rate in ROTATION.equations.items()}
    case, exact = Case(equations, ROTATION.initial, signed=True), [np.cos(100), np.sin(100)]
    assert measured_order(case, 70, exact, method="rk45") == approx(5, abs=0.3)


def test_the_implicit_method_has_order_four():
    # An oscillator drives a variable so fast that no explicit method could finish.
    equations = ROTATION.equations | {"z": "1e12*(x - z)"}
    case = Case(equations, {"x": 1, "y": 0, "z": 1}, signed=True)
    exact = [np.cos(100), np.sin(100), np.cos(100)]
    assert measured_order(case, 100, exact, np.logspace(-5, -9, 9), method="rodas") == approx(
        4, abs=0.2
    )


@pytest.mark.parametrize("method", ["rk45", "dop853", "rodas"])
@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10])
def test_the_error_between_steps_follows_the_tolerance(rtol, method):
    times = np.linspace(0, 12, 601)
    exact = 1 / (1 + 9 * np.exp(-times))
    assert LOGISTIC.path(times, rtol=rtol, method=method).values[:, 0] == approx(
        exact, rel=10 * rtol
    )


def test_a_tight_end_state_has_order_eight():
    exact = [np.cos(100), np.sin(100)]
    assert measured_order(ROTATION, 100, exact) == approx(8, abs=0.3)


def test_a_fast_chain_goes_implicit_at_a_loose_tolerance():
    # A step of RK45 is stable only up to about 3 / 600, which would take 20,000 of them.
    case = Case({"x": "1 - gamma_delay(x, 0.005, 3)"}, {"x": 0}, signed=True)
    ds = case.until(100, rtol=1e-4)
    assert ds.state_final.item() == approx(1, abs=1e-4)
    assert ds.steps.item() < 200
