import tomllib
from pathlib import Path

import pytest

import sweep
from sweep.cli import main

LOGISTIC = "n'=r*n*(1-n/k)\npar r=1,k=3\ninit n=1\n"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("logistic.ode").write_text(LOGISTIC)


def test_it_writes_a_grid_that_runs_and_says_what_it_assumed(capsys):
    assert main(["import", "logistic.ode"]) == 0
    out = capsys.readouterr().out
    assert "ecosweep run logistic.toml" in out and "Populations" in out
    ds = sweep.run("logistic.toml", workers=1)
    assert ds.state_final.item() == pytest.approx(3) and not ds.extinct.item()


def test_it_prints_the_grid_alone(capsys):
    assert main(["import", "logistic.ode", "--output", "-"]) == 0
    assert tomllib.loads(capsys.readouterr().out)["parameters"] == {"r": 1, "k": 3}
    assert not list(Path().glob("*.toml"))


def test_an_existing_file_is_kept(capsys):
    assert main(["import", "logistic.ode", "--output", "logistic.ode"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert Path("logistic.ode").read_text() == LOGISTIC


@pytest.mark.parametrize("model", ["missing.ode", ".", "bad.ode"])
def test_a_refusal_writes_nothing(model, capsys):
    Path("bad.ode").write_text("x'=ran(1)\n")
    assert main(["import", model, "-o", "out.toml"]) == 2
    assert capsys.readouterr().err.startswith(f"ecosweep: {model}")
    assert not Path("out.toml").exists()


def test_text_from_the_file_stays_text(capsys):
    odd = "\x1b[2J\u2028\x0b\x85[solver]\x7f"
    Path("odd\n.ode").write_text(f'# {odd}\n{LOGISTIC}# {odd}\naux a"\x1b=n\n@ \x1b[H=1\n', "utf-8")
    Path("bad.ode").write_text(f"x'=1{odd}\n{odd}\n", "utf-8")
    assert main(["import", "odd\n.ode", "-o", "odd.toml"]) == 0
    assert main(["import", "bad.ode"]) == 2
    text = Path("odd.toml").read_text("utf-8")
    assert "".join([text, *capsys.readouterr()]).replace("\n", "").isprintable()
    assert tomllib.loads(text)["solver"] == {}


def test_sbml_without_its_library(monkeypatch, capsys):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    Path("model.xml").write_text("<sbml/>")
    assert main(["import", "model.xml"]) == 2
    assert "pip install python-libsbml" in capsys.readouterr().err
