"""A saved selection of a result is never taken for the result. A whole copy is."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import sweep
from tests.engine.support import stopped_after

FOLDER = Path(__file__).parent / "format_1"
GRID = FOLDER / "enrichment.toml"
CHANGES = {
    "one species": lambda ds: ds.isel(species=[1]),
    "species reordered": lambda ds: ds.isel(species=[1, 0]),
    "species renamed": lambda ds: ds.assign_coords(species=["a", "b"]),
    "a species picked": lambda ds: ds.isel(species=0),
    "outputs renamed": lambda ds: ds.assign_coords(output=["other"] * ds.sizes["output"]),
    "fewer times": lambda ds: ds.isel(time=slice(1, None)),
    "times reversed": lambda ds: ds.isel(time=slice(None, None, -1)),
    "the first bifurcation": lambda ds: ds.isel(bifurcation=[0]),
    "the last bifurcation": lambda ds: ds.isel(bifurcation=[1]),
    "bifurcations reversed": lambda ds: ds.isel(bifurcation=[1, 0]),
    "fewer equilibria": lambda ds: ds.isel(equilibrium=slice(2)),
    "cells masked": lambda ds: ds.assign(outcome=ds.outcome.where(ds["K"] > 1)),
    "a variable dropped": lambda ds: ds.drop_vars("extinct"),
}


@pytest.fixture(scope="module", params=["this version", "the first release"])
def stored(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "a.nc"
    if request.param == "this version":
        sweep.run(GRID, path)
    else:
        shutil.copy(FOLDER / "enrichment.nc", path)
    return xr.load_dataset(path)


@pytest.mark.filterwarnings("ignore:String dimension length")
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_changed_copy_is_refused(stored, change, tmp_path):
    change(stored).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(sweep.GridError, match="cut or changed"):
        sweep.run(GRID, tmp_path / "a.nc")


@pytest.mark.filterwarnings("ignore:.*older version")
def test_a_whole_copy_is_reused(stored, tmp_path):
    stored.to_netcdf(tmp_path / "a.nc")
    with stopped_after(0):
        xr.testing.assert_identical(sweep.run(GRID, tmp_path / "a.nc"), stored)
