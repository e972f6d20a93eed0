"""Patches, stages, exposed classes and quotas: populations that are no factor of their own rate."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from tests.simulate.helpers import INF, Case, outcome
from tests.simulate.units import in_all_units

SEIR = {
    "S": "mu - b*S*I - mu*S",
    "E": "b*S*I - (mu + sig)*E",
    "I": "sig*E - (mu + gam)*I",
}


def test_two_enriched_patches_cycle_through_troughs_below_any_float():
    """The period is heyoka's, in logarithms."""
    equations = {}
    for own, other in ("12", "21"):
        eaten = f"N{own}*P{own}/(1 + N{own})"
        equations[f"N{own}"] = f"N{own}*(1 - N{own}/K{own}) - {eaten} + D*(N{other} - N{own})"
        equations[f"P{own}"] = f"0.8*{eaten} - 0.02*P{own} + D*(P{other} - P{own})"
    start = {"N1": 1, "P1": 0.5, "N2": 2, "P2": 0.3}
    ds = Case(equations, start, {"K1": 40, "K2": 20, "D": 0.01}).run()
    assert outcome(ds) == "cycle"
    assert not ds.extinct.any()
    assert ds.cycle_period.item() == approx(1618.5, abs=0.05)
    assert (ds.state_min >= 0).all()


@pytest.mark.parametrize("method", ["rk45", "dop853"])
def test_a_group_returns_on_time_from_any_depth(method):
    # Both patches share the factor exp(depth ((t - 1)^2 - 1)), which is 1 again at t = 2.
    rate = "2*depth*(s - 1)"
    equations = {"x": f"{rate}*x + y - x", "y": f"{rate}*y + x - y", "s": "1"}
    case = Case(equations, {"x": 1, "y": 0, "s": 0}, {"depth": [100, 1000, 5000]})
    end = case.path([0, 2], rtol=1e-8, method=method).values[:, 1, :2]
    assert end == approx(np.tile(expm(2 * np.array([[-1, 1], [1, -1]]))[0], (3, 1)), rel=1e-4)


def test_a_sink_follows_its_source_back_from_any_depth():
    # With f the source's factor, the sink is (1 + t) f.
    rate = "2*2000*(s - 1)"
    equations = {"x": f"{rate}*x", "y": f"{rate}*y + x", "s": "1"}
    path = Case(equations, {"x": 1, "y": 1, "s": 0}).path([0, 2], rtol=1e-8)
    assert path.values[1, :2] == approx([1, 3], rel=1e-4)


@pytest.mark.parametrize(
    "recruits", ["delay(x, 1)", "gamma_delay(x, 1, 2)", "uniform_delay(x, 0, 2)"]
)
def test_recruits_through_a_delay_come_back_from_below_any_float(recruits):
    # Until t = 1500 nearly all recruits die, which takes x below exp(-1000).
    rate = f"where(t < 1500, 0.05, 6)*{recruits}/(1 + x) - 3*x"
    ds = Case({"x": rate}, {"x": 1}).run(times=[1500])
    assert ds.trajectory.item() == 0
    assert outcome(ds) == "equilibrium"
    assert ds.state_final.item() == approx(1, rel=1e-9)


@pytest.mark.parametrize("stocking", ["(t > T)", "min(max(t - T, 0), 1)"])
def test_a_stocking_swamps_a_group_in_a_trough(stocking):
    equations = {"x": f"y - 2*x + {stocking}", "y": "x - 2*y"}
    ds = Case(equations, {"x": 1, "y": 1}, {"T": [100, 300, 2000]}).run()
    assert ds.state_final.values == approx(np.tile([2 / 3, 1 / 3], (3, 1)), rel=1e-9)


def test_an_inflow_from_one_trough_into_a_deeper_one_keeps_its_size():
    # x and y fall as exp(-t), and u and v far faster. Then 3u = v + 3x/8, and 3v = u.
    equations = {
        "x": "y - 2*x",
        "y": "x - 2*y",
        "u": "v - 4*u + x*(t > 1000)*3/8",
        "v": "u - 4*v",
        "ratio": "v/y - ratio",
    }
    ds = Case(equations, dict.fromkeys(equations, 1)).until(1100)
    assert ds.state_final.values[-1] == approx(3 / 64, rel=1e-4)


def test_influenza_survives_its_first_trough():
    parameters = {"mu": 0.01, "sig": 180, "gam": 120, "b": [108, 180]}
    for ds in in_all_units(Case(SEIR, {"S": 0.999, "E": 0, "I": 0.001}, parameters)):
        assert outcome(ds) == ["equilibrium"] * 2
        assert ds.extinct.values.tolist() == [[False, True, True], [False] * 3]
        assert ds.state_final.values[:, 0] == approx([1, 180.01 * 120.01 / 180**2], rel=1e-9)


def test_a_seasonal_disease_is_lost_only_if_it_cannot_grow_when_rare():
    """With b0 = 120 heyoka gives a yearly cycle, with I = 3.10e-5 at whole years."""
    equations = {x: rate.replace("b*", "b0*(1 + 0.1*cos(2*pi*t))*") for x, rate in SEIR.items()}
    parameters = {"mu": 0.02, "sig": 35.84, "gam": 100, "b0": [90, 120]}
    ds = Case(equations, {"S": 0.06, "E": 0.001, "I": 0.001}, parameters).run()
    assert outcome(ds) == ["equilibrium", "cycle"]
    assert ds.extinct.values.tolist() == [[False, True, True], [False] * 3]
    assert ds.cycle_period.values[1] == approx(1, rel=1e-9)
    assert ds.state_min.values[1, 2] < 3.10e-5 < ds.state_max.values[1, 2]


def test_a_disease_dies_out_of_a_conserved_total():
    new = "b*S*I/(S + I + R)"
    equations = {"S": f"w*R - {new}", "I": f"{new} - I", "R": "I - w*R"}
    ds = Case(equations, {"S": 990, "I": 10, "R": 0}, {"b": [0.5, 2], "w": 0.1}).run()
    assert ds.state_final.values == approx(np.array([[1000, 0, 0], [500, 500 / 11, 5000 / 11]]))
    assert (ds.steps < 2000).all()


def test_a_ratio_dependent_chain_is_lost_whole():
    # Once x << y << z the growth rates are 1 - 2.3 < -1 - 0.25 < -0.1, so that order lasts.
    equations = {
        "x": "x*(1 - x) - 2.3*x*y/(x + y)",
        "y": "2*x*y/(x + y) - y - 0.25*y*z/(y + z)",
        "z": "0.3*y*z/(y + z) - 0.1*z",
    }
    ds = Case(equations, {"x": 0.6, "y": 0.2, "z": 0.1}).run()
    assert outcome(ds) == "equilibrium"
    assert (ds.extinction_time == INF).all()


def test_nobody_reaches_zero_in_an_outbreak():
    r = [0.3295162540302954, -0.04669969099413718, 0.34168164284947133, -0.41562375685607544]
    a = [
        [0.2147374155316243, 0.7727400869202938, -0.5669642859494388, 1.3798575579367025],
        [0.6189237584362672, 0.666364946780368, -0.034344275489047504, -0.6081515493748952],
        [-0.7359512266755246, 1.9915749114297796, 0.23466857337252806, -0.23220631404331016],
        [-0.4011896244783202, 1.5924238299899116, -0.724502273041935, 0.8654553345080103],
    ]
    equations = {
        f"x{i}": f"x{i}*({r[i]}" + "".join(f" - ({c})*x{j}" for j, c in enumerate(a[i])) + ")"
        for i in range(4)
    }
    ds = Case(equations, dict(zip(equations, [0.2, 0.27, 0.34, 0.41], strict=True))).run()
    assert outcome(ds) == "unbounded"
    assert not ds.extinct.any()


@pytest.mark.parametrize("landed", ["where(N > 0, h, 0)", "h*(0 < N)", "h*(1 - (N <= 0))"])
def test_an_extinct_stock_yields_nothing(landed):
    case = Case({"N": f"N*(1 - N) - {landed}"}, {"N": 1}, outputs={"catch": landed})
    ds = case.at(h=[0.1, 0.2, 0.3, 0.5]).run()
    assert ds.output_mean.values[:, 0] == approx([0.1, 0.2, 0, 0], rel=1e-9, abs=0)


def test_a_drained_stock_gives_no_more():
    case = Case({"S": "-0.1", "V": "0.1*(S > 0)"}, {"S": 1, "V": 0})
    ds = case.run(times=[5, 10, 20, 100])
    assert outcome(ds) == "equilibrium"
    assert ds.trajectory.values[:, 1] == approx([0.5, 1, 1, 1], rel=1e-9)


def test_outputs_leave_out_those_who_are_lost_in_the_limit():
    effort = "h*(mod(t, 1) < 0.25)"
    equations = {"x": f"x*(1 - x) - {effort}*x", "y": "y*(1 + 0.5*sin(2*pi*t) - y)"}
    outputs = {"catch": f"{effort}*x", "open": "x > 0", "late": "delay(x, 0.3)", "other": "y"}
    ds = Case(equations, {"x": 0.5, "y": 0.5}, {"h": [4.4, 8]}, outputs=outputs).run()
    assert outcome(ds) == ["cycle"] * 2
    assert ds.output_mean.values == approx(np.tile([0, 0, 0, 1], (2, 1)), rel=1e-5, abs=0)


def test_a_product_of_powers_is_defined_at_zero():
    def run(new):
        equations = {"S": f"-{new}", "I": f"{new} - 0.001*I", "R": "0.001*I"}
        return Case(equations, {"S": 99, "I": 1, "R": 0}, {"a": [-0.5, -0.3, -0.1]}).run()

    product, power = run("0.001*S^a*S*I"), run("0.001*S^(1 + a)*I")
    assert outcome(product) == ["equilibrium"] * 3
    assert product.extinction_time.values[:, 0] == approx(power.extinction_time.values[:, 0], 1e-4)
    assert product.state_final.values[:, 2] == approx(100, rel=1e-5)
