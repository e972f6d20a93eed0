"""No result is overwritten by accident, and none is computed twice."""

import os
import re
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import sweep
from tests.engine.support import assert_same_bits, harvest, stopped_after

QUICK = {"variables": ["outcome", "extinct", "extinction_time"]}
GRID = harvest(output=QUICK)
OTHER = harvest(output=QUICK, initial={"N1": 2.5})


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "a földer with spaces" / "α.nc"
    sweep.run(GRID, path)
    return path


def test_the_same_grid_is_reused_without_computing(stored):
    expected, before = sweep.run(GRID), stored.stat()
    with stopped_after(0):
        assert_same_bits(sweep.run(GRID, stored), expected)
    assert stored.stat().st_mtime_ns == before.st_mtime_ns
    assert os.listdir(stored.parent) == [stored.name]


@pytest.mark.parametrize(
    ("grid", "difference"),
    [
        (OTHER, "initial.N1: was 8, now 2.5"),
        (GRID | {"solver": {"rtol": 1e-8}}, "solver.rtol: was 1e-06, now 1e-08"),
        (GRID | {"parameters": GRID["parameters"] | {"k": [0, 0.3]}}, "parameters.k: was [0"),
        (
            GRID | {"parameters": dict(reversed(GRID["parameters"].items()))},
            "order of the axes: was k, h1, h2, now h2, h1, k",
        ),
    ],
)
def test_a_different_grid_is_refused_with_what_differs(stored, grid, difference):
    before = stored.read_bytes()
    with pytest.raises(sweep.GridError, match=re.escape(difference)):
        sweep.run(grid, stored)
    assert stored.read_bytes() == before


def write_text(path):
    path.write_text("field notes")


def write_other_netcdf(path):
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(path)


def save_a_selection(path):
    xr.load_dataset(path).isel(h1=slice(5)).to_netcdf(path)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:5000])


def from_the_future(path):
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 2


@pytest.mark.parametrize(
    "spoil", [write_text, write_other_netcdf, save_a_selection, cut_short, from_the_future]
)
def test_a_file_that_is_not_this_result_is_replaced_only_on_request(stored, spoil):
    spoil(stored)
    before = stored.read_bytes()
    with pytest.raises(sweep.GridError, match="--overwrite"):
        sweep.run(GRID, stored)
    assert stored.read_bytes() == before
    assert_same_bits(sweep.run(GRID, stored, overwrite=True), sweep.run(GRID))


def test_the_old_result_stays_until_the_new_one_is_whole(stored):
    before = stored.read_bytes()
    with stopped_after(2) as first, pytest.raises(KeyboardInterrupt):
        sweep.run(OTHER, stored, overwrite=True)
    assert stored.read_bytes() == before
    with stopped_after(np.inf) as second:
        ds = sweep.run(OTHER, stored, overwrite=True)
    assert sum(first) + sum(second) == ds.outcome.size
    assert_same_bits(ds, sweep.run(OTHER))


def test_unfinished_work_of_another_grid_or_version_is_not_thrown_away(tmp_path, monkeypatch):
    path = tmp_path / "a.nc"
    write_text(path)
    with stopped_after(1), pytest.raises(KeyboardInterrupt):
        sweep.run(GRID, path, overwrite=True)
    path.unlink()
    with pytest.raises(sweep.GridError, match="unfinished run of a different grid"):
        sweep.run(OTHER, path)
    monkeypatch.setattr("sweep.result.output.__version__", "99")
    with pytest.raises(sweep.GridError, match="was begun by ecosweep"):
        sweep.run(GRID, path)


def test_a_result_that_a_notebook_has_open(stored):
    with xr.open_dataset(stored) as notebook:
        old = sweep.run(GRID, stored)
        new = sweep.run(OTHER, stored, overwrite=True)
        assert_same_bits(notebook.load(), old)
    assert_same_bits(new, sweep.run(OTHER))


def test_where_an_open_file_cannot_be_replaced_the_result_goes_beside_it(stored, monkeypatch):
    """As on Windows."""

    def refuse(self, target):
        raise PermissionError

    before = stored.read_bytes()
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.warns(UserWarning, match="α-2.nc"):
        sweep.run(OTHER, stored, overwrite=True)
    assert stored.read_bytes() == before
    assert_same_bits(stored.with_name("α-2.nc"), sweep.run(OTHER))


def test_a_link_is_written_through(stored):
    link = stored.with_name("link.nc")
    try:
        link.symlink_to(stored)
    except OSError:
        pytest.skip("links need a right that this account lacks")
    ds = sweep.run(OTHER, link, overwrite=True)
    assert link.is_symlink()
    assert_same_bits(stored, ds)


def test_outputs_that_cannot_be_files(stored):
    with pytest.raises(sweep.GridError, match="is not a file"):
        sweep.run(GRID, stored.parent, overwrite=True)
    with pytest.raises(sweep.GridError, match="Cannot write"):
        sweep.run(GRID, stored / "below.nc")


def test_a_result_that_does_not_fit_is_refused_before_anything_is_written(tmp_path):
    axis = {"start": 0.1, "stop": 1, "num": 10_000}
    grid = {"model": "constant_harvest", "parameters": dict.fromkeys(("h1", "h2", "a1"), axis)}
    assert shutil.disk_usage(tmp_path).free < 1e14
    with pytest.raises(sweep.GridError, match=r"1,000,000,000,000 cells needs \d+ TB of memory"):
        sweep.run(grid)
    with pytest.raises(sweep.GridError, match="TB of disk"):
        sweep.run(grid, tmp_path / "new" / "a.nc")
    assert not os.listdir(tmp_path)
