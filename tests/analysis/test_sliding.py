"""Equilibria on a switch, at which its two sides balance."""

import numpy as np
import pytest
from pytest import approx

import sweep
from tests.analysis.helpers import along, grid, label, listed, model, run


@pytest.mark.parametrize(
    "harvest", ["where(P > T, E*P, 0)", "E*P*(T <= P)", "where(2*P < 2*T, 0, E*P)"]
)
def test_a_threshold_harvest_of_the_predator(harvest):
    web = model(N="N*(1 - N/4) - N*P/(1 + N)", P=f"0.8*N*P/(1 + N) - 0.2*P - {harvest}")
    cell = run(web, T=1.2, E=0.6)
    prey = (3 + np.sqrt(5.8)) / 2  # Where (1 - N/4)(1 + N) = T.
    stable = [row for row in listed(cell) if row[1].startswith("stable")]
    slope = prey * (1.2 / (1 + prey) ** 2 - 0.25)
    assert stable == [(approx([prey, 1.2]), "stable_node", approx(slope), 0)]
    assert (label(cell.stability), cell.stable_count) == ("stable", 1)


def test_a_switch_that_attracts_and_one_that_repels():
    ds = run(model(x="x*(1 - x) - where(x > 0.6, h, 0)"), h=[0.1, 0.3])
    assert ds.growth_rate.values == approx([-np.sqrt(0.6), -np.inf])
    assert ds.stable_count.values.tolist() == [1, 1]
    cell = run(model(x="where(x > 2, 3, 1) - x"))
    assert cell.equilibrium_state.values.ravel() == approx([1, 2, 3])
    assert cell.equilibrium_growth.values == approx([-1, np.inf, -1])


def test_a_switch_on_a_sum():
    # On x + y = 1, with d = x - y: d' = 0.5 - d, whatever share of the harvest is taken.
    cut = "where(x + y > 1, 5, 0)"
    cell = run(model(x=f"2 - x - {cut}", y=f"1.5 - y - {cut}"))
    assert listed(cell) == [(approx([0.75, 0.25]), "stable_node", approx(-1), 0)]


def test_two_switches_that_each_hold_their_own_species():
    cell = run(model(x="x*(1 - x - 0.1*y - (x > 0.5))", y="y*(1 - y - 0.2*x - (y > 0.4))"))
    assert [row[0] for row in listed(cell) if row[2] < 0] == [approx([0.5, 0.4])]


def test_sliding_within_a_conserved_total():
    flow = "S*I - 0.1*I - where(I > 0.2, 3*I, 0)"
    cell = run(model(S="0.5*R - S*I", I=flow, R=f"S*I - ({flow}) - 0.5*R"))
    # S + R = 2.8 and S' = 0.5 R - 0.2 S.
    assert [row[::2] for row in listed(cell) if row[0].all()] == [
        (approx([2, 0.2, 0.8]), approx(-0.7))
    ]


@pytest.mark.parametrize("harvest", ["x < 0.6", "delay(y, 1) > 0.4"])
def test_a_switch_with_no_direct_hold_on_itself_is_unknown(harvest):
    cell = run(model(x="x*(1 - x - y)", y=f"y*(x - 0.1 - ({harvest}))"))
    assert (label(cell.stability), cell.stable_count) == ("unknown", -1)


def test_a_sliding_state_has_folds():
    # At P = T the prey rests where (1 - N/4)(1 + N) = T, which is at most 25/16.
    web = model(N="N*(1 - N/4) - N*P/(1 + N)", P="0.8*N*P/(1 + N) - 0.2*P - where(P > T, P, 0)")
    assert [row[:2] for row in along(web, "T", T=[1.4, 1.7])] == [("fold", approx(25 / 16))]


def test_others_see_a_lost_population_as_zero():
    landed = "where(N > 0, 0.5, 0)"
    cell = sweep.run(grid(model(N=f"N*(1 - N) - {landed}", E=f"1 + {landed} - E")), workers=1)
    assert listed(cell) == [(approx([0, 1]), "stable_node", approx(-1), 0)]
