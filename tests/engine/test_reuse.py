"""`--reuse`: only what is new is computed, and the result is a fresh run's, bit for bit."""

import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import tomli_w
import xarray as xr

import sweep
from sweep.cli import main
from sweep.engine import chunker, compute
from tests.engine.support import assert_same_bits, harvest, stopped_after

LISTS = {"variables": ["outcome", "extinct", "equilibrium_state", "equilibrium_type"]}
ALONG = {"along": "h1"}
COARSE, FINE = (np.linspace(0, 2.5, n).tolist() for n in (5, 9))


def grid(h1=COARSE, h2=(0, 0.3, 0.6), k=(0, 0.3), **tables):
    return harvest(parameters={"k": list(k), "h1": list(h1), "h2": list(h2)}, **tables)


# The old grid, the new one, and the number of its cells that are new.
GROWTH = {
    "the same": (grid(), grid(), 0),
    "no axes": (harvest(parameters={}), harvest(parameters={}), 0),
    "wider": (grid(), grid(k=[0, 0.3, 0.6]), 15),
    "finer on two axes": (grid(), grid(h1=FINE, h2=[0, 0.1, 0.3, 0.5, 0.6]), 60),
    "shuffled, and some left out": (grid(), grid(h1=[2.5, 1, 0], h2=[0.6, 0]), 4),
    "with times": (grid(output={"times": [1, 2]}), grid(h1=FINE, output={"times": [1, 2]}), 24),
    "starts": (grid(initial={"N1": [1, 8]}), grid(initial={"N1": [1, 4, 8]}), 30),
    "longer lists": (grid(h1=[9], output=LISTS), grid(h1=[9, 0.5], output=LISTS), 6),
    "shorter lists": (grid(h1=[9, 0.5], output=LISTS), grid(h1=[9, 10], output=LISTS), 6),
    "more lines": (grid(thresholds=ALONG), grid(h2=[0, 0.1, 0.3, 0.6], thresholds=ALONG), 10),
    "finer lines": (grid(thresholds=ALONG), grid(h1=FINE, thresholds=ALONG), 24),
    "thresholds added": (grid(), grid(thresholds=ALONG), 0),
}


@pytest.fixture
def computed(monkeypatch):
    """The number of cells in each call of the kernels."""
    counts, real = [], compute.compute_cells

    def spy(grid, points, *rest):
        counts.append(len(points))
        return real(grid, points, *rest)

    monkeypatch.setattr(compute, "compute_cells", spy)
    return counts


@pytest.fixture
def old(tmp_path):
    sweep.run(grid(), tmp_path / "old.nc")
    return tmp_path / "old.nc"


@pytest.mark.parametrize(("before", "after", "new"), GROWTH.values(), ids=GROWTH)
def test_only_new_cells_are_computed(before, after, new, tmp_path, computed, monkeypatch):
    old = tmp_path / "old.nc"
    sweep.run(before, old)
    content, fresh = old.read_bytes(), sweep.run(after)
    computed.clear()
    assert_same_bits(sweep.run(after, tmp_path / "new.nc", reuse=old), fresh)
    assert sum(computed) == new
    monkeypatch.setattr(chunker, "_MOST_CELLS", 20)
    monkeypatch.setattr("sweep.result.donor._BYTES_AT_ONCE", 64)
    assert_same_bits(sweep.run(after, reuse=old), fresh)
    assert old.read_bytes() == content


def test_new_cells_between_old_ones_still_come_in_full_chunks(tmp_path, computed):
    def line(num):
        axis = {"start": 0, "stop": 2, "num": num}
        return harvest(parameters={"h1": axis}, output={"variables": ["outcome"]})

    sweep.run(line(1025), tmp_path / "old.nc")
    computed.clear()
    sweep.run(line(2049), reuse=tmp_path / "old.nc", workers=1)
    assert sum(computed) == 1024
    assert len(computed) <= 8


def test_from_a_stopped_run_and_into_one(tmp_path, computed, monkeypatch):
    monkeypatch.setattr(chunker, "_MOST_CELLS", 6)
    old, new = tmp_path / "old.nc", tmp_path / "new.nc"
    with stopped_after(2) as kept, pytest.raises(KeyboardInterrupt):
        sweep.run(grid(), old, workers=1)
    fresh = sweep.run(grid(h1=FINE))
    computed.clear()
    assert_same_bits(sweep.run(grid(h1=FINE), reuse=old), fresh)
    assert sum(computed) == 54 - sum(kept)
    with stopped_after(3), pytest.raises(KeyboardInterrupt):
        sweep.run(grid(h1=FINE), new, reuse=old)
    assert_same_bits(sweep.run(grid(h1=FINE), new, reuse=old), fresh)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (grid(solver={"rtol": 1e-8}), "solver.rtol: was 1e-06"),
        (grid(initial={"N1": 3}), "initial.N1: was 8"),
        ({"model": "linear_cover", "parameters": {"a": [0, 0.3]}}, "model.equations"),
        (grid(output={"variables": ["outcome"]}), "only one of the two has cycle_period"),
        (harvest(parameters=grid()["parameters"] | {"k": 0.3}), "parameters.k: was"),
        (harvest(parameters=dict(reversed(grid()["parameters"].items()))), "order of the axes"),
        (grid(k=[np.nextafter(0.3, 1)]), "exactly these values"),
    ],
)
def test_cells_that_might_differ_are_computed(old, other, reason, computed):
    with pytest.warns(UserWarning, match=f"(?s)Nothing of .* can be reused.*{reason}"):
        ds = sweep.run(other, reuse=old)
    assert sum(computed) == ds.outcome.size


def test_so_are_those_of_another_version_or_a_selection(old):
    cut = old.with_name("cut.nc")
    xr.load_dataset(old).isel(species=[1, 0]).to_netcdf(cut)
    with netCDF4.Dataset(old, "a") as file:
        file.ecosweep_version = "0.1.0"
    for path, reason in ((old, "from ecosweep 0.1.0"), (cut, "cut or changed")):
        with pytest.warns(UserWarning, match=reason):
            assert_same_bits(sweep.run(grid(), reuse=path), sweep.run(grid()))


def test_a_result_that_is_replaced_meanwhile_gives_no_more(old, monkeypatch):
    real = compute.compute_cells

    def replace_it(*arguments):
        Path(shutil.copy(old, old.with_name("other.nc"))).replace(old)
        return real(*arguments)

    monkeypatch.setattr(chunker, "_MOST_CELLS", 6)
    monkeypatch.setattr(compute, "compute_cells", replace_it)
    with pytest.raises(sweep.GridError, match="has changed since"):
        sweep.run(grid(h1=FINE), reuse=old, workers=1)


def test_the_command(old, monkeypatch, capsys):
    monkeypatch.chdir(old.parent)
    Path("fine.toml").write_text(tomli_w.dumps(grid(h1=FINE)))
    Path("link.nc").hardlink_to(old)

    def says(status, text, *flags):
        assert main(["fine.toml", "--no-plots", *flags]) == status
        assert text in capsys.readouterr().err

    says(2, "--reuse old.nc", "-o", "old.nc")
    says(2, "never changed", "-o", "old.nc", "--reuse", "link.nc", "--overwrite")
    says(2, "No such file", "--reuse", "missing.nc")
    says(2, "Give the result of an earlier run", "--reuse", "fine.toml")
    says(0, "Reusing 30 of 54 cells", "--reuse", "old.nc", "--dry-run")
    assert sorted(os.listdir()) == ["fine.toml", "link.nc", "old.nc"]
    says(0, "Reusing 30 of 54 cells", "--reuse", "old.nc")
    assert_same_bits(Path("results/fine.nc"), sweep.run("fine.toml"))
