"""Cycles in figures, on Bautin's form r' = r (mu + b r^2 - r^4).

Its Hopf curve is mu = 0. For b > 0 its cycles fold at mu = -b^2 / 4, from a Bautin point at b = 0.
"""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import sweep
from sweep.errors import GridError
from sweep.plot import Blank, bifurcation_diagram, orbit_diagram, regime_map, threshold_map
from sweep.variables import OF_CYCLES
from tests.plot.looking import assert_tidy, lines, made, names

GROWTH = "(mu + b*(x^2 + y^2) - (x^2 + y^2)^2)"
OF_HOPF = ["bifurcation_value", "bifurcation_type", "bifurcation_criticality"]
CODIM2 = ["codim2_type", "codim2_along", "codim2_across"]


@pytest.fixture(scope="module")
def bautin():
    equations = {"x": f"x*{GROWTH} - y", "y": f"y*{GROWTH} + x"}
    grid = {
        "model": {"equations": equations, "signed": ["x", "y"]},
        "parameters": {"mu": np.linspace(-0.5, 0.3, 10), "b": np.linspace(-0.7, 1, 10)},
        "initial": {"x": 0.01, "y": 0},
        "thresholds": {"along": "mu", "across": "b", "cycles": True},
        "output": {"variables": ["outcome", "stable_count", *OF_HOPF, *CODIM2, *OF_CYCLES]},
    }
    return sweep.run(grid, workers=1)


def test_the_diagram_has_the_stable_and_the_unstable_cycle(bautin):
    figure = bifurcation_diagram(bautin, Blank(), at={"b": 1, "species": "x"})
    ax = figure.axes[0]
    for label, outer in (("stable cycle, least and most", True), ("unstable cycle", False)):
        least, most = lines(ax, label)
        mu, r = most.T
        assert least[:, 1] == approx(-r, abs=1e-3) and mu == approx(r**4 - r**2, abs=0.01)
        assert [r.min(), mu.max()] == approx([0.5**0.5, 0.3] if outer else [0, 0], abs=1e-3)
    (fold,) = lines(ax, "fold of cycles")
    assert fold == approx(np.array([[-0.25, -(0.5**0.5)], [-0.25, 0.5**0.5]]), abs=1e-3)
    assert_tidy(figure)


def test_the_curves_meet_in_the_bautin_point(bautin):
    ax = threshold_map(bautin, Blank()).axes[0]
    (fold,), (gentle,), (abrupt,) = (
        lines(ax, label) for label in ("fold of cycles", "supercritical Hopf", "subcritical Hopf")
    )
    assert fold[:, 0] == approx(-(fold[:, 1] ** 2) / 4, abs=1e-7) and len(fold) == 7
    assert np.array([fold[0], gentle[-1], abrupt[0]]) == approx(0, abs=1e-7)


def test_a_stable_cycle_that_the_start_does_not_reach_is_hatched(bautin):
    assert (bautin.outcome.sel(mu=slice(-1, 0)) == 0).all()
    (hatching,) = regime_map(bautin, Blank()).axes[0].collections
    places = [(-0.14, 0.95), (-0.4, 0.95), (0.2, 0.95), (-0.14, 0.2)]
    assert hatching.get_paths()[0].contains_points(places).tolist() == [True, False, False, False]


def test_two_folds_end_in_their_cusp():
    """They lie at a = +-b^1.5."""
    ds = made(
        {"a": [-1, 1], "b": np.linspace(-0.33, 1, 12)},
        along="a",
        across="b",
        bifurcation_value=lambda ds: ds.b**1.5 * xr.DataArray([-1, 1], dims="bifurcation"),
        bifurcation_type=lambda ds: (ds.b > 0) * xr.DataArray([1, 1], dims="bifurcation"),
        codim2_type=lambda ds: xr.DataArray([1], dims="codim2"),
        codim2_along=lambda ds: xr.DataArray([0], dims="codim2"),
        codim2_across=lambda ds: xr.DataArray([0], dims="codim2"),
    )
    folds = lines(threshold_map(ds, Blank()).axes[0], "fold")
    assert len(folds) == 2 and np.array([fold[0] for fold in folds]) == approx(0, abs=1e-12)


def test_the_orbit_diagram_has_a_dot_for_each_peak():
    def peaks(ds):
        return (ds.a * xr.DataArray([1, 2], dims="peak")).where(lambda peak: peak != 2)

    ds = made({"a": [1, 3, 4]}, peaks=peaks, outcome=lambda ds: xr.where(ds.a == 4, 5, 1))
    figure = orbit_diagram(ds, Blank(), at={"species": "prey"})
    (dots,) = lines(figure.axes[0], "peaks")
    assert dots.tolist() == [[1, 1], [3, 3], [3, 6], [4, 4], [4, 8]]
    assert names(figure) == ["undecided"]
    assert_tidy(figure)
    with pytest.raises(GridError, match="needs `peaks`"):
        orbit_diagram(ds.drop_vars("peaks"))
