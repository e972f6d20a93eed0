"""The threshold map: where along one axis things change, against the other axes."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep.categories import flag_table
from sweep.errors import GridError
from sweep.plot.branches import link
from sweep.plot.colours import SERIES, THRESHOLDS, Style
from sweep.plot.curves import draw_bifurcations, draw_branch
from sweep.plot.maps import map_sheet
from sweep.plot.ruler import FEW, Ruler
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import model_label
from sweep.plot.values import variable
from sweep.plot.view import At, Panel, View, make_view, require, select, swept
from sweep.stored import grid_of

_KINDS = ("fold", "hopf", "branch_point")


def threshold_map(
    ds: xr.Dataset,
    ax: Canvas | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panels: str | None = None,
    at: At = None,
    of: str | None = None,
) -> Canvas:
    """The thresholds as curves over one other axis, or one of them as a surface over two.

    The surface is each species' critical value, or with `of` the first "fold", "hopf" or
    "branch_point". It is drawn if there are two other long axes, or if `y` is given.
    """
    grid = grid_of(ds)
    along = grid.along
    if along is None:
        raise GridError('The result has no thresholds. Add [thresholds] with along = "an axis".')
    if of not in (None, *_KINDS):
        raise GridError(f"of = {of}: choose from {', '.join(_KINDS)}.")
    ds = select(ds, at)
    others = [d for d in swept(ds, grid) if d not in (along, panels)]
    long = [d for d in others if ds.sizes[d] > FEW]
    if of or along not in ds.dims or (along not in (x, y) and (y or len(long) > 1)):
        if of is None and "critical_value" in ds:
            return variable(ds, "critical_value", ax, x=x, y=y, panels=panels)
        name = "first_threshold"
        what = THRESHOLDS[of][0] if of else "bifurcation"
        label = f"{model_label(grid, along)} at the first {what}"
        first = _first(ds, of).assign_attrs(long_name=label)
        return variable(ds[[]].assign({name: first}), name, ax, x=x, y=y, panels=panels)

    if "critical_value" not in ds:
        require(ds, "bifurcation_value", "bifurcation_type")
    if along not in (x, y):
        x, y = (x, along) if others else (along, None)
    view = make_view(ds, grid, x, y, panels, single=isinstance(ax, Axes))
    # Thresholds are exact, so their axis is drawn as a range and not as cells.
    ends = ds[along].min().item(), ds[along].max().item()
    spread = np.geomspace if ds[along].attrs.get("spacing") == "log" else np.linspace
    whole = Ruler(xr.DataArray(spread(*ends, 200), name=along, attrs=ds[along].attrs), 200)
    view = replace(view, x=whole) if view.x.dim == along else replace(view, y=whole)
    sheet = map_sheet(ax, view)
    for axes, panel in zip(sheet.axes, view.panels, strict=True):
        if "critical_value" in ds:
            _draw_critical(sheet, axes, view, panel, whole)
        draw_bifurcations(sheet, axes, view, panel)
        if not axes.lines:
            axes.text(0.5, 0.5, "no threshold found", ha="center", transform=axes.transAxes)
    return sheet.finish_view(view, "thresholds")


def _first(ds: xr.Dataset, kind: str | None) -> xr.DataArray:
    require(ds, "bifurcation_value", "bifurcation_type")
    types = ds["bifurcation_type"]
    codes = {flag: code for code, flag in flag_table(types).items()}
    # Past a stretch where the analysis failed, no point is known to be the first.
    known = (types == codes["unknown"]).cumsum("bifurcation") == 0
    wanted = types.isin([codes[k] for k in ([kind] if kind else _KINDS)])
    values = ds["bifurcation_value"].where(known & wanted)
    return values.reduce(np.fmin.reduce, "bifurcation", initial=np.nan)


def _draw_critical(sheet: Sheet, ax: Axes, view: View, panel: Panel, along: Ruler) -> None:
    """Species often share a critical value, so each is drawn narrower than the one before."""
    across = view.y if along is view.x else view.x
    species = np.atleast_1d(view.ds["species"].values)
    values = view.read(panel, ["critical_value"]).reshape(len(across.cells), len(species))
    for i, name in enumerate(species[: len(SERIES)]):
        own = values[:, i : i + 1]
        label = f"fate of {model_label(view.grid, name)} changes"
        style: Style = {"color": SERIES[i], "linewidth": 7 * 0.62**i + 1, "solid_capstyle": "butt"}
        points = along.fraction(own)[..., None]
        for branch in link(across.fraction(across.centres), points, np.zeros(points.shape)):
            draw_branch(ax, view, own, branch, label=label, **style)
            sheet.key(label, Line2D([], [], **style), i)
