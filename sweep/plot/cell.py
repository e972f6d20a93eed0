"""Figures of one inspected cell."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from kernels.codes import StopReason
from sweep.cell.judged import judged
from sweep.errors import GridError
from sweep.plot.colours import INK, SERIES, Style
from sweep.plot.portrait import draw_portrait, line_width
from sweep.plot.ruler import set_label
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import model_label
from sweep.stored import fixed_values

if TYPE_CHECKING:
    from sweep.cell.cell import Cell
    from sweep.cell.flow import Equilibrium


def time_series(cell: Cell, ax: Canvas | None = None) -> Canvas:
    """Each species of an inspected cell against time; of a long run, its beginning.

    Tallies, which would dwarf them, are left out.
    """
    sheet, cell = Sheet(ax), judged(cell)
    _draw_series(sheet, sheet.axes[0], cell, _shown(cell)[0])
    return _finish(sheet, cell)


def phase_portrait(cell: Cell, ax: Canvas | None = None) -> Canvas:
    """An inspected cell's orbit, with nullclines, equilibria and the saddles' separatrices."""
    cell = judged(cell)
    if not _has_portrait(cell):
        raise GridError("One species with seasons, events or noise has no phase portrait.")
    sheet = Sheet(ax)
    draw_portrait(sheet, sheet.axes[0], cell, _shown(cell))
    return _finish(sheet, cell)


def cell_figure(cell: Cell, figure: Canvas | None = None) -> Canvas:
    """Both of those, any tallies, and the linearised solution near a stable equilibrium."""
    if isinstance(figure, Axes):
        raise GridError("A cell fills a Figure. On an Axes, use phase_portrait or time_series.")
    whole, cell = cell, judged(cell)
    candidates = [e for e in (cell.reached, *cell.equilibria) if e and e.lyapunov is not None]
    stretches = _shown(cell)
    count = len(stretches) + _has_portrait(cell) + bool(candidates) + (whole is not cell)
    sheet = Sheet(figure, count, height=3.4, width=3.8, share=(False, False))
    titles = ["time series"] if len(stretches) == 1 else ["beginning of the run", "end of the run"]
    for ax, title, stretch in zip(sheet.axes, titles, stretches, strict=False):
        sheet.name_panel(ax, title)
        _draw_series(sheet, ax, cell, stretch)
    spare = iter(sheet.axes[len(stretches) :])
    if whole is not cell:
        _draw_tallies(sheet, next(spare), whole, stretches[0]["time"].values)
    if _has_portrait(cell):
        ax = next(spare)
        sheet.name_panel(ax, "phase portrait")
        draw_portrait(sheet, ax, cell, stretches)
    if candidates:
        _draw_linearised(sheet, next(spare), cell, candidates[0])
    return _finish(sheet, cell)


def _has_portrait(cell: Cell) -> bool:
    return cell.flow is not None or len(cell.grid.model.species) > 1 or cell.grid.model.discrete


def _finish(sheet: Sheet, cell: Cell) -> Canvas:
    fixed = fixed_values(cell.grid, {}, start=True, first=cell.axes)
    return sheet.finish(cell.grid, cell.regime, fixed)


def _shown(cell: Cell) -> list[xr.DataArray]:
    """The solution without a flat end at an equilibrium, or a blow-up that dwarfs all else."""
    solution = cell.stretches[0]
    values, times = solution.values, solution["time"].values
    settling = cell.outcome == "equilibrium" or cell.reason == StopReason.MARGINAL
    if cell.outcome == "unbounded":
        scale = max(abs(state).max() for state in (cell.start, *(e.state for e in cell.equilibria)))
        huge = np.flatnonzero(abs(values).max(axis=1) > 10 * (scale or np.inf))
        end = times[huge[0]] if len(huge) else times[-1]
    elif settling and len(cell.stretches) == 1:
        moving = (abs(values - values[-1]) > 2e-3 * np.ptp(values, axis=0)).any(axis=1)
        losses = cell.result["extinction_time"].values
        end = 1.2 * max([times[moving].max(initial=0), *losses[losses < np.inf]]) or times[-1]
    else:
        return cell.stretches
    if 0 < end < times[-1] / 10 and not cell.grid.model.discrete:
        return [cell.solve(np.linspace(0, end, 2001))]
    return [solution.sel(time=slice(0, end))]


def _draw_series(sheet: Sheet, ax: Axes, cell: Cell, solution: xr.DataArray) -> None:
    species = cell.grid.model.species
    width = line_width(cell)
    if solution.sizes["time"] < 2:
        ax.text(0.5, 0.5, "the run ended at t = 0", ha="center", transform=ax.transAxes)
    for i, name in enumerate(species):
        label = model_label(cell.grid, name) if i < len(SERIES) else "other species"
        colour, order = (SERIES[i], 2) if i < len(SERIES) else ("0.75", 1)
        style: Style = {"color": colour, "linewidth": width, "zorder": order, "label": label}
        if cell.grid.model.discrete:
            style |= {"marker": ".", "markersize": 4, "linewidth": 0.5}
            ax.locator_params("x", nbins=4, integer=True)
        ax.plot(solution["time"].values, solution.values[:, i], **style)
        sheet.key(label, Line2D([], [], color=colour))
    ax.margins(x=0)
    set_label(ax, "x", "step" if cell.grid.model.discrete else "time")
    set_label(ax, "y", "state" if any(cell.grid.model.signed) else "population")


def _draw_tallies(sheet: Sheet, ax: Axes, cell: Cell, times: ArrayLike) -> None:
    model, solution = cell.grid.model, cell.solve(times)
    for i, name in enumerate(model.tallies[: len(SERIES)], len(model.judged)):
        label = model_label(cell.grid, name)
        style: Style = {"color": SERIES[i % len(SERIES)], "linestyle": "-.", "label": label}
        sheet.key(label, ax.plot(times, solution.sel(species=name).values, **style)[0])
    ax.margins(x=0)
    sheet.name_panel(ax, "tallies")
    set_label(ax, "x", "step" if model.discrete else "time")
    set_label(ax, "y", "total so far")


def _draw_linearised(sheet: Sheet, ax: Axes, cell: Cell, equilibrium: Equilibrium) -> None:
    """From the cell's start if that is near the equilibrium, or else from a tenth beside it."""
    times = np.linspace(0, min(-6 / equilibrium.roots[0].real, cell.horizon), 600)
    start, origin = cell.start, "the start"
    away = abs(start - equilibrium.state)
    if equilibrium is not cell.reached or not away.any() or (away > equilibrium.state / 2).any():
        size = np.where(equilibrium.state != 0, abs(equilibrium.state), abs(cell.start))
        start, origin = equilibrium.state + 0.1 * size * ~equilibrium.held, "nearby"
    _draw_series(sheet, ax, cell, cell.solve(times, start))
    linear = equilibrium.linearised(start, times)[:, : len(SERIES)]
    lines = ax.plot(times, linear, ":", color=INK, linewidth=1.3, label="linearised")
    sheet.key("linearised", lines[0])
    number = cell.equilibria.index(equilibrium) + 1
    sheet.name_panel(ax, f"equilibrium {number}, linearised, from {origin}")
