"""Hoisting coefficients and lifting delays keep a formula's value."""

import numpy as np
from pytest import approx

from kernels.codes import Kernel
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import dependents, names, walk
from sweep.formula.parse import parse
from sweep.model.delays import lift_delays
from sweep.model.hoist import Coefficients, costly_functions_of_time, multiply_by_reciprocals


def expressions(*texts):
    return [parse(text).expr for text in texts]


def test_the_largest_fixed_parts_are_hoisted_once():
    coefficients = Coefficients({"a", "b"})
    hoisted = coefficients.hoist(expressions("exp(a*b)*x + 2*x", "x/exp(a*b) - b", "a + 1"))
    assert coefficients.formulas == expressions("exp(a*b)", "b", "a + 1")
    values = evaluate(coefficients.formulas, {"a": 0.5, "b": 3})
    found = evaluate(hoisted, {"x": 7} | dict(zip(coefficients.names, values, strict=True)))
    assert found == approx([7 * np.exp(1.5) + 14, 7 / np.exp(1.5) - 3, 1.5])


def test_only_divisions_by_what_moves_are_left():
    roots = expressions("x/K + a/x + x/(1 + x)")
    changed = multiply_by_reciprocals(roots, dependents(roots, ["x"]))
    moving = dependents(changed, ["x"])
    assert sum(e.op == "div" and e in moving for e in walk(changed)) == 2
    assert evaluate(changed, {"x": 3, "K": 4, "a": 6})[0] == approx(3.5)


def test_each_distinct_delay_is_lifted_once():
    roots = expressions(
        "delay(x*y, a) - gamma_delay(x, a, n)", "delay(x*y, a)*uniform_delay(y, 0, b)"
    )
    formulas, delays = lift_delays(roots)
    assert [(d.kind, d.signal, d.first, d.second) for d in delays] == [
        (Kernel.DISCRETE, *expressions("x*y", "a", "0")),
        (Kernel.GAMMA, *expressions("x", "a", "n")),
        (Kernel.UNIFORM, *expressions("y", "0", "b")),
    ]
    assert names(formulas) == [d.name for d in delays]
    assert evaluate(formulas, dict(zip(names(formulas), [5, 3, 2], strict=True))) == [2, 10]


def test_only_the_outermost_costly_functions_of_time_alone_are_shared():
    roots = expressions("x*(1 + a*exp(sin(w*t))) - t*x", "sin(x*t) + exp(a) + cos(t)*(t > 1)")
    assert costly_functions_of_time(roots, ["x", "t"]) == expressions("exp(sin(w*t))", "cos(t)")
