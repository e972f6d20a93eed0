"""A scale is never set by noise."""

import numpy as np
import pytest
import xarray as xr

from sweep import GridError, plot
from sweep.plot import Blank
from sweep.plot.scales import Noise, Scale, find_scale
from tests.plot.looking import PAIR, made, names, shown_at

UNIT = {"start": 0, "stop": 1, "num": 21}
FISHED = PAIR | {"outputs": {"catch": "a*prey"}}
RUN = Noise(floor=1e-9, share=3e-5)
LIVING = np.linspace(0.01, 0.25, 200)
DYING = np.geomspace(1e-87, 1e-7, 400)


@pytest.mark.parametrize(
    ("values", "log", "scale"),
    [
        ([*LIVING, *DYING], None, Scale(0, 0.25)),
        ([*LIVING, *DYING[-5:]], None, Scale(DYING[-5], 0.25)),
        ([*LIVING, -1e-17], None, Scale(0, 0.25)),
        ([*LIVING, 1e-87, 0], True, Scale(0.01, 0.25, True, "min")),
        ([1e-30, 1e-12, -1e-15], None, Scale(-1, 1, flat=True)),
        ([20 - 1e-5, 20, 20 + 1e-5], None, Scale(19, 21, flat=True)),
        ([1e-3, 1, 1e3, 1e6, 1e9, 1e8, 1e7, 1e5], None, Scale(1e-3, 1e9, True)),
        ([0] * 100 + [1] * 100 + [1e12], None, Scale(0, 1, beyond="max")),
        ([0] * 500 + [3], None, Scale(0, 3)),
    ],
)
def test_the_scale_of_values(values, log, scale):
    assert find_scale(np.array(values, float), RUN, log) == scale


def test_deep_troughs_are_no_noise_and_a_negative_value_has_no_logarithm():
    troughs = Noise(1e-9, 3e-5, exact_near_zero=True)
    assert find_scale(np.array([1e-40, 0.1]), troughs, True) == Scale(1e-40, 0.1, True)
    with pytest.raises(GridError, match="linear"):
        find_scale(np.array([-1.0, 1.0]), RUN, True)


def test_the_catch_of_a_lost_stock_leaves_the_colours_to_the_living_one():
    def catch(ds):
        return xr.where(ds.a < 0.3, 0.1 + ds.b / 10, 10 ** (-12 - 75 * ds.b))

    figure = plot.variable(
        made({"a": UNIT, "b": UNIT}, FISHED, output_mean=catch), "catch", Blank()
    )
    assert (figure.axes[1].get_yscale(), figure.axes[1].get_ylim()) == ("linear", (0, 0.2))


def test_a_constant_is_a_level_line_without_a_maximum():
    ds = made({"a": UNIT}, FISHED, output_mean=lambda ds: 2 + 1e-5 * np.sin(99 * ds.a))
    figure = plot.variable(ds, "catch", Blank())
    assert np.ptp(figure.axes[0].get_ylim()) > 0.1 and not figure.legends


def test_a_run_that_blew_up_has_no_final_state():
    ds = made(
        {"a": UNIT, "b": UNIT},
        outcome=lambda ds: 4 * (ds.a > 0.5),
        state_final=lambda ds: xr.where(ds.a > 0.5, 1e200, ds.b),
    )
    figure = plot.variable(ds, "state_final", Blank(), at={"species": "prey"})
    assert figure.axes[1].get_ylim() == (0, 1)
    assert shown_at(figure.axes[0], (0.8, 0.5)) == names(figure) == ["unbounded"]
