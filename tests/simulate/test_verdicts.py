"""Cycles, chaos, slow transients and unbounded growth: the true verdict, or none."""

import numpy as np
import pytest
from pytest import approx

from tests.simulate.helpers import INF, Case, outcome, reason
from tests.simulate.models import HOPF, LOGISTIC, LORENZ, ROSENZWEIG

VOLTERRA = Case({"x": "x*(1 - y - e*x)", "y": "y*(x - 1)"}, {"x": 2, "y": 1}, {"e": 0})


def test_cycles_of_period_two_four_and_eight():
    """Rossler's system with a = b = 0.1; a turn takes a little over six units of time."""
    equations = {"x": "-y - z", "y": "x + 0.1*y", "z": "0.1 + z*(x - c)"}
    case = Case(equations, {"x": 1, "y": 1, "z": 1}, {"c": [4, 6, 8.5, 8.7, 12, 12.6]}, "xy")
    ds = case.run()
    assert set(outcome(ds)) == {"cycle"}
    assert ds.cycle_period.values / 6.05 == approx([1, 2, 4, 8, 3, 6], rel=0.02)


def test_the_least_period_of_two_uncoupled_cycles():
    equations = HOPF.equations | {"u": "u*(1 - u^2 - v^2) - s*v", "v": "v*(1 - u^2 - v^2) + s*u"}
    start = HOPF.initial | {"u": 0.3, "v": 0.2}
    ds = Case(equations, start, HOPF.parameters, True).at(s=[1, 2, 1.5, 9 / 8, np.sqrt(2)]).run()
    assert outcome(ds) == ["cycle"] * 4 + ["quasiperiodic"]
    assert ds.cycle_period.values[:4] / (2 * np.pi) == approx([1, 1, 2, 8], rel=1e-6)


def test_slow_spirals_on_both_sides_of_a_hopf_point():
    mu = np.array([1e-6, 1e-4, 1e-3, 1e-2])
    ds = HOPF.at(mu=[*-mu, *mu]).starting(x=[1e-4, 0.5]).run()
    found = np.array(outcome(ds))
    assert set(found[:4].flat) <= {"equilibrium", "undecided"}
    assert set(found[4:].flat) <= {"cycle", "undecided"}
    assert (found[3] == "equilibrium").all()
    assert (found[7] == "cycle").all()
    radius = ds.state_max.sel(species="x").values[4:] / np.sqrt(mu)[:, None]
    assert radius[found[4:] == "cycle"] == approx(1, rel=0.02)


def test_neutral_cycles_of_small_amplitude():
    amplitude = np.array([1e-4, 1e-3, 1e-2])
    ds = VOLTERRA.starting(x=1 + amplitude).run()
    assert set(outcome(ds)) == {"cycle"}
    assert ds.state_max.values[:, 0] - 1 == approx(amplitude, rel=1e-3)
    assert ds.cycle_period.values == approx(2 * np.pi, rel=2e-5)


def test_faint_damping_is_no_cycle():
    assert set(outcome(VOLTERRA.at(e=[1e-6, 1e-4, 1e-3]).run())) <= {"equilibrium", "undecided"}


def test_an_unstable_cycle_is_left():
    equations = {"x": "0.1*x*(x^2 + y^2 - 1) - y", "y": "0.1*y*(x^2 + y^2 - 1) + x"}
    ds = Case(equations, {"x": [1 - 1e-5, 1 + 1e-5], "y": 0}, signed=True).run()
    assert outcome(ds) == ["equilibrium", "unbounded"]


def test_the_crawl_past_a_vanished_fold():
    e = np.array([1e-12, 1e-10, 1e-8])
    case = Case({"x": "x*(1 - x) - 0.25 - e"}, {"x": 1}, {"e": [-1e-6, *e]})
    assert outcome(case.run(t_max=1e4)) == ["equilibrium"] + ["undecided"] * 3
    ds = case.run()
    assert ds.state_final.values[0, 0] == approx(0.501, rel=1e-9)
    assert ds.extinction_time.values[1:, 0] == approx(np.pi / np.sqrt(e), rel=1e-3)


def test_the_crawl_past_a_vanished_cycle():
    growth = "(x^2 + y^2 - (x^2 + y^2)^2 - 0.25 - e)"
    equations = {"x": f"x*{growth} - y", "y": f"y*{growth} + x"}
    ds = Case(equations, {"x": 1, "y": 0}, {"e": [-1e-5, 1e-6, 1e-5]}, True).run()
    assert outcome(ds) == ["cycle", "equilibrium", "equilibrium"]


def test_algebraic_decay_at_a_threshold():
    h = 1 + np.array([-1e-2, -1e-4, -1e-6, 0, 1e-6, 1e-4, 1e-2])
    ds = Case({"x": "x*(1 - x) - h*x"}, {"x": 0.5}, {"h": h}).run()
    decided = np.array(outcome(ds)) != "undecided"
    assert decided[[0, -1]].all()
    assert (ds.extinct.values[:, 0] == (decided & (h >= 1))).all()
    assert ds.state_final.values[decided, 0] == approx(np.maximum(1 - h, 0)[decided])


def test_a_slow_invader_is_never_lost_nor_at_rest():
    case = Case({"x": "r*x*(1 - x)"}, {"x": 1e-12}, {"r": [1e-9, 1e-6, 1e-3, 1e-2]})
    ds = case.run(t_max=1e4)
    assert outcome(ds) == ["undecided"] * 3 + ["equilibrium"]
    assert not ds.extinct.any()
    assert case.run().state_mean.values == approx(1, rel=1e-9)


def test_a_slow_variable_is_waited_for():
    equations = {"x": "x*(1 - x - z)", "z": "e*(2 - z)"}
    case = Case(equations, {"x": 1, "z": 1e-3}, {"e": [1e-2, 1e-6, 1e-12]})
    assert outcome(case.run(t_max=1e4)) == ["equilibrium", "undecided", "undecided"]
    assert (case.run().extinction_time.values[:, 0] == INF).all()


def test_a_start_on_an_unstable_equilibrium_is_not_called_stable():
    ds = Case({"x": "x - x^3"}, {"x": 0}, signed=True).run()
    assert (outcome(ds), reason(ds)) == ("undecided", "unstable_equilibrium")


def test_transient_chaos_ends_at_an_equilibrium():
    # The strange attractor appears only at rho = 24.06 (Sparrow 1982).
    ds = LORENZ.at(rho=[22, 23]).starting(y=5, z=9).run()
    assert outcome(ds) == ["equilibrium"] * 2
    assert ds.state_final.values[:, 2] == approx([21, 22], rel=1e-9)


def test_unbounded_growth_against_a_distant_ceiling():
    case = Case({"x": "r*x*(1 - x/K)"}, {"x": 1}, {"K": [1e40, INF], "r": [1e-3, 1]})
    assert outcome(case.run(t_max=1e4)) == [["undecided", "equilibrium"], ["unbounded"] * 2]
    assert outcome(case.run()) == [["equilibrium"] * 2, ["unbounded"] * 2]
    assert outcome(Case({"x": "1"}, {"x": 1}).run()) == "unbounded"


def test_exponents_of_equilibria_and_cycles():
    ds = HOPF.at(mu=[-0.3, 1]).run(also=["lyapunov_exponent"])
    assert ds.lyapunov_exponent.values == approx([-0.3, 0], abs=1e-3)


@pytest.mark.parametrize(
    "solver",
    [{"early_stop": False}, {"rtol": 1e-4}, {"rtol": 1e-12}, {"atol": 1e-2}, {"t_max": 1e12}],
    ids=str,
)
def test_verdicts_do_not_hang_on_the_settings(solver):
    ds = ROSENZWEIG.at(K=[0.6, 2, 2.3, 2.4, 4, 30]).run(**solver)
    assert outcome(ds) == ["equilibrium"] * 3 + ["cycle"] * 3
    assert ds.extinct.values[:, 1].tolist() == [True] + [False] * 5


def test_early_stop():
    early, late = LOGISTIC.run(), LOGISTIC.run(early_stop=False)
    assert (reason(early), reason(late)) == ("converged", "t_max")
    assert early.time_final < 100
    assert late.time_final == 10000


def test_a_run_too_short_to_tell():
    ds = ROSENZWEIG.at(K=[0.6, 2, 4]).run(t_max=1)
    assert (set(outcome(ds)), set(reason(ds))) == ({"undecided"}, {"t_max"})
    assert not ds.extinct.any()


def test_max_steps_bounds_each_cell_alone():
    ds = LORENZ.at(rho=[0.5, 28]).run(max_steps=2000)
    assert outcome(ds) == ["equilibrium", "undecided"]
    assert reason(ds) == ["converged", "max_steps"]
    assert ds.steps.values[1] == 2000


def test_sixteen_competitors_end_where_none_can_invade():
    n = 16
    a = np.random.default_rng(1).uniform(0, 1, (n, n)).round(2)
    np.fill_diagonal(a, 1)
    names = [f"x{i}" for i in range(n)]
    equations = {
        x: f"{x}*(1 - " + " - ".join(f"{c}*{y}" for c, y in zip(row, names, strict=True)) + ")"
        for x, row in zip(names, a, strict=True)
    }
    ds = Case(equations, dict.fromkeys(names, 0.1)).run()
    growth, lost = 1 - a @ ds.state_final.values, ds.extinct.values
    assert outcome(ds) == "equilibrium"
    assert 0 < lost.sum() < n
    assert growth[~lost] == approx(0, abs=1e-10)
    assert (growth[lost] < 0).all()


def test_a_loose_tolerance_makes_no_chaos():
    assert outcome(ROSENZWEIG.at(K=[2.3, 2.4]).run(rtol=1e-2)) == ["equilibrium", "cycle"]


def test_a_huge_start_is_forgotten():
    ds = Case({"x": "x - x^3"}, {"x": [1e4, 1e12]}, signed=True).run()
    assert ds.state_final.values == approx(1, rel=1e-9)


def test_lingering_at_a_saddle_cycle():
    equations = {x: f"{x}*(1 + 0.5*sin(t) - {x} - a*{y})" for x, y in ("xy", "yx")}
    ds = Case(equations, {"x": 0.5, "y": 0.5 + 1e-9}, {"a": [1.01, 1.2]}).run()
    assert outcome(ds) == ["cycle"] * 2
    assert ds.extinct.values.tolist() == [[True, False]] * 2


def test_the_slow_recovery_from_a_crash_is_no_equilibrium():
    # The way back from exp(-y) takes about exp(y).
    case = Case({"x": "x^2*(1 - x) - x*y", "y": "-y"}, {"x": 1, "y": [5, 20, 50]})
    assert outcome(case.run(t_max=1e4)) == ["equilibrium", "undecided", "undecided"]
    ds = case.run()
    assert outcome(ds) == ["equilibrium", "equilibrium", "undecided"]
    assert ds.state_final.values[:2, 0] == approx(1, rel=1e-9)


def test_a_forced_bottleneck_is_no_equilibrium():
    # Past the fold at e = 0 the rate is never positive, so there is no state to rest at.
    rate = "x*((x - 0.3)*(1 - x) - 0.1225 - e)*(1 + sin(t))"
    case = Case({"x": rate}, {"x": 0.6501}, {"e": [1e-8, 1e-10]})
    assert outcome(case.run(t_max=1e4)) == ["undecided", "undecided"]
    assert case.run().extinct.all()


def test_a_slowly_attracting_heteroclinic_cycle_is_not_chaos():
    # May and Leonard (1975): it attracts for a + b > 2, and each trough is (b - 1)/(1 - a) deeper.
    equations = {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    case = Case(equations, {"x": 0.5, "y": 0.3, "z": 0.1}, {"a": 0.6, "b": [1.402, 1.404, 1.406]})
    assert outcome(case.run()) == ["heteroclinic"] * 3
