import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from sweep.categories import regime_codes
from sweep.plot.colours import regime_colour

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
    codes = {int(regime_codes(*cell)) for cell in possible}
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
