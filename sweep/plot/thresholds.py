"""The threshold map: where along one axis things change, against the other axes."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from kernels.codes import Outcome
from sweep.categories import MOST_NAMED, flag_table, regime_codes, without_tallies
from sweep.errors import GridError
from sweep.naming import loss_classes
from sweep.plot.branches import link
from sweep.plot.colours import SERIES, THRESHOLDS, Style, regime_colour
from sweep.plot.curves import draw_bifurcations, draw_branch, sides
from sweep.plot.maps import Key, keys_apart, map_sheet, paint
from sweep.plot.ruler import FEW, Ruler
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import model_label
from sweep.plot.values import variable
from sweep.plot.view import At, Panel, View, make_view, require, select, swept
from sweep.stored import grid_of

_KINDS = ("fold", "hopf", "branch_point", "period_doubling", "torus")
_PIXELS = 800
STRETCHES = ("survival_low", "survival_high")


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

    Between the curves, each region is shaded by the species that survive in it.
    The surface is each species' critical value, or with `of` the first of a `bifurcation_type`,
    such as "fold". It is drawn if there are two other long axes, or if `y` is given.
    """
    grid = grid_of(ds)
    along = grid.along
    if along is None:
        raise GridError('The result has no thresholds. Add [thresholds] with along = "an axis".')
    if of not in (None, *_KINDS):
        raise GridError(f"of = {of}: choose from {', '.join(_KINDS)}.")
    ds = without_tallies(select(ds, at))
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

    stretches = set(STRETCHES) <= set(ds.data_vars)
    cycles = {"cycle_bifurcation_value", "cycle_bifurcation_type"} <= set(ds.data_vars)
    if "critical_value" not in ds and not stretches and not cycles:
        require(ds, "bifurcation_value", "bifurcation_type")
    view = make_view(ds, grid, x, y, panels, single=isinstance(ax, Axes), prefer=along)
    if along not in (view.x.dim, view.y.dim):
        raise GridError(f"panels = {along}: the thresholds lie along that axis. Choose another.")
    # Thresholds are exact, so their axis is drawn as a range and not as cells.
    ends = ds[along].min().item(), ds[along].max().item()
    spread = np.geomspace if ds[along].attrs.get("spacing") == "log" else np.linspace
    whole = Ruler(xr.DataArray(spread(*ends, _PIXELS), name=along, attrs=ds[along].attrs), _PIXELS)
    view = replace(view, x=whole) if view.x.dim == along else replace(view, y=whole)
    sheet = map_sheet(ax, view)
    for axes, panel in zip(sheet.axes, view.panels, strict=True):
        if stretches:
            low, high = (_by_species(view, panel, name) for name in STRETCHES)
            changes = np.dstack([low, high])
            _draw_changes(sheet, axes, view, np.where(np.isin(changes, ends), np.nan, changes))
        elif "critical_value" in ds:
            _draw_changes(sheet, axes, view, _by_species(view, panel, "critical_value"))
        draw_bifurcations(sheet, axes, view, panel)
        if not axes.lines:
            axes.text(0.5, 0.5, "no threshold found", ha="center", transform=axes.transAxes)
    if stretches:  # Last, or the curves would get halos that hide the changes of fate.
        _shade(sheet, view)
    return sheet.finish_view(view, "thresholds")


def _first(ds: xr.Dataset, kind: str | None) -> xr.DataArray:
    require(ds, "bifurcation_value", "bifurcation_type")
    types = ds["bifurcation_type"]
    codes = {flag: code for code, flag in flag_table(types).items()}
    # Past a stretch where the analysis failed, no point is known to be the first.
    known = (types == codes["unknown"]).cumsum("bifurcation") == 0
    wanted = types.isin([codes[k] for k in ([kind] if kind else _KINDS) if k in codes])
    if "bifurcation_stable" in ds:
        wanted = wanted & (ds["bifurcation_stable"] == 1)
    values = ds["bifurcation_value"].where(known & wanted)
    return values.reduce(np.fmin.reduce, "bifurcation", initial=np.nan)


def _by_species(view: View, panel: Panel, name: str) -> NDArray[np.float64]:
    """(row, species, slot)."""
    rows = len(sides(view)[1].cells)
    return view.read(panel, [name]).reshape(rows, view.ds["species"].size, -1)


def _shade(sheet: Sheet, view: View) -> None:
    """A colour for each set of survivors: a pale one of that which they have on a regime map."""
    along, model = sides(view)[0], view.grid.model
    species = np.atleast_1d(view.ds["species"].values)
    populations = ~np.array([model.signed[model.species.index(name)] for name in species])
    places, total = along.centres[:, None, None], int(populations.sum())
    panels, survivors = [], {}
    for panel in view.panels:
        rows = zip(*(_by_species(view, panel, name) for name in STRETCHES), strict=True)
        safe = np.array([((a <= places) & (places <= b)).any(axis=2) for a, b in rows])
        panels.append(regime_codes(np.full(safe.shape[:2], Outcome.EQUILIBRIUM), ~safe))
        for code, cell in zip(*np.unique(panels[-1], return_index=True), strict=True):
            if len(alive := species[safe.reshape(-1, len(species))[cell] & populations]):
                survivors[int(code)] = alive

    def key(code: int) -> Key:
        alive = survivors[code]
        who = ", ".join(model_label(view.grid, name) for name in alive)
        if len(alive) == total > 1:
            who = "all"
        elif len(species) > MOST_NAMED and len(alive) < total:
            lost = next(r for r in loss_classes(len(species)) if total - len(alive) in r)
            counts = dict.fromkeys([max(1, total - lost[-1]), total - lost[0]])
            who = f"{' to '.join(map(str, counts))} of {total}"
        pale = 0.6 + 0.4 * np.array(to_rgb(regime_colour(code, len(species))))
        return f"safe for {who}", to_hex(tuple(pale)), -1 - len(alive)

    keys = keys_apart(survivors, key)[0]
    for ax, codes in zip(sheet.axes, panels, strict=True):
        colours = np.full((*codes.shape, 3), 255, np.uint8)
        for code, (name, colour, rank) in keys.items():
            colours[codes == code] = np.round(np.multiply(to_rgb(colour), 255))
            sheet.swatch(name, colour, rank)
        paint(ax, view, colours if along is view.x else colours.swapaxes(0, 1))


def _draw_changes(sheet: Sheet, ax: Axes, view: View, values: NDArray[np.float64]) -> None:
    """Species often share a change of fate, so each is drawn narrower than the one before."""
    along, across = sides(view)
    for i, name in enumerate(np.atleast_1d(view.ds["species"].values)[: len(SERIES)]):
        own = values[:, i]
        label = f"fate of {model_label(view.grid, name)} changes"
        style: Style = {
            "color": SERIES[i],
            "linewidth": 4.5 * 0.62**i + 1,
            "solid_capstyle": "butt",
        }
        points = along.fraction(own)[..., None]
        for branch in link(across.fraction(across.centres), points, np.zeros(points.shape)):
            draw_branch(ax, view, own, branch, label=label, **style)
            sheet.key(label, Line2D([], [], **style), i)
