"""Stiff, forced, chaotic and slow cells with known answers, each in five systems of units."""

import numpy as np
import pytest
from pytest import approx

from tests.simulate.helpers import INF, Case, outcome
from tests.simulate.models import LORENZ
from tests.simulate.units import in_all_units

CRITICAL_DELAY = 0.8826605353
SLOW_FOCUS = {"tau": [0.99 * CRITICAL_DELAY, 1.01 * CRITICAL_DELAY]}


def test_robertson():
    """The values are those of the Test Set for IVP Solvers (Mazzia and Magherini)."""
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    case = Case(equations, {"a": 1, "b": 0, "c": 0})
    expected = [2.083340150e-8, 8.333360770e-14, 0.9999999792]
    assert case.until(1e11, rtol=1e-10).state_final.values == approx(expected, rel=1e-8, abs=0)
    for ds in in_all_units(case, t_max=1e11, early_stop=False):
        assert ds.time_final.item() == approx(1e11)
        assert ds.state_final.values == approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("t_max", [2, 1e4])
def test_no_step_jumps_over_a_short_pulse(t_max):
    case = Case({"u": "-u + 20*(t > 1)*(t < 1.05)"}, {"u": 1})
    for ds in in_all_units(case, t_max=t_max, times=[0, 2]):
        assert ds.trajectory.values[1, 0] == approx(0.5125669289, rel=1e-5)


def test_closed_season():
    h = np.array([0.5, 2, 3.9, 4.1, 6])
    case = Case({"x": "x*(1 - x) - h*x*(mod(t, 1) < 0.25)"}, {"x": 0.5}, {"h": h})
    for ds in in_all_units(case):
        assert outcome(ds) == ["cycle"] * 3 + ["equilibrium"] * 2
        assert ds.cycle_period.values[:3] == approx(1, rel=1e-6)
        assert ds.state_mean.values[:, 0] == approx(np.maximum(1 - h / 4, 0), rel=1e-4)
        assert (ds.extinct.values[:, 0] == (h > 4)).all()


def test_lorenz():
    # A tenth of the time in the other units, for this is the costliest case.
    also = ["lyapunov_exponent"]
    for ds in [LORENZ.run(also=also), *in_all_units(LORENZ, t_max=1000, also=also)]:
        assert outcome(ds) == "chaos"
        assert ds.lyapunov_exponent.item() == approx(0.906, abs=0.02)
        assert np.isnan(ds.cycle_period)


def test_mackey_glass():
    rate = "0.2*delay(x, tau)/(1 + delay(x, tau)^10) - 0.1*x"
    for ds in in_all_units(Case({"x": rate}, {"x": 1.2}, {"tau": 17}), also=["lyapunov_exponent"]):
        assert outcome(ds) == "chaos"
        assert ds.lyapunov_exponent.item() == approx(0.0056, abs=0.001)


def test_hastings_powell():
    f, g = "5*x/(1 + 3*x)", "0.1*y/(1 + 2*y)"
    equations = {"x": f"x*(1 - x) - {f}*y", "y": f"{f}*y - {g}*z - 0.4*y", "z": f"{g}*z - 0.01*z"}
    for ds in in_all_units(Case(equations, {"x": 0.8, "y": 0.2, "z": 8})):
        assert outcome(ds) == "chaos"
        assert not ds.extinct.any()


def test_two_frequencies():
    reach = 1 / np.sqrt(2) + 1 / np.sqrt(3)  # The sum of the two responses' amplitudes.
    for ds in in_all_units(Case({"x": "-x + sin(t) + sin(sqrt(2)*t)"}, {"x": 0}, signed=True)):
        assert outcome(ds) == "quasiperiodic"
        assert [ds.state_min.item(), ds.state_max.item()] == approx([-reach, reach], rel=1e-3)


def test_slow_passage():
    for ds in in_all_units(Case({"x": "x*(1 - x) - h"}, {"x": 1}, {"h": 0.25 + 1e-6})):
        assert ds.extinction_time.item() == approx(2e3 * np.arctan(500), rel=1e-5)


def test_slow_focus():
    equations = {
        "N1": "N1*(1.2 - 0.1*N1 - 0.6*delay(N2, tau))",
        "N2": "N2*(0.08 - 0.1*N2 + 0.4*delay(N1, tau))",
    }
    written = Case(equations, {"N1": 1, "N2": 1}, SLOW_FOCUS)
    for ds in [Case("gestation", parameters=SLOW_FOCUS).run(), *in_all_units(written)]:
        assert outcome(ds) == ["equilibrium", "cycle"]
        assert ds.state_min.values[:, 0] == approx([0.288, 0.1535], abs=1e-4)
        assert ds.state_max.values[:, 0] == approx([0.288, 0.4721], abs=1e-4)


@pytest.mark.parametrize("t_max", [30, 100, 300, 1000, 2000, 4000])
def test_a_slow_focus_cut_short_never_gets_the_other_label(t_max):
    below, above = outcome(Case("gestation", parameters=SLOW_FOCUS).run(t_max=t_max))
    assert below in ("equilibrium", "undecided")
    assert above in ("cycle", "undecided")


def test_lingering_at_a_saddle():
    equations = {"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}
    for ds in in_all_units(Case(equations, {"x": 0.5, "y": 0.5 + 1e-9})):
        assert outcome(ds) == "equilibrium"
        assert ds.extinction_time.values == approx([INF, np.nan], nan_ok=True)
        assert ds.state_final.values == approx([0, 1], rel=1e-9)
