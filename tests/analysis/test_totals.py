"""A model that conserves a total is judged at the total of its start."""

import numpy as np
import pytest
from pytest import approx

import sweep
from tests.analysis.helpers import along, grid, label, listed, model, run

N = "(S + I + R)"
SIR = model(S=f"u*{N} - u*S - B*S*I/{N}", I=f"B*S*I/{N} - (u + 0.2 + deaths)*I", R="0.2*I - u*R")


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_an_epidemic_with_births(size):
    start = {"S": 999 * size, "I": size, "R": 0}
    ds = sweep.run(grid(SIR, {"u": 0.02, "deaths": 0, "B": [0.1, 0.5]}, initial=start), workers=1)
    assert label(ds.stability) == ["no_coexistence", "stable"]
    assert ds.stable_count.values.tolist() == [1, 1]
    # With R0 = B / 0.22 the roots solve s^2 + u R0 s + 0.22 u (R0 - 1) = 0.
    r0 = 0.5 / 0.22
    root = np.roots([1, 0.02 * r0, 0.22 * 0.02 * (r0 - 1)])[0]
    assert (ds.growth_rate[1], ds.frequency[1]) == approx((root.real, abs(root.imag)))
    endemic, free = (row[0] / (1000 * size) for row in listed(ds.sel(B=0.5)))
    assert endemic == approx([1 / r0, 0.04 * (r0 - 1), 0.4 * (r0 - 1)])
    assert free == approx([1, 0, 0])


def test_a_total_may_be_conserved_in_some_cells_only():
    ds = run(SIR, u=0.02, B=0.5, deaths=[0, 1e-9, 0.1])
    assert label(ds.stability) == ["stable", "no_coexistence", "no_coexistence"]


def test_the_threshold_of_an_epidemic():
    found = along(SIR, "B", B=[0.05, 1], u=0.02, deaths=0)
    assert found == [("branch_point", approx(0.22), 0, approx([3, 0, 0]))]


def test_weights_may_be_parameters_and_each_start_has_its_own_total():
    # N + P / Y is conserved, and N rests at 1 / 3.
    lake = model(N="(0.25*P - N*P/(1 + N))/Y", P="N*P/(1 + N) - 0.25*P")
    ds = sweep.run(grid(lake, {"Y": [0.3, 2]}, initial={"N": [0.1, 4], "P": 0.1}), workers=1)
    biomass = (ds.N_0 - 1 / 3) * ds.Y + 0.1
    expected = (-biomass / ds.Y * 9 / 16).where(biomass > 0).transpose(*ds.growth_rate.dims)
    assert ds.growth_rate.values == approx(expected.values, nan_ok=True)


def test_two_totals_that_share_a_variable():
    # A + B <-> C from (1, 1, 1): (2 - C)^2 = C, so it rests at C = 1, and relaxes at A + B + 1.
    cell = run(model(A="C - A*B", B="C - A*B", C="A*B - C"))
    assert listed(cell) == [(approx([1, 1, 1]), "stable_node", approx(-3), 0)]


def test_a_total_with_a_delay():
    # At S = I = 1, dI' = -2 dI + dI(t - 1), whose rightmost root solves s + 2 = exp(-s).
    cell = run(model(S="I - S*delay(I, 1)", I="S*delay(I, 1) - I"))
    assert label(cell.stability) == "stable"
    assert cell.growth_rate + 2 == approx(np.exp(-cell.growth_rate.item()))


def test_an_epidemic_without_births_still_ends_on_a_line():
    cell = run(model(S="-2*S*I", I="2*S*I - I", R="I"))
    assert (label(cell.stability), cell.stable_count) == ("no_coexistence", 0)
