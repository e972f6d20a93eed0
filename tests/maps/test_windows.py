"""Cycles that no doubling leads to."""

import math

from pytest import approx

from tests.maps.helpers import names, run


def test_with_cycles_the_window_of_period_three_is_found():
    """It opens at 1 + sqrt(8), and its cycle doubles at 3.8414990."""
    wanted = [f"cycle_bifurcation_{name}" for name in ("value", "type", "period", "stable")]
    thresholds = {"along": "r", "cycles": True}
    ds = run({"x": "r*x*(1 - x)"}, {"x": 0.3}, {"r": [3.82, 3.845]}, wanted, thresholds=thresholds)
    three = ds.isel(cycle_bifurcation=ds.cycle_bifurcation_period.values == 3)
    assert three.cycle_bifurcation_value.values == approx([1 + math.sqrt(8), 3.841499], abs=1e-7)
    assert names(three.cycle_bifurcation_type) == ["fold", "period_doubling"]
    assert three.cycle_bifurcation_stable.all()
