"""Derivatives, against differences and closed forms."""

import numpy as np
import pytest
from pytest import approx

from sweep.formula.calculus import differentiate, jacobian
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ZERO, node, symbol
from sweep.formula.parse import parse

X, Y = np.random.default_rng(0).uniform(0.2, 1.4, (2, 50))


def partials(text, x, y):
    return evaluate(jacobian([parse(text).expr], ["x", "y"]), {"x": x, "y": y})


@pytest.mark.parametrize(
    "formula",
    [
        *(parse(f"{f}(x*y/2)").expr for f in ("exp", "log", "log10", "sqrt")),
        *(parse(f"{f}(x*y/2)").expr for f in ("sin", "cos", "tan", "tanh")),
        *(parse(text).expr for text in ("x + y", "x - y", "-x*y", "x/y", "x^y", "x^3", "2^y")),
        *(parse(text).expr for text in ("abs(x - y)", "min(x, y^2)", "max(x, y^2)", "mod(3*x, y)")),
        *(parse(text).expr for text in ("where(x < y, x*y, x^2)", "x*(x > y) + y*floor(3*x)")),
        node("expm1", symbol("x") * symbol("y")),
    ],
)
def test_each_rule_against_central_differences(formula):
    def at(x, y):
        return evaluate([formula], {"x": x, "y": y})[0]

    h = 1e-6
    by_x, by_y = evaluate(jacobian([formula], ["x", "y"]), {"x": X, "y": Y})
    assert (at(X + h, Y) - at(X - h, Y)) / (2 * h) - by_x == approx(0, abs=1e-7)
    assert (at(X, Y + h) - at(X, Y - h)) / (2 * h) - by_y == approx(0, abs=1e-7)


def test_the_jacobian_is_row_by_row():
    roots = [parse("2*x + 3*y").expr, parse("5*x + 7*y").expr]
    assert evaluate(jacobian(roots, ["x", "y"]), {}) == [2, 3, 5, 7]


def test_a_derivative_along_a_direction():
    along = differentiate([parse("x^2*y").expr], {"x": symbol("u"), "y": symbol("x")})
    assert evaluate(along, {"x": 2, "y": 3, "u": 5}) == [2 * 2 * 3 * 5 + 2**3]


def test_what_does_not_move_has_a_derivative_of_exactly_zero():
    assert jacobian([parse("exp(a)/sqrt(b) + (x > 1)").expr], ["x"]) == [ZERO]


def test_powers_at_a_base_of_zero():
    assert partials("x^y", 0, 2) == [0, 0]
    assert partials("x^y", 0, 1) == [1, 0]
    assert partials("x^y", 0, 0)[0] == 0
    assert partials("x^y", -2, 3)[0] == 12


def test_a_sum_deeper_than_the_recursion_limit():
    total = sum((symbol("x") * k for k in range(1, 3001)), ZERO)
    assert evaluate(jacobian([total], ["x"]), {}) == [3000 * 3001 / 2]
