"""The exact thresholds as curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import Normal, Stroke
from numpy.typing import NDArray

from kernels.analysis.codes import Criticality
from sweep.categories import flag_table
from sweep.plot.branches import Branch, absent, link, relative
from sweep.plot.colours import CODIM2, DIRECTIONS, INK, THRESHOLDS, Style
from sweep.plot.cycles import CYCLES
from sweep.plot.joins import HIDDEN, Marks, Places, strokes
from sweep.plot.ruler import FEW, Ruler
from sweep.plot.sheet import Sheet
from sweep.plot.view import Panel, View

#: The points of codimension 2 that each kind of curve can end in, and can pass through.
_MEETINGS = {
    "bifurcation": {
        "fold": ("cusp", "bogdanov_takens zero_hopf"),
        "hopf": ("bogdanov_takens", "bautin zero_hopf double_hopf"),
    },
    "cycle_bifurcation": {
        "fold": ("bautin", ""),
        "homoclinic": ("bogdanov_takens", ""),
        "torus": ("zero_hopf double_hopf", ""),
    },
}
#: What an e-fold of a cycle's period counts for, beside the whole axis.
_OF_PERIODS = 0.1
_UNBROKEN = {"dash_offset": 0, "dash_list": None}
HALO = [Stroke(linewidth=3, foreground="white", dashes=_UNBROKEN), Normal()]


def draw_bifurcations(sheet: Sheet, ax: Axes, view: View, panel: Panel) -> None:
    """The curves of equilibria and of cycles that the result has, if their axis is a side.

    Where the result says which of them change a stable state, only those are drawn.
    """
    if view.grid.along not in (view.x.dim, view.y.dim) or not sides(view)[0].scaled:
        return
    points = _codim2(view, panel)
    for family in _MEETINGS:
        stored = {f"{family}_value", f"{family}_type"} <= set(view.ds.data_vars)
        # `Dataset.where` spreads the thresholds over their own axis, and they are not a curve then.
        if stored and view.grid.along not in view.ds[f"{family}_value"].dims:
            _draw_family(sheet, ax, view, panel, family, points)
    for rank, (kind, places) in enumerate(points.items()):
        label, marker = CODIM2[kind]
        style: Style = {"color": INK, "markerfacecolor": "white", "markersize": 7, "zorder": 4}
        (dots,) = _plot(ax, view, places, marker=marker, linestyle="", label=label, **style)
        sheet.key(label, dots, 2e6 + rank)


def _codim2(view: View, panel: Panel) -> dict[str, Places]:
    """The points of codimension 2 by type, if the sides are their two axes."""
    (along, across), names = sides(view), ["codim2_type", "codim2_along", "codim2_across"]
    if across.dim != view.grid.across or not set(names) <= set(view.ds.data_vars):
        return {}
    types, heights, rows = (view.read(panel, [name])[0, 0] for name in names)
    places = np.column_stack([across.fraction(rows), along.fraction(heights)])
    flags = flag_table(view.ds["codim2_type"]).items()
    return {kind: places[types == code] for code, kind in flags if code and code in types}


def _plot(ax: Axes, view: View, places: Places, **style: Any) -> list[Line2D]:
    along, across = sides(view)
    between = across.place(places[:, 0])
    centres = dict(zip(across.fraction(across.centres), across.centres, strict=True))
    rows = [centres.get(*pair) for pair in zip(places[:, 0], between, strict=True)]  # Unrounded.
    place = along.place(places[:, 1]), np.array(rows)
    x, y = place if along is view.x else place[::-1]
    return ax.plot(x, y, scalex=False, scaley=False, **style)


def _draw_family(
    sheet: Sheet, ax: Axes, view: View, panel: Panel, family: str, points: dict[str, Places]
) -> None:
    """Those whose variables begin with this name."""
    along, across = sides(view)

    def read(name: str) -> NDArray[Any] | None:
        if f"{family}_{name}" not in view.ds:
            return None
        values = view.read(panel, [f"{family}_{name}"])
        return values.reshape(len(across.cells), view.ds.sizes[family], -1)

    values, types = read("value"), read("type")
    assert values is not None and types is not None
    names = flag_table(view.ds[f"{family}_type"])
    features, kinds = [along.fraction(values)], [types]
    if (states := read("state")) is not None:
        states = states[..., ~np.isnan(states).all(axis=(0, 1))]  # Tallies have none.
        features.append(relative(states))
        kinds.append(absent(states))
    if (frequencies := read("frequency")) is not None:
        features.append(relative(np.nan_to_num(frequencies)))
    if (periods := read("period")) is not None:
        features.append(_OF_PERIODS * np.log(np.where(np.isfinite(periods), periods, 1)))
    stable, directions = read("stable"), read("criticality")
    looks = np.zeros(types.shape, int) if directions is None else directions
    if stable is not None:
        unknown = next(code for code, name in names.items() if name == "unknown")
        looks = np.where((stable == 1) | (types == unknown), looks, HIDDEN)
    found = across.fraction(across.centres), np.dstack(features), np.dstack(kinds).astype(int)
    branches, halo = link(*found), HALO if ax.images else None

    def styled(point: tuple[int, int], look: int) -> Style:
        label, style, rank = _style(family, names[types[point][0]], look)
        sheet.key(label, Line2D([], [], **style), 1e6 + rank)
        return style | {"label": label, "path_effects": halo}

    if _in_strokes(across):
        for rows, slots in branches:
            for look in sorted({*looks[rows, slots, 0].tolist()} - {HIDDEN}):
                own = looks[rows, slots, 0] == look
                style = styled((rows[0], slots[0]), look)
                draw_branch(ax, view, values[..., 0], (rows[own], slots[own]), **style)
        return

    def of(words: str) -> Places:
        return np.vstack([np.empty((0, 2)), *(points[k] for k in words.split() if k in points)])

    meetings = (_MEETINGS[family].get(names[code], ("", "")) for code in sorted(names))
    marks = [Marks(of(end), of(through)) for end, through in meetings]
    for look, places, point in strokes(found, branches, looks[..., 0], marks):
        style = styled(point, look)
        dot = {"marker": "o", "markersize": style["linewidth"] + 1.5} if len(places) == 1 else {}
        _plot(ax, view, places, **style, **dot)


def _style(family: str, kind: str, look: int) -> tuple[str, Style, float]:
    """A curve's name, its line, and its rank in the legend."""
    if family == "cycle_bifurcation":
        label, line, _ = CYCLES[kind]
        return label, line | {"linewidth": 1.6}, len(THRESHOLDS) + list(CYCLES).index(kind)
    (label, dashes, _), direction = THRESHOLDS[kind], Criticality(look).name.lower()
    label = f"{direction} {label}" if direction in DIRECTIONS else label
    style: Style = {"color": INK, "linestyle": dashes, "linewidth": 1.3}
    return label, style | DIRECTIONS.get(direction, {}), list(THRESHOLDS).index(kind) + look / 9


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
