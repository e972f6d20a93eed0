"""A result that the first release wrote is still opened, drawn, recognised and run again."""

import shutil
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.categories import flag_table
from sweep.cli import main
from sweep.grid.load import load_grid
from sweep.result.compare import differences
from sweep.variables import FIRST_RELEASED
from tests.engine.support import stopped_after

FOLDER = Path(__file__).parent / "format_1"
# These follow from the model. The others also depend on where a run happens to stop.
OF_THE_MODEL = """outcome extinct extinction_time state_min state_max state_mean output_mean
cycle_period reversal_time trajectory stability growth_rate frequency stable_count equilibrium_state
equilibrium_type equilibrium_growth equilibrium_frequency bifurcation_value bifurcation_type
bifurcation_frequency bifurcation_state"""


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(FOLDER / "enrichment.nc", tmp_path))


def test_it_opens_and_means_what_theory_says(copy):
    """The predator invades at K = x* = m/(0.6 - m), and cycles begin at K = 1 + 2x*."""
    ds = xr.load_dataset(copy)
    assert (ds.format_version, ds.complete) == (1, 1)
    np.testing.assert_allclose(ds.bifurcation_value, [[0.5, 2], [1, 3]], rtol=1e-8)
    assert sweep.labels(ds.bifurcation_type).values.tolist() == [["branch_point", "hopf"]] * 2
    capacity, invasion, hopf = ds["K"], ds.bifurcation_value[:, 0], ds.bifurcation_value[:, 1]
    assert ((sweep.labels(ds.outcome) == "cycle") == (capacity > hopf)).all()
    assert (ds.extinct.sel(species="predator") == (capacity < invasion)).all()


def test_it_is_drawn_from_the_file_alone(copy):
    figure = copy.with_name("map.svg")
    assert main(["plot", str(copy), "--kind", "regimes", "--output", str(figure)]) == 0
    assert "carrying capacity" in figure.read_text("utf-8")


def test_its_grid_file_finds_it_finished(copy):
    with stopped_after(0), pytest.warns(UserWarning, match="an older version.*--overwrite") as said:
        xr.testing.assert_identical(
            sweep.run(FOLDER / "enrichment.toml", copy), xr.load_dataset(copy)
        )
    assert said[0].filename == __file__


def test_even_a_quiet_command_says_that_it_is_old(copy, capsys):
    assert main([str(FOLDER / "enrichment.toml"), "-o", str(copy), "--no-plots", "--quiet"]) == 0
    assert "computed by an older version of ecosweep (0.1.0;" in capsys.readouterr().err


def test_had_it_been_stopped_no_new_cell_would_join_it(copy):
    with netCDF4.Dataset(copy, "a") as file:
        file.setncatts({"complete": 0, "finished_lines": "[[0, 1]]"})
    with pytest.raises(sweep.GridError, match=r"begun by ecosweep 0\.1\.0"):
        sweep.run(FOLDER / "enrichment.toml", copy)
    with stopped_after(np.inf) as lines:
        sweep.run(FOLDER / "enrichment.toml", copy, overwrite=True)
    assert sum(lines) == 2


def test_its_own_grid_runs_again_to_the_same_layout_codes_and_numbers(copy):
    old = xr.load_dataset(copy)
    new = sweep.run(tomllib.loads(old.attrs["grid"]), copy.with_name("again.nc"))
    assert old.attrs.keys() <= new.attrs.keys()
    for name, variable in old.variables.items():
        assert (new[name].dims, new[name].dtype) == (variable.dims, variable.dtype)
        assert flag_table(variable).items() <= flag_table(new[name]).items()
    for name in OF_THE_MODEL.split():
        xr.testing.assert_allclose(new[name], old[name], rtol=1e-3, atol=1e-6)


def test_it_is_reused_although_there_are_more_variables_by_default(copy):
    grid = tomllib.loads((FOLDER / "enrichment.toml").read_text("utf-8"))
    del grid["output"]
    newer = [name for name in load_grid(grid).variables if name not in FIRST_RELEASED]
    usual = [name for name in load_grid(grid).variables if name in FIRST_RELEASED]
    path = copy.with_name("usual.nc")
    sweep.run(grid | {"output": {"variables": usual}}, path)
    with netCDF4.Dataset(path, "a") as file:
        file.setncattr("ecosweep_version", "0.1.0")
    with stopped_after(0), pytest.warns(UserWarning, match="an older version"):
        assert list(sweep.run(grid, path).data_vars) == usual
    with pytest.raises(sweep.GridError, match=r"output\.variables"):
        sweep.run(grid | {"output": {"variables": [*usual, newer[0]]}}, path)


def test_it_is_reused_for_a_grid_that_leaves_t_max_out(copy):
    grid = tomllib.loads((FOLDER / "enrichment.toml").read_text("utf-8"))
    del grid["solver"]["t_max"]
    stored = xr.load_dataset(copy)
    with stopped_after(0), pytest.warns(UserWarning, match="an older version"):
        xr.testing.assert_identical(sweep.run(grid, copy), stored)
    longer = stored.attrs["grid"].replace("t_max = 10000", "t_max = 20000")
    assert differences(longer, load_grid(grid), "0.1.0")
    assert differences(stored.attrs["grid"], load_grid(grid), "0.2.0") == [
        "solver.t_max: was 10000, now not given"
    ]
