import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.formula.evaluate import evaluate
from sweep.formula.expression import names, node, symbol
from sweep.formula.operations import FUNCTIONS
from sweep.formula.parse import Vocabulary, parse
from sweep.formula.tokens import FormulaError

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)


def value(text, **values):
    return float(evaluate([parse(text).expr], {"x": 2, "y": 3, **values})[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x*y", 7),
        ("12/x*y", 18),
        ("12/x/y", 2),
        ("1 - x - y", -4),
        ("-x^2", -4),
        ("x^y^2", 512),
        ("x**-1", 0.5),
        ("x^-x^2", 1 / 16),
        ("y*-x", -6),
        ("--x", 2),
        ("(x < y) + (x >= y) + (x == 2) + (x != 2) + (y > 1) + (y <= 3)", 4),
        ("1 + x > y - 1", 1),
        ("0 < y < x", 0),
        ("1 < x < y", 1),
        ("max(x, 7, y) - min(y, 9, x)", 5),
        ("where(x > y, 1, 2)", 2),
        ("mod(-1, y)", 2),
        ("floor(-x/y) + abs(-y)", 2),
        ("log10(100) + sqrt(8*x) + cos(pi)", 5),
        ("1/inf", 0),
        (".5 + 5. + 1E1 + 1_000", 1015.5),
    ],
)
def test_meaning(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("x − y", "x - y"),
        ("x – y", "x - y"),
        ("1e−3×x·y÷2", "0.001*x*y/2"),
        ("x\u00a0+\u2009y\u200b", "x + y"),
        ("x\n  + y", "x + y"),
        ("ln(x)", "log(x)"),
        ("np.exp(x) + numpy.maximum(x, y) + math.pi", "exp(x) + max(x, y) + pi"),
        ("ifelse(x ≥ 1, x, 0)", "where(x >= 1, x, 0)"),
        ("x² + y⁻¹", "x^2 + y^-1"),
        ("√(x)*π", "sqrt(x)*pi"),
        ("x ** 2.0", "x^2"),
        ("EXP (x)", "exp(x)"),
        ("e\u0301te\u0301 + \u00b5", "\u00e9t\u00e9 + \u03bc"),
    ],
)
def test_pasted_spellings(pasted, plain):
    assert parse(pasted) == parse(plain)


def test_any_ordinary_name_is_a_symbol():
    ordinary = ["N", "S", "E", "I", "beta", "gamma", "lambda", "α", "k", "K", "e", "N₁", "delay"]
    assert names([parse(" + ".join(ordinary)).expr]) == ordinary


def test_nothing_is_rearranged():
    assert parse("0*x + 0").expr is node("add", node("mul", 0, symbol("x")), 0)
    assert math.isnan(value("0*x", x=math.inf))


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("0,5", "Write 0.5"),
        ("1,000*x", "1.000 or 1000"),
        ("max(x, 0,5)", "Write 0.5"),
        ("exp(0,5*x)", "Write 0.5"),
        ("2x", "write 2*x"),
        ("x y", "write x*y"),
        ("(x)(y)", "write )*("),
        ("a(1-k)", "write a*(1 - k)"),
        ("x(t-tau)", "delay(x, tau)"),
        ("x(t)", "without (t)"),
        ("gama_delay(x, 1, 2)", "Did you mean gamma_delay?"),
        ("gamma_delay(x, 1)", "gamma_delay(x, mean, shape)"),
        ("exp(x, 2)", "takes 1 argument"),
        ("“x”", "Curly quotes"),
        ("x % 2", "mod(a, b)"),
        ("x if y else 0", "where(condition, a, b)"),
        ("x*{y}", "round brackets"),
        ("(x", "never closed"),
        ("x)", "closes nothing"),
        ("x +", "missing at the end"),
        (" ", "empty"),
        ("x/(1 - 1/0)", "1/0 is infinite"),
        ("x*9^9^9^9", "too large"),
        ("sqrt(-1)", "not a number"),
        ("1e999", "largest number"),
        ("__import__('os').getcwd()", "cannot stand in a formula"),
        ("x.__class__", "cannot stand in a formula"),
        ("x\x1b[2J", r"\x1b cannot stand"),
        pytest.param("x+" * 5000 + "x", "limit is 10,000", id="long"),
        pytest.param("(" * 101 + "x" + ")" * 101, "100 levels", id="brackets"),
        pytest.param("sin(" * 101 + "x" + ")" * 101, "100 levels", id="calls"),
        pytest.param("-" * 101 + "x", "100 levels", id="signs"),
        pytest.param("x^" * 101 + "x", "100 levels", id="powers"),
    ],
)
def test_refusals_show_the_right_form(text, remedy):
    with pytest.raises(FormulaError) as refusal:
        parse(text, Vocabulary(kinds={"a": "a parameter", "x": "a variable"}))
    assert remedy in str(refusal.value)


def test_just_below_the_limits():
    longest = parse("x+" * 4999 + "x ")
    assert parse(longest.text).expr is longest.expr
    assert value(longest.text) == 10_000
    assert value("abs(" * 100 + "x" + ")" * 100) == 2
    assert value("-(" * 100 + "x" + ")" * 100) == 2


python_formulas = st.recursive(
    st.sampled_from(["x", "y", "z"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map("".join),
        st.tuples(st.sampled_from(["(", "np.sin(", "np.exp("]), inner, st.just(")")).map("".join),
        inner.map("-{}".format),
    ),
    max_leaves=12,
)


@seeded
@given(python_formulas)
def test_precedence_is_pythons(text):
    values = {"x": np.array([0.7]), "y": np.array([1.3]), "z": np.array([2.9])}
    with np.errstate(all="ignore"):
        expected = eval(text, {"np": np}, values)
    np.testing.assert_allclose(evaluate([parse(text).expr], values)[0], expected, rtol=1e-12)


pieces = [*"()()+-*/^,<>=. 0129xyte²−", "**", "1e308", "inf", "np.", *(f"{f}(" for f in FUNCTIONS)]


@seeded
@given(st.text() | st.lists(st.sampled_from(pieces), max_size=12).map("".join))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        formula = parse(text)
    except FormulaError as error:
        assert str(error).isprintable()
    else:
        assert parse(formula.text) == formula
