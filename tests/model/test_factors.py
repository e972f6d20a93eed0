"""What vanishes with a population, and what has a pole there."""

import pytest

from sweep.formula.evaluate import evaluate
from sweep.formula.parse import parse
from sweep.model.factors import is_singular, vanishes


@pytest.mark.parametrize("power", [-1.5, 0, 0.5, 2])
@pytest.mark.parametrize("text", ["x^m", "x^({})"])
def test_a_swept_power_counts_as_the_same_fixed_one(text, power):
    formula = parse(text.format(power)).expr
    conditions = [vanishes(formula, ["x"], ["x"]), is_singular([formula], ["x"], ["x"], {})]
    assert evaluate(conditions, {"m": power}) == [power > 0, power < 0]


def test_a_power_that_moves_may_have_either_sign():
    formula, state = parse("x^(1 - y)").expr, ["x", "y"]
    conditions = [vanishes(formula, state, ["x"]), is_singular([formula], state, ["x"], {})]
    assert evaluate(conditions, {}) == [0, 1]
