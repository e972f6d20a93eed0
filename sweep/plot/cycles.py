"""Limit cycles in figures: their branches on a diagram, and their number on a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sweep.grid.load import load_grid
from sweep.plot.colours import INK, Style
from sweep.plot.sheet import Sheet
from sweep.plot.view import Panel, View

_PURPLE, _ORANGE = "#6a1b9a", "#a34400"
#: A bifurcation of cycles: its name in a legend, its line on a map and its marker on a diagram.
CYCLES: dict[str, tuple[str, Style, str]] = {
    "fold": ("fold of cycles", {"color": _PURPLE, "linestyle": "solid"}, "o"),
    "period_doubling": ("period doubling", {"color": _PURPLE, "linestyle": (0, (6, 2))}, "v"),
    "torus": ("torus (Neimark-Sacker)", {"color": _PURPLE, "linestyle": (0, (4, 1, 1, 1))}, "P"),
    "homoclinic": ("homoclinic", {"color": _ORANGE, "linestyle": (0, (6, 1, 1.5, 1))}, "*"),
    "branch_point": ("branch point of cycles", {"color": _PURPLE, "linestyle": (0, (1, 1))}, "s"),
    "unknown": ("cycle lost here", {"color": "#666666", "linestyle": (0, (2, 2))}, "X"),
}
STRETCHES = ("stable_cycle_low", "stable_cycle_high")
_LINES: dict[bool, Style] = {
    True: {"label": "stable cycle, least and most", "linewidth": 1.5, "zorder": 2.9},
    False: {"label": "unstable cycle", "linewidth": 1.0, "linestyle": (0, (3, 2))},
}
_BETWEEN = 8  # Points drawn for each step of a branch.


def draw_cycles(sheet: Sheet, view: View, species: list[int]) -> None:
    """Follow the cycles of the view's one line again, and draw a species on each panel."""
    from sweep.analysis import cycle_branches

    asked = {"thresholds.along": f'"{view.x.dim}"', "output.variables": ["cycle_bifurcation_type"]}
    branches, marks = cycle_branches(load_grid(view.grid, {**view.held, **asked}).judged)
    ends = view.ds[view.x.dim].min().item(), view.ds[view.x.dim].max().item()
    for ax, i in zip(sheet.axes, species, strict=True):
        for branch in (branch for branch in branches if branch.stable):
            path = _smooth(np.array([[c.value, c.low[i], c.high[i]] for c in branch.cycles]), view)
            path[(path[:, 0] < ends[0]) | (path[:, 0] > ends[1]), 1:] = np.nan
            start = 0
            for stable, cycles in branch.pieces():
                stop = start + (len(cycles) - 1) * _BETWEEN
                part = path[start : stop + 1]
                lines = ax.plot(part[:, 0], part[:, 1:], color=_PURPLE, **_LINES[stable])
                sheet.key(_LINES[stable]["label"], lines[0], -16 - stable)
                start = stop
        for mark in marks:
            _mark(
                sheet,
                ax,
                mark.type.name.lower(),
                mark.cycle.value,
                (mark.cycle.low[i], mark.cycle.high[i]),
            )


def _mark(sheet: Sheet, ax: Axes, kind: str, value: float, ends: tuple[float, float]) -> None:
    label, line, marker = CYCLES[kind]
    size = 9 if marker == "*" else 5.5
    style: Style = {"markerfacecolor": line["color"], "markeredgewidth": 0.5, "markersize": size}
    (dots,) = ax.plot([value, value], ends, marker, color=INK, label=label, zorder=4, **style)
    sheet.key(label, dots, -4 + list(CYCLES).index(kind) / 10)


def _smooth(points: NDArray[np.float64], view: View) -> NDArray[np.float64]:
    """A curve through rows of (value, *heights) that turns only at them."""
    from scipy.interpolate import PchipInterpolator

    scaled = np.column_stack([view.x.fraction(points[:, 0]), points[:, 1:]])
    scaled[:, 1:] /= np.ptp(points[:, 1:]) or 1
    lengths = np.cumsum([0, *np.linalg.norm(np.diff(scaled, axis=0), axis=1) + 1e-9])
    steps = np.arange((len(points) - 1) * _BETWEEN + 1) / _BETWEEN
    places = np.interp(steps, np.arange(len(points)), lengths)
    return np.asarray(PchipInterpolator(lengths, points)(places))


def stable_cycles(view: View, panel: Panel) -> NDArray[Any] | None:
    """How many each cell of a panel has, as (y, x); None if the result does not say."""
    along = str(view.grid.along)
    if not set(STRETCHES) <= set(view.ds.data_vars) or along not in view.ds.coords:
        return None
    low, high = (view.read(panel, [name]) for name in STRETCHES)
    if along in (view.x.dim, view.y.dim):
        values = view.x.values[:, None] if along == view.x.dim else view.y.values[:, None, None]
    else:
        values = view.ds[along].isel(panel, missing_dims="ignore").values
    # Where one stretch ends and the next begins, a cell has one cycle.
    above = (values < high) | (
        (values == high) & (high == view.grid.axes[view.grid.dims.index(along)].values.max())
    )
    count = ((low <= values) & above).sum(axis=-1)
    return np.broadcast_to(count, (len(view.y.cells), len(view.x.cells)))
