"""Delay equations with published or exact solutions, each in five systems of units."""

import numpy as np
import pytest
from pytest import approx

from tests.simulate.helpers import Case
from tests.simulate.models import HUTCHINSON
from tests.simulate.units import in_all_units

CASES = {
    # Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.17.
    "wright": (
        Case({"x": "-3*delay(x, tau)*(1 + x)"}, {"x": "t"}, {"tau": 1}, signed=True),
        20,
        4.671437497,
    ),
    "hutchinson": (HUTCHINSON, 40, 24.76454864),
    "mackey_glass": (
        Case({"x": "2*delay(x, tau)/(1 + delay(x, tau)^7) - x"}, {"x": 0.5}, {"tau": 2}),
        20,
        1.202617750,
    ),
    "method_of_steps": (Case({"x": "-delay(x, tau)"}, {"x": 1}, {"tau": 1}, True), 3, -1 / 6),
}


@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    case, time, value = CASES[name]
    for ds in in_all_units(case, t_max=time, early_stop=False, rtol=1e-12):
        assert ds.time_final.item() == approx(time, rel=1e-15)
        assert ds.state_final.item() == approx(value, rel=2e-9)


@pytest.mark.parametrize("name", CASES)
def test_reference_values_at_default_settings(name):
    case, time, value = CASES[name]
    assert case.path([0, time]).values[-1, 0] == approx(value, rel=1e-3)


def test_zero_and_tiny_delays_do_not_cap_the_step():
    times = np.linspace(0, 10, 21)
    logistic = 19 / (1 + 18 * np.exp(-3.5 * times))
    case = HUTCHINSON.starting(N=1).at(tau=[0, 1e-9, 1e-4, 0.3])
    for ds in in_all_units(case, t_max=10, times=times):
        paths, steps = ds.trajectory.values[..., 0], ds.steps.values
        assert paths[0] == approx(logistic, rel=1e-5)
        assert paths[1] == approx(logistic, rel=1e-5)
        # To first order, N(t - tau) = N - tau N'; so log N is ahead by about r tau N / K.
        assert 1e-5 < np.max(paths[2] / logistic - 1) < 3.5e-4
        assert paths[3].max() > 20
        assert steps[1:3].max() <= 2 * steps[0]
