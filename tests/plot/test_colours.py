import itertools

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb

from sweep import plot
from sweep.categories import regime_codes
from sweep.plot.colours import regime_colour
from sweep.plot.vision import told_apart
from tests.plot.looking import colours_at, made, names, shown_at

# Machado, Oliveira and Fernandes (2009), at full severity, for linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
SWINGS = (1, 2, 3, 8)
XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colour, vision):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = XYZ @ np.clip(VISION[vision] @ linear, 0, 1) / XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def colours(species, outcomes):
    cells = itertools.product(outcomes, itertools.product([0, 1], repeat=species))
    possible = [(outcome, lost) for outcome, lost in cells if not (all(lost) and outcome in SWINGS)]
    codes = set(regime_codes(*zip(*possible, strict=True)).tolist())
    return [regime_colour(code, species) for code in codes]


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize(("species", "outcomes"), [(2, range(9)), (3, [0, 4, 5, 6, 7])])
def test_regimes_can_be_told_apart(vision, species, outcomes):
    pairs = itertools.combinations([lab(c, vision) for c in colours(species, outcomes)], 2)
    assert min(np.linalg.norm(a - b) for a, b in pairs) > 10


@pytest.mark.parametrize("vision", VISION)
def test_three_species_that_take_turns_stand_out(vision):
    turns = lab(regime_colour(int(regime_codes(8, [0, 0, 0])), 3), vision)
    assert min(np.linalg.norm(turns - lab(c, vision)) for c in colours(3, range(8))) > 20


@pytest.mark.parametrize("species", [1, 2, 3, 6, 10])
def test_only_cells_without_an_answer_lack_colour(species):
    assert all(np.ptp(to_rgb(colour)) == 0 for colour in colours(species, [5, 6, 7]))
    assert all(np.ptp(to_rgb(colour)) > 0.07 for colour in colours(species, [0, 4, *SWINGS]))


def least_distance(shown):
    """In CIE76, which is not the measure that the colours are chosen by."""
    seen = np.array([[lab(colour, vision) for colour in shown] for vision in VISION])
    distances = np.linalg.norm(seen[:, :, None] - seen[:, None], axis=-1)
    return distances[:, *np.triu_indices(len(shown), 1)].min()


@pytest.mark.parametrize("species", [2, 3, 5, 8, 30])
def test_any_dozen_regimes_that_meet_are_told_apart(species):
    random = np.random.default_rng(species)
    for count in [*range(2, 13)] * 2:
        lost = random.random((count, species)) < random.random((count, 1))
        codes = set(regime_codes(random.integers(0, 10, count), lost).tolist()) | {5, 8}
        usual = [regime_colour(code, species) for code in sorted(codes)]
        shown, enough = told_apart(usual)
        assert enough and least_distance(shown) > 8
        assert shown[sorted(codes).index(5)] == regime_colour(5, species)


def web(species, lost, outcome):
    """A strip whose cell i has lost the species of the bits of lost[i]."""
    model = {"equations": {f"x{i}": f"a + b + c + d + e - x{i}" for i in range(species)}}
    bits = np.array(lost)[:, None] >> np.arange(species) & 1
    return made(
        {"a": np.arange(len(lost)), "b": [0, 1]},
        model,
        outcome=lambda ds: xr.DataArray(outcome, dims="a"),
        extinct=lambda ds: xr.DataArray(bits, dims=["a", "species"]),
    )


def test_a_food_chain_without_its_top_is_not_taken_for_coexistence():
    ds = web(3, [0, 0, 0, 4, 4, 6], [0, 1, 3, 0, 1, 0])
    ax = plot.regime_map(ds, plot.Blank()).axes[0]
    places = [(a, 0) for a in range(6)]
    assert least_distance(colours_at(ax, *places)) > 12
    assert shown_at(ax, *places[1::3]) == ["coexistence, cycle", "x0 + x1 only, cycle"]


def test_regions_are_numbered_where_colours_run_out():
    cells = [(lost, outcome) for lost in range(7) for outcome in (0, 1, 2, 3, 8, 9)]
    figure = plot.regime_map(web(3, *map(list, zip(*cells, strict=True))), plot.Blank())
    assert {text.get_text() for text in figure.axes[0].texts} == {str(i + 1) for i in range(42)}
    first = min(figure.axes[0].texts, key=lambda text: text.get_position()[0])
    assert f"{first.get_text()}: coexistence, equilibrium" in names(figure)


def test_deeper_losses_of_a_large_web_are_darker_and_keep_their_colours():
    lost = np.arange(200) < np.array([0, 1, 10, 30, 50, 70, 100, 130, 170, 200])[:, None]
    usual = [regime_colour(code, 200) for code in regime_codes(np.zeros(10), lost).tolist()]
    assert told_apart(usual) == (usual, True) and least_distance(usual) > 8
    assert (np.diff([lab(colour, "normal")[0] for colour in usual[1:-1]]) < 0).all()
