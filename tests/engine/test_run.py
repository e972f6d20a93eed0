"""`sweep.run`: the same numbers in memory, on disk and lazily, for every shape of grid."""

import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.engine import chunker, compute
from sweep.engine.pool import available_cores
from sweep.engine.task import Parcel
from sweep.grid.load import load_grid
from tests.engine.support import ROOT, assert_same_bits, harvest, stopped_after

RAGGED = ["extinct", "equilibrium_state", "equilibrium_type", "bifurcation_value"]
RAGGED += ["bifurcation_type", "bifurcation_state", "critical_value"]
GRIDS = {
    "defaults": harvest(),
    "no axis": harvest(parameters={}),
    "an axis of one value": harvest(parameters={"k": [0.3], "h1": [2.0, 0.0, 1.0]}),
    "one line": harvest(parameters={"h1": [0.0, 1.0, 2.5]}, thresholds={"along": "h1"}),
    "along the middle axis": harvest(
        parameters={"k": [0.6, 0.0], "h1": np.linspace(0, 2.5, 130), "h2": [0.0, 0.3, 2.0]},
        thresholds={"along": "h1"},
        output={"variables": RAGGED},
    ),
    "trajectories": harvest(output={"variables": ["outcome"], "times": [0, 1, 5]}),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_memory_file_and_lazy_agree_whatever_the_chunks(grid, tmp_path, monkeypatch):
    expected = sweep.run(grid, workers=1)
    lazy = sweep.run(grid, compute=False).compute()
    lists = {"equilibrium": "equilibrium_state", "bifurcation": "bifurcation_state"}
    lists["stretch"] = "survival_low"
    for dim in lists.keys() & set(expected.dims):
        rest = lazy.isel({dim: slice(expected.sizes[dim], None)})
        assert rest[lists[dim]].isnull().all()
        lazy = lazy.isel({dim: slice(expected.sizes[dim])})
        lazy.attrs["list_lengths"] = expected.attrs["list_lengths"]
    assert_same_bits(lazy, expected)
    monkeypatch.setattr(chunker, "_MOST_CELLS", 50)
    monkeypatch.setattr("sweep.result.netcdf._TILE_BYTES", 20_000)
    assert_same_bits(sweep.run(grid, workers=3), expected)
    assert_same_bits(sweep.run(grid, tmp_path / "a.nc", workers=2), expected)


def test_padded_dimensions_survive_two_interruptions(tmp_path):
    grid, path = GRIDS["along the middle axis"], tmp_path / "a.nc"
    for _ in range(2):
        with stopped_after(1), pytest.raises(KeyboardInterrupt):
            sweep.run(grid, path)
        assert not xr.load_dataset(path).attrs["complete"]
    assert_same_bits(sweep.run(grid, path), sweep.run(grid))


def test_each_cell_lies_at_its_own_coordinates():
    grid = {
        "model": {"equations": {"x": "a + 10*b + 100*c - x"}, "outputs": {"twice": "2*x"}},
        "parameters": {"b": np.arange(1.0, 24), "a": [3, 1, 2], "c": np.arange(17.0)},
        "initial": {"x": 1},
        "output": {"variables": ["state_final", "output_mean"]},
    }
    ds = sweep.run(grid)
    assert ds.state_final.dims == ("b", "a", "c", "species")
    expected = (ds.a + 10 * ds.b + 100 * ds.c).transpose("b", "a", "c")
    np.testing.assert_allclose(ds.state_final.sel(species="x"), expected, rtol=1e-6)
    np.testing.assert_allclose(ds.output_mean.sel(output="twice"), 2 * expected, rtol=1e-6)


@pytest.fixture
def computed(monkeypatch):
    """The points and variables that reach the kernels."""
    calls, real = [], compute.compute_cells

    def spy(grid, points, variables):
        calls.append((points, variables))
        return real(grid, points, variables)

    monkeypatch.setattr(compute, "compute_cells", spy)
    return calls


@pytest.mark.parametrize("order", [("k", "h1", "h2"), ("h1", "h2", "k")])
def test_a_lazy_result_computes_only_what_is_asked_for(computed, order):
    grid = harvest()
    grid["parameters"] = {name: grid["parameters"][name] for name in order}
    ds = sweep.run(grid, compute=False)
    repr(sweep.regimes(ds))
    assert not computed
    ds[["outcome", "extinct"]].sel(k=0.3).compute()
    points = np.concatenate([points for points, _ in computed])
    assert points[:, order.index("k")].tolist() == [0.3] * 23 * 19
    assert not any("stability" in variables for _, variables in computed)


def test_one_cell_of_a_hundred_million_lazily(computed):
    axis = {"start": 0.1, "stop": 1, "num": 470}
    ds = sweep.run(harvest(parameters=dict.fromkeys(("h1", "h2", "a1"), axis)), compute=False)
    cell = ds.state_final.isel(h1=3, h2=200, a1=469)
    alone = harvest(parameters={name: [float(cell[name])] for name in ("h1", "h2", "a1")})
    assert cell.values.tolist() == sweep.run(alone).state_final.values.ravel().tolist()
    assert sum(len(points) for points, _ in computed) < 20_000


def test_few_chunks_exist_at_a_time(computed, monkeypatch):
    monkeypatch.setattr(chunker, "_MOST_CELLS", 10)
    with stopped_after(5), pytest.raises(KeyboardInterrupt):
        sweep.run(harvest(), workers=2)
    assert len(computed) <= 5 + 1 + 2 * 2


def test_an_interrupt_does_not_wait_for_a_running_chunk(monkeypatch):
    release, ended, real = threading.Event(), [], compute.compute_cells

    def first_chunk_hangs(grid, points, variables):
        if points[0].tolist() == [0, 0, 0.01]:
            ended.append(release.wait(60))
        return real(grid, points, variables)

    monkeypatch.setattr(compute, "compute_cells", first_chunk_hangs)
    with stopped_after(1), pytest.raises(KeyboardInterrupt):
        sweep.run(harvest(), workers=2)
    assert not ended
    release.set()


def test_a_run_in_another_thread_than_the_main_one(tmp_path):
    thread = threading.Thread(target=sweep.run, args=(harvest(), tmp_path / "a.nc"))
    thread.start()
    thread.join()
    assert_same_bits(tmp_path / "a.nc", sweep.run(harvest()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": "slrum"}, "Did you mean slurm"),
        ({"scheduler": "tcp://nowhere"}, "tcp://host:port"),
        ({"workers": 0}, "at least 1"),
        ({"workers": 1.5}, "whole number"),
        ({"compute": False, "output": "a.nc"}, "takes no output"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sweep.GridError, match=message):
        sweep.run(harvest(), **options)


def test_a_grid_s_warnings_are_python_warnings():
    grid = {"model": {"equations": {"x": "-x"}}, "parameters": {"r": [1, 2]}, "initial": {"x": 1}}
    with pytest.warns(UserWarning, match=r"\br\b") as caught:
        sweep.run(grid, compute=False)
    assert caught[0].filename == __file__


def test_a_batch_job_s_share_of_the_cores_is_respected(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cores() == 1


def test_the_file_needs_only_xarray_and_netcdf4(tmp_path):
    sweep.run(harvest(), tmp_path / "a.nc")
    program = """
import sys
sys.modules.update(sweep=None, kernels=None, dask=None, numba=None, scipy=None)
import xarray
ds = xarray.open_dataset(sys.argv[1])
print(ds.extinct.dtype, ds.outcome.dtype, *ds.species.values, ds.h2.spacing, ds.h1.long_name)
print(ds.complete, ds.format_version, ds.outcome.flag_meanings.split()[ds.outcome.values[0, 0, 0]])
"""
    command = [sys.executable, "-c", program, tmp_path / "a.nc"]
    assert subprocess.check_output(command, cwd=ROOT.parent, text=True).splitlines() == [
        "bool int8 N1 N2 log harvest of the prey",
        "1 1 equilibrium",
    ]


def test_a_worker_reads_and_so_compiles_a_grid_once():
    parcel = Parcel.of(load_grid(harvest()))
    copies = [pickle.loads(pickle.dumps(parcel)) for _ in range(2)]
    assert copies[0].open() is copies[1].open()
