import re
from pathlib import Path

import numpy as np
import pytest

import sweep
from sweep.cli import main
from sweep.cli.plot import read_at
from tests.plot.looking import made

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def result(tmp_path):
    axes = {"a": np.arange(9), "b": np.arange(9)}
    ds = made(axes, outcome=lambda ds: ds.a > 3, cycle_period=lambda ds: ds.b + 1)
    ds.to_netcdf(tmp_path / "my result.nc")
    return tmp_path / "my result.nc"


@pytest.mark.parametrize(
    ("options", "name", "content"),
    [
        ("--format pdf", "my result_regimes.pdf", b"%PDF"),
        ("--at a=2 --format svg", "my result_a=2_regimes.svg", b"a = 2, "),
        ("--kind cycle_period --format svg", "my result_cycle_period.svg", b"period of the cycle"),
    ],
)
def test_a_figure_is_written_beside_the_result(result, options, name, content):
    assert main(["plot", str(result), *options.split()]) == 0
    assert content in result.with_name(name).read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--kind stability", 'Add "stability"'),
        ("--kind regime", "regimes"),
        ("--kind thresholds", "along"),
        ("--kind bifurcation --y a", "--y does not apply"),
        ("--at a", "NAME=VALUE"),
        ("--output map.doc", ".png, .tiff, .pdf, .svg or .eps"),
    ],
)
def test_a_mistake_gets_its_remedy(result, capsys, options, message):
    assert main(["plot", str(result), *options.split()]) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert list(result.parent.iterdir()) == [result]


def test_a_file_that_is_no_result_is_refused(tmp_path, capsys):
    (tmp_path / "grid.toml").write_text('model = "ammensal"')
    assert main(["plot", str(tmp_path / "grid.toml")]) == 2
    assert "results/grid.nc" in capsys.readouterr().err


@pytest.mark.parametrize("typed", ["a=1 b=2", "a=1,b=2", "a = 1, b = 2"])
def test_pairs_are_read_as_people_type_them(typed):
    assert read_at(typed.split()) == {"a": "1", "b": "2"}


@pytest.mark.parametrize(
    ("parameters", "figures"),
    [
        ({"h": 0.3, "K": 1}, "regimes cell"),
        ({"h": [0.1, 0.3], "K": [1]}, "regimes stability bifurcation mean_catch"),
        ({"h": [0.1, 0.3], "K": [1, 2]}, "regimes stability mean_catch"),
    ],
)
def test_the_default_figures_suit_the_grid(tmp_path, parameters, figures):
    model = {"equations": {"x": "x*(1 - x/K - h)"}, "outputs": {"catch": "h*x"}}
    ds = sweep.run({"model": model, "parameters": parameters, "initial": {"x": 1}})
    written = sweep.plot.save_defaults(ds, tmp_path / "a.b")
    assert [path.name for path in written] == [f"a.b_{name}.png" for name in figures.split()]
    assert sorted(tmp_path.iterdir()) == sorted(written)


def examples(page):
    """Run a page's Python, and return its variables."""
    scope, text = {}, (DOCS / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), scope)
    return scope


def test_the_manual_s_examples_run(tmp_path, monkeypatch, capsys):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    state = examples("figures.md")["state"].state
    pyplot.close("all")
    np.testing.assert_allclose(state, (7.40311322148, 5.48998641099))
    assert "coexistence_equilibrium" in capsys.readouterr().out
    examples("papers.md")
    assert capsys.readouterr().out == "1.6264\n"
