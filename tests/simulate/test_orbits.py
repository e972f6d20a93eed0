"""Cycles that are solved for: periods, means and multipliers, and whose attractor they are."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from tests.simulate.helpers import Case, outcome, reason
from tests.simulate.models import HOPF

MULTIPLIER = ["cycle_multiplier"]
HOLLING = Case(
    {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "0.6*x*y/(1 + x) - 0.25*y"}, {"x": 2, "y": 1}
)


@pytest.mark.parametrize("method", ["auto", "rk45", "dop853", "rodas"])
def test_periods_and_multipliers_by_every_method(method):
    """The values are from shooting with SciPy at an rtol of 1e-11."""
    ds = HOLLING.at(K=[2, 2.5, 3]).run(also=MULTIPLIER, method=method)
    assert outcome(ds) == ["equilibrium", "cycle", "cycle"]
    assert ds.cycle_period.values[1:] == approx([19.8981538, 22.1526797], rel=1e-6)
    assert ds.cycle_multiplier.values == approx(
        [np.nan, 0.7872322, 0.1580256], abs=1e-6, nan_ok=True
    )


def test_both_sides_of_a_hopf_point_take_few_steps():
    ds = HOLLING.at(K=17 / 7 + np.array([-1e-3, -1e-4, 1e-4, 1e-3])).run()
    assert outcome(ds) == ["equilibrium"] * 2 + ["cycle"] * 2
    assert (ds.steps < 2000).all()


def test_the_multiplier_of_the_normal_form():
    mu = np.array([1e-3, 0.1, 0.3])
    ds = HOPF.at(mu=mu).starting(x=1).run(also=MULTIPLIER)
    assert ds.cycle_multiplier.values == approx(np.exp(-4 * np.pi * mu), abs=1e-6)
    assert ds.state_max.values[:, 0] == approx(np.sqrt(mu), rel=1e-5)


def test_the_multiplier_of_a_closed_season():
    h = np.array([1, 3, 3.9])
    case = Case({"x": "x*(1 - x) - h*x*(mod(t, 1) < 0.25)"}, {"x": 0.5}, {"h": h})
    assert case.run(also=MULTIPLIER).cycle_multiplier.values == approx(np.exp(h / 4 - 1), abs=1e-6)


def test_tangents_follow_a_switch():
    # Each half turn shrinks the distance from the cycle by exp(-a pi), though the rates jump.
    equations = {"x": "y", "y": "-(1 + a^2)*x - 2*a*y + where(y > 0, 1, -1)"}
    ds = Case(equations, {"x": 3, "y": 1}, {"a": [0.05, 0.2]}, signed=True).run(also=MULTIPLIER)
    assert ds.cycle_period.values == approx(2 * np.pi, rel=1e-6)
    assert ds.cycle_multiplier.values == approx(np.exp(-2 * np.pi * ds.a.values), abs=1e-5)


def test_a_switch_that_crosses_the_flow_changes_the_multiplier():
    def rates(t, u):
        x, y = u
        return x * (1 - x / 4) - x * y / (1 + x), 0.6 * x * y / (1 + x) - (
            0.25 + 0.05 * (y > 1.4)
        ) * y

    def section(t, u):
        return u[0] - 1

    section.direction = 1
    path = solve_ivp(rates, (0, 200), [1, 0.9], events=section, rtol=1e-12, atol=1e-13)
    returns = path.y_events[0][:, 1]
    case = Case(
        HOLLING.equations | {"y": HOLLING.equations["y"] + " - 0.05*y*(y > 1.4)"}, HOLLING.initial
    )
    ds = case.at(K=4).run(also=MULTIPLIER)
    assert ds.cycle_period.item() == approx(np.diff(path.t_events[0])[-1], rel=1e-6)
    steps = np.diff(returns)
    assert ds.cycle_multiplier.item() == approx(steps[8] / steps[7], rel=1e-3)


@pytest.mark.parametrize("term", ["delay(w, 1)", "gamma_delay(w, 1, 3)"])
def test_the_multiplier_with_a_delay(term):
    # The cycle is that of the normal form; w dies away at a rate of 0.01, whatever the kernel.
    gain = {"delay(w, 1)": np.exp(-0.01), "gamma_delay(w, 1, 3)": (1 - 0.01 / 3) ** 3}[term]
    equations = HOPF.equations | {"w": f"{0.49 * gain}*{term} - 0.5*w"}
    equations = {x: rate.replace("w*y", "y").replace("w*x", "x") for x, rate in equations.items()}
    ds = Case(equations, {"x": 1, "y": 0, "w": 1}, {"mu": 1}, True).run(also=MULTIPLIER)
    assert ds.cycle_multiplier.item() == approx(np.exp(-0.02 * np.pi), abs=1e-4)


def test_a_lost_species_has_its_multiplier_too():
    equations = HOLLING.equations | {"z": "z*(0.6*x/(1 + x) - 0.26 - z)"}
    ds = Case(equations, HOLLING.initial | {"z": 0.1}, {"K": 3}).run(also=MULTIPLIER)
    assert ds.extinct.values.tolist() == [False, False, True]
    assert ds.cycle_multiplier.item() == approx(np.exp(-0.01 * 22.1526797), abs=1e-5)


@pytest.mark.parametrize("slowness", [1, 1e-3])
def test_where_a_cycle_and_an_equilibrium_coexist_the_start_decides(slowness):
    # r' = r (mu + r^2 - r^4): an unstable cycle at r^2 = 0.4 lies inside a stable one at 0.6.
    growth = f"{slowness}*(x^2 + y^2 - (x^2 + y^2)^2 - 0.24)"
    starts = np.sqrt(0.4) * np.array([0.5, 0.99, 0.9999, 1.0001, 1.01, 1.3, 2])
    equations = {"x": f"x*{growth} - y", "y": f"y*{growth} + x"}
    ds = Case(equations, {"x": starts, "y": 0}, signed=True).run()
    assert outcome(ds) == ["equilibrium"] * 3 + ["cycle"] * 4
    assert ds.state_max.values[3:, 0] == approx(np.sqrt(0.6), rel=1e-5)


def test_no_jump_passes_over_one_of_many_cycles():
    # Stable cycles lie at each even r.
    equations = {"x": "-e*x*sin(pi*sqrt(x^2 + y^2)) - y", "y": "-e*y*sin(pi*sqrt(x^2 + y^2)) + x"}
    starts = np.linspace(1.1, 10.9, 40)
    ds = Case(equations, {"x": starts, "y": 0}, {"e": [1e-4, 1e-2]}, True).run()
    assert ds.state_max.values[..., 0] == approx(
        np.tile(2 * np.round(starts / 2), (2, 1)), rel=1e-4
    )


def test_means_over_a_cycle_with_sharp_spikes():
    """On any cycle of Lotka and Volterra's equations, A mean = r."""
    r = [0.9534177777395825, 0.82900947056678, -0.15562521232523063]
    a = [
        [0.46944190948627235, -0.4714831789851246, 0.7042501210324872],
        [-0.8705800831666437, 0.10251448364013527, 0.707249130198079],
        [0.36310549719541996, -0.9155834301076311, 0.07979845845919656],
    ]
    equations = {
        f"x{i}": f"x{i}*({r[i]}" + "".join(f" - ({c})*x{j}" for j, c in enumerate(a[i])) + ")"
        for i in range(3)
    }
    ds = Case(equations, {"x0": 0.2, "x1": 0.27, "x2": 0.34}).run()
    assert outcome(ds) == "cycle"
    assert ds.state_mean.values == approx(np.linalg.solve(a, r), rel=1e-5)


def test_an_exactly_symmetric_start_stays_on_an_unstable_cycle_and_says_so():
    equations = {x: f"{x}*(1 + 0.5*sin(t) - {x} - 1.2*{y})" for x, y in ("xy", "yx")}
    ds = Case(equations, {"x": 0.5, "y": 0.5}).run()
    assert (outcome(ds), reason(ds)) == ("undecided", "unstable_cycle")


def test_a_forcing_whose_period_is_half_of_what_its_formula_shows():
    ds = Case({"x": "x*(sin(t)^2 - x)"}, {"x": 1}).run(also=MULTIPLIER)
    assert ds.cycle_period.item() == approx(np.pi, rel=1e-9)
    assert ds.cycle_multiplier.item() == approx(np.exp(-np.pi / 2), abs=1e-6)


CLOSED_SEASON = Case(
    {"N": "r*N*(1 - N) - where(mod(t, 1) < 0.4, E*N, 0)"},
    {"N": 0.75},
    outputs={"catch": "where(mod(t, 1) < 0.4, E*N, 0)"},
)


def test_a_stock_that_creeps_towards_a_forced_cycle_has_no_period_of_its_own():
    # The mean of N'/N over a year is zero, so that of N is 1 - 0.4 E/r.
    ds = CLOSED_SEASON.at(r=0.8, E=[1.99, 1.995, 1.997]).run()
    assert ds.cycle_period.values == approx(1, rel=1e-12)
    assert ds.state_mean.values.ravel() == approx(1 - ds.E.values / 2, rel=1e-4)


def test_a_stock_that_is_lost_slowly_gives_no_catch():
    ds = CLOSED_SEASON.at(r=0.8, E=np.linspace(2.003, 2.015, 13)).run()
    assert ds.extinct.all()
    assert not ds.output_mean.any()


def test_a_forced_spiral_has_the_period_of_its_forcing():
    # Linear, so the only cycle is the forced response. Its transients turn by 1/2 and 1/3 a period.
    equations = {"x": "-0.02*x + w*y + cos(2*pi*t)", "y": "-0.02*y - w*x"}
    turns = {"w": [np.pi, 2 * np.pi / 3, np.pi / 2], "x0": [0, 0.05, 0.3, 2]}
    ds = Case(equations, {"x": "x0", "y": 0.1}, turns, signed=True).run()
    assert ds.cycle_period.values == approx(1, rel=1e-12)


def test_a_return_that_grazes_the_section_does_not_double_the_period():
    """A food chain just before a doubling, so that laps of two periods are proposed."""
    grazed, hunted = "5*x*y/(1 + 3.472884*x)", "0.1*y*z/(1 + 2*y)"
    equations = {
        "x": f"x*(1 - x) - {grazed}",
        "y": f"{grazed} - {hunted} - 0.499393*y",
        "z": f"{hunted} - 0.00752885*z",
    }
    start = {"x": 0.577045, "y": 0.262655, "z": np.linspace(9.12, 9.13, 100)}
    ds = Case(equations, start).run()
    assert set(outcome(ds)) == {"cycle"}
    assert ds.cycle_period.values == approx(155.001, rel=1e-4)  # By the score's own solver.


def test_a_near_return_within_a_long_forced_cycle_does_not_hide_its_least_period():
    year = 23.353398263454437
    equations = {
        "N": "N*((1 + 0.1980679973959923*sin(2*pi*t/year))*(1 - N/5.201703980565071) - P/(1 + N))",
        "P": "P*(0.6*N/(1 + N) - 0.2547090590000152)",
    }
    ds = Case(equations, {"N": np.linspace(2.52, 2.54, 64), "P": 0.6544}, {"year": year}).run()
    periods = ds.cycle_period.values[np.array(outcome(ds)) == "cycle"]
    assert len(periods) > 32
    assert periods == approx(32 * year)  # By the score's own solver.
