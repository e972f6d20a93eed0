"""The pages on risk, R and Python: their examples run, and nothing public is missing."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import sweep
from sweep.grid.document import SETTINGS
from sweep.grid.load import grid_from_toml

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page(name))


def test_the_example_of_risk():
    """The stock is lost if r K is below 4 times the catch."""
    names = {}
    exec(blocks("risk.md", "python")[0], names)
    ds = names["ds"]
    np.testing.assert_allclose(names["risk"].risk, (ds.r * ds.K < 4 * ds.catch).mean("sample"))
    assert names["safe"] == 1
    assert names["which"].sel(parameter="r") > 2 * names["which"].sel(parameter="K")


def test_every_public_name_and_key_of_samples_is_described():
    words = set(re.findall(r"\w+", page("python.md")))
    assert {*sweep.__all__, *sweep.plot.__all__} - words == {"__version__"}
    assert [key for key in SETTINGS["samples"] if f"`{key}`" not in page("risk.md")] == []


CHECKS = """
stopifnot(is.logical(cells$extinct_N1), all(outcome == "equilibrium"), species == c("N1", "N2"))
stopifnot(all.equal(state[2, , 1], cells$state_final_N1[cells$k == 0.6]), h1 == c(0.5, 1.6, 3))
stopifnot(is.numeric(cells$extinction_time_N1))
write.csv2(data.frame(K = c(10, 20.5), site = c("a", "b")), "sets.csv")
cat(safe$h1, out[21, -1])
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs Rscript, with ncdf4 and deSolve")
def test_r_reads_and_writes_what_the_page_says(tmp_path):
    parameters = {"k": [0, 0.6], "h1": [0.5, 1.6, 3]}
    grid = {"model": "constant_harvest", "parameters": parameters}
    (tmp_path / "grid.toml").write_text(tomli_w.dumps(grid))
    command = tmp_path / "ecosweep"
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m sweep "$@" --workers 1\n')
    command.chmod(0o755)
    (tmp_path / "page.R").write_text("".join(blocks("r.md", "r")) + CHECKS)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(["Rscript", "page.R"], cwd=tmp_path, env=env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    *safe, prey, predator = map(float, done.stdout.splitlines()[-1].split())
    assert safe == [0.5, 1.6]
    text = blocks("r.md", "toml")[0].replace("K = [10, 20]\n", "")
    rows = f"[samples]\nfile = '{tmp_path / 'sets.csv'}'\n"
    ds = sweep.run(grid_from_toml(text + rows), workers=1)
    assert ds.K.values.tolist() == [10, 20.5] and ds.site.values.tolist() == ["a", "b"]
    np.testing.assert_allclose(ds.trajectory.sel(sample=0, time=20), [prey, predator], rtol=1e-4)
