"""Whatever is read, the result is a grid whose record reads back the same, or a GridError."""

import copy
import math
import random
import tomllib

import numpy as np
import pytest

from sweep.errors import GridError
from sweep.grid.load import grid_from_toml, load_grid

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 600

TEXT = """\
[model]
signed = ["y"]
[model.equations]
x = "r*x*(1 - x/K) - eaten"
y = "gamma_delay(eaten, tau, n) - uniform_delay(y, 0, tau)"
[model.terms]
eaten = "x*y"
[model.outputs]
catch = "r*x"
[model.labels]
r = "growth"
[model.ranges]
K = [0, inf]
[parameters]
r = { start = 0.1, stop = 1, num = 12, spacing = "log" }
tau = { start = 0, stop = 1, step = 0.1 }
n = [1, inf]
K = "2*r"
[initial]
x = "K + t/9"
y = [-1, 1]
[solver]
t_max = 50
early_stop = false
extinction_level = { x = 0.01 }
[thresholds]
along = "r"
[output]
variables = ["outcome", "critical_value"]
times = [0, 1]
"""
WORDS = [
    *("x", "y", "r", "K", "t", "n", "tau", "eaten", "x_0", "y_0", "pi", "π", "", "α", "a b"),
    *("model", "equations", "terms", "initial", "solver", "start", "stop", "num", "step", "name"),
    *("along", "times", "outcome", "stability", "gestation", "\0", "\ud800", "nan", "solver.x"),
]
VALUES = [
    *WORDS,
    *(0, 1, -1, 2.5, 1e-320, 1e308, -1e308, math.inf, -math.inf, math.nan, 10**400, True, None),
    *("1/x", "delay(r, 1)", "delay(1, 1)", "log(-r)", "1/(K - K)", "where(1, inf, r)", "(", "~x"),
    *([], {}, [[]], [1], [1, 2], ["x"], [None], [1e308, -1e308], (1, 2), {1}, b"x", 1j, object()),
    *({"x": 1}, {1: 1}, {"start": 1, "stop": 2, "step": 1e308}, np.arange(12.0), np.array(1.0)),
    *(np.array(["x"]), np.array([1j]), np.array([True]), np.zeros((0, 2)), np.float32(1), range(9)),
]
SCRAPS = [
    *"[]{}=,.#\"'\\\n\r\t\0 ()-^/019e",
    '"""',
    "−",
    "“",
    "α",
    "\u00a0",
    "\ufeff",
    "inf",
    "\x7f",
]


def is_grid(source, overrides=None):
    try:
        grid = load_grid(source, overrides)
    except GridError as error:
        assert str(error).replace("\n", "").isprintable()
        return False
    again = grid_from_toml(grid.toml.encode().decode())
    assert again.toml == grid.toml
    assert (again.parameters, again.initial) == (grid.parameters, grid.initial)
    for one, other in zip(again.axes, grid.axes, strict=True):
        np.testing.assert_array_equal(one.values, other.values)
    return True


def tables_in(table):
    yield table
    for value in table.values():
        if isinstance(value, dict):
            yield from tables_in(value)


def test_changed_dicts():
    rng = random.Random(1)
    good = 0
    for _ in range(ROUNDS):
        grid = tomllib.loads(TEXT)
        for _ in range(rng.randint(1, 2)):
            table = rng.choice(list(tables_in(grid)))
            key = rng.choice(list(table) if table and rng.random() < 0.8 else WORDS)
            table[key] = copy.deepcopy(rng.choice(VALUES))
            if rng.random() < 0.15:
                del table[key]
        good += is_grid(grid)
    assert 0 < good < ROUNDS


def test_changed_files(tmp_path):
    rng = random.Random(2)
    path = tmp_path / "grid.toml"
    good = 0
    for _ in range(ROUNDS):
        data = bytearray(TEXT.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            scrap = rng.choice(SCRAPS).encode() if rng.random() < 0.9 else rng.randbytes(1)
            data[at : at + rng.choice([0, 0, 1, 5])] = scrap
        path.write_bytes(data)
        good += is_grid(path)
    assert 0 < good < ROUNDS


def test_any_override():
    rng = random.Random(3)
    grid = tomllib.loads(TEXT)
    tries = ({rng.choice(WORDS): rng.choice(VALUES)} for _ in range(ROUNDS // 2))
    assert sum(is_grid(grid, overrides) for overrides in tries) > 0
