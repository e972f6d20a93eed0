"""A tally has no part in a regime, nor a state at a bifurcation."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import plot
from sweep.cli.summary import summary
from sweep.plot import Blank
from sweep.stored import grid_of
from tests.plot.looking import PAIR, lines, made, names, shown_at

UNIT = {"start": 0, "stop": 1, "num": 11}
MODEL = {
    "equations": {"landed": "prey", **PAIR["equations"]},
    "tallies": ["landed"],
    "labels": {"prey": "hare", "predator": "lynx"},
}


@pytest.fixture(scope="module")
def ds():
    def lost(ds):
        return (ds.species == "predator") & (ds.a > 0.3) | (ds.species == "prey") & (ds.a > 0.7)

    return made(
        {"a": UNIT, "b": UNIT},
        MODEL,
        along="a",
        outcome=lambda ds: 0,
        extinct=lost,
        state_mean=lambda ds: ds.a.where(ds.species != "landed"),
        bifurcation_value=lambda ds: xr.DataArray([0.5], dims="bifurcation"),
        bifurcation_type=lambda ds: xr.DataArray([1], dims="bifurcation"),
        bifurcation_state=lambda ds: xr.DataArray(
            [[np.nan, 1, 1]], dims=["bifurcation", "species"]
        ),
    )


def test_the_map_and_the_summary_have_the_same_words(ds, tmp_path):
    ax = plot.regime_map(ds, Blank()).axes[0]
    regimes = ["coexistence, equilibrium", "hare only, equilibrium", "all extinct"]
    assert shown_at(ax, (0.1, 0.5), (0.6, 0.5), (0.9, 0.5)) == regimes
    assert len(lines(ax, "fold")[0]) == 11
    ds.to_netcdf(tmp_path / "r.nc")
    rows = [row.split("  ")[-1] for row in summary(tmp_path / "r.nc", grid_of(ds))]
    assert sorted(rows[1:4]) == sorted(regimes)


def test_a_figure_of_means_has_no_curve_for_it(ds):
    figure = plot.variable(ds, "state_mean", Blank(), at={"b": 0})
    assert names(figure) == ["hare (prey)", "lynx (predator)"]


def test_a_cell_has_its_tally_apart_and_its_events_as_jumps():
    """x stays put but for being halved at t = 1, 2 and 3, while y decays."""
    halve = {"at": [1, 2, 3], "set": {"x": "x/2", "landed": "landed + x/2"}}
    equations = {"landed": "0", "x": "0", "y": "1 - y"}
    model = {"equations": equations, "tallies": ["landed"], "events": {"halve": halve}}
    grid = {"model": model, "initial": {"landed": 0, "x": 8, "y": 2}, "solver": {"t_max": 5}}
    series, tallies, portrait = sweep.inspect(grid).plot(Blank()).axes
    assert [line.get_label() for line in series.lines] == ["x", "y"]
    assert lines(tallies, "landed")[0][-1, 1] == pytest.approx(7)
    assert (portrait.get_xlabel(), portrait.get_ylabel()) == ("x", "y")
    jumps = lines(portrait, "event")[0].reshape(3, 3, 2)
    np.testing.assert_allclose(jumps[:, :2, 0], [[8, 4], [4, 2], [2, 1]])
