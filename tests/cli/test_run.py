"""The command `ecosweep run`."""

import io
import os
import re
import subprocess
import sys

import pytest
import tomli_w
import xarray as xr

import sweep
from sweep.cli import main, progress
from sweep.cli.wording import duration, share
from tests.engine.support import ROOT, harvest

# x tends to sqrt(a) - h if that is positive, is lost if it is negative, and fails for a < 0.
ROOTS = """
[model]
name = "[bold]roots[/bold] :smile:"
[model.equations]
x = "sqrt(a) - h - x"
[parameters]
a = [-1, 1, 4, 9]
h = 1.5
[initial]
x = 1
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roots.toml").write_text(ROOTS)
    (tmp_path / "harvest.toml").write_text(tomli_w.dumps(harvest()))
    return tmp_path


def test_a_run_writes_its_result_and_figures_and_the_next_reuses_them(folder, capsys):
    assert main(["run", "harvest.toml"]) == 0
    out, err = capsys.readouterr()
    assert "1,311 cells (3 k x 23 h1 x 19 h2)" in err
    named = re.findall(r"(?:Result|Figure): (.*)", out)
    written = {path: path.stat().st_mtime_ns for path in (folder / "results").iterdir()}
    assert sorted(folder / name for name in named) == sorted(written)
    assert {path.name for path in written} >= {"harvest.nc", "harvest_regimes.png"}

    assert main(["harvest.toml"]) == 0
    assert "nothing to compute" in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in written} == written
    (folder / "results/harvest_regimes.png").unlink()
    assert main(["harvest.toml"]) == 0
    assert set((folder / "results").iterdir()) == set(written)


def test_the_summary_counts_regimes_and_advises_on_failures(capsys, monkeypatch):
    monkeypatch.setattr("sweep.result.tally._CELLS_AT_ONCE", 3)
    assert main(["roots.toml", "--no-plots"]) == 0
    out, err = capsys.readouterr()
    assert "[bold]roots[/bold] :smile:" in err
    for row in ("50.0% 2 persistence, equilibrium", "25.0% 1 extinct", "25.0% 1 failed"):
        assert row in " ".join(out.split())
    assert "1 cell failed (not_finite): a rate was NaN" in out
    assert f"ecosweep inspect {os.path.join('results', 'roots.nc')} --at a=-1\n" in out
    assert os.listdir("results") == ["roots.nc"]


@pytest.mark.parametrize("setting", ["t_max=0.5", "max_steps=10"])
def test_the_summary_names_the_setting_that_stopped_a_cell(setting, capsys):
    assert main(["harvest.toml", "--no-plots", "--set", setting]) == 0
    key, value = setting.split("=")
    assert f"Raise {key} (now {value})" in " ".join(capsys.readouterr().out.split())


def test_set_output_and_quiet(capsys):
    flags = ["--set", "a=[4, 16]", "--set", "h=1", "-o", "deep/er/b.nc", "--quiet", "--no-plots"]
    assert main(["roots.toml", *flags]) == 0
    assert capsys.readouterr() == ("", "")
    assert xr.load_dataset("deep/er/b.nc").state_final.values.ravel() == pytest.approx([1, 3])


def test_a_dry_run_writes_nothing_and_knows_the_size(capsys):
    flags = ["harvest.toml", "--set", "h1={start=0, stop=2, num=600}", "--no-plots"]
    assert main([*flags, "--dry-run"]) == 0
    out = capsys.readouterr().out
    assert "34,200 cells" in out
    assert re.search(r"Estimated time: .* on one core", out)
    assert not os.path.exists("results")
    assert main(flags) == 0
    megabytes = float(re.search(r"about ([\d.]+) MB", out)[1])
    assert os.path.getsize("results/harvest.nc") == pytest.approx(megabytes * 1e6, rel=0.1)


def test_a_dry_run_sizes_up_a_grid_that_cannot_run_here(capsys):
    axes = [f"--set={name}={{start=0.1, stop=1, num=10000}}" for name in ("k", "h1", "h2")]
    assert main(["harvest.toml", "--dry-run", *axes]) == 0
    out = capsys.readouterr().out
    assert re.search(r"TB.*\nEstimated time.*\nA run would be refused.*of disk", out)


def test_a_dry_run_with_thresholds(capsys):
    with open("harvest.toml", "a") as file:
        file.write('[thresholds]\nalong = "h1"\n')
    assert main(["harvest.toml", "--dry-run", "--set", "h2=0.3"]) == 0
    assert "Estimated time" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml"], "missing.toml"),
        (["roots.toml", "--set", "h"], "as in --set h2=0.3"),
        (["roots.toml", "--set", "hh=1"], "Did you mean h"),
        (["roots.toml", "--workers", "-1"], "at least 1"),
        (["roots.toml", "--scheduler", "thread"], "Did you mean threads"),
        (["roots.toml", "-o", "roots.toml", "--overwrite"], "is the grid file"),
        (["roots.toml", "-o", "harvest.toml"], "--overwrite"),
        (["roots.toml", "-o", "new/"], "is not a file"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert sorted(os.listdir()) == ["harvest.toml", "roots.toml"]


def test_a_mistyped_command(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["inspcet", "roots.toml"])
    assert "Did you mean inspect" in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["roots.toml", "--set=h=2x"]])
def test_help_and_mistakes_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", ROOT / "scripts" / "sweep.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == (0 if "--help" in arguments else 2)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "argparse" in imported
    assert not imported & {"numba", "xarray", "dask", "matplotlib", "sympy", "scipy", "netCDF4"}


def test_names_survive_a_console_without_them(folder):
    (folder / "greek.toml").write_text(
        ROOTS.replace("sqrt(a)", "α").replace("\na =", "\n'α' ="), "utf-8"
    )
    command = [sys.executable, ROOT / "scripts" / "sweep.py", "greek.toml", "--dry-run"]
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output(command, env=env)
    assert rb"4 \u03b1" in out


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_compiling_then_rate_and_time_left(terminal, monkeypatch):
    screen, clock = io.StringIO(), iter([100.0, 104.0])
    screen.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    display = progress.Display("a headline")
    display.begin(10_000, 500)
    display.wait("")
    display.note("[red]as typed[/red]")
    display.advance(500)
    display.advance(1000)
    display.end()
    text = screen.getvalue()
    assert "[red]as typed[/red]" in text
    assert "Compiling" in text
    assert "2,000 of 10,000 cells, 250 cells/s, 32 s left" in text
    assert ("\x1b[" in text) == terminal


def test_wording():
    assert [share(n, 10**6) for n in (1, 999_999, 10**6)] == ["<0.1%", ">99.9%", "100.0%"]
    assert [duration(s) for s in (2.34, 600, 7200, 864_000)] == [
        "2.3 s",
        "10 min",
        "2.0 h",
        "10 days",
    ]


def test_every_public_name_is_reachable():
    assert all(getattr(sweep, name) for name in sweep.__all__)
    assert callable(sweep.run)
    assert callable(sweep.inspect)
    assert callable(sweep.plot.regime_map)


def test_the_script_from_any_folder_with_figures_from_a_second_process(folder):
    (folder / "résultats d'été").mkdir()
    command = [sys.executable, ROOT / "scripts" / "sweep.py", os.path.join("..", "harvest.toml")]
    done = subprocess.run(command, cwd=folder / "résultats d'été", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    figures = re.findall(r"Figure: (.*)", done.stdout)
    assert len(figures) == 2
    assert all((folder / "résultats d'été" / name).stat().st_size > 10_000 for name in figures)


def test_the_summary_counts_bifurcations(folder, capsys):
    """Logistic growth with a constant harvest folds at h = r/4, which is on two of three lines."""
    grid = {
        "model": {"equations": {"x": "r*x*(1 - x) - h"}},
        "parameters": {"h": [0.1, 0.6], "r": [1, 2, 3]},
        "initial": {"x": 1},
        "thresholds": {"along": "h"},
    }
    (folder / "fold.toml").write_text(tomli_w.dumps(grid))
    assert main(["fold.toml", "--no-plots"]) == 0
    assert "along h, on all lines: 2 fold, 0 Hopf, 0 branch point" in capsys.readouterr().out


def test_the_summary_counts_cells_of_unknown_stability(folder, capsys):
    grid = {  # Its equilibria are infinitely many, and each has a root of zero.
        "model": {"equations": {"x": "r*x*sin(1/(x - 1))^2"}},
        "parameters": {"r": [1, 2]},
        "initial": {"x": 3},
        "solver": {"max_steps": 2000},
        "output": {"variables": ["stability"]},
    }
    (folder / "comb.toml").write_text(tomli_w.dumps(grid))
    assert main(["comb.toml", "--no-plots"]) == 0
    assert "2 cells of unknown stability" in capsys.readouterr().out


def test_the_summary_tells_of_what_the_analysis_could_not_do(folder, capsys):
    names = [f"x{i}" for i in range(24)]
    grid = {
        "model": {
            "equations": {x: f"{x}*(r - {x} - 0.1*{names[i - 1]})" for i, x in enumerate(names)}
        },
        "parameters": {"r": [1, 2]},
        "initial": dict.fromkeys(names, 1),
        "thresholds": {"along": "r"},
        "output": {"variables": ["stability", "bifurcation_type"]},
    }
    (folder / "web.toml").write_text(tomli_w.dumps(grid))
    assert main(["web.toml", "--no-plots"]) == 0
    out = capsys.readouterr().out
    assert "100.0%  2  stable" in out  # The roots are -x (1 + 0.1 w), for the roots of unity w.
    assert "On 1 stretch of r the analysis failed" in out
