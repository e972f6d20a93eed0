"""`sweep.table` and `ecosweep export`."""

import csv
import inspect
import textwrap

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import sweep
from kernels.codes import Outcome
from sweep.cli import main
from sweep.result import pieces
from tests.ensemble.results import basins, made

# Settles at K (1 - h/r), and is lost from h = r on.
GRID = {
    "model": {"equations": {"N": "r*N*(1 - N/K) - h*N"}},
    "parameters": {"h": [0, 0.25, 2], "K": "20*r"},
    "initial": {"N": 1},
    "samples": {"table": {"site": ["=1+1", 'süd, "low"', "-"], "r": [0.5, 1, 2.5]}},
    "thresholds": {"along": "h"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables")
    (path / "grid.toml").write_text(tomli_w.dumps(GRID), "utf-8")
    options = ["--no-plots", "--workers", "1", "-q"]
    assert main(["run", str(path / "grid.toml"), "-o", str(path / "sets.csv"), *options]) == 0
    return path


def rows(path, **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, **dialect))


def test_a_run_into_a_csv_file_gives_a_row_for_each_cell(folder):
    table = pd.read_csv(folder / "sets.csv")
    assert list(table)[:7] == ["h", "sample", "site", "r", "K", "regime", "outcome"]
    assert table["h"].tolist() == [0] * 3 + [0.25] * 3 + [2] * 3
    assert table["K"].tolist() == [10, 20, 50] * 3
    expected = (table["K"] * (1 - table["h"] / table["r"])).clip(0)
    np.testing.assert_allclose(table["state_final_N"], expected, atol=1e-5)
    assert table["extinct_N"].tolist() == (expected == 0).tolist()
    assert set(table["outcome"]) == {"equilibrium"}


def test_text_stays_text_and_flags_are_spelled_as_r_reads_them(folder):
    first, second, third = rows(folder / "sets.csv")[:3]
    assert [row["site"] for row in (first, second, third)] == ["'=1+1", 'süd, "low"', "'-"]
    assert (first["extinct_N"], first["extinction_time_N"]) == ("FALSE", "")
    assert sweep.table(xr.load_dataset(folder / "sets.nc"))["site"][0] == "=1+1"


def test_pieces_give_the_same_table(folder, monkeypatch):
    monkeypatch.setattr(pieces, "VALUES_AT_ONCE", 40)
    assert main(["export", str(folder / "sets.nc"), str(folder / "pieces.csv")]) == 0
    assert (folder / "pieces.csv").read_bytes() == (folder / "sets.csv").read_bytes()


def test_thresholds_have_a_row_each(folder):
    assert main(["export", str(folder / "sets.nc"), "--thresholds"]) == 0
    table = pd.read_csv(folder / "sets_thresholds.csv")
    assert table["kind"].tolist() == ["bifurcation"] * 2 + ["survives_below"] * 2
    np.testing.assert_allclose(table["h"], [0.5, 1] * 2, rtol=1e-2)
    assert table["r"].tolist() == [0.5, 1] * 2
    assert table["type"].tolist()[:2] == ["branch_point"] * 2
    assert table["species"].tolist()[2:] == ["N"] * 2
    assert [row["stable"] for row in rows(folder / "sets_thresholds.csv")][1:3] == ["TRUE", ""]


def test_decimal_commas_and_risks(folder):
    path = folder / "risk.csv"
    assert main(["export", str(folder / "sets.nc"), str(path), "--risk", "--decimal-comma"]) == 0
    found = rows(path, delimiter=";")
    assert [row["h"] for row in found] == ["0,0", "0,25", "2,0"]
    assert found[2]["risk_N"].startswith("0,6666")


def test_only_an_earlier_export_is_replaced_unasked(folder, capsys):
    result, own = str(folder / "sets.nc"), folder / "own.csv"
    own.write_text("r,K\n1,2\n")
    assert main(["export", result]) == 0
    assert main(["export", result, str(own)]) == main(["export", result, result]) == 2
    assert main(["run", str(folder / "grid.toml"), "-o", str(own)]) == 2
    assert own.read_text() == "r,K\n1,2\n" and "--overwrite" in capsys.readouterr().err
    assert main(["export", result, str(own), "--overwrite"]) == 0 and len(rows(own)) == 9


def test_a_fate_without_a_verdict_is_missing():
    ds = made(
        {"u": {"given": [1, 2, 3]}},
        {},
        outcome=lambda ds: xr.where(ds.u == 1, Outcome.CYCLE, Outcome.UNDECIDED),
        extinct=lambda ds: ds.u == 3,
    )
    assert sweep.table(ds)["extinct_prey"].tolist() == [False, pd.NA, True]


def test_selections_and_shares_have_tables_too():
    one = sweep.table(basins().sel(a=0.5, sample=3))
    assert one[["a", "sample"]].values.tolist() == [[0.5, 3]]
    assert one["extinct_x"].item() == (one["x_0"].item() < 0.5)
    assert sweep.table(sweep.shares(basins()))["share_extinct"][1] == 0.5


def test_the_example_in_the_help_runs(tmp_path, monkeypatch, capsys):
    """The stock is lost if r is below 4 times the catch."""
    monkeypatch.chdir(tmp_path)
    example = inspect.getdoc(sweep).split("\n\n")[1:3]
    exec(textwrap.dedent("\n".join(example)), {})
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(0.3, abs=2 / 64)
    assert (tmp_path / "risk.png").exists()
