"""Noise, against closed forms. Every run is seeded, and bounds are four standard errors."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import sweep
from tests.simulate.helpers import Case


def noisy(equations, noise, initial, num, signed=False, seed=1, more=None, **parameters):
    more, samples = {"noise": noise, **(more or {})}, {"samples": {"num": num, "seed": seed}}
    return Case(equations, initial, parameters, signed, more=more, tables=samples)


def assert_mean(values, expected):
    error = values.std("sample") / math.sqrt(values.sizes["sample"])
    assert (abs(values.mean("sample", skipna=False) - expected) <= 4 * error).all()


def first_passage(distance, drift, s, t):
    spread = s * np.sqrt(t)
    mirrored = np.exp(-2 * drift * distance / s**2) * norm.cdf((drift * t - distance) / spread)
    return norm.cdf((-distance - drift * t) / spread) + mirrored


@pytest.mark.parametrize("step", [{}, {"noise_step": 5}])
def test_falling_to_a_level(step):
    case = noisy({"N": "mu*N"}, {"N": "s*N"}, {"N": 100}, 20_000, mu=[-0.05, 0.1], s=[0.2, 0.6])
    ds = case.run(
        only=["outcome", "extinct", "extinction_time"], t_max=20, extinction_level=20, **step
    )
    assert (sweep.labels(ds.outcome) == "stochastic").all()
    drift, s = np.broadcast_arrays((ds.mu - ds.s**2 / 2).values, ds.s.values)
    for t in (10, 20):
        lost = (ds.extinction_time <= t).isel(species=0)
        assert_mean(lost, first_passage(math.log(5), drift, s, t))


def test_falling_to_zero_under_additive_noise():
    ds = noisy({"N": "-0.1"}, {"N": 1}, {"N": 2}, 20_000).run(only=["extinct"], t_max=10)
    assert_mean(ds.extinct, first_passage(2, -0.1, 1, 10))


def test_demographic_noise_is_fellers_diffusion():
    case = noisy({"N": "r*N"}, {"N": "sqrt(c*N)"}, {"N": 3}, 20_000, r=[-0.1, 0.2], c=2)
    ds = case.run(only=["extinct", "state_final"], t_max=8).isel(species=0)
    assert_mean(ds.extinct, np.exp(-3 * ds.r / -np.expm1(-8 * ds.r)))
    assert_mean(ds.state_final, 3 * np.exp(8 * ds.r))
    assert ds.state_final.min() == 0


def test_immigrants_refill_what_noise_has_emptied():
    case = noisy({"N": "a - N"}, {"N": "sqrt(2*N)"}, {"N": "a"}, 1000, a=[0.02, 0.5])
    ds = case.run(only=["extinct", "state_mean", "state_min"], t_max=6)
    assert not ds.extinct.any() and ds.state_min.min() >= 0
    assert_mean(ds.state_mean, ds.a)


def test_stages_are_lost_together():
    """A branching process: from (0, 3) both are gone with probability exp(-3 v), where (u, v) come
    down from infinity by Riccati's equations."""
    noise = {"J": "sqrt(J)", "A": "sqrt(A)"}
    case = noisy({"J": "0.8*A - J", "A": "J - A"}, noise, {"J": 0, "A": 3}, 1000)
    ds = case.run(only=["extinct"], t_max=10)

    def rates(t, w):
        return [w[1] - w[0] - w[0] ** 2 / 2, 0.8 * w[0] - w[1] - w[1] ** 2 / 2]

    assert_mean(
        ds.extinct, math.exp(-3 * solve_ivp(rates, (0, 10), [1e6, 1e6], rtol=1e-8).y[1, -1])
    )


def test_a_condition_is_met_closely():
    """In logarithms, each cull takes ln 2 off a Brownian motion with the drift 0.08."""
    cull = {"when": "x > 2", "set": {"x": 1, "culls": "culls + 1"}}
    more = {"events": {"cull": cull}, "tallies": ["culls"]}
    case = noisy({"x": "0.1*x", "culls": 0}, {"x": "0.2*x"}, {"x": 1, "culls": 0}, 500, more=more)
    ds = case.run(only=["outcome", "state_final"], t_max=200)
    assert (sweep.labels(ds.outcome) == "stochastic").all()
    x, culls = ds.state_final.transpose("species", ...)
    assert_mean(np.log(x) + math.log(2) * culls, 0.08 * 200)


def test_noise_that_changes_with_time():
    case = noisy({"x": 0}, {"x": "max(1 - abs(t - 50), 0)"}, {"x": 0}, 4000, True)
    assert_mean(case.run(only=["state_final"], t_max=100).state_final ** 2, 2 / 3)


def test_demographic_noise_with_recruits():
    case = noisy({"x": "0.5*delay(x, 1) - x"}, {"x": "sqrt(x)"}, {"x": 1}, 300)
    ds = case.run(only=["outcome", "state_final"], t_max=1)
    assert (sweep.labels(ds.outcome) == "stochastic").all()
    assert_mean(ds.state_final, 0.5 + 0.5 / math.e)


@pytest.mark.parametrize(("size", "rate"), [(1, 1), (1e-9, 1e3), (1e9, 1e-3)])
def test_the_noisy_logistic(size, rate):
    noise = {"N": "s*sqrt(r)*N"}
    case = noisy({"N": "r*N*(1 - N/K)"}, noise, {"N": "50*K"}, 400, s=[0.1, 1, 2], r=rate, K=size)
    ds = case.run(only=["extinct", "state_mean", "state_min"], t_max=200 / rate).isel(species=0)
    assert not ds.extinct.any() and (ds.state_min > 0).all()
    assert_mean(ds.state_mean[:2] / size, 1 - ds.s[:2] ** 2 / 2)


def test_the_variance_round_an_equilibrium():
    case = noisy({"x": "-k*x"}, {"x": "sqrt(2*k)"}, {"x": 0}, 10_000, signed=True, k=[0.3, 10])
    ds = case.run(only=[], times=[0.1, 15], t_max=15).isel(species=0)
    assert_mean(ds.trajectory**2, -np.expm1(-2 * ds.k * ds.time))


def test_weak_convergence_is_of_second_order():
    """For dx = -3 x dt + sqrt(1 + x^2) dW from 0, the mean of x^2 is (1 - exp(-5 t)) / 5."""
    case = noisy({"x": "-3*x"}, {"x": "sqrt(1 + x^2)"}, {"x": 0}, 200_000, signed=True)
    steps, errors = [0.4, 0.2, 0.1], []
    for step in steps:
        x = case.run(only=["state_final"], t_max=0.8, noise_step=step, rtol=1e-4).state_final
        errors.append((x**2).mean() + math.expm1(-5 * 0.8) / 5)
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.3)


def test_each_variable_has_its_own_noise():
    case = noisy(
        dict.fromkeys("abc", 0), dict.fromkeys("ac", 1), dict.fromkeys("abc", 0), 5000, True
    )
    a, b, c = case.run(only=["state_final"], t_max=4).state_final.transpose("species", ...)
    assert_mean(a * c, 0)
    assert_mean(a * a, 4)
    assert (b == 0).all()


def test_noise_with_a_delay():
    """Kuechler and Mensch, Stochastics and Stochastics Reports 40, 1992."""
    case = noisy({"x": "-delay(x, tau)"}, {"x": 1}, {"x": 0}, 4000, True, tau=[0, 0.01, 0.3, 1])
    ds = case.run(only=["state_final"], t_max=20)
    assert_mean(ds.state_final[..., 0] ** 2, (1 + np.sin(ds.tau)) / (2 * np.cos(ds.tau)))


def test_noise_with_events_and_a_tally():
    harvest = {"every": 1, "set": {"N": "N/2", "landed": "landed + N/2"}}
    more = {"events": {"harvest": harvest}, "tallies": ["landed"]}
    equations, initial = {"N": f"{math.log(2)}*N", "landed": 0}, {"N": 1, "landed": 0}
    case = noisy(equations, {"N": "0.2*N"}, initial, 5000, more=more)
    assert_mean(case.run(only=["state_final"], t_max=5).state_final, [1, 5])


def test_noise_with_a_switch():
    """The density of dx = -sign(x) dt + dW is exp(-2 |x|)."""
    case = noisy({"x": "where(x > 0, -1, 1)"}, {"x": 1}, {"x": 0}, 2000, True)
    assert_mean(abs(case.run(only=["state_final"], t_max=10).state_final), 0.5)


def test_a_sample_depends_on_the_seed_and_its_number_alone():
    def run(num, seed=1, only=("state_final",), **parameters):
        case = noisy({"N": "r*N*(1 - N)"}, {"N": "0.5*N"}, {"N": 1}, num, seed=seed, **parameters)
        return case.run(only=only, t_max=30, extinction_level=0.1).state_final

    many, few = run(300, r=[0.5, 1, 2]), run(7, only=("state_final", "state_mean"), r=[1, 9])
    assert (many.sel(r=1)[:7] == few.sel(r=1)).all()
    assert (run(7, seed=2, r=[1, 9]).sel(r=9) != few.sel(r=9)).all()


def test_a_trajectory_leaves_the_path_alone_and_is_a_wiener_process():
    case, times = noisy({"N": 0}, {"N": "N"}, {"N": 1}, 10_000), [0.1, 0.15, 0.7, 0.8, 1.3, 4]
    plain = case.run(only=["state_final"], t_max=4, noise_step=1)
    ds = case.run(only=["state_final"], t_max=4, noise_step=1, times=times)
    assert (ds.state_final == plain.state_final).all()
    assert (ds.trajectory.isel(time=-1) == plain.state_final).all()
    rises = (np.log(ds.trajectory) + ds.time / 2).diff("time").isel(species=0)
    assert_mean(rises, 0)
    assert_mean(rises**2, np.diff(times))


def test_no_noise_is_the_plain_solution():
    case = noisy({"N": "N*(1 - N)"}, {"N": "s*sqrt(N)"}, {"N": 0.1}, 2, s=[0, 1])
    ds = case.run(only=["state_final"], t_max=3)
    assert ds.state_final.sel(s=0).values == pytest.approx(1 / (1 + 9 * math.exp(-3)), rel=1e-6)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"solver": {}}, "Add t_max"),
        ({"thresholds": {"along": "r"}}, "cannot be combined with noise"),
        ({"output": {"variables": ["cycle_period"]}}, "cycle_period cannot be given.*noise"),
    ],
)
def test_refusals(tables, words):
    grid = noisy({"N": "r*N"}, {"N": "N"}, {"N": 1}, 2, r=[1, 2]).grid(only=["extinct"], t_max=1)
    with pytest.raises(sweep.GridError, match=words):
        sweep.run(grid | tables)
