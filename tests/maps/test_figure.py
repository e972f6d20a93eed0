"""The figure of one cell of a map."""

import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sweep
from tests.maps.helpers import RICKER, grid


def test_the_cobweb_steps_between_the_map_and_the_diagonal():
    figure = sweep.inspect(grid(RICKER, {"x": 0.3}, {"r": 2.3})).plot(Figure())
    _, curve, web = (line.get_xydata() for line in figure.axes[-1].lines[:3])
    for x, following in (curve.T, web[1::2].T):
        assert_allclose(following, x * np.exp(2.3 * (1 - x)))
    assert_allclose(web[::2, 0], web[::2, 1])
