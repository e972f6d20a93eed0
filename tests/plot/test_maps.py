import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from sweep import GridError, plot
from sweep.plot import Blank, view
from tests.plot.looking import (
    PAIR,
    assert_tidy,
    colours_at,
    lines,
    made,
    names,
    shown_at,
    words,
)

UNIT = {"start": 0, "stop": 1, "num": 21}
BOTH, PREY, PREDATOR = (
    "coexistence, equilibrium",
    "prey only, equilibrium",
    "predator only, equilibrium",
)


def quadrants(parameters, a=0.5, b=0.5, **options):
    """The prey is lost beyond `a` and the predator beyond `b`."""

    def extinct(ds):
        return (ds.species == "prey") & (ds.a > a) | (ds.species == "predator") & (ds.b > b)

    return made(parameters, outcome=lambda ds: 0, extinct=extinct, **options)


def test_each_cell_has_its_regime_s_colour():
    ax = plot.regime_map(quadrants({"a": UNIT, "b": UNIT}), Blank()).axes[0]
    corners = (0.5, 0.5), (0.55, 0.5), (0.5, 0.55), (0.55, 0.55)
    assert shown_at(ax, *corners) == [BOTH, PREDATOR, PREY, "all extinct"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")


@pytest.mark.parametrize(
    ("axis", "edge"),
    [
        ({"start": 0.001, "stop": 100, "num": 6, "spacing": "log"}, 0.1 * 10**0.5),
        ([0, 0.1, 0.2, 1, 5], 0.6),
        ([5, 0.1, 1, 0, 0.2], 0.6),
        ({"start": 1, "stop": 0, "num": 5}, 0.625),
        ({"start": 0, "stop": 1, "num": 5001}, 0.5),
    ],
)
def test_a_border_lies_half_way_between_cells_on_any_axis(axis, edge):
    ds = quadrants({"a": axis, "b": UNIT})
    ax = plot.regime_map(ds, Blank()).axes[0]
    assert shown_at(ax, (0.93 * edge, 0.2), (1.07 * edge, 0.2)) == [BOTH, PREDATOR]
    ax = plot.regime_map(ds, Blank(), x="b").axes[0]
    assert shown_at(ax, (0.2, 0.93 * edge), (0.2, 1.07 * edge)) == [BOTH, PREDATOR]


def test_an_axis_with_infinity_has_cells_of_equal_width():
    ax = plot.regime_map(quadrants({"a": [1, np.inf, 2], "b": UNIT}, a=5), Blank()).axes[0]
    assert [text.get_text() for text in ax.get_xticklabels()] == ["1", "2", "inf"]
    assert shown_at(ax, *((x, 0.2) for x in ax.get_xticks())) == [BOTH, BOTH, PREDATOR]


def test_a_colour_does_not_depend_on_the_other_regimes():
    whole = quadrants({"a": UNIT, "b": UNIT})
    figures = [plot.regime_map(ds, Blank()) for ds in (whole, whole.sel(a=slice(0.7, 1)))]
    assert len({colours_at(figure.axes[0], (0.8, 0.2))[0] for figure in figures}) == 1


def test_a_short_axis_gets_panels_and_the_rest_are_held():
    ds = quadrants({"a": [0, 0.4, 1], "d": [7, 8], "c": UNIT, "b": UNIT, "e": [3]})
    figure = plot.regime_map(ds, Blank())
    assert [ax.get_title() for ax in figure.axes] == ["a = 0", "a = 0.4", "a = 1"]
    assert [shown_at(ax, (0.9, 0.1))[0] for ax in figure.axes] == [BOTH, BOTH, PREDATOR]
    assert "d = 7, e = 3, prey(0) = 1" in words(figure)


def test_the_caller_s_axes_are_drawn_on_and_returned():
    ax = Figure().add_subplot()
    ds = quadrants({"a": [0, 0.4, 1], "c": UNIT, "b": UNIT})
    assert plot.regime_map(ds, ax=ax, at={"a": 0.9}) is ax
    assert names(ax.figure) == [PREDATOR, "all extinct"]
    assert "a = 1," in ax.get_title()


def test_cells_without_a_verdict_show_no_survivors():
    ds = made(
        {"a": [0, 1, 2, 3]},
        outcome=lambda ds: 4 + ds.a,
        extinct=lambda ds: ds.species == "prey",
    )
    ax = plot.regime_map(ds, Blank()).axes[0]
    expected = ["unbounded", "undecided", "failed", "pending"]
    assert shown_at(ax, *((a, 0) for a in range(4))) == expected


def test_a_large_web_is_shown_by_the_number_extinct():
    model = {"equations": {f"x{i}": f"a + b + c + d + e - x{i}" for i in range(64)}}
    rank = xr.DataArray(np.arange(64), dims="species")
    ds = made({"a": np.arange(65)}, model, outcome=lambda ds: 0, extinct=lambda ds: rank < ds.a)
    figure = plot.regime_map(ds, Blank())
    expected = [BOTH, "1 to 3 of 64 extinct, equilibrium", "all extinct"]
    assert shown_at(figure.axes[0], (0.1, 0), (2, 0), (63.9, 0)) == expected
    assert len(names(figure)) == 10
    assert_tidy(figure)


def test_stability_under_curves_that_are_joined_by_branch():
    def values(ds):
        rising, falling = 0.1 + 0.8 * ds.b, 0.87 - 0.8 * ds.b
        return xr.concat([np.minimum(rising, falling), np.maximum(rising, falling)], "bifurcation")

    ds = made(
        {"b": UNIT, "a": UNIT},
        along="a",
        stability=lambda ds: 1 + (ds.a > 0.5),
        bifurcation_value=values,
        bifurcation_type=lambda ds: xr.DataArray([2, 2], dims="bifurcation"),
    )
    ax = plot.stability_map(ds, Blank()).axes[0]
    assert shown_at(ax, (0.5, 0.1), (0.5, 0.9)) == ["stable", "unstable"]
    rising, falling = lines(ax, "Hopf")
    np.testing.assert_allclose(rising[:, 1], 0.1 + 0.8 * ds.b)
    np.testing.assert_allclose(falling[:, 1], 0.87 - 0.8 * ds.b)


@pytest.mark.parametrize(
    "parameters",
    [
        {"a": [1], "b": [2]},
        {"a": UNIT, "b": [2]},
        {"a": UNIT, "b": UNIT, "c": [1, 2, 3, 4, 5]},
        dict.fromkeys("abcde", UNIT | {"num": 4}),
    ],
)
def test_every_shape_of_grid_is_tidy_with_long_labels_that_are_not_markup(parameters):
    labels = {"a": r"price in $\frac{ per head of the prey that are landed at the harbour $"}
    labels |= {"b": "_b", "prey": "$^$", "c": "$x_$"}
    figure = plot.regime_map(quadrants(parameters, model=PAIR | {"labels": labels}), Blank())
    assert_tidy(figure)


def test_tiles_make_the_same_picture(monkeypatch):
    ds = quadrants({"a": [5, 0.1, 1, 0, 0.2], "b": UNIT})
    whole = plot.regime_map(ds, Blank()).axes[0].images[0].get_array()
    monkeypatch.setattr(view, "_TILE", 16)
    np.testing.assert_array_equal(plot.regime_map(ds, Blank()).axes[0].images[0].get_array(), whole)


def test_a_million_cells_make_a_small_pdf(tmp_path):
    ds = quadrants(dict.fromkeys("ab", UNIT | {"num": 1000}))
    assert plot.save(plot.regime_map(ds, Blank()), tmp_path / "map.pdf").stat().st_size < 100_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "z"}, "Choose from a, b"),
        ({"x": "a", "y": "a"}, "different axes"),
        ({"at": {"z": 1}}, "no such dimension"),
        ({"at": {"a": 7}}, "from 0 to 1"),
        ({"at": {"a": "much"}}, "give a number"),
    ],
)
def test_a_wrong_choice_is_refused_with_the_right_ones(options, message):
    with pytest.raises(GridError, match=message):
        plot.regime_map(quadrants({"a": UNIT, "b": UNIT}), Blank(), **options)


def test_a_map_changes_no_setting_and_imports_neither_pyplot_nor_numba(tmp_path):
    quadrants({"a": UNIT, "b": UNIT}).to_netcdf(tmp_path / "r.nc")
    script = (
        "import sys, matplotlib, sweep.cli\n"
        "before = dict(dict.items(matplotlib.rcParams))\n"
        f"assert sweep.cli.main(['plot', {str(tmp_path / 'r.nc')!r}]) == 0\n"
        "assert dict(dict.items(matplotlib.rcParams)) == before\n"
        "assert not {'numba', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert (tmp_path / "r_regimes.png").exists()


def test_curves_are_those_of_stable_states_and_hopf_curves_show_their_direction():
    slot = xr.DataArray([0, 1], dims="bifurcation")
    ds = made(
        {"b": UNIT, "a": UNIT},
        along="a",
        stability=lambda ds: 1,
        bifurcation_value=lambda ds: 0.2 + 0.5 * slot + 0.1 * ds.b,
        bifurcation_type=lambda ds: 2 - slot,
        bifurcation_stable=lambda ds: slot == 0,
        bifurcation_criticality=lambda ds: (1 + (ds.b > 0.5)) * (slot == 0),
    )
    ax = plot.stability_map(ds, Blank()).axes[0]
    drawn = {line.get_label(): (line.is_dashed(), *line.get_xdata()[[0, -1]]) for line in ax.lines}
    assert drawn == {"supercritical Hopf": (False, 0, 0.55), "subcritical Hopf": (True, 0.55, 1)}
    assert "fold" in names(plot.stability_map(ds.drop_vars("bifurcation_stable"), Blank()))


def test_hatching_marks_two_stable_equilibria_or_one_beside_a_cycle():
    ds = made(
        {"a": UNIT, "b": UNIT},
        outcome=lambda ds: 1 * (ds.b > 0.5),
        extinct=lambda ds: False,
        stable_count=lambda ds: 1 * (ds.a > 0.3) + (ds.a > 0.7),
    )
    figure = plot.regime_map(ds, Blank())
    (region,) = figure.axes[0].collections[0].get_paths()
    places = [(0.1, 0.2), (0.1, 0.8), (0.5, 0.2), (0.5, 0.8), (0.9, 0.2)]
    assert region.contains_points(places).tolist() == [False, False, False, True, True]
    assert "more than one stable state" in names(figure)
    figure = plot.regime_map(ds.sel(a=slice(0.8, 1)), Blank())
    assert not figure.axes[0].collections
    assert "more than one stable state throughout" in names(figure)


def test_a_curve_is_joined_through_its_turning_point_and_codimension_2_is_marked():
    sign = xr.DataArray([-1, 1], dims="bifurcation")
    ds = made(
        {"b": UNIT, "a": UNIT},
        along="a",
        across="b",
        stability=lambda ds: 1,
        bifurcation_value=lambda ds: 0.5 + 0.4 * sign * np.sqrt((0.63 - ds.b).where(ds.b < 0.63)),
        bifurcation_type=lambda ds: abs(sign) * (ds.b < 0.63),
        codim2_type=lambda ds: xr.DataArray([2, 0], dims="codim2"),
        codim2_along=lambda ds: xr.DataArray([0.3, np.nan], dims="codim2"),
        codim2_across=lambda ds: xr.DataArray([0.38, np.nan], dims="codim2"),
    )
    ax = plot.stability_map(ds, Blank()).axes[0]
    b, a = np.vstack(lines(ax, "fold")).T
    np.testing.assert_allclose(b, 0.63 - ((a - 0.5) / 0.4) ** 2, atol=1e-12)
    assert b.max() == pytest.approx(0.63)
    np.testing.assert_allclose(lines(ax, "Bogdanov-Takens"), [[(0.38, 0.3)]])
    with pytest.raises(GridError, match="marked on the maps"):
        plot.variable(ds, "codim2_type", Blank())
