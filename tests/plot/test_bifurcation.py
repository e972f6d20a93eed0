import numpy as np
import pytest

import sweep
from sweep.plot import Blank, bifurcation_diagram, regime_map, threshold_map
from tests.plot.looking import assert_tidy, lines, names, shown_at

# x = 2 +- sqrt(4 - h), with a fold at h = 4.
HARVESTED = {"model": {"equations": {"x": "4*x - x^2 - h"}}, "initial": {"x": 1}}


@pytest.mark.parametrize("stored", [False, True])
def test_branches_are_solid_or_dashed_and_meet_in_the_fold(stored):
    grid = HARVESTED | {"parameters": {"h": {"start": 0.1, "stop": 5, "num": 110 if stored else 7}}}
    if stored:
        grid["output"] = {"variables": ["equilibrium_state", "equilibrium_type"]}
    figure = bifurcation_diagram(sweep.run(grid), Blank())
    ax = figure.axes[0]
    held, upper = sorted(lines(ax, "stable equilibrium"), key=lambda line: line[0, 1])
    (lower,) = lines(ax, "unstable equilibrium")
    assert not held[:, 1].any()
    for line, sign in ((upper, 1), (lower, -1)):
        np.testing.assert_allclose(line[:, 1], 2 + sign * np.sqrt(abs(4 - line[:, 0])), atol=1e-4)
        np.testing.assert_allclose(line[-1], (4, 2), atol=1e-6)
    np.testing.assert_allclose(lines(ax, "fold"), [[(4, 2)]], atol=1e-6)
    styles = {line.get_label(): line.get_linestyle() for line in ax.lines}
    assert (styles["stable equilibrium"], styles["unstable equilibrium"]) == ("-", "--")
    assert_tidy(figure)


def test_the_envelope_of_a_cycle_opens_at_the_hopf_point():
    equations = {"x": "x*(m - x^2 - y^2) - y", "y": "y*(m - x^2 - y^2) + x"}
    grid = {"model": {"signed": ["x", "y"], "equations": equations}, "initial": {"x": 0.5, "y": 0}}
    ds = sweep.run(grid | {"parameters": {"m": {"start": -1, "stop": 1, "num": 20}}})
    figure = bifurcation_diagram(ds, Blank())
    ax = figure.axes[0]
    np.testing.assert_allclose(lines(ax, "Hopf"), [[(0, 0)]], atol=1e-7)
    inside, outside = shown_at(ax, (0.64, 0.75), (0.64, 0.85))
    assert (inside, outside) == ("from the start: cycle", "#ffffff")


def test_the_curves_of_a_real_result_follow_the_closed_forms():
    parameters = {"K1": 2.5, "H2": np.linspace(0.01, 5, 12), "b": np.linspace(0, 0.3, 13)}
    ds = sweep.run({"model": "ammensal", "parameters": parameters, "thresholds": {"along": "H2"}})
    ax = regime_map(ds.drop_vars(["bifurcation_stable", "stable_count"]), Blank()).axes[0]
    (branch,) = lines(ax, "branch point")
    level = 2.5 / (1 - ds.b.values)
    np.testing.assert_allclose(branch[:, 0], level * (4 - level), atol=1e-7)
    assert all(len(fold) == 13 and np.allclose(fold[:, 0], 4) for fold in lines(ax, "fold"))
    assert shown_at(ax, (1, 0.05), (4.8, 0.1)) == [
        "enemy only, equilibrium",
        "ammensal only, equilibrium",
    ]
    assert {"fold", "fate of enemy (N2) changes"} <= set(names(threshold_map(ds, Blank())))


def test_a_swept_start_gives_a_basin_map():
    grid = HARVESTED | {"parameters": {"h": [1, 3]}, "initial": {"x": np.linspace(0.15, 3, 20)}}
    figure = regime_map(sweep.run(grid), Blank())
    assert shown_at(figure.axes[0], (0.9, 3), (1.1, 3)) == ["extinct", "persistence, equilibrium"]
    assert "basins" in figure.texts[1].get_text()
