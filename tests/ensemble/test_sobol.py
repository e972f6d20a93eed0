"""Sobol indices."""

import numpy as np
import pytest
import xarray as xr

import sweep
from kernels.codes import Outcome
from tests.ensemble.results import UNIT, basins, ishigami, made

SOBOL = {"num": 1024, "sensitivity": True}


def assert_covers(found, order, expected, widest):
    low, high = (found[f"{order}_{end}"].values for end in ("low", "high"))
    assert (low <= expected).all() and (expected <= high).all(), found[order].values
    assert (high - low).max() < widest


def test_ishigami():
    found = sweep.sensitivity(ishigami(), ishigami()["state_final"].sel(species="x"))
    assert found["parameter"].values.tolist() == ["a", "b", "c"]
    assert_covers(found, "first_order", np.array([0.3139, 0.4424, 0]), 0.1)
    assert_covers(found, "total_order", np.array([0.5576, 0.4424, 0.2437]), 0.1)


def test_the_intervals_cover_95_in_100_of_independent_draws():
    """For u + 2 v + 3 w, the indices are 1/14, 4/14 and 9/14. Each of 400 rows is one trial."""
    ds = made(dict.fromkeys("uvw", UNIT), SOBOL | {"num": 256}, steps=lambda ds: 0)
    a, b = np.random.default_rng(0).random((2, 400, 256, 3)) * [1, 2, 3]
    groups = np.dstack([a.sum(2), b.sum(2), a.sum(2, keepdims=True) - a + b]).reshape(400, -1)
    found = sweep.sensitivity(ds, xr.DataArray(groups, {"sample": ds.sample}, ["trial", "sample"]))
    true = np.array([1, 4, 9]) / 14
    for order in ("first_order", "total_order"):
        covered = (found[f"{order}_low"] < true) & (true < found[f"{order}_high"])
        np.testing.assert_allclose(covered.mean("trial"), 0.95, atol=4 * (0.95 * 0.05 / 400) ** 0.5)


def both_low(undecided):
    """The prey is lost if u and v are both below 1/2: the indices are 1/3 alone, and 2/3 in all."""
    return made(
        {"h": [0, 1], "u": UNIT, "v": UNIT},
        SOBOL,
        outcome=lambda ds: xr.where(undecided(ds), Outcome.UNDECIDED, Outcome.EQUILIBRIUM),
        extinct=lambda ds: (ds.u < 0.5) & (ds.v < 0.5) & (ds.species == "prey") & ~undecided(ds),
    )


def test_extinction_leaves_out_what_has_no_verdict():
    ds = both_low(lambda ds: (ds.sample % 49 == 0) | (ds.h == 1) & (ds.u < 0.2))
    with pytest.warns(UserWarning, match="left out"):
        found = sweep.sensitivity(ds, "extinct")
        same = sweep.sensitivity(ds, ds["extinct"].sel(h=0, species="prey"))
    xr.testing.assert_allclose(found.sel(h=0, species="prey"), same)
    assert_covers(same, "first_order", 1 / 3, 0.25)
    assert_covers(same, "total_order", 2 / 3, 0.25)
    assert same["left_out"] == 84 / 1024
    assert found["total_order"].sel(h=1).isnull().all()  # Too many are missing.
    assert found["total_order"].sel(species="fox").isnull().all()  # It does not vary.


def test_a_group_of_like_rows_counts_as_one_sample_of_the_risk():
    found = sweep.risk(both_low(lambda ds: ds.h < 0)).sel(h=0, species="prey")
    width = found["risk_high"] - found["risk_low"]
    assert width == pytest.approx(2 * 1.96 * (0.25 * 0.75 / 1024) ** 0.5, rel=0.02)


def test_an_event_that_few_rows_show_has_no_indices():
    ds = made({"u": UNIT, "v": UNIT}, SOBOL, time_final=lambda ds: ds.u < 0.002)
    assert sweep.sensitivity(ds, "time_final")["total_order"].isnull().all()


def test_one_parameter_explains_all():
    ds = made({"u": UNIT}, SOBOL, time_final=lambda ds: ds.u**2)
    assert_covers(sweep.sensitivity(ds, "time_final"), "total_order", 1, 0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep.sensitivity(basins()), "sensitivity = true"),
        (lambda: sweep.sensitivity(ishigami(), "state_finl"), "Did you mean state_final"),
        (lambda: sweep.sensitivity(ishigami(), "outcome"), "category"),
        (lambda: sweep.sensitivity(ishigami().sortby("a"), "state_final"), "in their order"),
        (lambda: sweep.sensitivity(ishigami(), np.zeros(5)), "DataArray along sample"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(sweep.GridError, match=message):
        call()
