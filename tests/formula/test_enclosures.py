"""Both interval arithmetics, the formulas' and the tape's, against values sampled in each box."""

import numpy as np
import pytest
from pytest import approx

from kernels.analysis.intervals import forward, ranges
from sweep.analysis.tape import record
from sweep.formula.calculus import enclose_box
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import symbol
from sweep.formula.parse import parse


def by_formulas(formula, boxes):
    box = {name: (symbol(f"{name}_low"), symbol(f"{name}_high")) for name in "xy"}
    ends = {e.name: boxes[:, i, k] for i, name in enumerate(box) for k, e in enumerate(box[name])}
    bounds = evaluate(enclose_box([formula], box)[0], ends)
    return [np.broadcast_to(bound, len(boxes)) for bound in bounds]


def by_tape(formula, boxes):
    tape, out = record([[formula]], "xy"), np.empty((len(boxes), 1, 2))
    ranges(forward(), tape, boxes, tape.registers.copy(), out)
    return out[:, 0].T


BOTH = pytest.mark.parametrize("enclosure", [by_formulas, by_tape])


@BOTH
@pytest.mark.parametrize(
    "text",
    [
        *("x*y - x", "x/y", "x*y/(1 + x^2)", "x^2", "x^3", "x^-1", "x^-2", "x^0.7", "abs(x)^y"),
        *("sin(3*x)", "cos(x*y)", "tan(x)", "tanh(x - y)", "1 - exp(-x)", "log(x)", "sqrt(x + y)"),
        *("min(x, y)", "max(x, -y)", "floor(2*x)", "x - floor(x)", "where(x > y, x, -y)", "x <= y"),
    ],
)
def test_no_value_lies_outside(enclosure, text):
    random, formula = np.random.default_rng(0), parse(text).expr
    low = random.uniform(-4, 4, (300, 2)) * (random.random((300, 2)) > 0.1)
    width = 10 ** random.uniform(-3, 1, (300, 2))
    shares = np.concatenate([[[0, 0], [0, 1], [1, 0], [1, 1]], random.random((60, 2))])
    x, y = np.moveaxis(low + shares[:, None] * width, 2, 0)
    with np.errstate(all="ignore"):
        values = evaluate([formula], {"x": x, "y": y})[0]
        least, most = enclosure(formula, np.stack([low, low + width], axis=2))
    slack, defined = 1e-13 * (1 + abs(values)), np.isfinite(values)
    # The formulas' NaN means "no bound", but the tape's means "no value".
    silent = (np.isnan(least) | np.isnan(most)) & (enclosure is by_formulas)
    with np.errstate(invalid="ignore"):
        assert ((least <= values + slack) & (values - slack <= most) | silent)[defined].all()
    assert np.isfinite(most - least).mean() > 0.25


@BOTH
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x*y", (-3, 6)),
        ("x/y", (-1, 2)),
        ("x^2", (0, 4)),
        ("min(x, y)", (-1, 2)),
        ("exp(x) - y", (np.exp(-1) - 3, np.exp(2) - 1)),
        ("abs(x)", (0, 2)),
    ],
)
def test_a_formula_that_names_each_variable_once_gets_its_true_range(enclosure, text, expected):
    bounds = enclosure(parse(text).expr, np.array([[[-1.0, 2.0], [1.0, 3.0]]]))
    assert np.ravel(bounds) == approx(expected, abs=1e-12)
