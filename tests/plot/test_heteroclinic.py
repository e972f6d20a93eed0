"""May and Leonard's three rivals take turns where a + b > 2 and one of the two is below 1."""

import numpy as np
import pytest
import xarray as xr

from kernels.codes import Outcome, StopReason
from sweep import plot
from sweep.cli.summary import summary
from sweep.plot import Blank
from sweep.stored import grid_of
from sweep.version import __version__
from tests.plot.looking import made, names, shown_at

RIVALS = {
    "equations": {
        "x": "x*(c - x - a*y - b*z)",
        "y": "y*(d - y - a*z - b*x)",
        "z": "z*(e - z - a*x - b*y)",
    }
}


@pytest.fixture(scope="module")
def ds():
    def where(turns, settled, edge):
        return lambda ds: xr.where(
            ds.a + ds.b == 2, edge, xr.where(ds.a + ds.b > 2, turns, settled)
        )

    return made(
        {"a": np.arange(13) / 16, "b": 1 + np.arange(17) / 16},
        RIVALS,
        outcome=where(Outcome.HETEROCLINIC, Outcome.EQUILIBRIUM, Outcome.UNDECIDED),
        stop_reason=where(StopReason.CONVERGED, StopReason.CONVERGED, StopReason.MARGINAL),
        extinct=lambda ds: False,
        state_min=lambda ds: where(0, 1 / (1 + ds.a + ds.b), np.nan)(ds),
        state_max=lambda ds: where(1, 1 / (1 + ds.a + ds.b), np.nan)(ds),
        state_mean=lambda ds: where(np.nan, 1 / (1 + ds.a + ds.b), np.nan)(ds),
    )


def test_the_regime_map(ds):
    ax = plot.regime_map(ds, Blank(), x="a", y="b").axes[0]
    assert shown_at(ax, (0.6, 1.8), (0.1, 1.2)) == [
        "coexistence, heteroclinic",
        "coexistence, equilibrium",
    ]


def test_a_map_of_means_says_why_there_is_none(ds):
    options = {"x": "a", "y": "b", "at": {"species": "x"}}
    ax = plot.variable(ds, "state_mean", Blank(), **options).axes[0]
    assert shown_at(ax, (0.6, 1.8)) == ["heteroclinic"]
    assert names(plot.variable(ds, "state_max", Blank(), **options)) == ["undecided"]


@pytest.mark.parametrize(("version", "words"), [(__version__, "threshold"), ("0.1.0", "overwrite")])
def test_the_summary(ds, tmp_path, version, words):
    ds.assign_attrs(ecosweep_version=version).to_netcdf(tmp_path / "r.nc")
    text = " ".join(" ".join(summary(tmp_path / "r.nc", grid_of(ds))).split())
    assert "78 coexistence, heteroclinic" in text
    assert "13 cells undecided (marginal)" in text and words in text and "t_max" not in text
