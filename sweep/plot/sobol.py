"""Sobol indices: which drawn values matter most."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sweep.ensemble.counts import risk
from sweep.ensemble.sobol import MOST_LEFT_OUT, sensitivity
from sweep.errors import GridError
from sweep.grid.spec import Grid
from sweep.plot.colours import BY_NAME, INK, NO_VALUE, SERIES
from sweep.plot.ensemble import (
    chosen,
    count_sides,
    name_rows,
    populations,
    row_height,
    view_of,
)
from sweep.plot.maps import UNANSWERED
from sweep.plot.ruler import set_label
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import model_label
from sweep.plot.values import band
from sweep.plot.view import At, View, select

_ORDERS = {
    "first_order": ("alone (first order)", SERIES[0]),
    "total_order": ("with its interactions (total order)", SERIES[5]),
}
_MOST_ROWS, _MOST_SPECIES = 20, 4
_GAPS = (("it hardly varies", NO_VALUE), ("too many values are missing", BY_NAME["undecided"]))
_LABEL = "share of the variance"


def sobol_indices(
    ds: xr.Dataset,
    ax: Canvas | None = None,
    *,
    of: str | xr.DataArray | None = None,
    x: str | None = None,
    at: At = None,
) -> Canvas:
    """Sobol indices with their 95% intervals: bars, or curves along the axis `x`.

    `of` is what `sweep.sensitivity` takes. By default it is extinction, if that is in doubt,
    and else the mean state. Of many parameters, those that matter most are shown.
    """
    ds, grid = chosen(ds, at)
    if isinstance(of, xr.DataArray):
        name, own = of.name or "values", {k: v for k, v in (at or {}).items() if k in of.dims}
        values: str | xr.DataArray = select(of.to_dataset(name=name), own)[name]
    else:
        ds, values = (ds, of) if of else _default(ds, grid)
    with warnings.catch_warnings():  # The figure says what is left out.
        warnings.filterwarnings("ignore", "Up to .* of the groups")
        found = sensitivity(ds, values)
    extra = [str(dim) for dim in found["left_out"].dims if dim not in grid.dims]
    if x is None and "time" in extra:
        x = "time"
    if "species" in found.dims:
        found = found.isel(species=slice(1 if isinstance(ax, Axes) else _MOST_SPECIES))
    sides = min(1, count_sides(found, grid, x, None, None))
    weight = found["total_order"].fillna(0).max(found["left_out"].dims).values
    found = found.isel(parameter=np.argsort(-weight)[: len(SERIES) if sides else _MOST_ROWS])
    view = view_of(found, grid, ax, sides, (x, None, None), extra)
    sheet = (_draw_curves if sides else _draw_bars)(ax, view)
    if most := float(view.ds["left_out"].max()):
        note = f"up to {max(most, 0.001):.1%} of the rows lack a verdict or a value"
        sheet.key(note, Patch(visible=False))
    return sheet.finish_view(view, f"Sobol indices: {_subject(ds, grid, values)}")


def _default(ds: xr.Dataset, grid: Grid) -> tuple[xr.Dataset, str]:
    if {"outcome", "extinct"} <= set(ds.data_vars) and (names := populations(ds, grid)):
        share = risk(ds)["risk"].sel(species=names)
        varies = ((share > 0.01) & (share < 0.99)).any(set(share.dims) - {"species"})
        if varies.any():
            return ds.sel(species=share["species"][varies]), "extinct"
    for name in ("state_mean", "state_final", "output_mean"):
        if name in ds:
            return ds, name
    raise GridError("Name the variable whose Sobol indices to show, as in --of growth_rate.")


def _subject(ds: xr.Dataset, grid: Grid, values: str | xr.DataArray) -> str:
    if isinstance(values, str) and values not in ds:
        return f"mean {model_label(grid, values)}"
    array = ds[values] if isinstance(values, str) else values
    return "extinction" if array.name == "extinct" else array.attrs.get("long_name", array.name)


def _parameters(view: View) -> list[str]:
    starts = {f"{x}_0": f"initial {model_label(view.grid, x)}" for x in view.grid.model.species}
    names = view.ds["parameter"].values.tolist()
    return [starts.get(name) or model_label(view.grid, name) for name in names]


def _draw_bars(canvas: Canvas | None, view: View) -> Sheet:
    names = _parameters(view)
    sheet = Sheet(canvas, len(view.panels), height=row_height(len(names)) + 0.3)
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        found = view.ds.isel(panel)
        for shift, (order, (label, colour)) in zip((-0.2, 0.2), _ORDERS.items(), strict=True):
            rows = np.arange(len(names)) + shift
            ax.barh(rows, found[order], 0.4, color=colour)
            bars = ax.hlines(rows, found[f"{order}_low"], found[f"{order}_high"], color=INK, lw=1)
            sheet.swatch(label, colour, shift)
        sheet.key("95% interval", bars, 1)
        if found["total_order"].isnull().all():
            why = _GAPS[bool(found["left_out"] > MOST_LEFT_OUT)][0]
            ax.text(0.5, 0.5, why, ha="center", transform=ax.transAxes)
        name_rows(ax, names)
        ax.axvline(0, color="0.3", linewidth=0.6)
        set_label(ax, "x", _LABEL)
    return sheet


def _draw_curves(canvas: Canvas | None, view: View) -> Sheet:
    sheet, places = Sheet(canvas, len(view.panels)), view.x.centres
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        names = ("first_order", "total_order", "total_order_low", "total_order_high")
        first, total, low, high = (view.read(panel, [name])[0] for name in names)
        for i, name in enumerate(_parameters(view)):
            ax.fill_between(places, low[:, i], high[:, i], color=SERIES[i], alpha=0.2, linewidth=0)
            (line,) = ax.plot(places, total[:, i], "o-", color=SERIES[i], markersize=2, label=name)
            ax.plot(places, first[:, i], ":", color=SERIES[i], linewidth=1)
            sheet.key(name, line, i)
        missing = view.read(panel, ["left_out"])[0] > MOST_LEFT_OUT
        for (why, colour), cells in zip(
            _GAPS, (np.isnan(total[:, 0]) & ~missing, missing), strict=True
        ):
            if cells.any():
                band(ax, view, cells, colour)
                sheet.swatch(why, colour, UNANSWERED)
        view.x.apply(ax, "x")
        ax.set_ylim(-0.05, 1.1)
        set_label(ax, "y", _LABEL)
    sheet.key("total order, with its 95% interval", Line2D([], [], color="0.3"))
    sheet.key("first order", Line2D([], [], color="0.3", linestyle=":"))
    return sheet
