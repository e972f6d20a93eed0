"""What a good grid means."""

import gc
import math
import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sweep.errors import GridError
from sweep.formula.evaluate import evaluate
from sweep.grid.load import grid_from_toml, load_grid
from sweep.grid.spec import Solver
from sweep.variables import VARIABLES

LOGISTIC = {
    "model": {"equations": {"x": "r*x*(1 - x)"}},
    "parameters": {"r": [1, 2]},
    "initial": {"x": 0.5},
}
SEASONAL = LOGISTIC | {"model": {"equations": {"x": "r*x*sin(t)"}}}


def harvest(**tables):
    return load_grid({"model": "constant_harvest", **tables})


def h1(value):
    return harvest(parameters={"h1": value})


def test_axes_come_in_the_order_given():
    grid = harvest(
        initial={"N2": [1, 2, 3]},
        parameters={"k": {"start": 0, "stop": 1, "num": 20}, "a1": 2, "h1": [5, 6]},
    )
    assert (grid.dims, grid.shape) == (("N2_0", "k", "h1"), (3, 20, 2))
    assert grid_from_toml(grid.toml).dims == grid.dims


def test_formulas_are_written_out_in_terms_of_the_axes():
    grid = harvest(
        parameters={"alpha21": "share*alpha12", "share": "2/5", "alpha12": [1, 2], "a1": "2*a2"},
        initial={"N1": "alpha21 + a1 - t"},
    )
    values = evaluate([grid.parameters["alpha21"], *grid.initial], {"alpha12": 5, "t": -1})
    assert values == [2, 4, 5]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ({"start": 0, "stop": 1, "num": 3}, [0, 0.5, 1]),
        ({"start": "0", "stop": "1/2", "num": 3.0}, [0, 0.25, 0.5]),
        ({"start": 1, "stop": 0, "num": 3}, [1, 0.5, 0]),
        ({"start": 2, "stop": 2, "num": 1}, [2]),
        ({"start": 0, "stop": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"start": 0.1, "stop": 0.7, "step": 0.2}, [0.1, 0.3, 0.5, 0.7]),
        ({"start": 0.3, "stop": 0, "step": 0.1}, [0.3, 0.2, 0.1, 0]),
        ({"start": 0.3, "stop": 0, "step": -0.1}, [0.3, 0.2, 0.1, 0]),
        ({"start": 0, "stop": 1, "step": "1/3"}, [0, 1 / 3, 2 / 3, 1]),
        ({"start": 0, "stop": 1, "step": 0.3}, [0, 0.3, 0.6, 0.9]),
        ({"start": 1, "stop": 100, "num": 3, "spacing": "Log"}, [1, 10, 100]),
        ([3, "1/4", "0.5", "inf"], [3, 0.25, 0.5, math.inf]),
        ((1, np.float32(2)), [1, 2]),
        (range(3), [0, 1, 2]),
        (np.arange(3), [0, 1, 2]),
        (xr.DataArray([1.0, 4.0]), [1, 4]),
    ],
)
def test_axis_values(written, values):
    grid = h1(written)
    assert_array_equal(grid.axes[0].values, values)
    assert_array_equal(grid_from_toml(grid.toml).axes[0].values, values)


@pytest.mark.parametrize(
    ("array", "written"),
    [
        (np.linspace(0, 2.5, 400), {"start": 0, "stop": 2.5, "num": 400}),
        (np.geomspace(0.01, 3, 50), {"start": 0.01, "stop": 3, "num": 50, "spacing": "log"}),
        (np.arange(101) / 100, {"start": 0, "stop": 1, "step": 0.01}),
    ],
)
def test_an_array_is_recorded_as_the_range_that_gives_it(array, written):
    grid = h1(array)
    assert grid.toml == h1(written).toml
    assert tomllib.loads(grid.toml)["parameters"]["h1"] == written
    assert grid.axes[0].log == ("spacing" in written)


def test_uneven_values_keep_every_bit_and_are_a_copy():
    values = np.random.default_rng(0).random(100)
    kept = values.copy()
    grid = h1(values)
    values[:] = 0
    assert_array_equal(grid.axes[0].values, kept)
    assert_array_equal(grid_from_toml(grid.toml).axes[0].values, kept)


def test_the_record_ignores_spelling_and_nothing_else():
    one = harvest(parameters={"k": 0.5, "a1": "2.0 × a2"}, solver={"rtol": 1e-6})
    other = load_grid({"parameters": {"a1": "2*a2", "k": "1/2"}, "model": "Constant harvest"})
    assert one.toml == other.toml
    assert h1(0.5).toml != h1(math.nextafter(0.5, 1)).toml


def test_an_output_may_use_another_and_share_a_terms_name():
    outputs = {"profit": "3*catch - 1", "catch": "2*growth", "growth": "growth"}
    model = {"equations": {"x": "growth"}, "terms": {"growth": "r*x"}, "outputs": outputs}
    found = grid_from_toml(load_grid(LOGISTIC | {"model": model}).toml).model.outputs
    assert list(found) == list(outputs)
    assert evaluate(list(found.values()), {"r": 2, "x": 5}) == [59, 20, 10]


def test_a_grid_survives_pickling():
    grid = load_grid({"model": "combined", "parameters": {"tau": [0, 1]}})
    assert pickle.loads(pickle.dumps(grid)).model.equations == grid.model.equations


def test_solver():
    assert harvest().solver == Solver((0, 0), 10000, 1e-6, 1e-9, True, 3_000_000)
    given = {"t_max": "50", "early_stop": False, "max_steps": 1e7, "extinction_level": {"N2": 0.1}}
    solver = grid_from_toml(harvest(solver=given).toml).solver
    assert solver == Solver((0, 0.1), 50, early_stop=False, max_steps=10**7, t_max_given=True)


@pytest.mark.parametrize(
    ("overrides", "t_max", "open_ended"),
    [
        ({}, 10_000, True),
        ({"times": [5, 10_000]}, 10_000, True),
        ({"t_max": 10_000}, 10_000, False),
        ({"early_stop": False}, 10_000, False),
        ({"times": [5, 20_000]}, 20_000, False),
    ],
)
def test_a_run_is_open_ended_unless_something_fixes_its_end(overrides, t_max, open_ended):
    grid = load_grid(LOGISTIC, overrides)
    assert (grid.solver.t_max, grid.solver.open_ended) == (t_max, open_ended)
    assert ("t_max" in grid.toml) == ("t_max" in overrides)
    assert grid_from_toml(grid.toml).solver == load_grid(grid, {"r": 3}).solver == grid.solver


def test_a_model_file_s_t_max_is_given(tmp_path):
    model = tmp_path / "decay.toml"
    model.write_text('[model.equations]\nx = "-x"\n[initial]\nx = 1\n[solver]\nt_max = 10000')
    assert not load_grid({"model": model}).solver.open_ended


@pytest.mark.parametrize(
    ("typed", "method"),
    [("Auto", "auto"), ("ODE45", "rk45"), ("dopri5", "rk45"), ("DOP853", "dop853")]
    + [(word, "rodas") for word in ("implicit", "stiff", "Rosenbrock")],
)
def test_method(typed, method):
    grid = load_grid(LOGISTIC, {"method": typed})
    assert grid.solver.method == grid_from_toml(grid.toml).solver.method == method
    assert ("method" in grid.toml) == (method != "auto")


@pytest.mark.parametrize("typed", ["euler", 45, ["rk45", "rodas"]])
def test_another_method_is_refused_with_the_choices(typed):
    with pytest.raises(GridError, match=r"solver\.method: .*auto.*rk45.*dop853.*rodas"):
        harvest(solver={"method": typed})


@pytest.mark.parametrize("parameters", [{"method": 1}, {}])
def test_a_parameter_may_be_called_method(parameters):
    own = LOGISTIC | {"model": {"equations": {"x": "-method*x"}}, "parameters": parameters}
    grid = load_grid(own, {"method": "2", "solver.method": "rk45"})
    assert (grid.parameters["method"].value, grid.solver.method) == (2, "rk45")


def test_a_newer_variable_s_name_is_free_until_it_is_asked_for():
    asked = {"variables": ["cycle_multiplier"]}
    assert load_grid(LOGISTIC, asked).variables == ("cycle_multiplier",)
    own = LOGISTIC | {"parameters": {"r": "cycle_multiplier", "cycle_multiplier": [1, 2]}}
    assert load_grid(own).dims == ("cycle_multiplier",)
    with pytest.raises(GridError, match=r"an axis is called cycle_multiplier\. Rename"):
        load_grid(own, asked)


def test_a_signed_variable_may_start_negative_and_has_no_level():
    grid = load_grid(
        {
            "model": {"signed": ["y"], "equations": {"x": "-x", "y": "x"}},
            "initial": {"x": 1, "y": -1},
            "solver": {"extinction_level": 0.1},
        }
    )
    assert (grid.model.signed, grid.solver.extinction_level) == ((False, True), (0.1, 0))


def groups(grid):
    return {VARIABLES[name].group for name in grid.variables}


def test_default_variables_are_those_that_the_grid_can_have():
    plain = load_grid(LOGISTIC)
    assert groups(plain) == {"simulation", "equilibria"}
    assert not {"output_mean", "steps", "trajectory", "equilibrium_state"} & set(plain.variables)
    outputs = {"equations": {"x": "-r*x"}, "outputs": {"double": "2*x"}}
    assert "output_mean" in load_grid(LOGISTIC | {"model": outputs}).variables
    assert groups(load_grid(SEASONAL)) == {"simulation"}
    assert "bifurcation_value" in load_grid(LOGISTIC, {"along": "r"}).variables


@pytest.mark.parametrize(
    ("grid", "overrides", "along"),
    [(SEASONAL, {"along": "r"}, "r"), (LOGISTIC, {"along": "x", "x": [1, 2]}, "x_0")],
)
def test_thresholds_without_bifurcations(grid, overrides, along):
    grid = load_grid(grid, overrides)
    thresholds = [name for name in grid.variables if VARIABLES[name].group == "thresholds"]
    assert (grid.along, thresholds) == (along, ["critical_value", "survival_low", "survival_high"])


def test_times_add_the_trajectory_and_stretch_a_default_t_max():
    grid = harvest(output={"variables": "steps", "times": [30_000, 0, 5]})
    assert (grid.variables, grid.solver.t_max) == (("trajectory", "steps"), 30_000)
    assert_array_equal(grid.times, [0, 5, 30_000])


def test_overrides():
    grid = harvest(parameters={"h1": [1, 2], "k": [0, 0.5]}, thresholds={"along": "h1"})
    changed = load_grid(
        grid,
        {"h1": "1/4", "h2": "[.5, 1]", "N2_0": "3", "N1": 2, "solver.t_max": "9", "rtol": 1e-8},
    )
    assert (changed.dims, changed.along) == (("k", "h2"), None)
    assert evaluate([changed.parameters["h1"], *changed.initial], {}) == [0.25, 2, 3]
    assert (changed.solver.t_max, changed.solver.rtol) == (9, 1e-8)
    assert groups(changed) == {"simulation", "equilibria"}


def test_the_callers_dict_is_left_alone():
    before = repr(LOGISTIC)
    load_grid(LOGISTIC, {"r": "3", "x_0": "2"})
    assert repr(LOGISTIC) == before


@pytest.mark.parametrize(
    ("grid", "overrides", "warning"),
    [
        ({"model": "constant_harvest"}, {"k": "[0, 30]"}, "k: 30 is outside the meaningful range"),
        ({"model": "ammensal"}, {"b": "H2/2", "H2": [1, 4]}, "b: 2 at H2 = 4 is outside"),
        (LOGISTIC | {"parameters": {"r": 1, "q": [1, 2]}}, {}, "q: nothing uses this parameter"),
        ({"model": "gestation"}, {"tau": [1, 2], "tau3": 1, "tau4": 1}, "wasted run"),
        ({"model": "gestation"}, {"N1": "1 + t", "tau": [0.5, 2]}, "the past is negative"),
        (LOGISTIC, {"r": "{start = 0, stop = 1, step = 0.3}"}, "last value is 0.9"),
        (LOGISTIC, {"along": "r", "variables": ["outcome"]}, "no thresholds are located"),
        (LOGISTIC | {"model": {"equations": {"x": "r"}, "terms": {"u": "x"}}}, {}, "this term"),
    ],
)
def test_warnings(grid, overrides, warning):
    (found,) = load_grid(grid, overrides).warnings
    assert warning in found


def test_a_cell_without_rates_is_no_mistake_in_the_grid():
    tables = {"parameters": {"a": [-1, 1, 4], "b": "sqrt(a)"}, "initial": {"x": 1}}
    assert load_grid({"model": {"equations": {"x": "b - x"}}, **tables}).shape == (3,)


def test_a_food_web_of_64_species_with_10_axes():
    n = range(64)
    rates = np.random.default_rng(0).normal(size=(64, 64))
    parameters = {f"a{i}_{j}": rates[i, j] for i in n for j in n}
    grid = load_grid(
        {
            "model": {
                "equations": {
                    f"x{i}": f"x{i}*(1 + {' + '.join(f'a{i}_{j}*x{j}' for j in n)})" for i in n
                }
            },
            "parameters": parameters | {f"a{i}_{i}": [rates[i, i], 9] for i in range(10)},
            "initial": {f"x{i}": 1 for i in n},
        }
    )
    at = dict.fromkeys(grid.model.species, 1) | {axis.name: axis.values[0] for axis in grid.axes}
    assert grid.size == 1024
    assert_allclose(evaluate(grid.bind(grid.model.equations), at), 1 + rates.sum(1), atol=1e-12)


def test_reading_a_grid_imports_nothing_slow():
    script = (
        "import sys; from sweep.grid.load import load_grid; load_grid({'model': 'combined'}); "
        "print({'numba', 'xarray', 'sympy', 'matplotlib', 'dask', 'scipy'} & set(sys.modules))"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"set()"


@pytest.mark.parametrize("collecting", [True, False])
def test_a_mistake_leaves_the_garbage_collector_as_it_was(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(GridError):
            load_grid({"model": "no such"})
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
