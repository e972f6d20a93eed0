"""Seeded random models of two and three species, rational and not."""

import numpy as np
import pytest
from scipy.optimize import root

import sweep
from sweep.analysis import analyse
from sweep.formula.evaluate import evaluate
from sweep.grid.load import load_grid
from sweep.simulate import simulate
from tests.analysis.helpers import EQUILIBRIA, grid, label, listed, model

RESPONSES = ["{}", "{0}/(1 + {0})", "{0}^2/(1 + {0}^2)", "(1 - exp(-{}))", "{}^1.3", "min({}, 0.8)"]
SEEDS = range(24)


def random_model(seed):
    rng = np.random.default_rng(seed)
    names = "xyz"[: 2 + seed % 2]
    equations = {}
    for name in names:
        terms = [f"s*{rng.uniform(-0.3, 1.5):.3f}", f"-{rng.uniform(0.3, 1):.3f}*{name}"]
        for other in names:
            response = RESPONSES[rng.integers(3 if seed % 4 < 2 else 6)].format(other)
            if other != name or "/" in response:
                bounded = response.startswith(("(", "min")) or "/" in response
                terms.append(f"{rng.uniform(-1.5, 1.5 if bounded else 0.2):.3f}*{response}")
        equations[name] = f"{name}*({' + '.join(terms)}) + {rng.choice([0, 0, -0.03, 0.02])}"
    return model(**equations)


def rates(checked, state, s):
    values = dict(zip(checked.model.species, state, strict=True)) | {"s": s}
    return np.array(evaluate(checked.model.equations, values))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_list_has_zero_rates_and_all_that_newtons_method_finds(seed):
    described = grid(random_model(seed), {"s": [0.6, 1.4]})
    checked, ds = load_grid(described), sweep.run(described, workers=1)
    rng = np.random.default_rng(seed)
    assert (ds.stable_count >= 0).all()
    for s in ds.s.values:
        states = np.array([row[0] for row in listed(ds.sel(s=s))])
        for state in states:
            rate = rates(checked, state, s)
            assert np.all((abs(rate) < 1e-9) | ((state == 0) & (rate < 0)))
        for start in 10 ** rng.uniform(-2, 0.7, (6, states.shape[1])):
            found = root(lambda x, s=s: rates(checked, x, s), start, tol=1e-12)
            if found.success and found.x.min() > 1e-9 and abs(found.fun).max() < 1e-12:
                assert np.isclose(states, found.x).all(axis=1).any()


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_runs_end_at_a_listed_equilibrium_and_stay_near_a_stable_one(seed):
    equations = random_model(seed)
    starts = {name: [1, 2] for name in equations["equations"]}
    described = grid(equations, {"s": 1}, [*EQUILIBRIA, "outcome"], initial=starts)
    checked, n = load_grid(described), len(starts)
    found = analyse(checked, np.ones((1, n)), EQUILIBRIA)
    states = found["equilibrium_state"][0]
    stable = states[found["equilibrium_growth"][0] < -1e-3]
    anywhere = np.random.default_rng(seed).uniform(0.01, 3, (20, n))
    ends = simulate(checked, np.vstack([stable * 1.001, anywhere]), ["outcome", "state_final"])
    np.testing.assert_allclose(ends["state_final"][: len(stable)], stable, atol=1e-5)
    settled = ends["state_final"][ends["outcome"] == 0]
    assert len(settled) >= len(stable)
    for end in settled:
        assert np.isclose(states, end, atol=1e-5).all(axis=1).any()


@pytest.mark.parametrize(
    "equations", ["constant_harvest", model(x="x*log(2/x) - h1*x*y", y="x - y - h2")]
)
def test_a_cell_does_not_depend_on_its_neighbours(equations):
    checked = load_grid(grid(equations, {"h1": np.linspace(0, 2.5, 6), "h2": [0, 0.3, 0.625]}))
    points = checked.points([slice(None)] * 2)
    together = analyse(checked, points, EQUILIBRIA)
    for i, point in enumerate(points):
        for name, alone in analyse(checked, point[None], EQUILIBRIA).items():
            part = together[name][i]
            np.testing.assert_array_equal(part[: alone.shape[1]] if part.ndim else part, alone[0])


def test_a_swept_start_changes_nothing():
    ds = sweep.run(grid("constant_harvest", {"h1": [0.5, 2, 2.45]}, initial={"N1": [1, 8]}))
    assert label(ds.stability) == [[name] * 2 for name in ("stable", "unstable", "no_coexistence")]


FUNCTIONS = [
    *(f"{name}({{0}})" for name in ("exp", "tanh", "sin", "cos", "abs")),
    *(f"{name}(0.1 + abs({{0}}))" for name in ("log", "log10", "sqrt")),
    *("log(1 + {0}^2)", "(1 - exp({0}))", "tan(tanh({0}))", "{0}^3", "{0}^-1", "abs({0})^1.7"),
    *("2^{0}", "min({0}, {1})", "max({0}, {1})", "{0}*{1}", "{0}/{1}", "{0} - {1}", "{0} + {1}"),
    *("where({0} > 0.3, {1}, -{0})", "mod({0}, 0.7)", "floor({0})*{1}", "({0} != 2)*{1}"),
]


@pytest.mark.parametrize("seed", range(60))
def test_a_planted_equilibrium_is_found_unless_the_search_says_it_failed(seed):
    rng = np.random.default_rng(seed)

    def formula(depth):
        if depth == 0:
            return rng.choice(["x", "y", "(x - 1.1)", "(0.6*y)"])
        return f"({rng.choice(FUNCTIONS).format(formula(depth - 1), formula(depth - 1))})"

    signed = "y" * (seed % 2)
    equations = model(signed, x=f"tanh({formula(2)}) - x + a", y=f"tanh({formula(2)}) - y + b")
    checked = load_grid(grid(equations, {"a": [1, 2], "b": [1, 2]}))
    planted = rng.uniform([0.05, -2 if signed else 0.05], 2, (10, 2))
    values = {"x": planted[:, 0], "y": planted[:, 1], "a": 0, "b": 0}
    found = analyse(checked, -np.transpose(evaluate(checked.model.equations, values)), EQUILIBRIA)
    is_listed = np.isclose(found["equilibrium_state"], planted[:, None]).all(axis=2).any(axis=1)
    assert np.all(is_listed | (found["stable_count"] == -1))
    assert is_listed.any()
