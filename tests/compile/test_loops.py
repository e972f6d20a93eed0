"""Loops, matrix products and looped Jacobians, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kernels.pointers import LANES
from kernels.tabulate import tabulate
from sweep.compile.native import compile_function
from sweep.formula.calculus import Slopes, enclose_box, jacobian
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ONE, lift, node, symbol
from sweep.formula.products import times, vector
from sweep.model.extended import extend

N = 37  # A multiple of neither the lanes nor a block of rows.
RANDOM = np.random.default_rng(0)
DENSE = RANDOM.normal(size=(N, N))
SPARSE = DENSE * (RANDOM.random((N, N)) < 0.2)
NAMES = [f"x{k}" for k in range(N)]


def multiplied(matrix, elements):
    op, shared = times(matrix), vector(elements)
    return [node(op, k, shared) for k in range(len(matrix))]


def rates():
    """x S exp(D x^2 / N) + k x, with a first one of its own."""
    x = list(map(symbol, NAMES))
    inner = [node("exp", e / N) for e in multiplied(DENSE, (e**2 for e in x))]
    found = [x[k] * e + k * x[k] for k, e in enumerate(multiplied(SPARSE, inner))]
    return [found[0] + node("sin", x[5]), *found[1:]]


def in_numpy(x):
    inner = np.exp(DENSE @ x**2 / N)
    values = x * (SPARSE @ inner + np.arange(N))
    slopes = x[:, None] * (SPARSE * inner) @ DENSE * (2 * x / N)
    slopes += np.diag(SPARSE @ inner + np.arange(N))
    values[0], slopes[0, 5] = values[0] + np.sin(x[5]), slopes[0, 5] + np.cos(x[5])
    return np.concatenate([values, slopes.ravel()])


@pytest.mark.parametrize("width", [1, LANES])
def test_rates_and_their_jacobian(width):
    roots, x = rates(), np.random.default_rng(1).uniform(0.1, 1, (N, width))
    function = compile_function(NAMES, (), [*roots, Slopes.of(roots, NAMES)], lanes=width > 1)
    found = np.empty((1, (N + N * N) * width))
    tabulate(function.address, x.reshape(1, -1), found)
    assert_allclose(found.reshape(-1, width).T, list(map(in_numpy, x.T)), rtol=1e-11, atol=1e-13)


def test_the_jacobian_entry_by_entry():
    x = np.linspace(0.1, 1, N)
    found = evaluate(jacobian(rates()[:3], NAMES), dict(zip(NAMES, x, strict=True)))
    assert_allclose(found, in_numpy(x)[N : 4 * N], rtol=1e-11)


def test_bounds_on_a_product_are_its_range():
    box = dict.fromkeys(NAMES, (lift(1), lift(2)))
    ends = enclose_box(multiplied(DENSE, map(symbol, NAMES))[:1], box)[0]
    assert_allclose(
        evaluate(ends, {}), 1.5 * DENSE[0].sum() + abs(DENSE[0]).sum() * np.array([-0.5, 0.5])
    )


def test_a_row_that_passes_over_the_largest_elements_keeps_its_depth():
    depths = [0, -2000, -2001, -9000, -9000]
    leaves = {name: (ONE, lift(depth)) for name, depth in zip("abcde", depths, strict=True)}
    rows = multiplied(np.triu(np.ones((5, 5))), map(symbol, leaves))
    found = evaluate([node("log", m) + scale for m, scale in extend(rows, leaves)], {})
    assert_allclose(found, np.logaddexp.accumulate(depths[::-1])[::-1], rtol=1e-15)
