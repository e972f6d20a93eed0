"""A compiled formula equals the same formula in NumPy, on one number and in lanes."""

import gc
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kernels.pointers import LANES
from kernels.tabulate import tabulate
from sweep.compile import emit
from sweep.compile.native import compile_function
from sweep.formula.evaluate import evaluate
from sweep.formula.parse import parse
from tests.simulate.helpers import Case

EPSILON = np.finfo(float).eps
# Python reads the same text with these names, so the parser is not its own judge.
NUMPY = {f: getattr(np, f) for f in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh")}
NUMPY |= {"abs": np.abs, "floor": np.floor, "mod": np.mod, "min": np.minimum, "max": np.maximum}
NUMPY |= {"pi": np.pi, "where": lambda condition, a, b: np.where(condition != 0, a, b)}
SPECIAL = [0, 1, -1, 2, -2, 0.5, -0.5, 3, 1e-310, 1e-300, 1e300, 710, -746, np.inf, -np.inf, np.nan]
FORMS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} / (1 + {}**2))", "(-{})", "({})**2", "({})**3"),
    *("(1 + abs({}))**tanh({})", "exp(sin({}))", "log(2 + cos({}))", "log10(1 + abs({}))"),
    *("sqrt(1 + {}**2)", "tan(tanh({}))", "min({}, {})", "max({}, {})", "where(x < y, {}, {})"),
    *("((x >= 0.3) * {})", "(floor(3*y) * {})", "(mod(x, 0.7) + {})"),
]


def in_numpy(text, x, y):
    with np.errstate(all="ignore"):
        return np.broadcast_to(eval(text, NUMPY | {"x": x, "y": y}), x.shape).astype(float)


def compiled(texts, x, y, lanes):
    """(formula, point), for a whole number of lanes."""
    function = compile_function(["x", "y"], [], [parse(text).expr for text in texts], lanes=lanes)
    width = LANES if lanes else 1
    points = np.hstack([x.reshape(-1, width), y.reshape(-1, width)])
    table = np.empty((len(points), len(texts) * width))
    tabulate(function.address, points, table)
    return table.reshape(len(points), len(texts), width).transpose(1, 0, 2).reshape(len(texts), -1)


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "x", "y", "pi", f"{rng.uniform(0.1, 3):.3f}"])
    form = rng.choice(FORMS)
    parts = [random_formula(rng, rng.randrange(depth)) for _ in range(form.count("{}"))]
    return form.format(*(f"({part})" for part in parts))


@pytest.mark.parametrize("lanes", [False, True])
def test_random_formulas(lanes):
    rng = random.Random(0)
    texts = [random_formula(rng, 6) for _ in range(50)]
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, 4 * LANES))
    for text, values in zip(texts, compiled(texts, x, y, lanes), strict=True):
        expected = in_numpy(text, x, y)
        assert_allclose(values, expected, rtol=1e-12, atol=1e-13, err_msg=text)
        (interpreted,) = evaluate([parse(text).expr], {"x": x, "y": y})
        assert_allclose(interpreted, expected, rtol=1e-13, atol=1e-14, err_msg=text)


def test_random_formulas_as_rates_and_outputs():
    rng = random.Random(1)
    texts = [random_formula(rng, 5) for _ in range(12)]
    axes = {"x": np.linspace(-2, 2, 6), "y": np.linspace(-1.9, 1.7, 7)}
    # The variables u and v stand still at the axes' values, so that nothing is folded away.
    rates = [text.replace("exp", "EXP").replace("max", "MAX") for text in texts]
    rates = [r.replace("x", "u").replace("y", "v").lower() for r in rates]
    equations = {"u": "0", "v": "0"} | {f"z{i}": rate for i, rate in enumerate(rates)}
    initial = dict.fromkeys(equations, 0) | {"u": "x", "v": "y"}
    ds = Case(equations, initial, axes, signed=True).until(1)
    x, y = np.meshgrid(*axes.values(), indexing="ij")
    for i, text in enumerate(texts):
        found = ds.state_final.sel(species=f"z{i}")
        assert_allclose(found, in_numpy(text, x, y), rtol=1e-12, atol=1e-13, err_msg=text)


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("exp(x)", -700, 700),
        ("log(y)", 1e-320, 1e308),
        ("log(y)", 0.999, 1.001),
        ("log10(y)", 1e-300, 1e300),
        ("sin(x)", -1e6, 1e6),
        ("cos(x)", -1e6, 1e6),
        ("sin(y)", 1e-300, 1e9),
        ("tan(x)", -100, 100),
        ("tanh(x)", -25, 25),
        ("tanh(y)", 1e-300, 1),
        ("y**0.7", 0.1, 10),
        ("x**-3", -10, 10),
    ],
)
def test_functions_are_right_to_a_few_last_places(text, low, high):
    """x is spread evenly over the range, and y in equal ratios."""
    x = np.random.default_rng(2).uniform(low, high, 128 * LANES) if "y" not in text else None
    x = np.geomspace(low, high, 128 * LANES) if x is None else x
    assert_allclose(compiled([text], x, x, True)[0], in_numpy(text, x, x), rtol=8 * EPSILON)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x)" for name in ("exp", "log", "log10", "sqrt", "tanh", "abs", "floor")),
        *(
            "abs(x)**y",
            "(-2)**min(abs(y), 3)",
            "x**2",
            "x**0.5",
            "x**-1",
            "x**0",
            "2**x",
            "x/y",
            "min(x, y)",
            "max(x, y)",
        ),
        *("x < y", "x >= y", "x == y", "x != y", "where(x, y, 2)"),
    ],
)
def test_zeros_infinities_and_nan(text):
    x, y = (values.ravel() for values in np.meshgrid(SPECIAL, SPECIAL))
    assert_allclose(compiled([text], x, y, True)[0], in_numpy(text, x, y), rtol=1e-12, atol=1e-320)


def test_mod_has_the_sign_of_its_divisor():
    x, y = (v.ravel() for v in np.meshgrid(np.arange(-16, 16) / 4, [1, -1, 0.75, -2.5]))
    assert_array_equal(compiled(["mod(x, y)"], x, y, True)[0], np.mod(x, y))


@pytest.mark.parametrize("lanes", [False, True])
def test_a_table_rounds_as_the_function_written_out(lanes, monkeypatch):
    rng = random.Random(3)
    texts = [*(random_formula(rng, 4) for _ in range(12)), "x", "2", "x**floor(y)"]
    x, y = np.random.default_rng(3).uniform(-2, 2, (2, 2 * LANES))
    x[:LANES] = abs(x[:LANES])  # So that one call skips the branch for a negative base.
    found = []
    for tabled in (False, True):
        monkeypatch.setattr(emit, "_suits_a_table", lambda *_, tabled=tabled: tabled)
        found.append(compiled([*texts, str(int(tabled))], x, y, lanes)[:-1])
    assert_array_equal(*found)
    assert_allclose(found[1], [in_numpy(text, x, y) for text in texts], rtol=1e-12, atol=1e-13)


def test_many_real_powers_at_once():
    texts = ["abs(x)**y", "(1 + y**2)**0.3 * 2**x", "abs(x)**abs(x)**0.1", "abs(y)**x + 1"]
    x, y = (values.ravel() for values in np.meshgrid(SPECIAL[:8], SPECIAL[:8]))
    assert_allclose(compiled(texts, x, y, True), [in_numpy(t, x, y) for t in texts], rtol=1e-13)


def test_a_function_that_threads_ask_for_at_once_outlives_what_each_was_given():
    outputs, together = [parse("exp(x) + 0.8125*y").expr], threading.Barrier(4)

    def address(_):
        together.wait()
        return compile_function(["x", "y"], [], outputs).address

    with ThreadPoolExecutor(4) as pool:
        (only,) = set(pool.map(address, range(4)))
    gc.collect()
    table = np.empty((1, 1))
    tabulate(only, np.array([[0.0, 16.0]]), table)
    assert table.item() == 14
