import re

import pytest

from sweep.cli import main
from sweep.grid.load import grid_from_toml, load_grid
from sweep.models import BUILT_IN


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_models_lists_them_all(capsys):
    assert main(["models"]) == 0
    assert set(BUILT_IN) <= set(capsys.readouterr().out.split())


def test_models_shows_equations_and_defaults(capsys):
    assert main(["models", "Ammensal"]) == 0
    out = capsys.readouterr().out
    assert "dN2/dt = a22*(K2*N2 - N2^2 - H2)" in out
    assert re.search(r"H2 +3 +harvest of the enemy +0 or more", out)


@pytest.mark.parametrize("command", ["models", "init"])
def test_an_unknown_model(command, capsys, tmp_path):
    assert main([command, "amensal"]) == 2
    assert "Did you mean ammensal?" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", BUILT_IN)
def test_init_writes_a_small_sweep_with_or_without_the_equations(name, capsys):
    assert main(["init", name, "--equations", "--output", "-"]) == 0
    editable = grid_from_toml(capsys.readouterr().out)
    assert main(["init", name]) == 0
    grid = load_grid(f"{name}.toml")
    assert (len(grid.axes), grid.warnings, editable.warnings) == (2, (), ())
    assert grid.size <= 10_000
    assert editable.toml.replace('name = "model"', f'name = "{name}"') == grid.toml


def test_the_settings_that_init_offers_work(capsys):
    main(["init", "gestation", "--output", "-"])
    grid = grid_from_toml(re.sub(r"(?m)^# (?=\w+ = )", "", capsys.readouterr().out))
    assert (grid.variables[:3], len(grid.times)) == (("outcome", "extinct", "trajectory"), 101)
    assert (grid.along, grid.warnings) == ("k1", ())


@pytest.mark.parametrize("output", ["mine.toml", "missing/new.toml"])
def test_init_never_overwrites_and_says_why_it_fails(output, tmp_path, capsys):
    (tmp_path / "mine.toml").write_text("mine")
    assert main(["init", "gestation", "--output", output]) == 2
    assert "was not written" in capsys.readouterr().err
    assert (tmp_path / "mine.toml").read_text() == "mine"
