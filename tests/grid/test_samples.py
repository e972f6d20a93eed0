"""Drawn and given rows, as a grid reads them."""

import hashlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sweep.errors import GridError
from sweep.formula.evaluate import evaluate
from sweep.grid.draws import sobol_points
from sweep.grid.load import grid_from_toml, load_grid

UNIT = {"uniform": [0, 1]}


def logistic(samples=None, start=1, **parameters):
    return {
        "model": {"equations": {"N": "r*N*(1 - N/K) - harvest*N"}},
        "parameters": {"r": 1, "K": 10, "harvest": 0} | parameters,
        "initial": {"N": start},
    } | ({} if samples is None else {"samples": samples})


def rows_of(grid, name):
    formula = grid.initial[0] if name == "N_0" else grid.parameters[name]
    return evaluate([formula], {"sample": grid.axes[-1].values} if grid.sampled else {})[0]


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ({"uniform": ["-pi", "pi"]}, stats.uniform(-np.pi, 2 * np.pi)),
        ({"log_uniform": [0.01, 10]}, stats.loguniform(0.01, 10)),
        ({"normal": [-1, 2]}, stats.norm(-1, 2)),
        ({"lognormal": [1, 0.5]}, stats.lognorm(0.5, scale=np.e)),
    ],
)
def test_each_equal_share_of_a_distribution_gets_one_draw(draw, law):
    grid = load_grid(logistic({"num": 256}, r=draw, K=UNIT))
    assert sorted((256 * law.cdf(rows_of(grid, "r"))).astype(int)) == list(range(256))


def test_the_points_fill_the_square_evenly_and_a_seed_moves_them_anywhere():
    x, y = sobol_points(256, 2, seed=3)
    assert (np.histogram2d(x, y, 16, [[0, 1], [0, 1]])[0] == 1).all()
    firsts = [sobol_points(2, 1, seed)[0, 1] for seed in range(200)]
    assert stats.kstest(firsts, "uniform").pvalue > 0.001


def test_the_rows_of_a_seed_never_change():
    """Stored grids rely on it. Here the scramble is worked out bit by bit, on published points."""

    stream = hashlib.shake_128(b"sobol 7").digest(4 * 62)
    words = [int.from_bytes(stream[i : i + 4], "little") % 2**30 for i in range(0, 4 * 62, 4)]
    quarters = [[0, 2, 3, 1], [0, 2, 1, 3]]
    for own, plain, found in zip((words, words[31:]), quarters, sobol_points(4, 2, 7), strict=True):
        columns = [own[29] % 2**29 + 2**29, own[28] % 2**28 + 2**28]
        expected = [own[30] ^ (q >> 1) * columns[0] ^ (q & 1) * columns[1] for q in plain]
        assert (found * 2**30 - 0.5).tolist() == expected


def test_samples_are_the_last_axis_and_count_against_no_limit():
    names = [f"p{i}" for i in range(22)]
    parameters = dict.fromkeys(names[:12], UNIT) | {name: [1, 2] for name in names[12:]}
    model = {"equations": {"x": "+".join(names) + " - x"}}
    grid = load_grid({"model": model, "parameters": parameters, "initial": {"x": 1}})
    assert grid.dims == (*names[12:], "sample") and grid.shape[-1] == 1024


def test_a_formula_of_a_drawn_parameter_follows_it_through_the_resolved_grid():
    grid = load_grid(logistic({"num": 5, "seed": 2}, "K/2", r=UNIT, K="10*r", harvest=[0, 1]))
    again = grid_from_toml(grid.toml)
    assert again.toml == grid.toml and again.dims == ("harvest", "sample")
    np.testing.assert_allclose(rows_of(again, "N_0"), 5 * rows_of(grid, "r"))


@pytest.mark.parametrize("sensitivity", [False, True])
def test_one_row_keeps_its_other_values_whatever_is_set(sensitivity):
    grid = load_grid(logistic({"num": 8, "sensitivity": sensitivity}, UNIT, r=UNIT, K=UNIT))
    one = load_grid(load_grid(grid, {"sample": 6, "K": 3}), {"N_0": 2})
    assert one.dims == () and one.samples.row == 6
    assert [rows_of(one, name) for name in ("r", "K", "N_0")] == [rows_of(grid, "r")[6], 3, 2]
    assert evaluate([one.samples.index], {}) == evaluate([grid.samples.index], {"sample": 6})


def test_noise_has_samples_unasked_and_rows_that_sobol_compares_share_theirs():
    grid = logistic(r=UNIT, K=UNIT) | {"solver": {"t_max": 1}}
    grid["model"]["noise"] = {"N": "0.1*N"}
    assert load_grid(grid, {"r": 1, "K": 1}).shape == (1024,)
    index = load_grid(grid, {"sensitivity": True, "num": 2}).samples.index
    assert evaluate([index], {"sample": np.arange(8)})[0].tolist() == [0, 1, 0, 0, 4, 5, 4, 4]


def test_a_released_grid_keeps_its_sample_seed_and_num():
    model = {"equations": {"x": "sample + seed + num - x"}}
    grid = {"model": model, "parameters": {"sample": [1, 2], "seed": 1}, "initial": {"x": 1}}
    read = load_grid(grid, {"seed": 5, "num": 3})
    assert read.samples is None and not read.sampled and read.dims == ("sample",)
    assert rows_of(read, "seed") == 5 and rows_of(read, "num") == 3
    assert rows_of(load_grid(read, {"sample": 7}), "sample") == 7
    with pytest.raises(GridError, match="which is a parameter already"):
        load_grid(read, {"seed": UNIT})


COLUMNS = {"site": ["=north", "süd"], "r": [0.5, 1.5], "K": [10, 20], "N_0": [1, 2]}


@pytest.mark.parametrize("form", ["file", "dict", "frame", "dataset"])
def test_given_rows_are_not_crossed_and_need_no_other_value(form, tmp_path):
    (tmp_path / "sets.csv").write_text(
        "Sets\n\nsite;R;k;N\n=north;0,5;10;1\nsüd;1,5;20;2\n", encoding="utf-8"
    )
    frame = pd.DataFrame(COLUMNS).set_index("site")
    tables = {"dict": COLUMNS, "frame": frame, "dataset": frame.to_xarray()}
    source = logistic(
        {"table": tables[form]} if form in tables else {"file": tmp_path / "sets.csv"},
        harvest=[0, 1, 2],
    )
    del source["parameters"]["K"], source["initial"]
    first = load_grid(source)
    grid = grid_from_toml(first.toml)
    assert grid.shape == (3, 2) and not first.warnings and grid.toml == first.toml
    found = {name: rows_of(grid, name).tolist() for name in ("r", "K", "N_0")}
    assert {"site": grid.samples.labels["site"].tolist(), **found} == COLUMNS
    assert rows_of(load_grid(source, {"r": 3}), "r") == 3


def test_labels_get_names_that_the_result_can_hold():
    table = {"r": [1, 2], "species": ["cod", "ling"], "a/b c": ["7", "8"], "year": [2001, 2002]}
    grid = load_grid(logistic({"table": table}))
    assert "year" in grid.warnings[-1]
    assert {name: v.tolist() for name, v in grid_from_toml(grid.toml).samples.labels.items()} == {
        "species_label": ["cod", "ling"],
        "a_b_c": ["7", "8"],
        "year": [2001, 2002],
    }


def test_arrays_that_share_a_dimension_are_not_crossed_in_silence():
    frame = pd.DataFrame({"r": [1.0, 2], "K": [3.0, 4]})
    for table in (frame, frame.to_xarray()):
        assert "crossed" in load_grid(logistic(r=table["r"], K=table["K"])).warnings[0]
    apart = {name: xr.DataArray(frame[name].values, dims=name) for name in frame}
    assert not load_grid(logistic(**apart)).warnings


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (logistic(r={"unifrom": [0, 1]}), "Did you mean uniform"),
        (logistic(r={"uniform": [1, 0]}), "low below high"),
        (logistic(r={"log_uniform": [0, 1]}), "0 < low"),
        (logistic(r={"normal": 1}), "mean, sd"),
        (logistic(r={"uniform": [0, 1], "num": 5}), r"num under \[samples\]"),
        (logistic(start={"normal": [0, 1]}), "at sample = .*cannot be negative"),
        (logistic({"num": 10}), "nothing differs"),
        (logistic({"num": 2.5}, r=UNIT), "whole number"),
        (logistic({"num": 10**7, "sensitivity": True}, r=UNIT), "power of two.*\n.*Lower num"),
        (logistic({"num": 4, "only": 4}, r=UNIT), "from 0 to 3"),
        (logistic({"table": {"r": [1, 2]}, "sensitivity": True}), "rows of its own"),
        (logistic({"table": {"r": [1, 2]}, "num": 4}), "2 rows are given"),
        (logistic({"table": {"r": [1, 2], "K": [1]}}), "same length"),
        (logistic({"table": {"r": [1, np.nan]}}), "row 2: in the column r"),
        (logistic({"table": {"r": [1, 2], "harvets": [1, 2]}}), "Did you mean harvest"),
        (logistic({"table": {"r": [1, 2]}}, r=[1, 2]), "swept or drawn here"),
        (logistic({"table": {"N": [1], "N_0": [2]}}), "more than one column gives N"),
        (logistic({"table": {"x": ["a"]}}), "no column names a parameter"),
        (logistic({"table": "sets.csv"}), "file = "),
        (logistic(r=UNIT) | {"thresholds": {"along": "sample"}}, "not an axis"),
    ],
)
def test_mistakes(grid, message):
    with pytest.raises(GridError, match=message):
        load_grid(grid)
