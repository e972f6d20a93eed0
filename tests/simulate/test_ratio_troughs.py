"""Ratio-dependent chains, whose rates stay of order 1 however deep a trough is.

The expected values are from SciPy's DOP853 in logarithms, at a tolerance of 1e-11.
"""

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp

from tests.simulate.helpers import Case, outcome

CHAIN = Case(
    {
        "x": "r*x*(1 - x/K) - c1*x*y/(x + A*y)",
        "y": "m1*x*y/(x + A*y) - d1*y - c2*y*z/(y + z)",
        "z": "m2*y*z/(y + z) - d2*z",
    },
    parameters={"r": 1, "K": 1, "A": 1},
)


def near(start, count):
    return start * (1 + 1e-4 * np.arange(count))


def test_troughs_that_deepen_with_a_dying_predator_are_no_cycle_and_no_blow_up():
    # Every crest of y is at e^-0.29, and each trough is 5% deeper than the last. At the crests a
    # lap closes exactly; on leaving a saddle, a long trial step may overflow.
    case = CHAIN.at(c1=1.516213884949684, m1=1.4712883085012436, d1=0.39663657678231523)
    case = case.at(c2=0.5494959861040115, m2=0.11170207560062409, d2=0.08625210867948484)
    starts = near(0.7678052693605423, 2000)[::30]
    ds = case.starting(x=starts, y=0.2126741662621498, z=0.0324517285823822).run()
    assert set(outcome(ds)) == {"heteroclinic"}
    assert (ds.extinct.values == [False, False, True]).all()


def test_a_stiff_cell_goes_on_after_it_needs_extended_range_exactly_at_a_checkpoint():
    # y falls to about e^-2200, breaks out again, and then falls to about e^-390000.
    case = CHAIN.at(r=0.0050836, K=31963, A=3088.9, c1=27.383, m1=0.0039257, d1=0.002097)
    case = case.at(c2=0.003666, m2=0.0017914, d2=0.0018553)
    ds = case.starting(x=near(15084, 256), y=0.90822, z=2.5253).run()
    assert set(outcome(ds)) == {"heteroclinic"}
    assert (ds.extinct.values == [False, False, True]).all()


def test_a_cycle_that_does_not_feel_a_dying_predator_is_still_found():
    def rates(t, u):
        x, y = u
        return x * (1 - x) - 1.32 * x * y / (x + y), 0.8 * x * y / (x + y) - 0.26 * y

    def rising(t, u):
        return rates(t, u)[0]

    rising.direction = 1
    alone = solve_ivp(rates, (0, 5000), [0.3, 0.4], "DOP853", rtol=1e-11, atol=0, events=rising)
    case = CHAIN.at(c1=1.32, m1=0.8, d1=0.26, c2=0.1, m2=0.1, d2=[0.11, 0.2])
    ds = case.starting(x=0.3, y=0.4, z=1e-4).run()
    assert outcome(ds) == ["cycle"] * 2
    assert (ds.extinct.values == [False, False, True]).all()
    assert ds.cycle_period.values == approx(np.diff(alone.t_events[0])[-1], rel=1e-5)
