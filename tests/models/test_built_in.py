"""The built-in models' equations and defaults, against equilibria known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.formula.calculus import jacobian
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import DELAYS, rewrite, walk
from sweep.grid.load import load_grid
from sweep.models import BUILT_IN

BISTABLE = {"a2": 3, "alpha12": 2, "a": 4.5, "b": 0}


def equations(model, **parameters):
    grid = load_grid({"model": model, "parameters": parameters})
    return grid.bind(grid.model.equations)


def at_rest(formulas):
    return rewrite(formulas, lambda e: e.args[0] if e.op in DELAYS else e)


@pytest.mark.parametrize(
    ("model", "parameters", "state", "root"),
    [
        ("constant_harvest", {}, (7.40311322148, 5.48998641099), -0.583562932889 + 0.109347052233j),
        ("linear_cover", {}, (0.789897948557, 1.14494897428), -1.14860967927 + 0.288038519907j),
        ("linear_cover", BISTABLE, (1.72570811482, 0.225708114823), 0.18046724956),
        ("linear_cover", {"b": 1.25}, (1.2052426643, 0.448689333925), -0.52908384857),
        ("linear_cover_clamped", {}, (0.789897948557, 1.14494897428), -1.14860967927 + 0.28803852j),
        ("linear_cover_clamped", BISTABLE, (1, 3), -1),
        ("gestation", {}, (0.288, 1.952), -0.112 + 0.3577708764j),
        ("combined", {}, (0.288, 1.952), -0.112 + 0.3577708764j),
        ("combined", {}, (0, 0.8), 0.72),
        ("ammensal", {}, (3.5, 1), 2),
        (
            "replenished",
            {"h1": 1, "h2": 0.5},
            (0.644584273224, 1.90680325132),
            -2.182497 + 1.1085639j,
        ),
    ],
)
def test_equilibrium_and_rightmost_root(model, parameters, state, root):
    rates = at_rest(equations(model, **parameters))
    point = {"N1": state[0], "N2": state[1]}
    assert_allclose(evaluate(rates, point), 0, atol=1e-10)
    matrix = np.reshape(evaluate(jacobian(rates, list(point)), point), (2, 2))
    assert np.sort_complex(np.linalg.eigvals(matrix))[-1] == pytest.approx(root, abs=1e-6)


def test_combined_with_cover_and_harvests():
    rates = at_rest(equations("combined", a=0.5, b=0.25, h1=0.1, h2=0.2))
    # One prey of two is exposed, and none of a half.
    expected = [[2.4 - 0.4 - 1.8 - 0.1, 0.6 - 0.025 - 0.1], [0.24 - 0.9 + 1.2 - 0.2, -0.86]]
    assert_allclose(evaluate(rates, {"N1": [2, 0.5], "N2": 3}), expected)


def test_combined_without_cover_or_harvest_follows_gestation_through_a_deep_trough():
    settings = {"tau": 4, "times": np.linspace(0, 100, 21), "variables": ["trajectory"]}
    plain = sweep.run(load_grid({"model": "gestation"}, settings))
    full = sweep.run(load_grid({"model": "combined"}, settings | {"a": [0, 1], "h1": [0, 1]}))
    assert plain.trajectory.min() < 1e-20
    assert_allclose(full.trajectory.sel(a=0, h1=0), plain.trajectory, rtol=1e-3)


@pytest.mark.parametrize("model", ["gestation", "combined"])
def test_each_equation_has_its_own_delay_of_the_other_species(model):
    prey, predator = (
        [evaluate(e.args, {"N1": 10, "N2": 20}) for e in walk([rate]) if e.op in DELAYS]
        for rate in equations(model, tau=1, shape=2, tau3=3, shape4=4)
    )
    assert (prey, predator) == ([[20, 1, 4]], [[10, 3, 2]])


@pytest.mark.parametrize("model", BUILT_IN)
def test_everything_is_labelled_and_the_defaults_draw_no_warning(model):
    grid = load_grid({"model": model})
    assert set(grid.model.labels) == {*grid.model.species, *grid.parameters}
    assert grid.warnings == ()


def test_heavy_harvests_and_death_rates_draw_no_warning():
    assert not load_grid({"model": "gestation"}, {"k2": 30, "k1": 0}).warnings
    assert not load_grid({"model": "replenished"}, {"a2": -2}).warnings
