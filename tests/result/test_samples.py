"""A result with samples: its coordinates, and all that is done with any other result."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.grid.load import load_grid
from sweep.result.donor import Donor
from sweep.result.schema import Schema


def harvested(samples, **parameters):
    """Settles at K (1 - h/r), and is lost from h = r on."""
    return {
        "model": {"equations": {"N": "r*N*(1 - N/K) - h*N"}},
        "parameters": {"h": [0, 0.25, 2], "K": 10} | parameters,
        "initial": {"N": 1},
        "samples": samples,
    }


TABLE = {"site": ["north", "süd", ""], "year": [1, 2, 3], "r": [0.5, 1, 1.5], "K": [10, 20, 30]}
GIVEN = harvested({"table": TABLE, "labels": ["year"]}) | {"thresholds": {"along": "h"}}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "given.nc"
    return path, sweep.run(GIVEN, path, workers=1)


def test_each_row_gives_its_own_state_and_threshold(stored):
    _, ds = stored
    assert ds["outcome"].dims == ("h", "sample") and ds["sample"].values.tolist() == [0, 1, 2]
    assert {name: ds.coords[name].values.tolist() for name in TABLE} == TABLE
    expected = np.maximum(ds.K * (1 - ds.h / ds.r), 0).transpose("h", "sample")
    np.testing.assert_allclose(ds["state_final"].sel(species="N"), expected, 1e-5, 1e-6)
    np.testing.assert_allclose(ds["bifurcation_value"][:, 0], TABLE["r"], 1e-8)
    np.testing.assert_allclose(ds["critical_value"][:, 0], TABLE["r"], 1e-2)


def test_file_memory_and_lazy_results_agree_and_the_file_is_reused(stored):
    path, ds = stored
    before = path.stat().st_mtime_ns
    xr.testing.assert_identical(sweep.run(GIVEN, path), sweep.run(GIVEN, workers=1))
    assert path.stat().st_mtime_ns == before
    lazy = sweep.run(GIVEN, compute=False)["state_final"].sel(sample=1)
    xr.testing.assert_identical(lazy.compute(), ds["state_final"].sel(sample=1))


def test_reuse_takes_only_the_rows_that_have_not_changed(stored):
    edited = harvested({"table": {"r": [0.5, 1.25, 1.5, 1], "K": [10, 20, 30, 20]}})
    edited["thresholds"] = {"along": "h"}
    assert Donor(stored[0], Schema(load_grid(edited))).cells == 2 * 3
    xr.testing.assert_identical(sweep.run(edited, reuse=stored[0], workers=1), sweep.run(edited))


def test_more_draws_keep_the_earlier_ones(tmp_path):
    few, more = (harvested({"num": num}, r={"uniform": [0.5, 1.5]}) for num in (5, 12))
    sweep.run(few, tmp_path / "few.nc", workers=1)
    assert Donor(tmp_path / "few.nc", Schema(load_grid(more))).cells == 5 * 3
    with pytest.raises(sweep.GridError, match=r"samples\.seed: was 0, now 1"):
        sweep.run(load_grid(few, {"seed": 1}), tmp_path / "few.nc")


def test_inspect_opens_one_row(stored):
    cell = sweep.inspect(stored[0], sample=2, h=0.75)
    assert cell.result["state_final"].item() == pytest.approx(15, rel=1e-5)
    assert "h = 0.75, sample = 2" in str(cell) and "r = 1.5" in str(cell)
