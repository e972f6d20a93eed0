"""Any variable of a result, as a map or as curves."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, to_rgba
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from sweep.categories import flag_table
from sweep.plot.colours import BY_NAME, INFINITE, INK, NO_VALUE, SERIES, Style
from sweep.plot.curves import draw_bifurcations
from sweep.plot.maps import UNANSWERED, draw_categories, flag_key, map_sheet, paint
from sweep.plot.quantity import Quantity, find_quantity
from sweep.plot.ruler import log_ticks, set_label
from sweep.plot.scales import Noise, Scale, find_scale
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import PLAIN, number
from sweep.plot.view import At, Panel, View, make_view, select, swept
from sweep.stored import grid_of

MOST_CURVES = 6
_STAR: Style = {
    "marker": "*",
    "markersize": 12,
    "linestyle": "",
    "markeredgecolor": INK,
    "zorder": 5,
}


@dataclass
class Layer:
    """A panel's (y, x) values, and for each reason why cells have none, its colour and cells."""

    values: NDArray[np.float64]
    gaps: dict[str, tuple[str, NDArray[np.bool_]]] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)


def variable(
    ds: xr.Dataset,
    name: str,
    ax: Canvas | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panels: str | None = None,
    at: At = None,
    log: bool | None = None,
    maximum: bool | None = None,
) -> Canvas:
    """A variable of the result, an output of the model by its name, or "return_rate".

    It is a map, or curves where there is one long axis and `y` is not given. `log` sets the scale
    of the values, which is otherwise chosen by their spread. `maximum` marks the largest, as is
    done unasked for outputs.
    """
    grid = grid_of(ds)
    ds, quantity = find_quantity(select(ds, at), grid, name)
    array = ds[quantity.variable]
    extra = [str(d) for d in array.dims if d not in grid.dims]
    without = None if grid.along in array.dims else grid.along
    if x is None and "time" in extra and "time" not in (y, panels):
        x = "time"
    words = ("false", "true") if name == "bifurcation_stable" else ("persists", "extinct")
    flags = dict(enumerate(words)) if array.dtype == bool else flag_table(array)

    single = isinstance(ax, Axes)
    free = [d for d in swept(ds, grid) if d not in (without, x, panels)]
    if x is None and len(free) > 1 and y is None and ds.sizes[free[1]] <= MOST_CURVES:
        x = free.pop(0)
    rest = free[x is None :]
    as_curves = y is None and not flags and all(ds.sizes[d] <= MOST_CURVES for d in rest)
    if as_curves:
        families = [d for d in extra if d not in (x, panels) and ds.sizes[d] <= len(SERIES)]
        # Outputs differ in their units, and times of extinction in the reasons for their gaps.
        apart = "output" in families or (name == "extinction_time" and not single)
        y = next(iter(rest if apart else rest + families), None)
    view = make_view(
        ds, grid, x, y, panels, single=single, prefer=grid.along, without=without, extra=extra
    )
    if flags:
        codes = [view.read(panel, [quantity.variable]).astype(int) for panel in view.panels]
        if array.dtype == bool and quantity.status:
            # Without a verdict, `extinct` being false does not mean that the species persists.
            flags |= quantity.unanswered
            for own, panel in zip(codes, view.panels, strict=True):
                outcome = view.read(panel, [quantity.status])
                unknown = (own == 0) & np.isin(outcome, list(quantity.unanswered))
                own[unknown] = outcome[unknown]
        sheet = draw_categories(ax, view, codes, lambda code: flag_key(flags[code], code))
    else:
        layers = [read_layer(view, panel, quantity) for panel in view.panels]
        draw = _draw_curves if as_curves else draw_surfaces
        sheet = draw(ax, view, layers, quantity.label, log)
        if quantity.variable == "output_mean" if maximum is None else maximum:
            for axes, panel in zip(sheet.axes, view.panels, strict=True):
                _mark_maximum(sheet, axes, view, panel, quantity, as_curves)
    return sheet.finish_view(view, quantity.label, start=quantity.from_start)


def read_layer(view: View, panel: Panel, quantity: Quantity) -> Layer:
    values = view.read(panel, quantity.needs, quantity.values)
    layer = Layer(values, noise=quantity.noise)
    missing = np.isnan(values)
    if quantity.status:
        codes = view.read(panel, [quantity.status])
        for code, flag in quantity.excuses.items():
            layer.gaps[flag] = (BY_NAME[flag], missing & (codes == code))
        missing = missing & ~np.isin(codes, list(quantity.excuses))
    if missing.any():
        known = layer.gaps.get(quantity.missing, (NO_VALUE, False))[1]
        layer.gaps[quantity.missing] = (BY_NAME.get(quantity.missing, NO_VALUE), missing | known)
    layer.gaps[quantity.infinite] = (INFINITE, np.isinf(values))
    layer.gaps = {why: gap for why, gap in layer.gaps.items() if gap[1].any()}
    return layer


def _finite(layers: list[Layer]) -> NDArray[np.float64]:
    return np.concatenate([layer.values[np.isfinite(layer.values)] for layer in layers])


def draw_surfaces(
    canvas: Canvas | None, view: View, layers: list[Layer], label: str, log: bool | None
) -> Sheet:
    """Maps with a common colour bar, but for outputs, whose units differ."""
    sheet = map_sheet(canvas, view)
    everything = list(range(len(layers)))
    groups = [[i] for i in everything] if "output" in view.panels[0] else [everything]
    for group in groups:
        values = _finite([layers[i] for i in group])
        scale = find_scale(values, layers[0].noise, log)
        norm, colours = _colour_scale(scale)
        for i in group:
            ax, layer = sheet.axes[i], layers[i]
            finite = np.ma.masked_invalid(layer.values)
            if scale.log:  # which would leave a hole at zero
                finite = np.ma.maximum(finite, scale.low)
            image = paint(ax, view, finite, norm=norm, cmap=colormaps[colours])
            cover = np.zeros((*finite.shape, 4), np.uint8)
            for why, (colour, cells) in layer.gaps.items():
                cover[cells] = np.round(np.multiply(to_rgba(colour), 255))
                sheet.swatch(why, colour, UNANSWERED)
            if layer.gaps:
                paint(ax, view, cover)
            draw_bifurcations(sheet, ax, view, view.panels[i])
        if len(values):
            axes = [sheet.axes[i] for i in group]
            bar = axes[0].figure.colorbar(image, ax=axes, pad=0.02, aspect=25, extend=scale.beyond)
            bar.set_label(label, **PLAIN)
            if scale.log:
                log_ticks(bar.ax.yaxis, scale.decades)
            elif scale.flat:
                level = (scale.low + scale.high) / 2
                bar.set_ticks([level], labels=[number(level, 4)])
            elif (values == values.round()).all():
                bar.locator = MaxNLocator(integer=True)
    return sheet


def _colour_scale(scale: Scale) -> tuple[Normalize, str]:
    if scale.log:
        return LogNorm(scale.low, scale.high), "viridis"
    if scale.low < 0 < scale.high and not scale.flat:
        return CenteredNorm(0, max(-scale.low, scale.high)), "coolwarm"
    return Normalize(scale.low, scale.high), "viridis"


def _draw_curves(
    canvas: Canvas | None, view: View, layers: list[Layer], label: str, log: bool | None
) -> Sheet:
    """A curve for each row of a panel. Bands behind it say why it has a gap."""
    sheet = Sheet(canvas, len(layers), share=(True, "output" not in view.panels[0]))
    for ax, layer in zip(sheet.axes, layers, strict=True):
        values = _finite(layers if sheet.share[1] else [layer])
        scale = find_scale(values, layer.noise, log)
        view.x.apply(ax, "x")
        set_label(ax, "y", label)
        if not len(values):
            ax.set_yticks([])
        if scale.log:
            ax.set_yscale("log")
            log_ticks(ax.yaxis, scale.decades)
        if scale.flat or scale.beyond != "neither":
            ends = (
                np.log([scale.low, scale.high]) if scale.log else np.array([scale.low, scale.high])
            )
            ends = ends + np.array([-0.05, 0.05]) * np.ptp(ends)
            ax.set_ylim(*(np.exp(ends) if scale.log else ends))
        for row, (cell, curve) in enumerate(zip(view.y.cells, layer.values, strict=True)):
            name = view.name({view.y.dim: cell}) if view.y.dim else ""
            shown = np.pad(np.isfinite(curve), 1)
            dots = shown[1:-1] & (view.x.size <= 30 or ~(shown[2:] | shown[:-2]))
            (line,) = ax.plot(
                view.x.centres,
                curve,
                "o-" if dots.any() else "-",
                color=SERIES[row % len(SERIES)],
                markersize=3,
                markevery=dots.tolist(),
                label=name,
                scalex=False,
            )
            if name:
                sheet.key(name, line, row)
        for why, (colour, cells) in layer.gaps.items():
            # A band cannot say which of several curves has the gap; a missing answer counts anyway.
            columns = cells.any(axis=0) if why in BY_NAME else cells.all(axis=0)
            if columns.any():
                band(ax, view, np.asarray(columns), colour)
                sheet.swatch(why, colour, UNANSWERED)
    return sheet


def band(ax: Axes, view: View, cells: NDArray[np.bool_], colour: str) -> None:
    """Colour the whole height of the axes at some cells of the horizontal side."""
    ends = view.x.edges[np.flatnonzero(np.diff(np.pad(cells, 1)))].reshape(-1, 2)
    spans = [(start, stop - start) for start, stop in ends]
    style: Style = {"facecolor": colour, "edgecolor": "0.6", "linewidth": 0.3, "zorder": 0}
    ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **style)


def _mark_maximum(
    sheet: Sheet, ax: Axes, view: View, panel: Panel, quantity: Quantity, curves: bool
) -> None:
    """The largest value of each curve or of the map, among all cells and not only those drawn."""
    rows = [{view.y.dim: cell} for cell in view.y.cells] if curves and view.y.dim else [{}]
    for row, part in enumerate(rows):
        least, best, place = np.inf, -np.inf, {}
        for _, tile in view.tiles(panel | part, quantity.needs):
            values = quantity.values(*(tile[name].values for name in quantity.needs))
            least = min(least, values.min(initial=np.inf, where=np.isfinite(values)))
            values = np.where(np.isfinite(values), values, -np.inf)
            if values.max() > best:
                best, index = values.max(), np.unravel_index(values.argmax(), values.shape)
                dims = tile[quantity.variable].dims
                place = {d: tile[d].values[i] for d, i in zip(dims, index, strict=True)}
        if not place or quantity.noise.is_flat(least, best):
            continue
        x = view.x.locate(place[view.x.dim])
        y = best if curves else view.y.locate(place[view.y.dim])
        colour = SERIES[row % len(SERIES)] if curves else "white"
        (star,) = ax.plot(x, y, color=colour, clip_on=False, scalex=False, scaley=curves, **_STAR)
        at = ", ".join(f"{dim} = {number(value, 4)}" for dim, value in place.items())
        scope = view.name(panel | part)
        star.set_label(f"maximum {number(best, 4)} at {at}" + (f" ({scope})" if scope else ""))
        sheet.key(str(star.get_label()), star)
