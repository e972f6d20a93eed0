"""A cell's numbers are the same bit for bit, whatever is run beside it and however."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sweep
from sweep.grid.load import load_grid
from sweep.simulate import simulate
from sweep.simulate.run import Run
from sweep.stopping import Stopped
from tests.simulate.helpers import INF, Case
from tests.simulate.models import LORENZ

FAST_SLOW = {"x": "(x*(1 - x/4) - x*y/(1 + x))/e", "y": "x*y/(1 + x) - m*y"}
SWITCHED = {"x": "x*(1 - x) - h*(x > limit) - 0.3*x*(mod(t, 5) < 1)"}
WINDOW = {"x": "x*(1 - uniform_delay(x, low, low + width))"}
WEB = {
    f"x{i}": f"x{i}*(1 + e*sin(t + {i}) - x{i}"
    + "".join(f" - c*{(i + 2 * j) % 7 / 9:.2f}*x{j}/(1 + x{j})" for j in range(7))
    + ")"
    for i in range(7)
}
GRIDS = {
    "harvest": Case(
        "constant_harvest", parameters={"h1": np.linspace(0, 2.5, 13), "h2": np.linspace(0, 1, 9)}
    ).grid(also=["reversal_time"], times=[0, 1, 30]),
    "mixed shapes": Case(
        "gestation", parameters={"tau": np.linspace(0, 2, 13), "shape": [1, 2.5, INF, 0.5, 8, 2]}
    ).grid(t_max=200),
    "uniform": Case(
        WINDOW, {"x": "0.5 + 0.1*sin(t)"}, {"low": np.linspace(0, 2.5, 14), "width": [0, 0.1, 1]}
    ).grid(t_max=200),
    "pasts of all sizes": Case(
        {"x": "x*(1 - delay(x, tau)/K)", "y": "gamma_delay(x, 1, 2) - K - y"},
        {"x": "K*(1 + 0.5*cos(3*t))", "y": "K*t"},
        {"tau": np.linspace(0.2, 3, 10), "K": [1e30, 1e-30, 1, 1e12, 1e-9, 1e6, 1e-15]},
        signed="y",
    ).grid(t_max=200),
    "stiff": Case(
        FAST_SLOW, {"x": 1, "y": 0.5}, {"m": np.linspace(0.5, 0.9, 14), "e": [1, 1e-2, 1e-5]}
    ).grid(t_max=100),
    "switches": Case(
        SWITCHED, {"x": 0.1}, {"h": np.linspace(0, 0.6, 11), "limit": np.linspace(0, 1, 7)}
    ).grid(t_max=200),
    "chaos": LORENZ.at(rho=np.linspace(0.5, 40, 40)).grid(t_max=100, also=["lyapunov_exponent"]),
    # Its rates pass over the vectors that hold no cell.
    "a long formula": Case(
        WEB, dict.fromkeys(WEB, 0.1), {"c": np.linspace(0, 3, 40), "e": [0, 0.5]}
    ).grid(t_max=100),
    "failures": Case(
        {"x": "sqrt(a)*x^2 - x"}, {"x": [0, 0.5, 1, 3]}, {"a": np.linspace(-1, 4, 19)}
    ).grid(),
}


@pytest.mark.parametrize("name", GRIDS)
def test_neighbours_and_chunks_change_nothing(name):
    grid = load_grid(GRIDS[name])
    whole = sweep.run(grid, workers=1)
    points = grid.points([slice(None)] * len(grid.axes))
    shuffled = np.random.default_rng(0).permutation(grid.size)
    assert len(np.unique(whole.steps)) > 3
    for cells in (shuffled, *np.split(shuffled[::-1], [1, 2, 9])):
        for variable, values in simulate(grid, points[cells], grid.variables).items():
            expected = whole[variable].values.reshape(grid.size, *values.shape[1:])[cells]
            assert_array_equal(values, expected, err_msg=variable)


@pytest.mark.parametrize("name", GRIDS)
def test_workers_and_laziness_change_nothing(name):
    whole = sweep.run(GRIDS[name], workers=1)
    assert sweep.run(GRIDS[name], workers=3).equals(whole)
    part = {whole.outcome.dims[0]: slice(3, 8)}
    assert sweep.run(GRIDS[name], compute=False).isel(part).compute().equals(whole.isel(part))


def test_a_run_that_was_stopped_leaves_nothing_to_the_next():
    grid = load_grid(GRIDS["chaos"])
    points = grid.points([slice(None)])
    expected, go = simulate(grid, points, grid.variables), Run.go

    def stop_midway(run, cells, lot, parked, elsewhere):
        go(run, cells, lot, parked, 10**6)  # It gives way with cells in its lanes.
        raise Stopped

    with mock.patch.object(Run, "go", stop_midway), pytest.raises(Stopped):
        simulate(grid, points, grid.variables)
    for variable, values in simulate(grid, points[::-1], grid.variables).items():
        assert_array_equal(values[::-1], expected[variable], err_msg=variable)
