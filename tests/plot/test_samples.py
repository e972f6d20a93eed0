"""The figures of many samples, read as a reader would."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from kernels.codes import Outcome
from sweep import plot
from sweep.cli import main
from sweep.plot.defaults import suitable
from tests.ensemble.results import UNIT, ishigami, made
from tests.plot.looking import colours_at, lines, names, shown_at, words


@pytest.fixture(scope="module")
def ds():
    """The prey is lost at t = u if u < h g. At the largest g, a quarter has no verdict."""

    def lost(ds):
        return (ds.species == "prey") & (ds.u < ds.h * ds.g)

    return made(
        {"h": np.linspace(0, 1, 21), "g": np.linspace(0, 1, 11), "u": UNIT},
        {"num": 256},
        outcome=lambda ds: xr.where((ds.g == 1) & (ds.sample < 64), Outcome.UNDECIDED, 0),
        extinct=lost,
        extinction_time=lambda ds: ds.u.where(lost(ds)),
    )


def test_the_contours_of_a_risk_map_lie_where_the_risk_is_5_and_50_percent(ds):
    figure = plot.risk_map(ds, plot.Blank(), at={"species": "prey"})
    ax = figure.axes[0]
    for level in (0.05, 0.5):
        (contour,) = (c for c in ax.collections if c.get_label() == f"{level:.0%}")
        h, g = contour.get_paths()[0].vertices.clip(0, 1).T
        np.testing.assert_allclose(h * g, level, atol=0.01)
    shown = to_rgb(colours_at(ax, (0.4, 0.5))[0])
    np.testing.assert_allclose(shown, colormaps["YlOrRd"](0.2)[:3], atol=0.02)
    assert "up to 25.0% of the samples without a verdict" in words(figure)


def test_over_one_axis_the_risk_is_a_curve(ds):
    figure = plot.risk_map(ds, plot.Blank(), at={"g": 0.5})
    h, risk = lines(figure.axes[0], "prey")[0].T
    np.testing.assert_allclose(risk, h / 2, atol=1 / 256)
    assert names(figure) == ["prey", "fox", "95% interval"]


def test_the_time_to_extinction_has_its_distribution(ds):
    figure = plot.extinction_times(ds, plot.Blank(), at={"g": 0.5})
    time, share = lines(figure.axes[0], "h = 1")[0].T
    np.testing.assert_allclose(share, time.clip(0, 0.5), atol=1 / 256)
    assert share[-1] == 0.5


def test_the_shares_are_stacked_with_those_that_have_no_verdict(ds):
    ax = plot.share_map(ds, plot.Blank(), at={"g": 1}).axes[0]
    found = shown_at(ax, (0.5, 0.3), (0.5, 0.45), (0.5, 0.8))
    assert found == ["coexistence, equilibrium", "fox only, equilibrium", "undecided"]


def test_the_spread_has_the_median_of_those_with_a_value(ds):
    ax = plot.spread(ds, plot.Blank(), of="extinction_time", at={"g": 0.5, "species": "prey"}).axes[
        0
    ]
    h, median = ax.lines[0].get_xydata()[1:].T
    np.testing.assert_allclose(median, h / 4, atol=1 / 256)


def test_sobol_indices_are_bars_with_the_largest_on_top():
    ax = plot.sobol_indices(ishigami(), plot.Blank()).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b", "c"]
    expected = [0.3139, 0.4424, 0, 0.5576, 0.4424, 0.2437]
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], expected, atol=0.04)


def test_a_run_draws_these_and_any_other_figure_shows_one_sample(ds, tmp_path):
    assert list(suitable(ds)) == ["risk", "extinction_times", "shares"]
    assert list(suitable(ds.isel(sample=3))) == ["regimes"]
    figure = plot.regime_map(ds, plot.Blank())
    assert len(figure.axes) == 1 and "sample = 127" in words(figure)
    ds.to_netcdf(tmp_path / "made.nc")
    assert main(["plot", str(tmp_path / "made.nc"), "--kind", "risk", "--at", "h=1", "g=1"]) == 0
    assert (tmp_path / "made_h=1_g=1_risk.png").exists()
