"""What extinct means: crossings, limits, troughs and starts."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from tests.simulate.helpers import INF, Case, outcome
from tests.simulate.models import LORENZ, ROSENZWEIG

NAN = np.nan


@pytest.mark.parametrize(
    ("model", "parameters", "start", "species", "time"),
    [
        ("constant_harvest", {"h1": 2.5, "h2": 0.625}, (5, 2.5), 0, 6.2204359),
        ("constant_harvest", {"h1": 2.0625, "h2": 0.8}, (4.9, 2.5), 1, 68.735785),
        ("constant_harvest", {"h1": 0.5, "h2": 0.3}, (0.5, 1), 0, 2.7187147),
        ("ammensal", {"H2": 3}, (4, 0.9), 1, 0.972955074528),
        ("ammensal", {"H2": 4}, (4, 1.9), 1, 9.5),
        ("ammensal", {"H2": 5}, (4, 4), 1, 2.21429743559),
    ],
)
def test_reference_times(model, parameters, start, species, time):
    """Those of `ammensal` are closed forms; two other integrators agree on the rest."""
    times = Case(model, {"N1": start[0], "N2": start[1]}, parameters).run().extinction_time.values
    assert np.nanargmin(times) == species
    assert times[species] == approx(time, rel=1e-5)


def test_the_lost_stay_at_zero_and_the_others_go_on():
    ds = Case("ammensal", parameters={"H2": 5}).run(times=np.linspace(0, 10, 41))
    enemy = ds.trajectory.sel(species="N2")
    assert ((enemy > 0) == (ds.time < 2.2143)).all()
    assert (enemy >= 0).all()
    assert outcome(ds) == "equilibrium"
    assert ds.state_final.values == approx([4, 0], rel=1e-9, abs=0)


def test_a_dip_inside_one_step():
    # x = (t - 7.3)^2 + gap is a polynomial, so the steps are far longer than the dip.
    gap = np.array([-1e-2, -1e-6, 1e-6])
    case = Case({"x": "2*(t - 7.3)"}, {"x": "7.3^2 + gap"}, {"gap": gap})
    ds = case.run(t_max=1000)
    assert ds.extinction_time.values[:, 0] == approx([7.2, 7.299, NAN], rel=1e-8, nan_ok=True)


def test_each_species_has_its_own_level():
    case = Case({"x": "-x", "y": "-2*y", "z": "-z"}, {"x": 1, "y": 1, "z": 1})
    ds = case.run(extinction_level={"x": 1e-2, "y": 1e-30})
    assert ds.extinction_time.values == approx([np.log(1e2), np.log(1e30) / 2, INF], rel=1e-5)


def test_a_level_just_above_or_below_a_trough():
    # Lotka and Volterra's x - log x is conserved at y = 1, which gives the trough exactly.
    case = Case({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {"x": 2, "y": 1})
    trough = 0.40637573995996
    assert trough - np.log(trough) == approx(2 - np.log(2), rel=1e-12)
    assert case.run(extinction_level={"x": trough * (1 + 1e-4)}).extinct.all()
    assert not case.run(extinction_level={"x": trough * (1 - 1e-4)}).extinct.any()


def test_a_start_at_or_below_the_level_is_lost_unless_there_is_an_inflow():
    case = Case({"x": "x*(1 - x) + inflow"}, {"x": [0, 0.05, 0.1]}, {"inflow": [0, 2]})
    ds = case.run(extinction_level=0.1)
    assert (ds.extinction_time.sel(inflow=0) == 0).all()
    assert not ds.extinct.sel(inflow=2).any()
    assert ds.state_final.values[..., 0] == approx(np.array([[0] * 3, [2] * 3]), rel=1e-9, abs=0)


def test_the_faintest_harvest_takes_a_finite_time_and_the_faintest_inflow_saves():
    h = np.array([1e-6, 1e-20, 1e-100])
    ds = Case({"x": "-x - h"}, {"x": 1}, {"h": [*h, *-h]}).run()
    assert ds.extinction_time.values[:3, 0] == approx(np.log1p(1 / h), rel=1e-5)
    assert not ds.extinct[3:].any()
    assert ds.state_final.values[3:, 0] == approx(h, rel=1e-9, abs=0)


def test_a_square_root_reaches_zero_in_finite_time():
    assert Case({"x": "-sqrt(x)"}, {"x": 1}).run().extinction_time.item() == approx(2, rel=1e-5)


def test_a_signed_variable_is_never_extinct():
    ds = Case({"x": "c - x"}, {"x": 1}, {"c": [-1, 0]}, signed=True).run(extinction_level=0.5)
    assert not ds.extinct.any()
    assert ds.state_final.values[:, 0] == approx([-1, 0], abs=1e-12)


@pytest.mark.parametrize("depth", [230, 1000, 1e5])
def test_a_population_returns_on_time_from_any_depth(depth):
    # Its logarithm is depth * ((t - 1)^2 - 1), from 1e-100 to far below the smallest float.
    case = Case({"x": "2*depth*(s - 1)*x", "s": "1"}, {"x": 1, "s": 0}, {"depth": [depth]})
    assert case.path([0, 2]).values[0, 1, 0] == approx(1, rel=1e-4)


def test_a_cycle_with_troughs_below_the_range_of_a_float():
    # The prey's trough is about exp(-1000). Symmetry gives the peaks, and Volterra the means.
    ds = Case({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {"x": 1000, "y": 1}).run(t_max=2e4)
    assert outcome(ds) == "cycle"
    assert not ds.extinct.any()
    assert ds.state_max.values == approx([1000, 1000], rel=1e-4)
    assert ds.state_mean.values == approx([1, 1], rel=1e-4)


def test_a_rare_species_on_a_cycle_is_judged_by_its_mean_growth():
    # The mean of x / (1 + x) over the cycle is m, so the rare species' mean growth rate is g.
    equations = ROSENZWEIG.equations | {"z": "z*(x/(1 + x) - m + g - z)"}
    case = Case(equations, ROSENZWEIG.initial | {"z": [1e-30, 0.1]}, ROSENZWEIG.parameters)
    ds = case.at(g=[-0.01, 0.02]).run()
    assert outcome(ds) == [["cycle"] * 2] * 2
    z = ds.sel(species="z")
    assert (z.extinction_time.sel(g=-0.01) == INF).all()
    assert not z.extinct.sel(g=0.02).any()
    assert z.state_mean.sel(g=0.02).values == approx(0.02, rel=1e-3)


def test_a_rare_species_on_chaos_is_judged_by_its_mean_growth():
    # The mean of x over the Lorenz attractor is zero, by symmetry.
    equations = LORENZ.equations | {"w": "w*(0.01*x + g - w)"}
    case = Case(equations, LORENZ.initial | {"w": 1e-9}, {"rho": 28, "g": [-0.1, 0.1]}, "xyz")
    ds = case.run(t_max=1000)
    assert outcome(ds) == ["chaos", "chaos"]
    assert ds.extinction_time.values[:, 3] == approx([INF, NAN], nan_ok=True)


def test_an_allee_threshold_is_resolved_finely():
    starts = [1e-12, 0.3 - 1e-10, 0.3 + 1e-10, 1e6]
    ds = Case({"x": "x*(x/0.3 - 1)*(1 - x)"}, {"x": starts}).run()
    assert set(outcome(ds)) == {"equilibrium"}
    assert ds.extinction_time.values[:, 0] == approx([INF, INF, NAN, NAN], nan_ok=True)


def test_an_epidemic_leaves_the_final_size_of_kermack_and_mckendrick():
    equations = {"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}
    ds = Case(equations, {"S": 0.99, "I": 0.01, "R": 0}, {"b": [0.5, 1.02, 3, 30]}).run()
    left = ds.state_final.sel(species="S")
    assert set(outcome(ds)) == {"equilibrium"}
    assert (ds.extinct == [False, True, False]).all()
    assert left.values == approx((0.99 * np.exp(-ds.b * (1 - left))).values, rel=1e-4, abs=0)


def test_both_species_of_a_ratio_dependent_model_can_vanish_where_it_is_singular():
    equations = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "x*y/(x + y) - 0.5*y"}
    ds = Case(equations, {"x": 0.5, "y": 0.3}, {"a": [1, 3]}).run()
    assert outcome(ds) == ["equilibrium"] * 2
    assert ds.extinct.values.tolist() == [[False, False], [True, True]]


def test_harvest_with_an_allee_effect_against_quadrature():
    ds = Case({"x": "x*(x/0.3 - 1)*(1 - x) - 0.4"}, {"x": 2}).run()
    time = quad(lambda x: 1 / (0.4 - x * (x / 0.3 - 1) * (1 - x)), 0, 2)[0]
    assert ds.extinction_time.item() == approx(time, rel=1e-5)


def test_a_trough_too_deep_to_follow_is_no_extinction():
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "delay(x*y/(1 + x), 1) - 0.4*y"}
    ds = Case(equations, {"x": 1, "y": 0.5}, {"K": [100, 1000]}).run()
    assert outcome(ds)[0] == "cycle"
    assert not ds.extinct.any()


def test_a_consumer_that_waits_for_its_resource_to_recover_is_not_lost():
    equations = {"x": "e*(1 - x) - x*y", "y": "y*(x*x/(x + y) - 0.5)"}
    assert not Case(equations, {"x": 0.4, "y": 1}, {"e": [1e-3, 1e-5, 1e-7]}).run().extinct.any()


def test_a_response_that_cancels_near_zero_does_not_stall_a_trough():
    for response in ("1 - exp(-x)", "log(1 + x)/(1 + x)", "1 - (1 + x/2)^-2"):
        equations = {"x": f"x*(1 - x/20) - y*({response})", "y": "y*(x/(1 + x) - 0.3)"}
        ds = Case(equations, {"x": 1, "y": 0.5}).run()
        assert outcome(ds) == "cycle"
        assert ds.state_min.values[0] < 1e-16
