"""The phase portrait of one cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from sweep.plot.colours import INK, SERIES, START, Style
from sweep.plot.curves import HALO
from sweep.plot.iterates import draw_iterates
from sweep.plot.ruler import set_label
from sweep.plot.sheet import Sheet
from sweep.plot.text import model_label

if TYPE_CHECKING:
    from sweep.cell.cell import Cell
    from sweep.cell.flow import Equilibrium, Flow

_MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"marker": "o", "markerfacecolor": INK},
    "saddle": {"marker": "X", "markerfacecolor": "white", "markersize": 8},
    "unstable": {"marker": "o", "markerfacecolor": "white"},
    "marginal or unknown": {"marker": "s", "markerfacecolor": "0.7"},
}
_SEPARATRICES = {-1: ("separatrix, into a saddle", "#8c2940"), 1: ("out of a saddle", SERIES[2])}
#: A step between samples is a jump if it is this many times as long as both of its neighbours.
_JUMP = 4


def draw_portrait(sheet: Sheet, ax: Axes, cell: Cell, stretches: list[xr.DataArray]) -> None:
    """The orbit and the equilibria in the plane of the first two species.

    Two species also get nullclines and, without delay, the direction field and the separatrices.
    One species is drawn against its rate. A map has points in place of all these.
    """
    species, flow = cell.grid.model.species, cell.flow
    orbits = [stretch.values[:, :2] for stretch in stretches]
    states = np.array([e.state[:2] for e in cell.equilibria]).reshape(-1, len(species[:2]))
    low, high = _box(np.vstack([cell.start[:2], states, *orbits]), cell.grid.model.signed[:2])
    set_label(ax, "x", model_label(cell.grid, species[0]))
    if cell.grid.model.discrete:
        states = draw_iterates(sheet, ax, cell, orbits[0], states)
    elif len(species) == 1:
        assert flow is not None
        values = np.linspace(low[0], high[0], 400)
        ax.axhline(0, color="0.7", linewidth=0.8)
        ax.plot(values, flow.rates([values])[0], color=SERIES[0])
        set_label(ax, "y", "its rate of change" + ", after a constant past" * flow.delayed)
        states = np.pad(states, ((0, 0), (0, 1)))
    else:
        set_label(ax, "y", model_label(cell.grid, species[1]))
        if flow is not None and len(species) == 2:
            names = [name if sheet.look.names else model_label(cell.grid, name) for name in species]
            _draw_field(sheet, ax, flow, names, low, high)
            for equilibrium in cell.equilibria:
                _draw_separatrices(sheet, ax, flow, equilibrium, low, high)
        for orbit in orbits:
            colour, label = (INK, "orbit") if orbit is orbits[-1] else ("0.6", "its beginning")
            path, jumps = _apart_at_jumps(orbit) if cell.grid.model.events else (orbit, orbit[:0])
            (line,) = ax.plot(*path.T, color=colour, linewidth=line_width(cell), label=label)
            sheet.key(label, line)
            if len(jumps):
                dotted: Style = {
                    "color": SERIES[3],
                    "linewidth": 1,
                    "linestyle": ":",
                    "zorder": 1.5,
                }
                sheet.key("event", ax.plot(*jumps.T, label="event", **dotted)[0])
        (dot,) = ax.plot(*cell.start[:2], "^", **START)
        sheet.key("start", dot)
        margin = 0.025 * (high - low)
        ax.set(xlim=(low[0] - margin[0], high[0]), ylim=(low[1] - margin[1], high[1]))
    numbered = len(np.unique(states, axis=0)) == len(states) <= 12
    for number, (equilibrium, state) in enumerate(zip(cell.equilibria, states, strict=True), 1):
        if numbered:
            beside: Style = {"textcoords": "offset points", "fontsize": "small", "zorder": 6}
            ax.annotate(str(number), tuple(state), (5, 5), path_effects=HALO, **beside)
        kind = next((k for k in _MARKERS if equilibrium.type.startswith(k)), "marginal or unknown")
        (dot,) = ax.plot(*state, color=INK, linestyle="", zorder=4, label=kind, **_MARKERS[kind])
        sheet.key(kind, dot)


def _apart_at_jumps(orbit: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """An evenly sampled orbit with gaps where it jumps, and those jumps with gaps between them."""
    extent = np.ptp(np.nan_to_num(orbit), axis=0)
    steps = np.linalg.norm(np.diff(orbit, axis=0) / np.where(extent > 0, extent, 1), axis=1)
    beside = np.pad(steps, 1, "reflect") if len(steps) > 1 else np.full(len(steps) + 2, np.inf)
    at = np.flatnonzero(steps > _JUMP * np.maximum(beside[:-2], beside[2:]) + 1e-3)
    jumps = np.stack([orbit[at], orbit[at + 1], np.full((len(at), 2), np.nan)], axis=1)
    return np.insert(orbit, at + 1, np.nan, axis=0), jumps.reshape(-1, 2)


def line_width(cell: Cell) -> float:
    """Many turns need a fine line."""
    return 1.4 if cell.result["steps"].item() < 2000 else 0.7


def _box(points: NDArray[np.float64], signed: tuple[bool, ...]) -> tuple[NDArray, NDArray]:
    points = points[np.isfinite(points).all(axis=1)]
    low, high = np.where(signed, points.min(axis=0), 0), points.max(axis=0)
    room = 0.1 * np.where(high > low, high - low, np.maximum(abs(high), 10))
    return low - room * np.array(signed), high + room


def _draw_field(
    sheet: Sheet, ax: Axes, flow: Flow, names: Sequence[str], low: NDArray, high: NDArray
) -> None:
    # A population's own axis is often a nullcline, where contours would be ragged: stay inside.
    ticks = np.linspace(low + 1e-9 * (high - low), high, 301)
    mesh = np.array(np.meshgrid(*ticks.T))
    rates = flow.rates(mesh)
    for i, name in enumerate(names):
        label, finite = f"{name} nullcline", np.ma.masked_invalid(rates[i])
        if finite.count() and finite.min() < 0 < finite.max():
            ax.contour(*mesh, finite, [0], colors=SERIES[i], linewidths=1.2, linestyles="dashed")
            sheet.key(label, Line2D([], [], color=SERIES[i], linestyle="dashed"))
        edge = ticks.T.copy()
        edge[i] = 0
        if not flow.signed[i] and not flow.rates(edge)[i].any():
            sheet.key(label, ax.plot(*edge, "--", color=SERIES[i], linewidth=1.2)[0])
    if not flow.delayed:
        some = np.s_[:, 10::20, 10::20]
        arrows = rates[some] / (high - low)[:, None, None]
        with np.errstate(all="ignore"):
            arrows /= np.hypot(*arrows)
        arrows *= (high - low)[:, None, None] / 30
        options: Style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
        ax.quiver(*mesh[some], *arrows, color="0.78", width=0.004, **options)


def _draw_separatrices(
    sheet: Sheet, ax: Axes, flow: Flow, saddle: Equilibrium, low: NDArray, high: NDArray
) -> None:
    if saddle.jacobian is None or not saddle.type.startswith("saddle"):
        return
    # A held species arrives at zero in finite time, so its saddle's separatrix ends right there.
    starts = [(saddle.state, -1)]
    if not saddle.held.any():
        roots, vectors = np.linalg.eig(saddle.jacobian)
        steps = 1e-4 * vectors.real.T / np.linalg.norm(vectors.T / (high - low), axis=1)[:, None]
        pairs = zip(steps, np.where(roots.real > 0, 1, -1).tolist(), strict=True)
        starts = [(saddle.state + side * step, way) for step, way in pairs for side in (1, -1)]
    for start, direction in starts:
        if (start >= low).all():
            label, colour = _SEPARATRICES[direction]
            path = _follow(flow, start, direction, low, high)
            sheet.key(label, ax.plot(*path, color=colour, linewidth=1.0, label=label)[0])


def _follow(flow: Flow, start: NDArray, direction: int, low: NDArray, high: NDArray) -> NDArray:
    """An orbit by its length, forwards or backwards, until it leaves the box or comes to rest."""
    from scipy.integrate import RK45

    size = high - low

    def heading(_: float, place: NDArray) -> NDArray:
        rates = direction * flow.rates(low + size * place) / size
        return rates / (np.hypot(*rates) or 1)

    solver = RK45(heading, 0, (start - low) / size, 12, max_step=0.01, rtol=1e-6, atol=1e-9)
    path = [solver.y]
    while solver.status == "running" and len(path) < 1500:
        solver.step()
        path.append(solver.y)
        at_rest = len(path) > 20 and np.ptp(path[-20:], axis=0).max() < 1e-4
        if at_rest or not ((solver.y >= 0) & (solver.y <= 1)).all():
            break
    return (low + size * np.clip(path, 0, 1)).T
