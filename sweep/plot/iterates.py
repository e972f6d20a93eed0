"""What takes the place of a phase portrait for one cell of a map."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sweep.plot.colours import SERIES, START
from sweep.plot.ruler import set_label
from sweep.plot.sheet import Sheet
from sweep.plot.text import model_label

if TYPE_CHECKING:
    from sweep.cell.cell import Cell

Floats = NDArray[np.float64]

_MOST_POINTS, _MANY_POINTS = 5000, 200


def draw_iterates(sheet: Sheet, ax: Axes, cell: Cell, beginning: Floats, fixed: Floats) -> Floats:
    """The first two species against each other, or one against its next value: as a cobweb, if
    that depends on nothing else.

    `beginning` is the orbit's, as (step, species). Returns where the `fixed` points lie.
    """
    labels = [model_label(cell.grid, name) for name in cell.grid.model.species[:2]]
    late, flow = _attractor(cell), cell.flow
    if len(labels) == 1:
        labels.append(f"{labels[0]}, a step later")
        if flow is not None and not flow.delayed:
            _draw_cobweb(sheet, ax, cell, beginning[:, 0], np.vstack([beginning, fixed, late]))
        beginning, late = (np.hstack([path[:-1], path[1:]]) for path in (beginning, late))
        fixed = np.hstack([fixed, fixed])
    (dots,) = ax.plot(*beginning.T, ".", color="0.6", markersize=3)
    sheet.key("first steps", dots)
    if len(late) and cell.outcome != "equilibrium":
        size = 1.5 if len(late) > _MANY_POINTS else 7
        (dots,) = ax.plot(*late.T, ".", color=SERIES[1], markersize=size, zorder=3)
        sheet.key("last steps", dots)
    sheet.key("start", ax.plot(*beginning[:1].T, "^", **START)[0])
    set_label(ax, "y", labels[1])
    return fixed


def _attractor(cell: Cell) -> Floats:
    """A lap of the cycle, or the later steps of the run; none if that ran away."""
    end = int(cell.result["time_final"].item())
    count = min(end // 2, _MOST_POINTS)
    if cell.outcome == "cycle":
        count = min(end, int(cell.result["cycle_period"].item()))
    steps = np.arange(end - count, end + 1)
    return cell.solve(steps).values[: 0 if cell.outcome == "unbounded" else None, :2]


def _draw_cobweb(sheet: Sheet, ax: Axes, cell: Cell, path: Floats, shown: Floats) -> None:
    assert cell.flow is not None
    low, high = np.nanmin(shown), np.nanmax(shown)
    room = 0.1 * (high - low or abs(high) or 1)
    values = np.linspace(low - room if cell.grid.model.signed[0] else 0, high + room, 400)
    following = cell.flow.rates([values])[0]
    if not cell.grid.model.signed[0]:
        following = np.maximum(following, 0)
    ax.plot(values, values, color="0.7", linewidth=0.8)
    sheet.key("the map", ax.plot(values, following, color=SERIES[0])[0])
    corners = np.repeat(path, 2)
    ax.plot(corners[:-1], corners[1:], color="0.6", linewidth=0.6)
