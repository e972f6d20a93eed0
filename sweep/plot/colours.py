"""What each colour and line means, in every figure.

Hue tells who survives and lightness what they do. Only cells without an answer are grey, black or
white. There are more regimes than colours that every eye can tell apart: `vision.py` parts those
that meet in one figure.
"""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import hsv_to_rgb, rgb_to_hsv, to_hex, to_rgb

from kernels.codes import ATTRACTORS, Outcome
from sweep.categories import MOST_NAMED, split_regime
from sweep.naming import loss_classes

Style = dict[str, Any]

# Equilibrium, cycle, quasiperiodic, chaos, heteroclinic, stochastic.
_COEXISTENCE = ("#296fad", "#9de0ff", "#b676ea", "#1c2a78", "#781eff", "#4a90c9")
_FIRST_ONLY = ("#36b169", "#a9dc9e", "#6eac37", "#1d5b1e", "#1ef0c3", "#55bd80")
_SECOND_ONLY = ("#eca82b", "#fade89", "#f0ce1e", "#a86400", "#96783c", "#f0b852")
# A food chain without its top. Shades of its cyan would pass for those of coexistence.
_FIRST_TWO = ("#22c1ea", "#ffee77", "#ccee33", "#556600", "#333300", "#43caed")
_NOBODY = "#8c2940"
_OTHER_SETS = ("#7d5e8c", "#e35e53", "#ccb055")
# A large web's losses, ever deeper: at equilibrium or under noise, and for the other attractors.
_LOSSES = ("#ffeebb", "#eecc77", "#eeaa33", "#ee7700", "#cc5500", "#bb2200", "#881100", "#551100")
_RAMPS = {
    Outcome.CYCLE: "YlGn",
    Outcome.QUASIPERIODIC: "BuPu",
    Outcome.CHAOS: "RdPu",
    Outcome.HETEROCLINIC: "GnBu",
}
_TINTS = (0.0, 0.55, 0.3, -0.45)

INK = "#000000"
NO_VALUE = "#f3ead8"
INFINITE = "#f4b6c2"
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#999933")

BY_NAME = {
    **{kind.name.lower(): colour for kind, colour in zip(ATTRACTORS, _COEXISTENCE, strict=True)},
    "unbounded": "#e315c1",
    "undecided": "#a6a6a6",
    "failed": "#000000",
    "pending": "#ffffff",
    "unknown": "#a6a6a6",
    "stable": _COEXISTENCE[0],
    "unstable": "#e35e53",
    "marginal": "#f0ce1e",
    "no_coexistence": NO_VALUE,
    "none": NO_VALUE,
    "persists": _COEXISTENCE[0],
    "extinct": _NOBODY,
}

# The mark of a run's start.
START: Style = {"color": INK, "markerfacecolor": "#f0ce1e", "zorder": 5}

# A threshold's name in a legend, its line on a map and its marker on a diagram.
THRESHOLDS: dict[str, tuple[str, Any, str]] = {
    "fold": ("fold", "solid", "o"),
    "hopf": ("Hopf", (0, (4, 2)), "D"),
    "branch_point": ("branch point", (0, (1, 1.5)), "s"),
    "unknown": ("analysis failed from here", (0, (5, 1.5, 1, 1.5)), "X"),
    "period_doubling": ("period doubling", (0, (7, 2)), "v"),
    "torus": ("torus (Neimark-Sacker)", (0, (4, 1.5, 1, 1.5, 1, 1.5)), "P"),
}
# The same for a point of codimension 2, with its marker.
CODIM2 = {
    "cusp": ("cusp", "^"),
    "bogdanov_takens": ("Bogdanov-Takens", "o"),
    "bautin": ("Bautin", "s"),
    "zero_hopf": ("zero-Hopf", "D"),
    "double_hopf": ("double Hopf", "P"),
    "unknown": ("curve lost here", "X"),
}
# What a Hopf point of known direction changes in that line.
DIRECTIONS: dict[str, Style] = {
    "supercritical": {"color": "#d0021b", "linestyle": "solid", "linewidth": 1.8},
    "subcritical": {"color": "#d0021b", "linestyle": (0, (3, 1.5)), "linewidth": 1.8},
}


def regime_colour(code: int, species: int) -> str:
    """The colour of a regime of a model with this many species."""
    lost, outcome = split_regime(code)
    if not lost:
        return BY_NAME[outcome.name.lower()]
    kind = ATTRACTORS.index(outcome)
    if species > MOST_NAMED:
        if lost == species:
            return _shade(_NOBODY, kind)
        classes = loss_classes(species)
        depth = next(i for i, losses in enumerate(classes) if lost in losses)
        if outcome not in _RAMPS:
            return _LOSSES[depth]
        return to_hex(colormaps[_RAMPS[outcome]](0.15 + 0.85 * depth / (len(classes) - 1)))
    alive = 2**species - 1 - lost
    if alive in (1, 2, 3):
        return (_FIRST_ONLY, _SECOND_ONLY, _FIRST_TWO)[alive - 1][kind]
    if alive == 0:
        return _shade(_NOBODY, kind)
    if alive - 4 < len(_OTHER_SETS):
        return _shade(_OTHER_SETS[alive - 4], kind)
    # Past three species no palette is safe, and the map numbers its regions as well.
    spread = hsv_to_rgb((alive * 0.618 % 1, 0.6, 0.65 + 0.15 * (alive % 3)))
    return _shade(to_hex(tuple(spread)), kind)


def category_colour(name: str, code: int) -> str:
    """The colour of any other category."""
    turn, hue = divmod(code, len(SERIES))
    return BY_NAME.get(name) or _tint(SERIES[hue], 0.8 * (turn * 0.618 % 1))


def _shade(colour: str, kind: int) -> str:
    """A set of survivors' colour for the attractor of this index. Heteroclinic is vivid."""
    if kind < len(_TINTS):
        return _tint(colour, _TINTS[kind])
    if ATTRACTORS[kind] == Outcome.STOCHASTIC:
        return _tint(colour, 0.15)
    hue = rgb_to_hsv(to_rgb(colour))[0]
    return to_hex(tuple(hsv_to_rgb(((hue + 0.05) % 1, 1, 1))))


def _tint(colour: str, amount: float) -> str:
    """Mix with white, or with black if the amount is negative."""
    red, green, blue = np.array(to_rgb(colour)) * (1 - abs(amount)) + max(amount, 0)
    return to_hex((red, green, blue))
