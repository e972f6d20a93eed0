"""A result claims CF only if the IOOS compliance checker, at its strictest, agrees."""

import shutil
import subprocess

import pytest

import sweep


def grid(parameters, **tables):
    model = {"equations": {"x": f"x*({' + '.join(parameters)} - x)"}, "outputs": {"twice": "2*x"}}
    return {"model": model, "parameters": parameters, "initial": {"x": 1}} | tables


# With what compliance-checker 6.1.0 said of each, when it was made to claim CF-1.11.
GRIDS = {
    "plain": (grid({"a": [1, 2], "b": [3, 2, 1], "c": [1]}, thresholds={"along": "a"}), True),
    "unordered": (grid({"a": [1, 3, 2]}), False),
    "times": (grid({"a": [1, 2]}, output={"times": [0, 1]}), False),
    "greek": (grid({"α": [1, 2]}), False),
    "case": (grid({"k": [1, 2], "K": [1, 2]}), False),
    "depth": (grid({"depth": [1, 2]}), False),
}


@pytest.mark.parametrize(("grid", "conforms"), GRIDS.values(), ids=GRIDS)
def test_the_claim(grid, conforms):
    ds = sweep.run(grid, compute=False)
    assert ("CF" in ds.attrs["Conventions"]) == conforms
    assert ds.attrs["history"]
    assert {name: ds[name].values.tolist() for name in grid["parameters"]} == grid["parameters"]


def test_the_checker_confirms_it(tmp_path):
    if not shutil.which("compliance-checker"):
        pytest.skip("needs compliance-checker")
    sweep.run(GRIDS["plain"][0], tmp_path / "a.nc")
    command = ["compliance-checker", "--test=cf:1.11", "--criteria=strict", tmp_path / "a.nc"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "All tests passed" in done.stdout, done.stdout + done.stderr
