"""The share of the samples in each regime: with drawn starts, the sizes of the basins."""

import numpy as np
import xarray as xr
from matplotlib import colormaps

from sweep.ensemble.counts import shares
from sweep.grid.spec import Grid
from sweep.plot.colours import NO_VALUE
from sweep.plot.ensemble import (
    count_sides,
    draw_share_maps,
    from_samples,
    name_rows,
    percent_side,
    row_height,
    view_of,
)
from sweep.plot.maps import UNANSWERED, Key, keys_apart, regime_key, regime_variables
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.view import At, View, select
from sweep.stored import grid_of

_MOST_REGIMES = (16, 16, 9)  # without an axis, over one and over two
_RARER = ("rarer regimes", NO_VALUE, UNANSWERED - 1)
_LABEL = "share of the samples"


def share_map(
    ds: xr.Dataset,
    ax: Canvas | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panels: str | None = None,
    at: At = None,
) -> Canvas:
    """The share of the samples in each regime: bars, bands over one axis, or maps over two."""
    grid, ds = grid_of(ds), select(ds, at)
    sides = count_sides(ds, grid, x, y, panels)
    found, keys = _by_key(ds, grid, _MOST_REGIMES[sides])
    view = view_of(found, grid, ax, sides, (x, y, panels), ["regime"] * (sides == 2))
    if sides == 2:
        layers = [view.read(panel, ["share"]) for panel in view.panels]
        sheet = draw_share_maps(ax, view, layers, _LABEL, colormaps["Blues"])
    else:
        sheet = (_draw_bands if sides else _draw_bars)(ax, view, keys)
    drawn = set(grid.samples.columns) if grid.samples else set()
    basins = drawn and not grid.model.noise and drawn.isdisjoint(grid.parameters)
    return sheet.finish_view(
        view, from_samples(f"shares of the {'basins' if basins else 'regimes'}", ds)
    )


def _by_key(ds: xr.Dataset, grid: Grid, most: int) -> tuple[xr.Dataset, list[Key]]:
    """The shares under the names that the regime map gives them. No lack of a verdict is hidden."""
    found = shares(ds[regime_variables(ds)])
    codes = found["regime_code"].values.tolist()
    keys = keys_apart(codes, lambda code: regime_key(code, grid))[0]
    groups: dict[str, tuple[Key, list[int]]] = {}
    for i, code in enumerate(codes):
        groups.setdefault(keys[code][0], (keys[code], []))[1].append(i)
    ranked = sorted(
        groups.values(), key=lambda g: (g[0][2] < UNANSWERED, -found[..., g[1]].sum().item())
    )
    if len(ranked) > most:
        ranked[most - 1 :] = [(_RARER, [i for _, members in ranked[most - 1 :] for i in members])]
    ranked.sort(key=lambda group: group[0][2])
    sums = xr.concat([found[..., members].sum("regime") for _, members in ranked], "regime")
    names = np.array([key[0] for key, _ in ranked], object)
    whole = sums.transpose(..., "regime").assign_coords(regime=names).to_dataset(name="share")
    return whole, [key for key, _ in ranked]


def _draw_bars(canvas: Canvas | None, view: View, keys: list[Key]) -> Sheet:
    sheet = Sheet(canvas, len(view.panels), height=row_height(len(keys)))
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        values, colours = view.ds["share"].isel(panel).values, [colour for _, colour, _ in keys]
        ax.barh(range(len(keys)), values, 0.7, color=colours, edgecolor="0.3", linewidth=0.5)
        name_rows(
            ax,
            [
                f"{name} ({value:.1%})" if len(view.panels) == 1 else name
                for (name, _, _), value in zip(keys, values, strict=True)
            ],
        )
        percent_side(ax, "x", _LABEL, margin=0)
    return sheet


def _draw_bands(canvas: Canvas | None, view: View, keys: list[Key]) -> Sheet:
    sheet = Sheet(canvas, len(view.panels))
    for ax, panel in zip(sheet.axes, view.panels, strict=True):
        values = view.read(panel, ["share"])[0].T
        for (name, colour, rank), own, top in zip(keys, values, values.cumsum(axis=0), strict=True):
            ax.stairs(top, view.x.edges, baseline=top - own, fill=True, color=colour, linewidth=0)
            sheet.swatch(name, colour, rank)
        view.x.apply(ax, "x")
        percent_side(ax, "y", _LABEL, margin=0)
    return sheet
