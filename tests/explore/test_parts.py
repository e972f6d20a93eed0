"""What the page shows, without a page."""

import base64
import io
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import sweep
from sweep.compile import native
from sweep.explore.readout import readout
from sweep.explore.region import MOST_CELLS, region_grid, run_region
from sweep.explore.slices import Choice, Slice
from sweep.explore.subjects import subjects_of
from sweep.explore.visit import Visit, warm_up
from sweep.grid.load import load_grid
from sweep.stopping import Stop, Stopped
from sweep.stored import grid_of, open_result
from tests.explore.pair import GRID, fate, resting_prey

RELEASED = Path(__file__).parents[1] / "result/format_1/enrichment.nc"
SIZE = (120, 100)


@pytest.fixture(scope="module")
def ds():
    return sweep.run(GRID, workers=1)


def show(ds, name, x, y, **held):
    grid = grid_of(ds)
    (subject,) = (subject for subject in subjects_of(ds, grid) if subject.name == name)
    return Slice(ds, grid, Choice(subject, x, y, held), SIZE)


def colour(address, x=0.5, y=0.5):
    image = imread(io.BytesIO(base64.b64decode(address.partition(",")[2])))
    return image[int((1 - y) * len(image)), int(x * image.shape[1]), :3]


def test_the_colour_the_key_and_the_words_under_the_pointer_agree_with_the_closed_form(ds):
    shown = show(ds, "regimes", "m", "K", e=1)
    for y, words in ((0.1, " only, equilibrium"), (0.5, "coexistence, eq"), (0.9, "ence, cycle")):
        cell = shown.cell(0.5, y)
        point = shown.point(cell)
        assert point == pytest.approx({"e": 0.6, "m": 0.25, "K": 10 ** (int(11 * y) / 5 - 1)})
        assert fate(**point) == {0.1: "lost", 0.5: "equilibrium", 0.9: "cycle"}[y]
        assert words in readout(shown, cell).splitlines()[0]
        (swatch,) = (image for label, image in shown.picture.keys.items() if words in label)
        assert colour(shown.picture.image, 0.5, y) == pytest.approx(colour(swatch), abs=0.01)
        assert shown.cell(*shown.locate(point)) == cell


def test_a_list_out_of_order_is_pointed_at_by_value(ds):
    shown = show(ds, "regimes", "e", None, K=5, m=0)
    assert [shown.point(shown.cell(x, 0.5))["e"] for x in (0, 0.5, 1)] == [0.6, 0.8, 1.0]


def test_the_colour_bar_gives_the_value_of_a_cell(ds):
    shown = show(ds, "critical_value", "e", "m", species=1)
    bar, expected = shown.picture.bar, resting_prey(0.8, 0.25)
    seen = colour(bar.image, y=bar.side.fraction(expected))
    assert colour(shown.picture.image) == pytest.approx(seen, abs=0.02)
    assert len(bar.side.ticks) > 1
    for fraction, word in bar.side.ticks.items():
        assert bar.side.place(fraction) == pytest.approx(float(word), rel=1e-4)
    assert f"{expected:.3f}"[:-1] in readout(shown, shown.cell(0.5, 0.5))


def test_a_cell_without_a_verdict_has_no_survivors(ds):
    flags = ds["outcome"].attrs["flag_meanings"].split()
    for outcome, words in (("undecided", "unknown"), ("pending", "not reached")):
        blank = ds.assign(
            outcome=xr.full_like(ds["outcome"], flags.index(outcome)),
            extinct=xr.zeros_like(ds["extinct"]),
        )
        shown = show(blank, "regimes", "K", "m", e=0)
        text = readout(shown, shown.cell(0.5, 0.5))
        assert outcome in text and words in text and " no " not in text
    assert colour(shown.picture.image, 0.95, 0.05) == pytest.approx(to_rgb("white"))


def test_a_risk_sums_up_the_samples_and_a_click_or_a_box_takes_one_of_them():
    rows = [0.2, 0.4, 0.6, 0.8]
    grid = {
        "model": {"equations": {"N": "N*(1 - N)*(N - A)"}},
        "parameters": {"A": [0.1, 0.3, 0.7]},
        "samples": {"table": {"N_0": rows}},
        "output": {"variables": ["outcome", "extinct"]},
    }
    ds = sweep.run(grid, workers=1)
    shown = show(ds, "risk", "A", None, species=0)
    text = readout(shown, shown.cell(0.95, 0.5))  # Starts below A are lost.
    assert "A = 0.7: 4 samples" in text and "75.0% extinct" in text and "N  0.75 " in text
    cells = [Visit(grid_of(ds), {"A": 0.7, "sample": row}) for row in (2.0, 3.0)]
    assert [cell.solve([0, 200]).values.round(3).ravel().tolist() for cell in cells] == [
        [0.6, 0],
        [0.8, 1],
    ]
    region = region_grid(grid_of(ds), {"A": (0.2, 0.6), "sample": (0.6, 2.2)}, {})
    assert region.shape == (20, 2) and list(region.axes[1].values) == [1, 2]


def test_a_click_compiles_nothing_and_finds_the_equilibrium_between_the_cells(ds):
    grid = grid_of(ds)
    warm_up(grid)
    compiled = native._compile.cache_info().misses
    cell = Visit(grid, {"e": 0.7, "K": 1.234, "m": 0.2})
    x = resting_prey(0.7, 0.2)
    expected = [x, (1 - x / 1.234) * (1 + x)]
    assert cell.reached.state == pytest.approx(expected)
    start, end = cell.solve([0, 2000]).values
    assert list(start) == [1, 0.5] and end == pytest.approx(expected, rel=1e-5)
    assert native._compile.cache_info().misses == compiled


def test_a_box_gets_a_range_with_round_ends_and_its_grid_file_repeats_it(ds):
    grid = region_grid(grid_of(ds), {"K": (1.50123, 4.0), "m": (0.20004, 0.3)}, {"e": 0.6})
    written = tomllib.loads(grid.toml)
    assert written["parameters"] == {
        "K": {"start": 1.5, "stop": 4, "num": 20, "spacing": "log"},
        "m": {"start": 0.2, "stop": 0.3, "num": 20},
        "e": 0.6,
    }
    shares = []
    region = run_region(grid, 1, shares.append)
    assert shares[-1] == 1
    xr.testing.assert_identical(region, sweep.run(written, workers=1))
    hopf = region["bifurcation_value"].max("bifurcation")
    assert hopf.values == pytest.approx(2 * resting_prey(0.6, region["m"].values) + 1)


def test_a_box_stays_inside_the_axes_and_has_no_more_cells_than_pixels(ds):
    scale = show(ds, "regimes", "K", "m", e=0).scales[0]
    assert scale.between(1.2, -0.1) == (0.1, 10)
    long = load_grid(GRID, {"m": np.linspace(0.15, 0.35, 5000), "e": [0.6, 1, np.inf]})
    grid = region_grid(long, {"e": (1, np.inf), "m": (0.2, 0.3)}, {"K": 2.0})
    assert list(grid.axes[0].values) == [1, np.inf] and grid.shape == (2, MOST_CELLS)


def test_the_sides_swap_and_come_back_after_a_subject_that_lacks_one(ds):
    pytest.importorskip("bokeh")
    from sweep.explore.controls import Controls

    controls = Controls(ds, grid_of(ds), lambda: None)
    show_, x, y = controls.layout.children[:3]
    for menu, value, sides in (
        (x, "m", ("m", "K")),
        (show_, "critical_value", ("m", "e")),
        (show_, "regimes", ("m", "K")),
        (y, "(none)", ("m", None)),
        (show_, "thresholds", ("K", None)),
    ):
        menu.value = value
        assert (controls.choice.x, controls.choice.y) == sides


def test_a_region_that_is_stopped_gives_no_result():
    grid, stop, shares = load_grid(GRID, {"m": np.linspace(0.15, 0.35, 5000)}), Stop(), []
    with stop.heeded(), pytest.raises(Stopped):
        run_region(grid, 1, lambda share: (shares.append(share), stop.request()))
    assert len(shares) == 1 and shares[0] < 0.01


@pytest.mark.parametrize(
    ("name", "x", "y", "held"),
    [
        ("thresholds", "K", "h", {}),
        ("trajectory", "K", None, {"h": 1, "time": 0, "species": 0}),
        ("bifurcation_type", "h", None, {"bifurcation": 0}),
    ],
)
def test_a_result_of_the_first_release(name, x, y, held):
    with open_result(RELEASED) as released:
        shown = show(released, name, x, y, **held)
        text = readout(shown, shown.cell(0.99, 0.99))
    assert "h = 0.1" in text and shown.picture.x.label.endswith(x + ")" * (x == "K"))
    assert {"trajectory": "trajectory", "bifurcation_type": "branch point"}.get(name, "") in text
