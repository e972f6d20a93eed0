"""Maps of categories: regimes, stability and the like."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from numpy.typing import NDArray

from kernels.codes import Outcome
from sweep.categories import MOST_NAMED, flag_table, regime_codes, split_regime, without_tallies
from sweep.errors import GridError
from sweep.grid.spec import Grid
from sweep.naming import class_words
from sweep.plot.colours import category_colour, regime_colour
from sweep.plot.curves import HALO, draw_bifurcations
from sweep.plot.cycles import stable_cycles
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.view import At, Panel, View, make_view, require, select
from sweep.plot.vision import told_apart
from sweep.stored import grid_of

Key = tuple[str, str, float]  # name, colour, rank in the legend
UNANSWERED = 1e5
#: Hatching on more than this share of a figure gives way to a line in its legend.
_THROUGHOUT = 0.98
_HATCH, _HATCH_COLOUR, _HATCH_PIXELS = "//", (0, 0, 0, 0.35), 400
_MOST_NUMBERS = 3  # for one category in one panel


def regime_map(
    ds: xr.Dataset,
    ax: Canvas | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panels: str | None = None,
    at: At = None,
) -> Canvas:
    """Who survives and how, under the exact threshold curves. A swept start makes a basin map."""
    view = map_view(ds, ax, x, y, panels, at)
    codes = [read_regimes(view, panel) for panel in view.panels]
    many = 3 < len(view.grid.model.judged) <= MOST_NAMED
    sheet = draw_categories(ax, view, codes, lambda code: regime_key(code, view.grid), many)
    _hatch(sheet, view)
    starts = {f"{name}_0" for name in view.grid.model.species}
    basins = starts & {view.x.dim, view.y.dim}
    return sheet.finish_view(view, "basins of attraction" if basins else "regimes")


def stability_map(
    ds: xr.Dataset,
    ax: Canvas | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panels: str | None = None,
    at: At = None,
) -> Canvas:
    """The stability of coexistence, whatever the start, under the exact threshold curves."""
    view = map_view(ds, ax, x, y, panels, at)
    require(ds, "stability")
    flags = flag_table(ds["stability"])
    codes = [view.read(panel, ["stability"]) for panel in view.panels]
    sheet = draw_categories(ax, view, codes, lambda code: flag_key(flags[code], code))
    _hatch(sheet, view)
    return sheet.finish_view(view, "stability of coexistence", start=False)


def map_view(
    ds: xr.Dataset, ax: Canvas | None, x: str | None, y: str | None, panels: str | None, at: At
) -> View:
    grid = grid_of(ds)
    single = isinstance(ax, Axes)
    ds = without_tallies(select(ds, at))
    return make_view(ds, grid, x, y, panels, single=single, prefer=grid.along)


def regime_variables(ds: xr.Dataset) -> list[str]:
    require(ds, "outcome")
    if "extinct" in ds and "species" not in ds["extinct"].dims:
        raise GridError("A regime is of all species: leave the species unselected.")
    return [name for name in ("outcome", "extinct") if name in ds]


def read_regimes(view: View, panel: Panel) -> NDArray[np.int16]:
    """The (y, x) codes of a panel's regimes, in which tallies have no part."""
    judged = replace(view, ds=without_tallies(view.ds))
    return judged.read(panel, regime_variables(view.ds), regime_codes)


def regime_key(code: int, grid: Grid) -> Key:
    """A regime's usual colour. For several in one figure, see `keys_apart`."""
    colour = regime_colour(code, len(grid.model.judged))
    unknown = split_regime(code)[0] is None
    return class_words(code, grid), colour, code + UNANSWERED * unknown


def keys_apart(codes: Iterable[int], key: Callable[[int], Key]) -> tuple[dict[int, Key], bool]:
    """One figure's keys by rank, in colours that all eyes tell apart, and whether there are enough.

    Codes of one name have one key.
    """
    usual = dict(sorted(((code, key(code)) for code in codes), key=lambda entry: entry[1][2]))
    first: dict[str, Key] = {}
    for entry in usual.values():
        first.setdefault(entry[0], entry)
    colours, enough = told_apart([colour for _, colour, _ in first.values()])
    moved = {name: (name, c, first[name][2]) for name, c in zip(first, colours, strict=True)}
    return {code: moved[name] for code, (name, _, _) in usual.items()}, enough


def flag_key(flag: str, code: int) -> Key:
    return flag.replace("_", " "), category_colour(flag, code), code


def map_sheet(canvas: Canvas | None, view: View) -> Sheet:
    """Panels with the view's rulers. A map with fewer than two axes is a strip."""
    count = len(view.panels)
    sheet = Sheet(canvas, count, height=None if view.y.dim else 0.9)
    for ax in sheet.axes:
        view.x.apply(ax, "x")
        view.y.apply(ax, "y")
    return sheet


def draw_categories(
    canvas: Canvas | None,
    view: View,
    panels: Sequence[NDArray[Any]],
    key: Callable[[int], Key],
    numbered: bool = False,
) -> Sheet:
    """Paint each panel's codes. Where colours are too many to tell apart, regions are numbered."""
    sheet = map_sheet(canvas, view)
    present = {int(c) for codes in panels for c in np.flatnonzero(np.bincount(codes.ravel()))}
    keys, enough = keys_apart(present, key)
    entries, numbered = list(dict.fromkeys(keys.values())), numbered or not enough
    numbers = np.zeros(max(present) + 1, np.intp)
    numbers[list(keys)] = [entries.index(entry) for entry in keys.values()]
    # Bytes would cost matplotlib a slow division.
    palette = to_rgba_array([colour for _, colour, _ in entries]).astype(np.float32)
    for i, (name, colour, rank) in enumerate(entries, 1):
        sheet.swatch(f"{i}: {name}" if numbered else name, colour, rank)
    for ax, panel, codes in zip(sheet.axes, view.panels, panels, strict=True):
        paint(ax, view, codes, palette[numbers])
        draw_bifurcations(sheet, ax, view, panel)
        if numbered:
            _number_regions(ax, view, numbers[codes] + 1)
    return sheet


def paint(
    ax: Axes, view: View, cells: NDArray[Any], palette: NDArray[Any] | None = None, **options: Any
) -> AxesImage:
    """Draw (y, x) values, colours or a palette's codes as one image, which keeps a PDF small."""
    image = AxesImage(ax, origin="lower", interpolation="none", **options)
    pixels = cells.take(view.y.columns, axis=0).take(view.x.columns, axis=1)
    image.set_data(pixels if palette is None else palette.take(pixels, axis=0))
    limits = ax.get_xlim(), ax.get_ylim()
    image.set_extent((*view.x.extent, *view.y.extent))
    # The pixels are even after the axes' scales, so the image skips those.
    image.set_transform(ax.transLimits + ax.transAxes)
    ax.add_image(image)
    ax.set(xlim=limits[0], ylim=limits[1])
    ax.grid(False)
    return image


def hatch_pixels(view: View, cells: NDArray[Any]) -> NDArray[Any]:
    """A panel's (y, x) cells on the even pixels that `draw_hatching` takes."""
    places = (np.arange(_HATCH_PIXELS) + 0.5) / _HATCH_PIXELS
    under = np.ix_(*(r.columns[(places * len(r.columns)).astype(int)] for r in (view.y, view.x)))
    return cells[under]


def draw_hatching(ax: Axes, view: View, pixels: NDArray[Any], pattern: str, colour: Any) -> None:
    limits = ax.get_xlim(), ax.get_ylim()
    x, y = (r.place(np.linspace(0, 1, _HATCH_PIXELS)) for r in (view.x, view.y))
    region = ax.contourf(x, y, 1.0 * pixels, [0.5, 2], colors="none", hatches=[pattern])
    region.set(edgecolor=colour, linewidth=0)
    ax.set(xlim=limits[0], ylim=limits[1])


def _hatch(sheet: Sheet, view: View) -> None:
    """Mark where the start decides among several stable states. A map of basins shows that."""
    starts = {f"{name}_0" for name in view.grid.model.species}
    counted = "stable_count" in view.ds or "stable_cycle_low" in view.ds
    if not counted or starts & {view.x.dim, view.y.dim}:
        return
    regions = [hatch_pixels(view, _stable_states(view, panel) > 1) for panel in view.panels]
    if np.mean(regions) > _THROUGHOUT:
        where = "throughout" if np.all(regions) else "nearly throughout"
        sheet.key(f"more than one stable state {where}", Patch(visible=False), 2 * UNANSWERED)
        return
    for ax, several in zip(sheet.axes, regions, strict=True):
        if several.any():
            draw_hatching(ax, view, several, _HATCH, _HATCH_COLOUR)
            patch = Patch(facecolor="none", edgecolor="0.6", hatch=2 * _HATCH)
            sheet.key("more than one stable state", patch, 2 * UNANSWERED)


def _stable_states(view: View, panel: Panel) -> NDArray[Any]:
    """Equilibria, the cycles that were followed, and an oscillation of all that the run reached."""
    ds, followed = view.ds, stable_cycles(view, panel)
    shape = len(view.y.cells), len(view.x.cells)
    count = np.zeros(shape, np.int16) if followed is None else followed
    if {"outcome", "extinct"} <= set(ds.data_vars) and "species" in ds["extinct"].dims:
        outcome = view.read(panel, ["outcome", "extinct"], _unless_any_is_lost)
        irregular = (outcome == Outcome.QUASIPERIODIC.value) | (outcome == Outcome.CHAOS.value)
        count = np.maximum(count, outcome == Outcome.CYCLE.value) + irregular
    if "stable_count" in ds:
        count = count + view.read(panel, ["stable_count"]).clip(0)
    return count


def _unless_any_is_lost(outcome: NDArray[Any], extinct: NDArray[Any]) -> NDArray[Any]:
    lost = functools.reduce(np.logical_or, np.moveaxis(extinct, -1, 0))  # Quicker than `any`.
    return np.where(lost, Outcome.UNDECIDED.value, outcome)


def _number_regions(ax: Axes, view: View, numbers: NDArray[Any]) -> None:
    """Write each category's number at the innermost point of its largest regions.

    Each gets one before any gets a second, and no number covers another.
    """
    from scipy.ndimage import distance_transform_edt, label

    size = 120
    rows, columns = (r.columns[np.arange(size) * len(r.columns) // size] for r in (view.y, view.x))
    coarse = numbers[np.ix_(rows, columns)]
    wishes = []
    for number in np.unique(coarse).tolist():
        regions = label(coarse == number)[0]
        depth = distance_transform_edt(np.pad(regions > 0, 1))[1:-1, 1:-1]
        for turn in range(_MOST_NUMBERS):
            if depth.max() >= (3 if turn else 1):
                own = regions == regions.flat[depth.argmax()]
                wishes.append((turn, depth.max(), number, depth * own))
                depth = depth * ~own
    free = np.ones(coarse.shape, bool)
    reach = np.ceil(size * np.array([0.12, 0.17]) * ax.figure.dpi / ax.bbox.size[::-1]).astype(int)
    for _, _, number, depth in sorted(wishes, key=lambda wish: wish[:3]):
        if (room := depth * free).any():
            deepest = np.argwhere(room == room.max())
            middle = deepest[len(deepest) // 2]
            free[tuple(map(slice, (middle - reach).clip(0), middle + reach + 1))] = False
            y, x = (middle + 0.5) / size
            place = float(view.x.place(x)), float(view.y.place(y))
            ax.text(*place, str(number), ha="center", va="center", size="small", path_effects=HALO)
