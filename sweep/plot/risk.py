"""The risk of loss over the axes, and over time."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sweep.categories import is_judged
from sweep.ensemble.counts import risk, sampled
from sweep.plot.colours import BY_NAME, INK, SERIES, Style
from sweep.plot.curves import HALO
from sweep.plot.ensemble import (
    chosen,
    count_sides,
    draw_share_maps,
    from_samples,
    most_at_risk,
    name_rows,
    of_populations,
    percent_side,
    row_height,
    species_names,
    view_of,
)
from sweep.plot.maps import UNANSWERED, draw_hatching, hatch_pixels
from sweep.plot.ruler import set_label
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.values import MOST_CURVES
from sweep.plot.view import At, View, swept

_CONTOURS: dict[float, Literal["dashed", "solid"]] = {0.05: "dashed", 0.5: "solid"}
_MOST_PANELS, _MOST_ROWS = 4, 20
_GREY = BY_NAME["undecided"]
_DOTS = "..."
_NO_VERDICT = "samples without a verdict, left out"
_MOST_STEPS = 2000


def risk_map(
    ds: xr.Dataset,
    ax: Canvas | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panels: str | None = None,
    at: At = None,
) -> Canvas:
    """The share of the judged samples in which each species is lost.

    Over two axes it is a map with contours at 5% and 50%, over one a curve with its 95% interval,
    and without any a point for each species. Of many species, those most at risk are shown.
    """
    ds, grid = chosen(ds, at)
    found, sides = risk(of_populations(ds, grid)), count_sides(ds, grid, x, y, panels)
    found = most_at_risk(found, (_MOST_ROWS, MOST_CURVES, _MOST_PANELS)[sides])
    view = view_of(found, grid, ax, sides, (x, y, panels), ["species"] * (sides == 2))
    label = "risk of loss" + (f" by t = {grid.solver.t_max:g}" if grid.model.noise else "")
    sheet = (_draw_points, _draw_curves, _draw_maps)[sides](ax, view, label)
    return sheet.finish_view(view, from_samples(label, ds))


def _draw_points(canvas: Canvas | None, view: View, label: str) -> Sheet:
    names = species_names(view.ds, view.grid)
    sheet = Sheet(canvas, len(view.panels), height=row_height(len(names)))
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        found, rows = view.ds.isel(panel), np.arange(len(names))
        bars = ax.hlines(rows, found["risk_low"], found["risk_high"], color=SERIES[0], linewidth=2)
        ax.plot(found["risk"], rows, "o", color=SERIES[0], markersize=5)
        sheet.key("95% interval", bars)
        if unjudged := found["unjudged"].item():
            sheet.swatch(_NO_VERDICT, _GREY, UNANSWERED)
            ax.barh(rows, unjudged, 0.5, color=_GREY, zorder=0)
        name_rows(ax, names)
        percent_side(ax, "x", label)
    return sheet


def _draw_curves(canvas: Canvas | None, view: View, label: str) -> Sheet:
    sheet, places = Sheet(canvas, len(view.panels)), view.x.centres
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        variables = ("risk", "risk_low", "risk_high", "unjudged")
        middle, low, high, unjudged = (view.read(panel, [name])[0] for name in variables)
        for i, name in enumerate(species_names(view.ds, view.grid)):
            colour, dots = SERIES[i], "o-" if view.x.size <= 30 else "-"
            ax.fill_between(places, low[:, i], high[:, i], color=colour, alpha=0.25, linewidth=0)
            (line,) = ax.plot(places, middle[:, i], dots, color=colour, markersize=3, label=name)
            sheet.key(name, line, i)
        sheet.key("95% interval", Patch(facecolor=SERIES[0], alpha=0.25))
        if unjudged.any():
            ax.stairs(unjudged, view.x.edges, fill=True, color=_GREY, zorder=0)
            sheet.swatch(_NO_VERDICT, _GREY)
        for level in _CONTOURS:
            ax.axhline(level, color="0.8", linewidth=0.6, zorder=0.5)
        view.x.apply(ax, "x")
        percent_side(ax, "y", label)
    return sheet


def _draw_maps(canvas: Canvas | None, view: View, label: str) -> Sheet:
    layers = [view.read(panel, ["risk"]) for panel in view.panels]
    colours = colormaps["YlOrRd"].with_extremes(bad=_GREY)
    sheet = draw_share_maps(canvas, view, layers, label, colours)
    worst = float(view.ds["unjudged"].where(view.ds["unjudged"] < 1, 0).max())
    sides = [np.r_[r.edges[0], r.centres, r.edges[-1]] for r in (view.x, view.y)]
    for ax, panel, layer in zip(sheet.axes, view.panels, layers, strict=True):
        limits = ax.get_xlim(), ax.get_ylim()
        for level, dashes in _CONTOURS.items():
            if (layer < level).any() and (layer >= level).any():
                style: Style = {"colors": INK, "linestyles": dashes, "linewidths": 1.2}
                lines = ax.contour(*sides, np.pad(layer, 1, "edge"), [level], **style)
                lines.set(path_effects=HALO, label=f"{level:.0%}")
                key = Line2D([], [], color=INK, linestyle=dashes, linewidth=1.2)
                sheet.key(f"{level:.0%} risk", key, level)
        if np.isnan(layer).any():
            sheet.swatch("no sample has a verdict", _GREY, UNANSWERED)
        if (some := (view.read(panel, ["unjudged"]) > 0) & ~np.isnan(layer)).any():
            draw_hatching(ax, view, hatch_pixels(view, some), _DOTS, "0.2")
            share = f"up to {max(worst, 0.001):.1%} of the "
            sheet.key(share + _NO_VERDICT, Patch(facecolor="none", hatch=_DOTS), UNANSWERED)
        ax.set(xlim=limits[0], ylim=limits[1])
    return sheet


def extinction_times(
    ds: xr.Dataset, ax: Canvas | None = None, *, x: str | None = None, at: At = None
) -> Canvas:
    """The distribution of the time to extinction: the share of the judged samples lost by then.

    There is a curve for each of a few values of the axis `x`. Other axes are held where the risk
    is nearest to 50%, unless `at` holds them.
    """
    ds, grid = chosen(ds, at)
    ds = of_populations(sampled(ds, "This figure", "outcome", "extinct", "extinction_time"), grid)
    found = most_at_risk(risk(ds), 1 if isinstance(ax, Axes) else _MOST_PANELS)
    if (lost := (found["risk"] > 0).any(set(found["risk"].dims) - {"species"})).any():
        found = found.isel(species=lost.values)
    x = x or next(iter(swept(found, grid)), None)
    held = _most_uncertain(found, [dim for dim in grid.dims if dim in found.dims and dim != x])
    view = view_of(found.isel(held), grid, ax, 1, (x, None, None), ["species"])
    part = ds.isel(held).sel(species=found["species"])
    sheet, latest = Sheet(ax, len(view.panels)), 0.0
    for axes, panel in zip(sheet.axes, view.panels, strict=True):
        places = _telling_cells(view)
        for i, place in enumerate(places):
            colour = colormaps["viridis"](0.85 * i / max(1, len(places) - 1)) if x else SERIES[0]
            cell = part.isel(panel | place).compute()
            latest = max(latest, _draw_losses(sheet, axes, cell, view.name(place), colour, i))
        percent_side(axes, "y", "share lost by then")
        set_label(axes, "x", "time")
    end = grid.solver.t_max if grid.model.noise or not latest else 1.03 * latest
    for axes in sheet.axes:
        _extend(axes, end)
    return sheet.finish_view(view, from_samples("time to extinction", ds))


def _most_uncertain(found: xr.Dataset, dims: list[str]) -> dict[str, int]:
    doubt = (found["risk"] * (1 - found["risk"]) + 1e-6 * found["risk"]).fillna(0)
    summed = doubt.sum([dim for dim in doubt.dims if dim not in dims]).transpose(*dims)
    return dict(
        zip(dims, map(int, np.unravel_index(summed.values.argmax(), summed.shape)), strict=True)
    )


def _telling_cells(view: View) -> list[dict[str, int]]:
    """A few of those in which anything is lost."""
    if not view.x.dim:
        return [{}]
    cells = view.x.cells
    if len(cells) > MOST_CURVES:
        lost = (view.ds["risk"] > 0).any("species").values[cells]
        cells = cells[lost] if lost.any() else cells
    evenly = np.unique(np.linspace(0, len(cells) - 1, MOST_CURVES).round().astype(int))
    return [{view.x.dim: int(cell)} for cell in cells[evenly]]


def _draw_losses(
    sheet: Sheet, ax: Axes, cell: xr.Dataset, name: str, colour: object, rank: int
) -> float:
    """Returns the latest finite time of extinction, or 0."""
    judged = is_judged(cell["outcome"]).values
    times = np.sort(cell["extinction_time"].values[judged & (cell["extinct"].values == 1)])
    finite, count = times[np.isfinite(times)], max(1, judged.sum())
    ranks = np.unique(np.linspace(0, len(finite), _MOST_STEPS).round().astype(int))
    if not judged.all():
        name += f"{', ' * bool(name)}{max(1 - judged.mean(), 0.001):.1%} without a verdict"
    style: Style = {"color": colour, "drawstyle": "steps-post", "label": name}
    (line,) = ax.plot(
        np.append(0, finite)[ranks], ranks / count if judged.any() else [np.nan], **style
    )
    if name:
        sheet.key(name, line, rank)
    if len(finite) < len(times):
        style = {"color": colour, "transform": ax.get_yaxis_transform(), "clip_on": False}
        ax.plot([1], [len(times) / count], ">", scalex=False, **style)
        key = Line2D([], [], marker=">", linestyle="", color="0.3")
        sheet.key("in the end, with those that only tend to zero", key)
    return float(finite.max(initial=0))


def _extend(ax: Axes, end: float) -> None:
    """Carry each curve on to the end of the axis."""
    for curve in ax.lines:
        if curve.get_drawstyle() == "steps-post":
            times, shares = np.transpose(curve.get_xydata())
            curve.set_data(np.append(times, end), np.append(shares, shares[-1]))
    ax.set_xlim(0, end)
