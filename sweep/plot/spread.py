"""How any variable is spread over the samples."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from sweep.categories import flag_table
from sweep.errors import GridError
from sweep.grid.spec import SAMPLE
from sweep.plot.colours import BY_NAME, SERIES
from sweep.plot.ensemble import chosen, count_sides, from_samples, view_of
from sweep.plot.maps import UNANSWERED
from sweep.plot.quantity import Quantity, find_quantity
from sweep.plot.ruler import set_label
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.values import Layer, band, draw_surfaces
from sweep.plot.view import At, View
from sweep.result.pieces import pieces

_QUANTILES = {"low": 0.05, "lower": 0.25, "median": 0.5, "upper": 0.75, "high": 0.95}
_BANDS = {
    "the middle 90%": ("low", "high", "#cfe4f1"),
    "the middle half": ("lower", "upper", "#8cbfdc"),
}
_NONE = "no sample has a finite value"
_GREY = BY_NAME["undecided"]


def spread(
    ds: xr.Dataset,
    ax: Canvas | None = None,
    *,
    of: str = "state_mean",
    x: str | None = None,
    y: str | None = None,
    panels: str | None = None,
    at: At = None,
) -> Canvas:
    """A variable or an output over the samples that have a value of it.

    Without an axis it is a histogram, over one the median with bands, and over two a map of the
    median.
    """
    ds, grid = chosen(ds, at)
    ds, quantity = find_quantity(ds, grid, of)
    array = ds[quantity.variable]
    if array.dtype == bool or flag_table(array):
        raise GridError(f"{of} is a category. Draw the risk or the shares instead.")
    extra = [str(dim) for dim in array.dims if dim not in grid.dims]
    if x is None and "time" in extra and "time" not in (y, panels):
        x = "time"
    part = ds[quantity.needs]
    sides = count_sides(part, grid, x, y, panels)
    view = view_of(_quantiles(part, quantity), grid, ax, sides, (x, y, panels), extra)
    if sides == 2:
        medians = [view.read(panel, ["median"]) for panel in view.panels]
        gaps = [{_NONE: (_GREY, np.isnan(m))} if np.isnan(m).any() else {} for m in medians]
        layers = [Layer(m, own, quantity.noise) for m, own in zip(medians, gaps, strict=True)]
        sheet = draw_surfaces(ax, view, layers, f"median {quantity.label}", None)
    elif sides:
        sheet = _draw_bands(ax, view, quantity)
    else:
        sheet = _draw_histograms(ax, view, part, quantity)
    if most := float(view.ds["missing"].where(view.ds["missing"] < 1).fillna(0).max()):
        note = f"up to {max(most, 0.001):.1%} of the samples have no finite value, and are left out"
        sheet.key(note, Patch(visible=False))
    return sheet.finish_view(view, from_samples(quantity.label, ds), start=quantity.from_start)


def _finite(part: xr.Dataset, quantity: Quantity) -> xr.DataArray:
    like = part[quantity.variable]
    arrays = (part[name].broadcast_like(like).transpose(*like.dims) for name in quantity.needs)
    values = quantity.values(*(array.values for array in arrays))
    return like.copy(data=np.where(np.isfinite(values), values, np.nan))


def _quantiles(part: xr.Dataset, quantity: Quantity) -> xr.Dataset:
    like = part[quantity.variable].isel({SAMPLE: 0}, drop=True)
    found = np.empty((len(_QUANTILES) + 1, *like.shape))
    for place, piece in pieces(part, [str(dim) for dim in like.dims]):
        values = _finite(piece, quantity).transpose(..., SAMPLE).values
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "All-NaN slice")
            quantiles = np.nanquantile(values, [*_QUANTILES.values()], axis=-1)
        found[(slice(None), *place.values())] = [*quantiles, np.isnan(values).mean(axis=-1)]
    names = [*_QUANTILES, "missing"]
    return xr.Dataset({n: (like.dims, v) for n, v in zip(names, found, strict=True)}, like.coords)


def _draw_bands(canvas: Canvas | None, view: View, quantity: Quantity) -> Sheet:
    sheet = Sheet(canvas, len(view.panels), share=(True, "output" not in view.panels[0]))
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        found = {name: view.read(panel, [name])[0] for name in _QUANTILES}
        dots = "o-" if view.x.size <= 30 else "-"
        (line,) = ax.plot(view.x.centres, found["median"], dots, color=SERIES[0], markersize=3)
        sheet.key("median", line, 0)
        for label, (low, high, colour) in _BANDS.items():
            ax.fill_between(view.x.centres, found[low], found[high], color=colour, linewidth=0)
            sheet.swatch(label, colour, 1)
        if (none := np.isnan(found["median"])).any():
            band(ax, view, none, _GREY)
            sheet.swatch(_NONE, _GREY, UNANSWERED)
        view.x.apply(ax, "x")
        set_label(ax, "y", quantity.label)
    return sheet


def _draw_histograms(
    canvas: Canvas | None, view: View, part: xr.Dataset, quantity: Quantity
) -> Sheet:
    sheet = Sheet(canvas, len(view.panels), share=(False, False))
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        values = _finite(part.isel(panel), quantity).values.ravel()
        if len(values := values[~np.isnan(values)]):
            middle, size = np.median(values), abs(values).max()
            flat = np.ptp(values) <= 1e-9 * size
            ends = (middle - (size or 1) / 20, middle + (size or 1) / 20) if flat else None
            ax.hist(
                values,
                int(np.clip(len(values) ** 0.5, 5, 60)),
                range=ends,
                color=SERIES[0],
                alpha=0.7,
            )
            sheet.key("median", ax.axvline(middle, color="0.1", linewidth=1), 0)
        else:
            ax.text(0.5, 0.5, _NONE, ha="center", transform=ax.transAxes)
        set_label(ax, "x", quantity.label)
        set_label(ax, "y", "samples")
    return sheet
