"""The less common functions and the words of logic, from the parser to the result."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special
from scipy.optimize import brentq

import sweep
from kernels.pointers import LANES
from sweep.formula.calculus import jacobian
from sweep.formula.evaluate import evaluate
from sweep.formula.parse import parse
from sweep.formula.tokens import FormulaError
from sweep.grid.load import grid_from_toml, load_grid
from sweep.model.prepared import prepare
from tests.compile.test_native import EPSILON, SPECIAL, compiled
from tests.formula.test_enclosures import BOTH
from tests.formula.test_enclosures import test_no_value_lies_outside as no_value_lies_outside

SMOOTH = {
    **{f"{f}(x)": getattr(np, f) for f in ("sinh", "cosh", "log2", "log1p", "expm1")},
    "atan(x)": np.arctan,
    "erf(x)": special.erf,
    "log(x, 3)": lambda x: np.log(x) / np.log(3),
}


def test_values_are_right_to_a_few_last_places():
    sizes = np.geomspace(1e-300, 700, 15 * LANES)
    x = np.concatenate([np.linspace(-7, 7, 64 * LANES), sizes, -sizes, SPECIAL, SPECIAL])
    x = np.where(x == 710, 711, x)  # sinh and cosh overflow a little early.
    with np.errstate(all="ignore"):
        for found, function in zip(compiled(SMOOTH, x, x, True), SMOOTH.values(), strict=True):
            assert_allclose(found, function(x), rtol=6 * EPSILON, atol=1e-320)


def test_the_angle_in_every_quadrant_and_at_any_scale():
    steps = np.array([0, 1, -1, 0.3, -2, 1e-200, -3e-200, 1e200, -1e200, 7, -7, 1e-9, 2, -3, 5, 9])
    x, y = (values.ravel() for values in np.meshgrid(steps, steps))
    assert_allclose(compiled(["atan2(y, x)"], x, y, True)[0], np.arctan2(y, x), rtol=6 * EPSILON)


@pytest.mark.parametrize("text", [*SMOOTH, "atan2(x - 1, 0.7 - x)", "pow(x, x)"])
def test_derivatives(text):
    x, formula = np.linspace(0.2, 2, 20), [parse(text).expr]
    above, below = (evaluate(formula, {"x": x + h})[0] for h in (1e-6, -1e-6))
    assert evaluate(jacobian(formula, ["x"]), {"x": x})[0] == approx((above - below) / 2e-6)


@BOTH
def test_bounds(enclosure):
    for text in [*SMOOTH, "atan2(y, x)", "sign(x)*ceil(y)", "x > 0 or not y > 1"]:
        no_value_lies_outside(enclosure, text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sign(x)", [-1, -1, 0, 1, 1]),
        ("heaviside(x)", [0, 0, 1, 1, 1]),
        ("ceil(x)", [-1, 0, 0, 1, 2]),
        ("round(x)", [-1, 0, 0, 1, 2]),
        ("not x", [0, 0, 1, 0, 0]),
        ("2*not(x > 0)", [2, 2, 2, 0, 0]),
        ("x > -1 and not x > 1", [0, 1, 1, 1, 0]),
        ("x < -1 OR x > 0 and (x < 1)", [1, 0, 0, 1, 0]),
        ("and(x, x > -1, 3*x)", [0, 1, 0, 1, 1]),
        ("or(x > 1, not not x)", [1, 1, 0, 1, 1]),
        ("floor(log(1000 + 0*x, 10))", [3] * 5),
    ],
)
def test_steps_and_logic(text, expected):
    formula = parse(text)
    assert evaluate([formula.expr], {"x": [-1.5, -0.4, 0, 0.5, 2]})[0].tolist() == expected
    assert parse(formula.text) == formula


@pytest.mark.parametrize(
    ("text", "remedy"),
    [("log(2,5)", "Write 2.5"), ("not (x)*y", "two ways"), ("2*not x", "Use brackets")],
)
def test_what_is_ambiguous_is_refused(text, remedy):
    with pytest.raises(FormulaError, match=remedy):
        parse(text)


def test_the_new_words_are_still_free_as_names():
    rate = "sum*not - or*not^pow + and*sign - round + i*erf"
    parameters = dict.fromkeys(["sum", "or", "pow", "and", "sign", "round", "i", "erf"], 2)
    model = {"equations": {"not": rate, "x": "not - x"}}
    grid = load_grid({"model": model, "parameters": parameters, "initial": {"not": 1, "x": 1}})
    assert f'not = "{rate}"\nx = "not - x"' in grid.toml
    assert grid_from_toml(grid.toml).model.equations == grid.model.equations
    assert evaluate(grid.bind(grid.model.equations), {"not": 3, "x": 1}) == [-6, 2]


def test_switches_are_located_and_periods_recognised():
    equations = {
        "x": "1",
        "a": "sign(x - 1.25) + heaviside(x - 2.5) + (x > 0.5 and not x > 0.75 or x > 2.9)",
        "b": "ceil(t) + round(t) + atan2(t - 1, -1)",
    }
    model = {"equations": equations, "signed": ["a", "b"]}
    grid = {"model": model, "initial": dict.fromkeys(equations, 0), "solver": {"t_max": 3}}
    ds = sweep.run(grid | {"output": {"variables": ["state_final"]}}, workers=1)
    angle = math.pi - (2 * math.atan(2) - math.log(5) / 2) + (math.atan(1) - math.log(2) / 2)
    assert ds.state_final.values == approx([3, 1.35, 6 + 4.5 + angle], rel=1e-6)
    waves = {"x": "heaviside(sin(t)) + sign(cos(t)) + round(sin(t)) + (mod(t, 2) > 1 or x > 2)"}
    assert prepare(
        load_grid({"model": {"equations": waves}, "initial": {"x": 1}})
    ).forcing.recurring


def test_equilibria():
    equations = {"x": "r*atan(x) - sinh(x)", "y": "erf(x) + 1 - cosh(y)"}
    grid = {"model": {"equations": equations}, "initial": {"x": 1, "y": 1}}
    ds = sweep.run(grid | {"parameters": {"r": [3]}}, workers=1).isel(r=0)
    x = brentq(lambda x: 3 * math.atan(x) - math.sinh(x), 1, 5)
    y = math.acosh(1 + math.erf(x))
    assert ds.state_final.values == approx([x, y], rel=1e-4)
    assert sweep.labels(ds.stability) == "stable"
    assert ds.growth_rate == approx(max(3 / (1 + x * x) - math.cosh(x), -math.sinh(y)))


def test_the_sign_of_what_rests_at_zero_is_zero():
    equations = {"n": "-n", "v": "0.5 - sign(v)", "z": "-z", "a": "sign(n) + sign(z)"}
    model = {"equations": equations, "signed": ["v", "z", "a"]}
    grid = {"model": model, "initial": {"n": 0, "v": 1, "z": 0, "a": 0}, "solver": {"t_max": 5}}
    ds = sweep.run(grid | {"output": {"variables": ["state_final"]}}, workers=1)
    assert ds.state_final.values == approx([0, 0, 0, 0], abs=1e-8)
