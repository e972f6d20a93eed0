"""Cells that need longer than 10,000, when the user gives no `t_max`."""

import numpy as np
import pytest
from pytest import approx

from sweep.grid.spec import Solver
from tests.simulate.helpers import INF, Case, outcome, reason
from tests.simulate.models import LORENZ, ROSENZWEIG

MAY_LEONARD = {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}


def slowed(case, factor):
    equations = {x: f"({rate})/{factor}" for x, rate in case.equations.items()}
    return Case(equations, case.initial, case.parameters, case.signed)


@pytest.mark.parametrize("factor", [1e-4, 365, 1e7])
def test_the_unit_of_time_does_not_matter(factor):
    ds = slowed(ROSENZWEIG, factor).at(K=[0.6, 2, 2.3, 2.4, 30]).run()
    assert outcome(ds) == ["equilibrium"] * 3 + ["cycle"] * 2
    assert ds.extinct.values[:, 1].tolist() == [True] + [False] * 4


@pytest.mark.parametrize("factor", [0.01, 1e4])
def test_nor_does_it_in_chaos(factor):
    assert outcome(slowed(LORENZ, factor).run(max_steps=1_000_000)) == "chaos"


def test_a_given_t_max_is_kept_and_so_is_the_end_of_a_plain_run():
    case = slowed(ROSENZWEIG, 1e6)
    for ds in (case.run(t_max=1e4), case.run(early_stop=False)):
        assert (outcome(ds), reason(ds), ds.time_final.item()) == ("undecided", "t_max", 1e4)


def test_a_cell_on_a_threshold_says_so():
    ds = Case({"x": "-x^2"}, {"x": 1}).run()
    assert (outcome(ds), reason(ds)) == ("undecided", "marginal")
    assert ds.steps < 2000


def test_a_long_cycle():
    """SciPy gives the period."""
    eaten = "2.9552*N*P/(1 + 0.3809*N + 0.0164*P)"
    equations = {"N": f"0.3082*N*(1 - N/25.1255) - {eaten}", "P": f"0.7219*{eaten} - 0.1081*P"}
    assert Case(equations, {"N": 1, "P": 0.5}).run().cycle_period.item() == approx(1449.3, abs=0.05)


def test_a_long_trough_with_a_delay():
    equations = {
        "x": "3*x*(1 - x/100) - x*y/(x + 2) - 0.02*x",
        "y": "2*y*(1 - delay(y/(x + 2), tau))",
    }
    ds = Case(equations, {"x": 5, "y": 5}, {"tau": [2.2, 2.3, 3]}).run()
    assert outcome(ds) == ["cycle"] * 3
    assert ds.cycle_period.values[0] == approx(1617, abs=1)


def test_a_weak_focus():
    r = np.array([0.8512, 0.5084, 0.6031])
    a = np.array([[0.3188, 1.421, 0.2202], [0.1138, 0.5111, 0.7934], [1.1503, 0.3271, 0.9732]])
    equations = {
        f"x{i}": f"x{i}*({r[i]}" + "".join(f" - {c}*x{j}" for j, c in enumerate(a[i])) + ")"
        for i in range(3)
    }
    ds = Case(equations, {"x0": 0.2, "x1": 0.27, "x2": 0.34}).run()
    assert ds.state_final.values == approx(np.linalg.solve(a, r), rel=1e-9)


@pytest.mark.parametrize("t_max", [1e3, 1e6, 1e9, 1e12])
def test_a_longer_run_keeps_the_verdict_on_a_line_of_equilibria(t_max):
    # Two like consumers share a resource, beside one that slowly settles at 1e-10.
    equations = {"R": "R*(1 - R - x - y)", "x": "x*(R - 0.3)", "y": "y*(R - 0.3)"}
    equations["z"] = "0.3*z*(0.1 - z^0.1)"
    ds = Case(equations, {"R": 1, "x": 0.1, "y": 0.2, "z": 1e-9}).run(t_max=max(t_max, 1e4))
    assert ds.state_final.values == approx([0.3, 0.7 / 3, 1.4 / 3, 1e-10], rel=1e-4, abs=0)


def test_slow_exponential_growth_under_a_stiff_response():
    equations = {"T": "0.00578*T - 1e-6*T*I/(1000 + I)", "I": "2*T*(1 - I/1e9) - 0.4*I"}
    assert outcome(Case(equations, {"T": 1, "I": 0}).run()) == "unbounded"


def test_a_running_total_beside_a_cycle_is_unbounded():
    equations = ROSENZWEIG.equations | {"total": "y"}
    ds = Case(equations, ROSENZWEIG.initial | {"total": 0}, ROSENZWEIG.parameters).run()
    assert (outcome(ds), ds.time_final.item()) == ("unbounded", 1e4)


def test_cyclic_competitors():
    """May and Leonard (1975): for a + b > 2 each species takes its turn, ever more slowly."""
    case = Case(MAY_LEONARD, {"x": 0.5, "y": 0.3, "z": 0.1}, {"a": 0.8})
    ds = case.at(b=[1.1, 1.19, 1.21, 1.3, 1.5, 2, 5]).run()
    assert outcome(ds) == ["equilibrium"] * 2 + ["heteroclinic"] * 5
    assert not ds.extinct.any()
    assert (ds.state_min.values[2:] == 0).all()
    assert ds.state_max.values[2:] == approx(1, rel=1e-3)


def test_only_one_that_never_returns_is_lost_from_a_heteroclinic_cycle():
    equations = MAY_LEONARD | {"w": "w*(1 - w - c*(x + y + z))"}
    start = {"x": 0.5, "y": 0.3, "z": 0.1, "w": 0.01}
    ds = Case(equations, start, {"a": 0.8, "b": 1.5, "c": 1.2}).run()
    assert outcome(ds) == "heteroclinic"
    assert ds.extinction_time.values == approx([np.nan] * 3 + [INF], nan_ok=True)


def test_the_faintest_immigration_makes_it_a_cycle():
    equations = {x: f"{rate} + m" for x, rate in MAY_LEONARD.items()}
    case = Case(equations, {"x": 0.5, "y": 0.3, "z": 0.1}, {"a": 0.8, "b": 1.3, "m": [1e-9, 1e-60]})
    assert outcome(case.run()) == ["cycle"] * 2


def test_on_a_threshold_the_digits_run_out_before_anything_is_known():
    """The predator alone settles at a2 / a22 = 1, where the prey's growth is exactly zero."""
    ds = Case("replenished").at(a21=[0.1, 1, 1.5], a22=1, a2=1).run()
    assert outcome(ds) == ["undecided"] * 3


def test_a_cell_on_a_threshold_does_not_use_up_its_steps():
    """With K = 1, the predator's growth when rare is 0.3 - m."""
    equations = {"x": "x*(1 - x) - x*y/(1 + x)", "y": "0.6*x*y/(1 + x) - m*y"}
    ds = Case(equations, {"x": 1, "y": 0.5}, {"m": [0.3 - 1e-8, 0.3, 0.3 + 1e-8]}).run()
    assert outcome(ds) == ["equilibrium", "undecided", "equilibrium"]
    assert ds.extinct.sel(species="y").values.tolist() == [False, False, True]
    assert reason(ds)[1] == "marginal" and ds.steps.max() < 0.1 * Solver.max_steps


def test_an_outbreak_too_late_for_the_digits_of_the_time_is_not_called_unbounded():
    # x never passes 1. It sinks while s < 1/2, and is back at full speed near t = 1e11.
    equations = {"s": "1e-11*(1 - s)", "x": "k*x*(1 - x)*(2*s - 1)"}
    ds = Case(equations, {"s": 0.01, "x": 1e-3}, {"k": np.geomspace(1, 1e4, 40)}).run()
    assert {"equilibrium"} <= set(outcome(ds)) <= {"equilibrium", "undecided"}
