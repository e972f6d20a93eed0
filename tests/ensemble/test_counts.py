"""Risks and shares."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweep
from kernels.codes import Outcome
from sweep.result import pieces
from sweep.stored import open_result
from tests.ensemble.results import BASINS, UNIT, basins, made


def test_the_risk_of_a_start_below_an_allee_threshold_is_that_threshold():
    """One start falls in each 256th of the range, so at most one is on the wrong side."""
    found = sweep.risk(basins()).sel(species="x")
    np.testing.assert_allclose(found["risk"], [0.2, 0.5, 0.7], atol=1 / 256)
    assert (found["risk_low"] < found["a"]).all() and (found["a"] < found["risk_high"]).all()
    shares = sweep.shares(basins())
    assert shares["regime"].values.tolist() == ["persistence_equilibrium", "extinct"]
    np.testing.assert_allclose(shares.sel(regime="extinct"), [0.2, 0.5, 0.7], atol=1 / 256)


def test_a_cycle_has_a_basin_too():
    """Inside the unstable circle of radius 1/2 all comes to rest. All else goes to a cycle."""
    growth = "(x^2 + y^2 - 1/4)*(1 - x^2 - y^2)"
    grid = {
        "model": {
            "equations": {"x": f"{growth}*x - y", "y": f"{growth}*y + x"},
            "signed": ["x", "y"],
        },
        "initial": {"x": {"uniform": [-1, 1]}, "y": {"uniform": [-1, 1]}},
        "samples": {"num": 256},
        "output": {"variables": ["outcome"]},
    }
    shares, inside = sweep.shares(sweep.run(grid, workers=1)), np.pi / 16
    assert shares["regime"].values.tolist() == ["equilibrium", "cycle"]
    np.testing.assert_allclose(shares, [inside, 1 - inside], atol=2 * (inside / 256) ** 0.5)


@pytest.fixture(scope="module")
def mixed():
    """At each `lost`, so many of 40 realisations lose the prey. 10 more samples have no verdict."""
    fates = np.repeat([Outcome.STOCHASTIC, Outcome.UNDECIDED, Outcome.FAILED], [40, 7, 3])
    equations = {"landed": "prey", "prey": "lost + u + all - prey", "fox": "-fox"}
    return made(
        {"all": [0, 1], "lost": [0, 1, 13, 40], "u": UNIT},
        {"num": 50},
        {"equations": equations, "tallies": ["landed"]},
        outcome=lambda ds: xr.where(ds["all"], Outcome.PENDING, xr.DataArray(fates, dims="sample")),
        extinct=lambda ds: (ds.species == "prey") & ((ds.sample < ds.lost) | (ds.sample == 45)),
    )


def test_samples_without_a_verdict_are_shown_and_count_for_neither_side(mixed):
    found = sweep.risk(mixed)
    assert found["species"].values.tolist() == ["prey", "fox"]
    prey = found.sel(species="prey", all=0)
    np.testing.assert_allclose(prey["risk"], [0, 1 / 40, 13 / 40, 1])
    np.testing.assert_allclose(found["unjudged"].sel(lost=0), [0.2, 1])
    assert found["risk"].sel(all=1).isnull().all()
    expected = [stats.binomtest(k, 40).proportion_ci(method="wilson") for k in (0, 1, 13, 40)]
    np.testing.assert_allclose(np.c_[prey["risk_low"], prey["risk_high"]], expected, atol=1e-12)


def test_shares_name_no_tally_and_add_up(mixed):
    shares = sweep.shares(mixed).sel(all=0, lost=13).to_series()
    assert shares.to_dict() == {
        "undecided": 0.14,
        "failed": 0.06,
        "pending": 0,
        "coexistence_stochastic": 0.54,
        "fox_only_stochastic": 0.26,
    }


def test_a_result_is_read_in_small_pieces_from_a_file_or_from_dask(mixed, tmp_path, monkeypatch):
    expected = sweep.risk(mixed), sweep.shares(mixed)
    mixed.to_netcdf(tmp_path / "mixed.nc")
    monkeypatch.setattr(pieces, "VALUES_AT_ONCE", 120)
    with open_result(tmp_path / "mixed.nc") as stored:
        sizes = [p["extinct"].size for _, p in pieces.pieces(stored, list(stored["outcome"].dims))]
        assert max(sizes) <= 120 and sum(sizes) == mixed["extinct"].size
        for ds in (stored, mixed.chunk(lost=3, sample=32)):
            xr.testing.assert_equal(sweep.risk(ds), expected[0])
            xr.testing.assert_equal(sweep.shares(ds), expected[1])


def test_a_selection_or_a_lazy_result_has_its_risk_too():
    expected = sweep.risk(basins()).sel(a=0.5, species="x")
    for ds in (basins(), sweep.run(BASINS, compute=False)):
        xr.testing.assert_equal(sweep.risk(ds.sel(a=0.5, species="x")), expected)


def test_what_has_no_risk_is_told_why():
    with pytest.raises(sweep.GridError, match="needs the dimension sample"):
        sweep.risk(basins().isel(sample=0))
    with pytest.raises(sweep.GridError, match='add "outcome"'):
        sweep.risk(basins().drop_vars("outcome"))
