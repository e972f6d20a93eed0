"""One entry in the table of operations makes a function that every stage can use."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import sweep
from sweep.formula.calculus import enclose
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import lift, node
from sweep.formula.operations import FUNCTIONS, OPERATIONS, Operation, Trait, register
from sweep.formula.parse import parse

NEW = [
    Operation(
        "hyperbolic_sine",
        ("x",),
        np.sinh,
        lambda e, a, da: node("sqrt", 1 + e * e) * da,
        Trait.INCREASING | Trait.KEEPS_ZERO | Trait.SIMPLE_ZERO,
        definition=lambda a: 0.5 * (node("expm1", a) - node("expm1", -a)),
    ),
    Operation(
        "bell",
        ("x",),
        lambda x: np.exp(-x * x),
        lambda e, a, da: -2 * a * e * da,
        definition=lambda a: node("exp", -(a * a)),
    ),
    Operation("unit_step", ("x",), shorthand=lambda a: node("gt", a, 0)),
]


@pytest.fixture(autouse=True)
def registered():
    register(*NEW)
    yield
    for operation in NEW:
        del OPERATIONS[operation.name], FUNCTIONS[operation.name]


def test_a_new_function_gets_verdicts_and_equilibria():
    equations = {"x": "r*x - hyperbolic_sine(x)", "y": "unit_step(r - 1) + bell(x) - y"}
    grid = {"model": {"equations": equations}, "initial": {"x": 1, "y": 1}}
    ds = sweep.run(grid | {"parameters": {"r": [0.5, 2]}}, workers=1)
    x = brentq(lambda x: 2 * x - math.sinh(x), 1, 5)
    assert sweep.labels(ds.outcome).values.tolist() == ["equilibrium"] * 2
    assert ds.extinct.values.tolist() == [[True, False], [False, False]]
    assert ds.state_final.values == approx(np.array([[0, 1], [x, 1 + math.exp(-x * x)]]), abs=1e-4)
    assert sweep.labels(ds.stability).values.tolist() == ["no_coexistence", "stable"]
    assert ds.stable_count.values.tolist() == [1, 1]
    assert ds.growth_rate[1] == approx(max(-1, 2 - math.cosh(x)))


@pytest.mark.parametrize(
    "text",
    [
        *("hyperbolic_sine(t)", "bell(t - 0.5)", "sin(3*t)*cos(t)", "tan(t)", "(t - 0.5)^2"),
        *("1/(1 + t)", "where(t > 0.5, -t, exp(t))", "floor(4*t) - log10(t)"),
    ],
)
def test_bounds_are_finite_and_hold_every_value(text):
    formula = [parse(text).expr]
    low, high = evaluate(enclose(formula, "t", (lift(0.1), lift(1.2)))[0], {})
    values = evaluate(formula, {"t": np.linspace(0.1, 1.2, 101)})[0]
    assert -20 < low <= values.min() and values.max() <= high < 20
