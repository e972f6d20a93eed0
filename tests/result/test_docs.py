"""The pages on results, clusters and the command: their examples run and their tables are true."""

import argparse
import re
import shlex
import subprocess

import tomli_w

from sweep.cli import main, run
from sweep.grid.load import load_grid
from sweep.result.schema import Schema
from sweep.variables import VARIABLES
from tests.engine.support import ROOT, harvest, python


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def examples(name, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL))


def test_the_recipes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(examples("result.md", "python"), names)
    names["ds"].close()
    # The prey is lost no earlier than the last harvest that both survive, nor after the last fold.
    safe, exact = (names[key].sel(k=0.3, h2=0) for key in ("on_the_grid", "exact"))
    assert safe <= exact < safe + 0.1
    assert (names["names"] == "equilibrium").any()
    assert names["part"].equals(names["ds"].outcome.sel(k=0.3))
    assert (tmp_path / "harvest.csv").read_text().startswith("k,h1,h2,regime,outcome")


def test_the_client_example(tmp_path):
    (tmp_path / "example.py").write_text(examples("clusters.md", "python"))
    env = {"PYTHONPATH": str(ROOT)}
    with python("example.py", folder=tmp_path, env=env, stderr=subprocess.PIPE) as process:
        errors = process.communicate(timeout=180)[1]
        assert process.returncode == 0, errors
    assert (tmp_path / "harvest.nc").exists()


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.toml").write_text(tomli_w.dumps(harvest()))
    for line in filter(None, examples("command-line.md", "sh").splitlines()):
        assert main([*shlex.split(line)[1:], "--no-plots"]) == 0


def test_every_variable_code_and_option_is_described():
    output = {"variables": [name for name in VARIABLES if name != "output_mean"], "times": [1]}
    thresholds = {"along": "h1", "across": "h2", "cycles": True}
    schema = Schema(load_grid(harvest(thresholds=thresholds, output=output)))
    for name in VARIABLES:
        assert f"`{name}`" in page("result.md")
    for name, field in schema.fields.items():
        if "flag_meanings" in field.attrs:
            assert f"| `{name}` | `{field.attrs['flag_meanings']}` |" in page("result.md")
    parser = argparse.ArgumentParser(add_help=False)
    run.add_arguments(parser)
    for flag in re.findall(r"--[a-z-]+", parser.format_help().split("options:")[1]):
        assert f"`{flag}" in page("command-line.md")
