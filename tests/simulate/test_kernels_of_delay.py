"""Discrete, gamma and uniform delays: their accuracy, their past and their stored history."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

from tests.engine.support import ROOT
from tests.simulate.helpers import INF, Case, outcome
from tests.simulate.models import HOPF, HUTCHINSON

PAST, END = "0.6 + 0.3*sin(2*t)", 6
SHAPES = [INF, 1, 1.5, 2, 2.5, 3, 8]
# The first critical mean delay of `gestation`, from its characteristic equation, for each of
# SHAPES and then the kernel that is uniform from 0 to twice the mean.
CRITICAL = {
    "both": [0.88266054, 1.01838545, 0.95967742, 0.93611322, 0.9235038, 0.91567667, 0.89392463],
    "predator": [1.76532107, 2.75605431, 2.19610759, 2.0367709, 1.96224037, 1.91935483, 1.81300412],
}
CRITICAL_UNIFORM = {"both": 0.91253818, "predator": 1.89255219}
COEXISTENCE = {"N1": 0.288, "N2": 1.952}


def convolved(mass, moment, step=1 / 1000, reach=60):
    """x' = x (1.5 - 0.5 x - kernel * x) at t = 0, 1, ... END, by Heun's method.

    The convolution is exact for x linear between the nodes, given the kernel's cumulative `mass`
    and first `moment`.
    """
    lags = np.arange(round(reach / step) + 1) * step
    whole = np.diff(mass(lags))
    far = (np.diff(moment(lags)) - lags[:-1] * whole) / step
    weights = (np.append(whole - far, 0) + np.append(0, far))[::-1].copy()
    known, count = len(lags), round(END / step)
    x = np.append(0.6 + 0.3 * np.sin(-2 * lags[::-1]), np.zeros(count))

    def rate(i):
        return x[i] * (1.5 - 0.5 * x[i] - np.einsum("i,i", weights, x[i - known + 1 : i + 1]))

    for i in range(known - 1, known - 1 + count):
        slope = rate(i)
        x[i + 1] = x[i] + step * slope
        x[i + 1] = x[i] + step * (slope + rate(i + 1)) / 2
    return x[known - 1 :: round(1 / step)]


def lagged_logistic(term, **parameters):
    case = Case({"x": f"x*(1.5 - 0.5*x - {term})"}, {"x": PAST}, parameters)
    return case.path(range(END + 1)).values.ravel()


@pytest.mark.parametrize("shape", [0.2, 0.5, 1, 1.3, 2.5, 8, 20.5])
def test_gamma_kernels_against_quadrature(shape):
    scale = 0.8 / shape
    expected = convolved(
        stats.gamma(shape, scale=scale).cdf,
        lambda lag: 0.8 * stats.gamma.cdf(lag, shape + 1, scale=scale),
        reach=round(stats.gamma.isf(1e-8, shape, scale=scale) + 1),
    )
    assert lagged_logistic("gamma_delay(x, 0.8, n)", n=[shape]) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(("low", "high"), [(0, 2), (0.5, 1.5), (1, 1.01), (0, 0.01)])
def test_uniform_kernels_against_quadrature(low, high):
    expected = convolved(
        lambda lag: (lag.clip(low, high) - low) / (high - low),
        lambda lag: (lag.clip(low, high) ** 2 - low**2) / (2 * (high - low)),
        reach=3,
    )
    found = lagged_logistic("uniform_delay(x, low, high)", low=[low], high=[high])
    assert found == approx(expected, rel=1e-5)


def test_kernels_of_no_width_are_the_discrete_delay_and_a_delay_of_zero_is_none():
    lags = [0, 0.8]
    discrete = lagged_logistic("delay(x, tau)", tau=lags)
    assert discrete[: END + 1] == approx(
        1 / (1 + np.exp(-1.5 * np.arange(END + 1)) / 1.5), rel=1e-5
    )
    for term in ("gamma_delay(x, tau, inf)", "uniform_delay(x, tau, tau)"):
        assert lagged_logistic(term, tau=lags) == approx(discrete, rel=1e-5)


def test_the_longest_chain():
    # x = exp(t) for all time, so its past under the kernel is x times the kernel's transform.
    equations = {"x": "x", "y": "gamma_delay(x, 1, n)"}
    shapes = np.array([999.5, 1000])
    ds = Case(equations, {"x": "exp(t)", "y": 0}, {"n": shapes}).until(0.5)
    expected = np.expm1(0.5) * (1 + 1 / shapes) ** -shapes
    assert ds.state_final.values[:, 1] == approx(expected, rel=1e-5)


def growth_of_a_disturbance(case):
    """The prey's swing about coexistence over two late periods, over that in two early ones."""
    times = np.concatenate([np.arange(100, 144), np.arange(600, 644)])
    prey = case.starting(N1=0.289, N2=1.952).path(times).sel(species="N1")
    swing = abs(prey - COEXISTENCE["N1"])
    return (swing[..., 44:].max("time") / swing[..., :44].max("time")).values.ravel()


@pytest.mark.parametrize("delayed", CRITICAL)
def test_gestation_turns_unstable_at_the_critical_delay(delayed):
    others = {"tau4": 0} if delayed == "predator" else {}
    for shape, tau in zip(SHAPES, CRITICAL[delayed], strict=True):
        parameters = {"shape": [shape], "tau": [0.98 * tau, 1.02 * tau], **others}
        below, above = growth_of_a_disturbance(Case("gestation", parameters=parameters))
        assert below < 0.9 and above > 1.1, shape

    equations = {
        "N1": "N1*(1.2 - 0.1*N1 - 0.6*uniform_delay(N2, 0, 2*tau4))",
        "N2": "N2*(0.08 - 0.1*N2 + 0.4*uniform_delay(N1, 0, 2*tau))",
    }
    tau = CRITICAL_UNIFORM[delayed]
    parameters = {"tau": [0.98 * tau, 1.02 * tau], "tau4": "tau", **others}
    below, above = growth_of_a_disturbance(Case(equations, parameters=parameters))
    assert below < 0.9 and above > 1.1


def test_a_uniform_kernel_does_not_drift():
    # The mean of sin over a whole period is zero at all times.
    equations = {"x": "cos(t)", "y": "uniform_delay(x, 1, 1 + 2*pi) - y"}
    case = Case(equations, {"x": "sin(t) + 2", "y": 2})
    x, y = case.until(3e4, rtol=1e-8).state_final.values
    assert y == approx(x - np.sin(3e4), abs=1e-6)


@pytest.mark.parametrize(
    ("term", "transform"),
    [
        ("uniform_delay(x, 0.5, 1.5)", lambda s: (np.exp(-0.5 * s) - np.exp(-1.5 * s)) / s),
        ("gamma_delay(x, 1, 4.5)", lambda s: (1 + s / 4.5) ** -4.5),
        ("delay(x, 1)", lambda s: np.exp(-s)),
    ],
)
def test_a_fading_population_keeps_its_relative_accuracy(term, transform):
    rate = brentq(lambda s: s + 1 - 0.2 * transform(s), -2, -0.1, xtol=1e-15)
    case = Case({"x": f"0.2*{term} - x"}, {"x": f"exp({rate!r}*t)"})
    times = np.array([0, 10, 100, 300])
    assert case.path(times).values[:, 0] == approx(np.exp(rate * times), rel=1e-3, abs=0)


def test_several_delays_each_swept():
    equations = {"x": "cos(t)", "y": "delay(x, a) + 2*delay(x, a*b)"}
    case = Case(equations, {"x": "sin(t)", "y": 0}, {"a": [0, 0.3, 7], "b": [0.01, 1, 2.5]}, True)
    ds = case.until(10, rtol=1e-9)
    a, ab = ds.a, ds.a * ds.b
    expected = np.cos(a) - np.cos(10 - a) + 2 * (np.cos(ab) - np.cos(10 - ab))
    assert ds.state_final.values[..., 1] == approx(expected.values, abs=1e-6)


def test_a_history_that_outgrows_its_first_rings():
    # The longest lag spans 1,600 oscillations, and tens of thousands of steps.
    equations = {"x": "cos(t)", "y": "delay(x, tau) - y"}
    lags = np.array([1, 300, 1e4])
    ds = Case(equations, {"x": 0, "y": 0}, {"tau": lags}, True).until(2e4, rtol=1e-10)
    assert ds.state_final.values[:, 1] == approx(
        np.sin(2e4 - lags - np.pi / 4) / np.sqrt(2), abs=1e-5
    )
    assert (ds.steps > 1e5).all()


def test_an_extinction_reaches_the_others_after_the_delay():
    # x = 1 - t until it is lost, so y is a polynomial between kinks and ends at tau + 1/2.
    case = Case({"x": "-1", "y": "delay(x, tau)"}, {"x": 1, "y": 0}, {"tau": [0.3, 1, 7]})
    ds = case.run()
    assert ds.extinction_time.values[:, 0] == approx(1, rel=1e-12)
    assert ds.state_final.values[:, 1] == approx([0.8, 1.5, 7.5], rel=1e-12)


@pytest.mark.parametrize(
    "term", ["delay(x, 200)", "uniform_delay(x, 199, 201)", "gamma_delay(x, 200, 60)"]
)
def test_a_state_that_is_flat_for_less_than_the_delay_has_not_settled(term):
    # y rests at its stable state until the pulse in the past of x knocks it out of the basin.
    equations = {"x": "-x", "y": f"y*(y/0.3 - 1)*(1 - y) - 100*y*{term}"}
    ds = Case(equations, {"x": "(t > -20)*(t < -10)", "y": 1}, signed="x").run()
    assert outcome(ds) == "equilibrium"
    assert ds.extinct.sel(species="y")


@pytest.mark.parametrize("start", ["1", "1 + 0.1*sin(t)", "1 + t"])
@pytest.mark.parametrize("term", ["delay({}, 2)", "uniform_delay({}, 1, 3)"])
def test_a_switch_inside_a_delay_holds_in_the_past_too(term, start):
    # The lags reach back only to t <= 0, where the switch is off for 1 + t, and otherwise on.
    case = Case({"x": "-x", "y": term.format("x > 0.5")}, {"x": start, "y": 0}, signed=True)
    assert case.until(0.5).state_final.values[1] == approx(0 if start == "1 + t" else 0.5, abs=1e-9)


def test_a_switch_that_flips_in_the_past():
    # It is on from t = -0.5 to log 2. The exponential kernel has paid out some of that by t = 0.
    equations = {"x": "-x", "y": "delay(x > 0.5, 2)", "z": "gamma_delay(x > 0.5, 1, 1)"}
    ds = Case(equations, {"x": "1 + t", "y": 0, "z": 0}, signed=True).until(50)
    assert ds.state_final.values[1:] == approx(
        [0.5 + np.log(2), 1 - np.exp(-0.5) + np.log(2)], rel=1e-5
    )


def test_recruits_on_their_way_are_not_lost():
    case = Case({"A": "3*delay(A*exp(-A), tau) - A"}, {"A": "t < -1"}, {"tau": [0.5, 5, 50]})
    for level in (0, 1e-3):
        ds = case.run(extinction_level=level)
        assert ds.extinction_time.values[:, 0] == approx([0, np.nan, np.nan], nan_ok=True)
        assert ds.state_final.values[:, 0] == approx([0, np.log(3), np.log(3)], rel=1e-9)


@pytest.mark.parametrize(("harvest", "level"), [(0, 1e-3), (0.1, 0)])
def test_adults_that_die_out_before_their_recruits_arrive_are_not_lost(harvest, level):
    case = Case({"A": "6*delay(A*exp(-A), 20) - A - h"}, {"A": "t > -2"}, {"h": [harvest]})
    ds = case.run(extinction_level=level, times=[0, 15])
    assert ds.trajectory.values[0, 1, 0] == 0
    assert not ds.extinct.any()
    settled = brentq(lambda a: 6 * a * np.exp(-a) - a - harvest, 1, 3)
    assert ds.state_final.item() == approx(settled, rel=1e-9)


def test_stages_are_hidden_and_never_extinct():
    # The stages start far below the level, and x = 1 reaches y all the same.
    equations = {"x": "1 - x", "y": "gamma_delay(x, 2, 3) - y"}
    ds = Case(equations, {"x": "t >= 0", "y": 1}).run(extinction_level=1e-2, times=[0, 1])
    assert ds.species.values.tolist() == ["x", "y"]
    assert not ds.extinct.any()
    arrived = quad(lambda s: np.exp(s - 1) * stats.gamma.cdf(s, 3, scale=2 / 3), 0, 1)[0]
    assert ds.trajectory.values[1, 1] == approx(np.exp(-1) + arrived, rel=1e-5)


PEAKS = """
import gc, json, pickle, sys, tracemalloc
import sweep

def peak(grid):
    gc.collect()
    tracemalloc.start()
    steps = sweep.run(grid, workers=1).steps.item()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most, steps

short, long = pickle.load(sys.stdin.buffer)
for grid in (short, long):  # So that nothing is compiled or imported while memory is traced.
    sweep.run(grid, workers=1)
print(json.dumps([peak(short), peak(long)]))
"""


@pytest.mark.parametrize("case", [HUTCHINSON, HOPF], ids=["delayed", "plain"])
def test_memory_does_not_grow_with_t_max(case):
    """In a process of its own, since tracemalloc also counts the threads that other tests leave."""
    grids = pickle.dumps([case.grid(t_max=t_max, early_stop=False) for t_max in (100, 1e4)])
    printed = subprocess.check_output([sys.executable, "-c", PEAKS], input=grids, cwd=ROOT)
    (short, _), (long, steps) = json.loads(printed)
    assert steps > 3000
    assert long < short + 20_000


def test_delays_that_share_a_lag_give_the_same_bits_as_beside_cells_in_which_they_do_not():
    equations = {"x": "-delay(x, a)", "y": "-2*delay(y, b)", "z": "-3*delay(z, b)"}
    case = Case(equations, dict.fromkeys("xyz", 1), {"a": 0.5, "b": 0.5}, signed=True)
    shared, mixed = (case.at(a=a).until(1.5).state_final.values for a in (0.5, [0.5, 0.7]))
    assert shared.tolist() == mixed[0].tolist()
    k = np.array([1, 2, 3])  # By the method of steps.
    assert shared == approx(1 - 1.5 * k + k**2 / 2 - k**3 / 48, abs=1e-6)


@pytest.mark.parametrize("start", [1e7, 1e13])
def test_a_faint_oscillation_far_below_the_peak_is_judged_as_any_other(start):
    # Hutchinson's equation near pi / 2, after a culling that leaves nothing of the start.
    equations = {"x": "x*(1 - delay(min(x, 2), tau)) - x*max(x - 2, 0)"}
    ds = Case(equations, {"x": start}, {"tau": np.pi / 2 + np.array([-1e-3, 1e-3])}).run()
    assert outcome(ds) == ["equilibrium", "cycle"]
    amplitude = np.sqrt(40 * 1e-3 / (3 * np.pi - 2))  # Of the normal form.
    assert (ds.state_max - ds.state_min).values[1, 0] / 2 == approx(amplitude, rel=0.01)


def test_the_mean_of_a_delayed_output_whose_lag_is_shorter_than_the_steps():
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    outputs, lags = {"product": "x*delay(x, tau)"}, np.linspace(0.002, 0.08, 12)
    ds = Case(equations, {"x": 1, "y": 0}, {"tau": lags}, signed=True, outputs=outputs).run()
    assert ds.output_mean.values.ravel() == approx(np.cos(lags) / 2, abs=2e-6)
