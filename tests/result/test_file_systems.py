"""File systems that refuse to lock, files that cannot be read just now, and awkward names."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

import sweep
from sweep.cli import main
from sweep.result import hdf5
from tests.engine.support import ROOT, assert_same_bits, harvest, python, stopped_after

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs LD_PRELOAD and odd names")

GRID = harvest(output={"variables": ["outcome", "extinct"]})
NO_FLOCK = """
#include <errno.h>
#include <stdlib.h>
int flock(int file, int operation) { errno = atoi(getenv("FLOCK_ERRNO")); return -1; }
"""
WITHOUT_FLOCK = """
import os, sys
import netCDF4  # Before ecosweep, so that HDF5 has read its settings.
import pytest, sweep
from sweep.stored import open_result
from tests.engine.support import assert_same_bits, stopped_after

with pytest.raises(OSError):
    netCDF4.Dataset("plain.nc", "w")
expected = sweep.run("grid.toml")
with stopped_after(1), pytest.raises(KeyboardInterrupt):
    sweep.run("grid.toml", "out/a.nc")
assert os.listdir("out") == ["a.nc"]
assert_same_bits(sweep.run("grid.toml", "out/a.nc"), expected)
for number in sys.argv[1:]:
    os.environ["FLOCK_ERRNO"] = number
    with stopped_after(0):
        assert_same_bits(sweep.run("grid.toml", "out/a.nc"), expected)
    assert_same_bits(open_result("out/a.nc").load(), expected)
os.truncate("out/a.nc", 5000)
with pytest.raises(sweep.GridError, match="damaged"):
    sweep.run("grid.toml", "out/a.nc")
assert os.listdir("out") == ["a.nc"]
"""


def test_where_flock_fails_for_hdf5_too(tmp_path):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler (cc)")
    library = tmp_path / "no_flock.so"
    build = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(build, input=NO_FLOCK, text=True, check=True)
    (tmp_path / "grid.toml").write_text(tomli_w.dumps(GRID))
    env = {"LD_PRELOAD": str(library), "FLOCK_ERRNO": str(errno.ENOLCK), "PYTHONPATH": str(ROOT)}
    env["HDF5_USE_FILE_LOCKING"] = "TRUE"
    numbers = [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, 524]
    options = {"folder": tmp_path, "env": env, "stderr": subprocess.PIPE}
    with python("-c", WITHOUT_FLOCK, *numbers, **options) as process:
        errors = process.communicate(timeout=300)[1]
    assert process.returncode == 0, errors


def test_a_result_that_another_program_is_writing_is_not_called_damaged(tmp_path):
    path = tmp_path / "a.nc"
    sweep.run(GRID, path)
    program = "import netCDF4; file = netCDF4.Dataset('a.nc', 'a'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with python(
        "-c", program, folder=tmp_path, env={"HDF5_USE_FILE_LOCKING": "TRUE"}, **pipes
    ) as other:
        other.stdout.readline()
        with pytest.raises(sweep.GridError, match="Another program") as refusal:
            sweep.run(GRID, path)
    assert "overwrite" not in str(refusal.value)


@pytest.mark.parametrize("number", [errno.EACCES, errno.EIO, errno.ESTALE], ids=errno.errorcode.get)
def test_nor_is_one_that_the_disk_withholds(tmp_path, monkeypatch, number):
    def fail(path):
        raise OSError(number, os.strerror(number))

    sweep.run(GRID, tmp_path / "a.nc")
    monkeypatch.setattr(hdf5, "probe", fail)
    with pytest.raises(sweep.GridError, match=os.strerror(number)) as refusal:
        sweep.run(GRID, tmp_path / "a.nc")
    assert "overwrite" not in str(refusal.value)


@pytest.mark.parametrize(
    "name",
    ["a\\b.nc", "caf\udce9.nc", "in\\side/caf\udce9/a.nc", "file:/a.nc#mode=zarr", "[b]a.nc"],
    ids=ascii,
)
def test_any_name_that_the_system_allows(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with stopped_after(1), pytest.raises(KeyboardInterrupt):
        sweep.run(GRID, name)
    for _ in ("goes on", "is reused"):
        assert_same_bits(sweep.run(GRID, name), sweep.run(GRID))
    assert [path for path in Path().rglob("*") if path.is_file()] == [Path(name)]


def test_a_grid_file_and_so_its_result_and_figures_with_such_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = {
        "model": {"equations": {"x": "x*(r - x)"}},
        "parameters": {"r": [1, 2]},
        "initial": {"x": 1},
    }
    Path("caf\udce9\\.toml").write_text(tomli_w.dumps(grid))
    assert main(["caf\udce9\\.toml", "--quiet"]) == 0
    assert {path.suffix for path in Path("results").glob("caf\udce9\\*")} == {".nc", ".png"}


@pytest.mark.parametrize(
    "name", ["a\0.nc", "\ud800.nc", "a" * 250 + ".nc"], ids=["0", "half", "long"]
)
def test_one_that_it_does_not_is_refused_first(tmp_path, name):
    with stopped_after(0), pytest.raises(sweep.GridError, match="another --output"):
        sweep.run(GRID, tmp_path / name)
    assert not os.listdir(tmp_path)
