"""The exact thresholds as curves."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import Normal, Stroke
from numpy.typing import NDArray

from kernels.analysis.codes import BifurcationType, Criticality
from sweep.categories import flag_table
from sweep.plot.branches import Branch, absent, link, relative, turns
from sweep.plot.colours import CODIM2, DIRECTIONS, INK, THRESHOLDS, Style
from sweep.plot.ruler import FEW, Ruler
from sweep.plot.sheet import Sheet
from sweep.plot.view import Panel, View

_HIDDEN = -1
_UNBROKEN = {"dash_offset": 0, "dash_list": None}
HALO = [Stroke(linewidth=3, foreground="white", dashes=_UNBROKEN), Normal()]


def draw_bifurcations(sheet: Sheet, ax: Axes, view: View, panel: Panel) -> None:
    """Fold, Hopf and branch curves, if the result has them and their axis is one of the sides.

    Where the result says which of them change a stable state, only those are drawn.
    """
    stored = {"bifurcation_value", "bifurcation_type"} <= set(view.ds.data_vars)
    if not stored or view.grid.along not in (view.x.dim, view.y.dim):
        return
    along, across = sides(view)
    # `Dataset.where` spreads the thresholds over their own axis, and they are not a curve then.
    if not along.scaled or along.dim in view.ds["bifurcation_value"].dims:
        return

    def read(name: str) -> NDArray[Any]:
        values = view.read(panel, [name])
        return values.reshape(len(across.cells), view.ds.sizes["bifurcation"], -1)

    values, types = read("bifurcation_value"), read("bifurcation_type")
    features, kinds = [along.fraction(values)], [types]
    if "bifurcation_state" in view.ds:
        states = read("bifurcation_state")
        features.append(relative(states))
        kinds.append(absent(states))
    if "bifurcation_frequency" in view.ds:
        features.append(relative(np.nan_to_num(read("bifurcation_frequency"))))
    found = across.fraction(across.centres), np.dstack(features), np.dstack(kinds)
    branches = link(*found)
    names = flag_table(view.ds["bifurcation_type"])
    halo = HALO if ax.images else None
    shown, directions = np.ones(types.shape, bool), np.zeros(types.shape, int)
    if "bifurcation_stable" in view.ds:
        shown = (read("bifurcation_stable") == 1) | (types == BifurcationType.UNKNOWN)
    if "bifurcation_criticality" in view.ds:
        directions = read("bifurcation_criticality")
    looks = np.where(shown, directions, _HIDDEN)[..., 0]

    def styled(branch: Branch, look: int) -> Style:
        kind, direction = names[types[branch][0, 0]], Criticality(look).name.lower()
        label, dashes, _ = THRESHOLDS[kind]
        label = f"{direction} {label}" if direction in DIRECTIONS else label
        style: Style = {"color": INK, "linestyle": dashes, "linewidth": 1.3}
        style |= DIRECTIONS.get(direction, {})
        sheet.key(label, Line2D([], [], **style), 1e6 + list(THRESHOLDS).index(kind) + look / 9)
        return style | {"label": label, "path_effects": halo}

    for whole in branches:
        for look, branch in _pieces(whole, looks, joined=not _in_strokes(across)):
            draw_branch(ax, view, values[..., 0], branch, **styled(branch, look))
    for ends, arc in () if _in_strokes(across) else turns(*found, branches):
        for look, half in zip(
            looks[ends], (arc[: len(arc) // 2 + 1], arc[len(arc) // 2 :]), strict=True
        ):
            if look != _HIDDEN:
                place = along.place(half[:, 1]), across.place(half[:, 0])
                x, y = place if along is view.x else place[::-1]
                ax.plot(x, y, scalex=False, scaley=False, **styled(ends, int(look)))
    _mark_codim2(sheet, ax, view, panel)


def _mark_codim2(sheet: Sheet, ax: Axes, view: View, panel: Panel) -> None:
    """The points of codimension 2, if the sides are their two axes."""
    (along, across), names = sides(view), ["codim2_type", "codim2_along", "codim2_across"]
    if across.dim != view.grid.across or not set(names) <= set(view.ds.data_vars):
        return
    types, *place = (view.read(panel, [name])[0, 0] for name in names)
    x, y = place if along is view.x else place[::-1]
    for code, kind in flag_table(view.ds["codim2_type"]).items():
        if kind in CODIM2 and (own := types == code).any():
            label, marker = CODIM2[kind]
            style: Style = {"color": INK, "markerfacecolor": "white", "markersize": 7, "zorder": 4}
            (dots,) = ax.plot(
                x[own], y[own], marker, label=label, scalex=False, scaley=False, **style
            )
            sheet.key(label, dots, 2e6 + code)


def _pieces(branch: Branch, looks: NDArray[Any], joined: bool) -> Iterator[tuple[int, Branch]]:
    """The parts that are drawn alike. If `joined`, each reaches the next one that is drawn."""
    own = np.append(looks[branch], _HIDDEN)
    for a, b in pairwise([0, *np.flatnonzero(np.diff(own)) + 1]):
        if own[a] != _HIDDEN:
            part = slice(a, b + (joined and own[b] != _HIDDEN))
            yield int(own[a]), (branch[0][part], branch[1][part])


def _in_strokes(across: Ruler) -> bool:
    return across.size <= FEW or not across.scaled


def sides(view: View) -> tuple[Ruler, Ruler]:
    """The side that the thresholds lie along, and the other."""
    return (view.x, view.y) if view.x.dim == view.grid.along else (view.y, view.x)


def draw_branch(
    ax: Axes, view: View, values: NDArray[np.float64], branch: Branch, **style: Any
) -> None:
    """One branch of (row, slot) values.

    Where rows are few, nothing is known between them: each value is a stroke across its own row.
    """
    along, across = sides(view)
    rows = branch[0]
    places, heights = across.centres[rows], values[branch]
    if _in_strokes(across):
        edges, gap = across.edges, np.full(len(rows), np.nan)
        places = np.column_stack([edges[rows], edges[rows + 1], gap]).ravel()
        heights = np.column_stack([heights, heights, gap]).ravel()
    elif len(rows) == 1:
        style |= {"marker": "o", "markersize": style["linewidth"] + 1.5}
    x, y = (heights, places) if along is view.x else (places, heights)
    ax.plot(x, y, scalex=False, scaley=False, **style)
