import numpy as np

from sweep.plot.branches import link

ROWS = np.linspace(0, 1, 41)


def joined(*curves, kinds=None):
    """The branches, as (the curves that each draws on, its length), from points sorted by value."""
    values = np.column_stack(curves)
    order = np.argsort(values, axis=1)
    points = np.take_along_axis(values, order, axis=1)[..., None]
    traits = np.array(kinds or [0] * len(curves))[order][..., None]
    branches = link(ROWS, points, traits)
    return sorted((np.unique(order[b]).tolist(), len(b[0])) for b in branches)


def test_curves_that_cross_keep_their_own_course():
    assert joined(ROWS, 0.93 - ROWS) == [([0], 41), ([1], 41)]


def test_a_curve_that_ends_is_not_joined_to_one_that_begins():
    first, second = np.where(ROWS < 0.5, 0.2, np.nan), np.where(ROWS < 0.5, np.nan, 0.3)
    assert joined(first, second) == [([0], 20), ([1], 21)]


def test_a_curve_is_not_continued_by_another_kind():
    first, second = np.where(ROWS < 0.5, ROWS, np.nan), np.where(ROWS < 0.5, np.nan, ROWS)
    assert joined(first, second, kinds=[1, 2]) == [([0], 20), ([1], 21)]


def test_both_arms_reach_a_turning_point():
    arm = np.sqrt(np.where(ROWS < 0.7501, 0.7501 - ROWS, np.nan)) / 2
    assert joined(0.5 + arm, 0.5 - arm) == [([0], 31), ([1], 31)]


def test_a_steep_curve_stays_whole():
    assert joined(np.where(abs(ROWS - 0.5) < 0.06, 9 * ROWS - 4, np.nan)) == [([0], 5)]
