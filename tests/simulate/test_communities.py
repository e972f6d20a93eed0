"""Verdicts and stability of models with many variables, against closed forms and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import sweep

OTHERS = "N[i]*(1 - N[i] - c*sum(j, (j != i)*N[j]))"


def grid(n, equations, initial, parameters, **tables):
    indices = {"i": n, "j": n, "p": {"size": n, "ring": True}}
    model = {"indices": indices, "equations": equations}
    return {"model": model, "initial": initial, "parameters": parameters} | tables


def run(*parts, **tables):
    return sweep.run(grid(*parts, **tables), workers=1)


def words(values):
    return sweep.labels(values).values.tolist()


def test_a_hundred_competitors():
    ds = run(100, {"N[i]": OTHERS}, {"N[i]": "0.1 + 0.01*i"}, {"c": [0.1, 0.5, 1.5]})
    c, size = ds.c.values, 1 / (1 + 99 * ds.c.values)
    assert ds.species.values[[0, -1]].tolist() == ["N[1]", "N[100]"]
    assert words(ds.outcome) == ["equilibrium"] * 3
    assert words(ds.stability) == ["stable", "stable", "unstable"]
    assert ds.growth_rate.values == approx(-(1 - c) * size, rel=1e-9)
    assert ds.state_mean.values[:2] == approx(np.outer(size[:2], np.ones(100)), rel=1e-9)
    assert ds.extinct.values.tolist() == [[False] * 100] * 2 + [[True] * 99 + [False]]
    assert (ds.stable_count == -1).all()


def test_who_is_lost_from_a_random_community():
    """Its matrix is positive definite, so the one state that none can invade attracts all."""
    random = np.random.default_rng(0)
    links = random.uniform(0, 1, (30, 30))
    A, r = (links + links.T) * (1 - np.eye(30)) / 2, random.uniform(0.7, 1, 30)
    rate = {"N[i]": "N[i]*(r[i] - N[i] - c*sum(j, A[i,j]*N[j]))"}
    ds = run(30, rate, {"N": 0.1}, {"c": [0.01, 0.3]}, arrays={"A": A, "r": r})
    assert words(ds.outcome) == ["equilibrium"] * 2
    assert words(ds.stability) == ["stable", "no_coexistence"]
    state, lost, matrix = ds.state_mean.values[1], ds.extinct.values[1], np.eye(30) + 0.3 * A
    growth = r - matrix @ state
    assert np.linalg.eigvalsh(matrix).min() > 0 and 3 < lost.sum() < 27
    assert growth[~lost] == approx(0, abs=1e-9) and (growth[lost] < 0).all()


@pytest.mark.parametrize("patches", [10, 35])
def test_a_ring_of_patches_is_as_stable_as_one(patches):
    equations = {
        "N[p]": "N[p]*(1 - N[p]/K - P[p]/(1 + N[p])) + 0.1*(N[p - 1] - 2*N[p] + N[p + 1])",
        "P[p]": "P[p]*(N[p]/(1 + N[p]) - 0.5) + 0.1*(P[p - 1] - 2*P[p] + P[p + 1])",
    }
    ds = run(patches, equations, {"N[p]": "1 + 0.01*p", "P": 1}, {"K": [2, 4]})
    assert words(ds.outcome) == ["equilibrium", "cycle"]
    assert words(ds.stability) == ["stable", "unstable"]
    K = ds.K.values  # At N = 1, the trace is (K - 3)/(2 K), and the roots are complex.
    assert ds.growth_rate.values == approx((K - 3) / (4 * K))

    def one(t, y):
        return y * [1 - y[0] / 4 - y[1] / (1 + y[0]), y[0] / (1 + y[0]) - 0.5]

    crossings = solve_ivp(one, (0, 300), [1, 1], "DOP853", events=lambda t, y: y[0] - 1, rtol=1e-9)
    times = crossings.t_events[0]
    assert ds.cycle_period[1] == approx(times[-1] - times[-3], rel=1e-4)


def test_totals_that_each_group_conserves():
    infected = "b*S[i]*sum(j, (1 + (i == j))*I[j])/26 - I[i]"
    equations = {"S[i]": f"-({infected})", "I[i]": infected}
    source = grid(25, equations, {"S[i]": "1 - 0.01*i", "I[i]": "0.01*i"}, {"b": 3})
    cell = sweep.inspect(source)
    ds = cell.result
    assert (words(ds.outcome), words(ds.stability)) == ("equilibrium", "stable")
    assert ds.state_mean.values == approx([1 / 3] * 25 + [2 / 3] * 25)
    assert ds.growth_rate == approx(1 - 3)
    assert "It is at equilibrium 1" in str(cell)


def test_a_delayed_total():
    rate = {"N[i]": "N[i]*(2 - N[i] - delay(sum(j, N[j]), tau)/65)"}
    ds = run(65, rate, {"N[i]": "0.5 + 0.01*i"}, {"tau": 1.2})
    assert (words(ds.outcome), words(ds.stability)) == ("equilibrium", "stable")
    root = lambertw(-1.2 * np.exp(1.2)) / 1.2 - 1  # Of s = -1 - exp(-s tau), for all together.
    assert [ds.growth_rate, ds.frequency] == approx([root.real, root.imag])


def test_the_implicit_method_on_a_stiff_community():
    A = np.random.default_rng(1).uniform(0, 0.05, (30, 30)) + np.eye(30)
    r = np.geomspace(1, 1e5, 30)
    ds = run(
        30,
        {"N[i]": "r[i]*N[i]*(1 - sum(j, A[i,j]*N[j]))"},
        {"N": 0.01},
        {},
        arrays={"A": A, "r": r},
        solver={"method": "rodas", "t_max": 3, "early_stop": False},
        output={"variables": ["state_final", "steps"]},
    )
    start, tight = np.full(30, 0.01), {"rtol": 1e-10, "atol": 1e-14}
    exact = solve_ivp(lambda t, x: r * x * (1 - A @ x), (0, 3), start, "LSODA", **tight)
    assert ds.state_final.values == approx(exact.y[:, -1], rel=1e-5) and ds.steps < 2000


def test_a_threshold_of_survival():
    """The first can invade the 24 others, each at 1/(1 + 23 c), if r > 24 c/(1 + 23 c)."""
    rates = {"N[i]": OTHERS, "N[1]": "N[1]*(r - N[1] - c*sum(j, (j > 1)*N[j]))"}
    settings = {"thresholds": {"along": "r"}, "output": {"variables": ["critical_value"]}}
    ds = run(25, rates, {"N": 0.1}, {"r": [0.1, 1], "c": 0.02}, **settings)
    assert ds.critical_value[0] == approx(0.48 / 1.46, abs=1e-3)


def test_a_sum_over_functions_of_time():
    weights, phases = np.random.default_rng(0).uniform(-1, 1, (70, 70)), np.arange(1, 71)
    grid = {
        "model": {
            "indices": {"i": 70, "j": 70},
            "equations": {"N[i]": "N[i]*(sum(j, A[i,j]*cos(t + j))/10 + sin(t + i))"},
        },
        "arrays": {"A": weights},
        "initial": {"N[i]": 1},
        "solver": {"t_max": 3, "rtol": 1e-9, "early_stop": False},
        "output": {"variables": ["state_final"]},
    }
    gain = weights @ (np.sin(3 + phases) - np.sin(phases)) / 10
    gain += np.cos(phases) - np.cos(3 + phases)
    assert sweep.run(grid).state_final.values == approx(np.exp(gain), rel=1e-7)
