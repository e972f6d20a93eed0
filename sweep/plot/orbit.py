"""The orbit diagram: the peaks of each attractor along one axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kernels.codes import ATTRACTORS, Outcome
from sweep.categories import flag_table
from sweep.plot.bifurcation import line_view, species_sheet
from sweep.plot.colours import BY_NAME, INK, THRESHOLDS, Style
from sweep.plot.cycles import CYCLES
from sweep.plot.ruler import set_label
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import model_label
from sweep.plot.values import band
from sweep.plot.view import At, View, require

#: More dots than this are an image in a PDF too.
_MANY = 5000


def orbit_diagram(
    ds: xr.Dataset, ax: Canvas | None = None, *, x: str | None = None, at: At = None
) -> Canvas:
    """A dot for each of the `peaks` that is reached from the given start.

    A cycle has one for each of its peaks, so a period doubling is a fork and chaos a band.
    There is a panel for each of the first four species, or for `at={"species": name}`.
    """
    require(ds, "peaks")
    view, shown = line_view(ds, ax, x, at, "An orbit diagram")
    sheet, model = species_sheet(ax, shown), view.grid.model
    peaks, values = view.read({}, ["peaks"])[0], view.x.centres
    outcomes = view.read({}, ["outcome"])[0] if "outcome" in view.ds else None
    if outcomes is not None and "state_final" in view.ds:
        resting = outcomes == Outcome.EQUILIBRIUM
        peaks[resting, :, 0] = view.read({}, ["state_final"])[0][resting]
    size = float(np.clip(0.5 * 72 * sheet.inches / len(values), 0.7, 3.5))
    dots: Style = {"color": INK, "markersize": size, "markeredgewidth": 0}
    for axes, i in zip(sheet.axes, shown, strict=True):
        cells, slots = np.nonzero(np.isfinite(peaks[:, i]))
        heights = peaks[cells, i, slots]
        axes.plot(values[cells], heights, "o", label="peaks", rasterized=len(cells) > _MANY, **dots)
        for outcome in () if outcomes is None else sorted({*Outcome} - {*ATTRACTORS}):
            if (own := outcomes == outcome).any():
                name = outcome.name.lower()
                band(axes, view, own, BY_NAME[name])
                sheet.swatch(name, BY_NAME[name], outcome)
        _mark_bifurcations(sheet, axes, view)
        view.x.apply(axes, "x")
        set_label(axes, "y", model_label(view.grid, model.judged[i]))
    what = "iterates" if model.discrete else "peaks" if model.autonomous else "once a period"
    return sheet.finish_view(view, f"orbit diagram ({what})")


def _mark_bifurcations(sheet: Sheet, ax: Axes, view: View) -> None:
    """On the upper edge, those that change a stable state, if the result has them."""
    for prefix, table in (("bifurcation", THRESHOLDS), ("cycle_bifurcation", CYCLES)):
        names = f"{prefix}_value", f"{prefix}_type"
        if view.grid.along != view.x.dim or not set(names) <= set(view.ds.data_vars):
            continue
        values, types = (view.ds[name].values for name in names)
        stable = view.ds.get(f"{prefix}_stable", xr.DataArray(True)).values == 1
        for code, kind in flag_table(view.ds[names[1]]).items():
            if code and (own := values[(types == code) & stable]).size:
                label, _, marker = table[kind]
                face = "white" if table is THRESHOLDS else CYCLES[kind][1]["color"]
                style: Style = {"color": INK, "markerfacecolor": face, "markeredgewidth": 0.5}
                place: Style = {"transform": ax.get_xaxis_transform(), "clip_on": False}
                ax.plot(own, np.ones(own.size), marker, label=label, zorder=4, **style, **place)
                sheet.key(label, Line2D([], [], marker=marker, linestyle="", **style), -1)
