import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from sweep import GridError, plot
from sweep.plot import Blank
from tests.plot.looking import PAIR, assert_tidy, colours_at, lines, made, names, shown_at, words

UNIT = {"start": 0, "stop": 1, "num": 21}
FISHED = PAIR | {"outputs": {"catch": "a*prey"}}


def test_a_colour_stands_for_its_value():
    ds = made({"a": UNIT, "b": UNIT}, cycle_period=lambda ds: 1 + 3 * ds.a + ds.b)
    figure = plot.variable(ds, "cycle_period", Blank())
    (colour,) = colours_at(figure.axes[0], (0.25, 0.75))
    np.testing.assert_allclose(to_rgb(colour), colormaps["viridis"](1.5 / 4)[:3], atol=0.01)
    assert figure.axes[1].get_ylim() == (1, 5)
    assert_tidy(figure)


def test_a_gap_says_why():
    ds = made(
        {"a": UNIT, "b": UNIT},
        outcome=lambda ds: 5 * (ds.b > 0.5),
        extinction_time=lambda ds: xr.where(ds.a < 0.3, np.nan, xr.where(ds.a < 0.6, np.inf, 2)),
    )
    ax = plot.variable(ds, "extinction_time", Blank(), at={"species": "prey"}).axes[0]
    expected = ["survives", "undecided", "tends to zero"]
    assert shown_at(ax, (0.1, 0.1), (0.1, 0.9), (0.5, 0.1)) == expected


def test_an_undecided_cell_neither_persists_nor_has_the_greatest_yield():
    ds = made(
        {"a": UNIT, "b": UNIT},
        FISHED,
        outcome=lambda ds: 5 * (ds.b > 0.5),
        extinct=lambda ds: False,
        output_mean=lambda ds: ds.a * (1 - ds.a) + ds.b,
    )
    assert "maximum 0.75 at a = 0.5, b = 0.5" in names(plot.variable(ds, "catch", Blank()))
    ax = plot.variable(ds, "extinct", Blank()).axes[0]
    assert shown_at(ax, (0.5, 0.1), (0.5, 0.9)) == ["persists", "undecided"]


def test_the_maximum_is_of_all_cells_and_not_only_those_drawn():
    ds = made({"a": UNIT | {"num": 10001}}, FISHED, output_mean=lambda ds: -abs(ds.a - 0.3141))
    (star,) = plot.variable(ds, "catch", Blank()).axes[0].lines[1].get_xydata()
    np.testing.assert_allclose(star, (0.3141, 0), atol=1e-12)


def test_a_short_axis_makes_a_family_of_curves():
    ds = made({"b": [1, 2], "a": UNIT}, growth_rate=lambda ds: ds.b * (ds.a - 0.52))
    ax = plot.variable(ds, "return_rate", Blank()).axes[0]
    (curve,) = lines(ax, "b = 2")
    np.testing.assert_allclose(curve[:, 1], np.where(ds.a < 0.52, 2 * (0.52 - ds.a), np.nan))
    assert shown_at(ax, (0.8, 0.5)) == ["no stable coexistence"]


def test_species_share_a_panel_and_an_undecided_cell_has_no_mean():
    ds = made({"a": UNIT}, outcome=lambda ds: 5 * (ds.a > 0.5), state_mean=lambda ds: ds.a)
    ax = plot.variable(ds, "state_mean", Blank()).axes[0]
    for name in ("prey", "predator"):
        np.testing.assert_allclose(lines(ax, name)[0][:, 1], ds.a.where(ds.a <= 0.5))


def test_a_variable_that_is_missing_is_named_with_the_remedy():
    ds = made({"a": UNIT}, cycle_period=lambda ds: 1)
    with pytest.raises(GridError, match="Did you mean cycle_period"):
        plot.variable(ds, "cycle_perod", Blank())
    with pytest.raises(GridError, match='Add "reversal_time"'):
        plot.variable(ds, "reversal_time", Blank())


def test_a_critical_value_is_a_curve_that_breaks_where_it_jumps():
    ds = made({"a": UNIT, "b": UNIT}, along="a", critical_value=lambda d: d.b / 4 + (d.b > 0.5) / 2)
    ax = plot.threshold_map(ds, Blank()).axes[0]
    low, high = lines(ax, "fate of prey changes")
    np.testing.assert_allclose(low[[0, -1]], [(0, 0), (0.125, 0.5)])
    np.testing.assert_allclose(high[[0, -1]], [(0.6375, 0.55), (0.75, 1)])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")


def test_a_critical_value_is_a_surface_over_two_axes():
    axes = {"a": [0, 1], "b": UNIT, "c": UNIT}
    ds = made(axes, along="a", critical_value=lambda ds: (ds.b / 2).where(ds.c < 0.5))
    figure = plot.threshold_map(ds, Blank())
    assert [ax.get_title() for ax in figure.axes[:2]] == ["prey", "predator"]
    np.testing.assert_allclose(np.unique(figure.axes[0].images[0].get_array()[0]), ds.b / 2)
    assert shown_at(figure.axes[1], (0.5, 0.8)) == ["no change of fate found"]
    assert "critical a" in words(figure)


def test_the_surface_of_one_kind_of_bifurcation():
    ds = made(
        {"a": [0, 9], "b": UNIT, "c": UNIT},
        along="a",
        bifurcation_value=lambda ds: ds.b + xr.DataArray([0, 2, 4], dims="bifurcation"),
        bifurcation_type=lambda ds: xr.DataArray([1, 2, 2], dims="bifurcation"),
    )
    image = plot.threshold_map(ds, Blank(), of="hopf").axes[0].images[0]
    np.testing.assert_allclose(np.unique(image.get_array()[0]), ds.b + 2)


def test_the_safe_side_is_shaded_on_the_axes_of_the_map():
    ds = made(
        {"a": UNIT, "b": UNIT},
        along="a",
        outcome=lambda ds: 0,
        survival_low=lambda ds: xr.DataArray([[0], [0.3]], dims=["species", "stretch"]),
        survival_high=lambda ds: (0.5 + ds.b / 4).expand_dims(stretch=1),
    )
    ax, other = (draw(ds, Blank()).axes[0] for draw in (plot.threshold_map, plot.regime_map))
    assert (ax.get_xlabel(), ax.get_ylabel()) == (other.get_xlabel(), other.get_ylabel())
    places = (0.1, 0.5), (0.4, 0.5), (0.65, 0.9), (0.65, 0.1)
    assert shown_at(ax, *places) == ["safe for prey", "safe for all", "safe for all", "#ffffff"]
    assert [len(lines(ax, f"fate of {name} changes")) for name in ("prey", "predator")] == [1, 2]
    assert_tidy(ax.figure)
