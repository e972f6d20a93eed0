"""Indices, arrays and sums, against the same formulas in NumPy."""

import re

import numpy as np
import pytest
from pytest import approx

from sweep.errors import GridError
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import walk
from sweep.grid.load import grid_from_toml, load_grid

RANDOM = np.random.default_rng(0)
MATRIX, VECTOR, STATE = RANDOM.uniform(0.1, 1, (30, 30)), *RANDOM.uniform(0.5, 2, (2, 30))
C = 0.7
WORDS = {
    "functions": {"holling(x)": "x/(1 + c*x)", "felt(k)": "sum(j, A[k,j]*N[j])"},
    "terms": {
        "eaten[i,j]": "A[i,j]*N[i]*N[j]/(1 + food[i])",
        "food[i]": "sum(j, A[i,j]*N[j])",
        "run[1]": "N[1]",
        "run[i]": "run[i - 1] + N[i]",
    },
}
SEPARABLE = {
    "r[i]*N[i] - c*sum(j, A[i,j]*N[j])": lambda A, r, N, i: r * N - C * A @ N,
    "sum(j, (A[j,i] + c*r[j])*N[i]*N[j]/r[i])": lambda A, r, N, i: (A.T + C * r) @ N * N / r,
    "sum(j, A[i,j]*(N[j] - N[i]))": lambda A, r, N, i: A @ N - A.sum(1) * N,
    "sum(j, where(j == i, 1, c)*N[j])": lambda A, r, N, i: N + C * (N.sum() - N),
    "sum(j, (j < i)*N[j + 1]/(i - j))": lambda A, r, N, i: [
        N[1:k] @ (1 / (k - i[: k - 1])) for k in i
    ],
    "sum(j, A[i,j]*holling(N[j]))/sum(i, N[i])": lambda A, r, N, i: A @ (N / (1 + C * N)) / N.sum(),
    "sum(j, A[i,j]*felt(j))": lambda A, r, N, i: A @ A @ N,
    "sum(j, eaten[i,j] - eaten[j,i])": lambda A, r, N, i: (
        N * (A @ N / (1 + A @ N) - A.T @ (N / (1 + A @ N)))
    ),
    "sum(j, A[i,j]/sum(i, A[i,j])*N[j]^c)": lambda A, r, N, i: A / A.sum(0) @ N**C,
    "run[i] + 0.01*i + where(i > 1, N[i - 1], 0)": lambda A, r, N, i: (
        N.cumsum() + 0.01 * i + [0, *N[:-1]]
    ),
}
FORMULAS = SEPARABLE | {
    "sum(j, A[i,j]*exp(-(N[i] - N[j])^2/c))": lambda A, r, N, i: (
        A * np.exp(-((N[:, None] - N) ** 2) / C)
    ).sum(1)
}


def community(rate="-N[i]", n=3, model=None, **tables):
    equations = rate if isinstance(rate, dict) else {"N[i]": rate}
    return {
        "model": {"indices": {"i": n, "j": n}, "equations": equations} | (model or {}),
        "arrays": {"A": MATRIX[:n, :n], "r": VECTOR[:n].tolist()},
        "parameters": {"c": C},
        "initial": {"N[i]": 1},
    } | tables


def rates(grid, state):
    values = dict(zip(grid.model.species, state, strict=True))
    return np.array(evaluate(grid.bind(grid.model.equations), values))


@pytest.mark.parametrize("n", [6, 30])
@pytest.mark.parametrize("text", FORMULAS)
def test_a_sum_has_its_value(text, n):
    grid = load_grid(community(text, n, WORDS | {"signed": "N"}))
    expected = FORMULAS[text](MATRIX[:n, :n], VECTOR[:n], STATE[:n], np.arange(1, n + 1))
    assert rates(grid, STATE[:n]) == approx(expected, rel=1e-12, abs=1e-12)
    if n == 6:
        assert not grid.model.is_large
        assert grid_from_toml(grid.toml).model.equations == grid.model.equations
    elif text in SEPARABLE:
        assert len(walk(grid.model.equations)) < 20 * n


def test_two_indices_and_a_ring():
    rate = "sum(j, A[i,j]*N[j,p]) + N[i,p + 1] - 2*N[i, p - 1]"
    model = {"indices": {"i": 25, "j": 25, "p": {"size": 3, "ring": True}}}
    model["equations"] = {"R": "1", "N[i,p]": rate, "N[2,p]": "p", "N[2, 3]": "R"}
    starts = {"R": 1, "N": 2, "N[1,2]": 3}
    grid = load_grid({"model": model, "arrays": {"A": MATRIX[:25, :25]}, "initial": starts})
    assert grid.model.species[:5] == ("R", "N[1,1]", "N[1,2]", "N[1,3]", "N[2,1]")
    assert [e.value for e in grid.initial[:4]] == [1, 2, 3, 2]
    N = MATRIX[:25, :3]
    expected = MATRIX[:25, :25] @ N + np.roll(N, -1, 1) - 2 * np.roll(N, 1, 1)
    expected[1] = 1, 2, 7
    assert rates(grid, [7, *N.ravel()])[1:] == approx(expected.ravel())
    assert grid_from_toml(grid.toml).toml == grid.toml


def test_every_table_takes_a_name_or_an_element():
    model = {
        "signed": ["N[3]"],
        "tallies": "taken",
        "outputs": {"share[i]": "N[i]/sum(j, N[j])"},
        "labels": {"N": "plant", "N[2]": "oak"},
        "events": {"cut": {"every": 1, "set": {"N[i]": "N[i]/i", "N[1]": 0}}},
    }
    equations = {"N[i]": "-K*N[i]*delay(N[i], r[i])", "taken[i]": "N[i]"}
    source = community(
        equations,
        model=model,
        parameters={"K": "sum(i, A[i,i])"},
        initial={"N[i]": "K*i", "taken": 0},
        solver={"extinction_level": {"N[1]": 0.5}},
    )
    grid = load_grid(source, {"N[2]_0": "[1, 2]", "N[3]": 5})
    assert grid.dims == ("N[2]_0",) and not grid.warnings
    assert evaluate(grid.initial[:3], {"N[2]_0": 2}) == approx([MATRIX[:3, :3].trace(), 2, 5])
    assert grid.model.signed[:3] == (False, False, True)
    assert grid.model.tallies == ("taken[1]", "taken[2]", "taken[3]")
    assert list(grid.model.outputs) == ["share[1]", "share[2]", "share[3]"]
    assert grid.model.labels == {"N[1]": "plant 1", "N[2]": "oak", "N[3]": "plant 3"}
    changes = dict(grid.model.events[0].changes)
    assert evaluate(list(changes.values()), dict.fromkeys(changes, 6)) == [0, 3, 2]
    assert grid.solver.extinction_level[:2] == (0.5, 0)
    assert grid_from_toml(grid.toml).toml == grid.toml
    assert (
        load_grid(grid, {"N[2]_0": 4, "N": 9}).initial[:2]
        == load_grid(community(initial={"N[i]": 9, "N[2]": 4})).initial[:2]
    )


def test_a_large_array_reads_back_exactly_and_a_file_is_needed_once(tmp_path):
    matrix = np.random.default_rng(1).normal(size=(120, 120))
    np.savetxt(tmp_path / "A.csv", matrix, delimiter=",")
    arrays = {"A": {"file": str(tmp_path / "A.csv")}}
    grid = load_grid(community("sum(j, A[i,j]*N[j])", 120, {"signed": "N"}, arrays=arrays))
    (tmp_path / "A.csv").unlink()
    again = grid_from_toml(grid.toml)
    assert again.toml == grid.toml and again.model.equations == grid.model.equations
    assert np.array_equal(rates(again, np.eye(120)), matrix)


def test_an_array_that_is_read_only_in_part_gets_a_word():
    grid = load_grid(community("-c*r[i]*N[i]", arrays={"r": VECTOR}))
    assert grid.warnings == ("arrays.r: it is 30 long, but its index stops at 3.",)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (community("N[i + 1]"), "N[i] at i = 3: there is no N[4]: they run from N[1] to N[3]"),
        (community("sum(j, A[i,j + 1]*N[j])"), "there is no A[1,4]"),
        (community("sum(j, N[j]/(i - j))"), "no finite value at i = 1, j = 1"),
        (community("N[i/2]"), "there is no N[0.5]"),
        (community("N[j]"), "the index j has no value here"),
        (community("N[c]"), "a subscript of N is not made of indices"),
        (community("N*2"), "N takes 1 subscript. Write N[i]."),
        (community("A[i][j]"), "Write A[i, j]."),
        (community("c[i]"), "c takes no subscript"),
        (community("N[i"), "a bracket [ is never closed"),
        (community("sum(N[j])"), "a sum is written sum(j, "),
        (community("sum(j, b*N[j])"), "b has no value"),
        (community("g[i]", model={"terms": {"g[i]": "sum(j, g[j])"}}), "circular definition"),
        (community({"N[k]": "1"}), "k is not an index"),
        (community({"N[i]": "1", "N[j]": "2"}), "N[i] is given already"),
        (community({"N[i]": "1", "N[4]": "2"}), "runs from 1 to 3"),
        (community({"N[i]": "1", "N[0]": "2"}), "counted from 1"),
        (community({"N[i,1]": "1", "N[1,j]": "2"}), 'Add a key "N[1,1]"'),
        (community({"N[i,j]": "1"}, 32), "there are 1024 variables"),
        (community(model={"indices": {"i": 1001}}), "a size from 1 to 1,000"),
        (community(initial={"N[i]": "2 - i"}), "N[i] at i = 3: the start is -1"),
        (community(initial={"N[i]": [1, 2, 3]}), "a list or a range is an axis"),
        (community(initial={"N[1]": 1}), "no start is given for N[2], N[3]"),
        (community(parameters={"b[i]": 1}), "a parameter has no subscript"),
        (community(parameters={"i": 1}), "i is an index already"),
        (community(arrays={"A": [[1, 2], [3]]}), "the rows differ in length"),
        (community(arrays={"A": [1, np.nan]}), "the number at [2] is not finite"),
        (community(arrays={"A": ["c"]}), "numbers alone"),
        (community(arrays={"A": [range(1001)] * 1000}), "the limit is 1,000,000"),
        (community(arrays={"A": {"shape": [2], "base64": "AAAA"}}), "damaged"),
        (community("sum(j, sin(N[i] - N[j]))", 1000), "over 50,000 terms"),
        (community("sum(j, N[j] > c)", 65), "long sums hold 65 comparisons"),
        (community(n=65, output={"variables": ["equilibrium_state"]}), "too large for every"),
        (community(n=301, solver={"method": "rodas"}), "rodas takes up to 300"),
    ],
)
def test_a_mistake_is_named_once(source, message):
    with pytest.raises(GridError, match=re.escape(message)) as refusal:
        load_grid(source)
    assert str(refusal.value).count(message) == 1
