"""The bifurcation diagram: equilibria and attractors along one axis."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from kernels.codes import ATTRACTORS, Outcome
from sweep.categories import flag_table, split_regime, without_tallies
from sweep.errors import GridError, listing
from sweep.plot.branches import absent, link, relative
from sweep.plot.colours import INK, THRESHOLDS, Style
from sweep.plot.cycles import draw_cycles
from sweep.plot.maps import keys_apart, read_regimes, regime_key
from sweep.plot.ruler import Ruler, set_label
from sweep.plot.sheet import Canvas, Sheet
from sweep.plot.text import model_label
from sweep.plot.values import band
from sweep.plot.view import At, View, make_view, select
from sweep.stored import grid_of, rerun

_EQUILIBRIA = ["equilibrium_state", "equilibrium_type"]
_POINTS = ["bifurcation_value", "bifurcation_type", "bifurcation_state"]
_ROWS = 401
_MOST_SPECIES = 4
# Branches often coincide in one species. With clear gaps, their dashes would look solid.
_LINES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 1.5, "zorder": 3},
    "unstable": {"linestyle": "--", "linewidth": 1.0, "gapcolor": "white"},
    "marginal or unknown": {"linestyle": ":", "linewidth": 1.0, "gapcolor": "white"},
}


@dataclass(frozen=True)
class Points:
    """Bifurcations: their values, kinds and (point, species) states."""

    values: NDArray[np.float64]
    kinds: list[str]
    states: NDArray[np.float64]


def bifurcation_diagram(
    ds: xr.Dataset, ax: Canvas | None = None, *, x: str | None = None, at: At = None
) -> Canvas:
    """Branches of equilibria with their bifurcations, over what is reached from the given start.

    There is a panel for each of the first four species, or for `at={"species": name}`. Equilibria
    and bifurcations that the result lacks, or holds too coarsely, are found for this one line,
    and so are the cycles if the grid has `cycles = true`.
    """
    view, shown = line_view(ds, ax, x, at, "A bifurcation diagram")
    sheet, grid, species = species_sheet(ax, shown), view.grid, view.grid.model.judged
    pieces, points = [], Points(np.empty(0), [], np.empty((0, len(species))))
    if grid.model.autonomous:
        points = _points(view) if view.x.dim in grid.parameters else points
        pieces = _branches(view, points)
    if grid.cycles and view.x.dim in grid.parameters and not grid.model.discrete:
        draw_cycles(sheet, view, shown)
    for axes, i in zip(sheet.axes, shown, strict=True):
        if {"outcome", "state_min", "state_max"} <= set(view.ds.data_vars):
            _draw_attractors(sheet, axes, view, i)
        for stability, values, states in pieces:
            label = f"{stability} equilibrium"
            (line,) = axes.plot(values, states[:, i], color=INK, label=label, **_LINES[stability])
            sheet.key(label, line, list(_LINES).index(stability) - 20)
        for kind, value, state in zip(points.kinds, points.values, points.states, strict=True):
            label, _, marker = THRESHOLDS[kind]
            style: Style = {
                "color": INK,
                "markerfacecolor": "white",
                "markersize": 5.5,
                "zorder": 4,
            }
            (dot,) = axes.plot(value, state[i], marker, label=label, **style)
            sheet.key(label, dot, list(THRESHOLDS).index(kind) - 10)
        view.x.apply(axes, "x")
        set_label(axes, "y", model_label(grid, species[i]))
    return sheet.finish_view(view, "bifurcation diagram")


def line_view(
    ds: xr.Dataset, ax: Canvas | None, x: str | None, at: At, figure: str
) -> tuple[View, list[int]]:
    """A view along one axis, and the species that get a panel."""
    grid = grid_of(ds)
    at = dict(at or {})
    species = list(grid.model.judged)
    shown = [at.pop("species")] if "species" in at else species
    if shown[0] not in species:
        raise GridError(f"at species = {shown[0]}: choose from {listing(species)}.")
    ds = without_tallies(ds)
    if "species" in ds.coords and ds["species"].size != len(species):
        raise GridError("Leave the species unselected, and choose one with at={'species': …}.")
    shown = shown[: 1 if isinstance(ax, Axes) else _MOST_SPECIES]
    view = make_view(select(ds, at), grid, x, None, None, sides=1, single=True, prefer=grid.along)
    if not view.x.dim or not has_scale(ds, view.x.dim):
        raise GridError(f"{figure} needs an axis of two or more finite values as x.")
    return view, [species.index(str(name)) for name in shown]


def species_sheet(ax: Canvas | None, shown: list[int]) -> Sheet:
    return Sheet(ax, len(shown), columns=1, height=2.4 + 1.4 / len(shown), share=(True, False))


def has_scale(ds: xr.Dataset, axis: str) -> bool:
    return ds.sizes[axis] > 1 and bool(np.isfinite(ds[axis].values).all())


def _analyse(view: View, variables: list[str], along: bool) -> xr.Dataset:
    """The view's line again, finely and evenly."""
    axis = view.ds[view.x.dim]
    line = {"start": axis.min().item(), "stop": axis.max().item(), "num": _ROWS}
    if view.x.log:
        line["spacing"] = "log"
    overrides: dict[str, Any] = {**view.held, view.x.dim: line, "output.variables": variables}
    if along:
        overrides["thresholds.along"] = f'"{view.x.dim}"'
    return without_tallies(rerun(view.grid, overrides))


def _points(view: View) -> Points:
    stored = view.grid.along == view.x.dim and set(_POINTS) <= set(view.ds.data_vars)
    ds = view.ds if stored else _analyse(view, _POINTS, along=True)
    values, types, states = (ds[name].values for name in _POINTS)
    ends = view.x.place([0, 1])
    inside = (ends[0] <= values) & (values <= ends[1])
    flags = flag_table(ds["bifurcation_type"])
    return Points(values[inside], [flags[code] for code in types[inside]], states[inside])


def _branches(view: View, points: Points) -> list[tuple[str, NDArray[Any], NDArray[Any]]]:
    """Pieces of equal stability, as (stability, values, states), each reaching its bifurcations."""
    if not set(_EQUILIBRIA) <= set(view.ds.data_vars) or view.x.size < 100:
        ds = _analyse(view, _EQUILIBRIA, along=False)
        view = replace(view, ds=ds, x=Ruler(ds[view.x.dim], _ROWS))
    states, types = (view.read({}, [name])[0] for name in _EQUILIBRIA)
    flags = flag_table(view.ds["equilibrium_type"])
    values = view.x.centres
    size = np.nanmax(abs(states), axis=(0, 1), initial=0)
    size[size == 0] = 1

    def reach(row: int, beyond: int, state: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        """The bifurcation that a piece ends in between two rows, if any, as (value, *state)."""
        if not 0 <= beyond < len(values):
            return []
        low, high = sorted((values[row], values[beyond]))
        near = np.flatnonzero(abs(points.values - (low + high) / 2) <= 0.501 * (high - low))
        misses = np.linalg.norm((points.states[near] - state) / size, axis=1)
        if not len(near) or misses.min() > 0.15:
            return []
        best = near[misses.argmin()]
        return [np.append(points.values[best], points.states[best])]

    pieces = []
    for rows, slots in link(view.x.fraction(values), relative(states), absent(states)):
        path = np.column_stack([values[rows], states[rows, slots]])
        names = np.array([_stability(flags[code]) for code in types[rows, slots]])
        for a, b in pairwise([0, *np.flatnonzero(names[1:] != names[:-1]) + 1, len(rows)]):
            before = reach(rows[a], rows[a] - 1, path[a, 1:])
            after = reach(rows[b - 1], rows[b - 1] + 1, path[b - 1, 1:])
            before = before or ([path[a - 1 : a + 1].mean(axis=0)] if a else [])
            after = after or ([path[b - 1 : b + 1].mean(axis=0)] if b < len(rows) else [])
            piece = np.vstack([*before, path[a:b], *after])
            # A row that falls on a bifurcation is marginal, and the marker says it all.
            if b - a > 1 or names[a] in ("stable", "unstable"):
                pieces.append((str(names[a]), piece[:, 0], piece[:, 1:]))
    return pieces


def _stability(flag: str) -> str:
    if flag.startswith("stable"):
        return "stable"
    return "unstable" if flag.startswith(("unstable", "saddle")) else "marginal or unknown"


def _draw_attractors(sheet: Sheet, ax: Axes, view: View, species: int) -> None:
    """Dots for the equilibria that are reached, and the envelope of anything that oscillates."""
    codes = read_regimes(view, {})[0]
    low, high = (view.read({}, [name])[0, :, species] for name in ("state_min", "state_max"))
    values = view.x.centres
    keys = keys_apart(np.unique(codes).tolist(), lambda code: regime_key(code, view.grid))[0]
    for code, (name, colour, rank) in keys.items():
        outcome, cells = split_regime(code)[1], codes == code
        if outcome not in ATTRACTORS:
            band(ax, view, cells, colour)
            sheet.swatch(name, colour, rank)
            continue
        label = f"from the start: {name}"
        if outcome == Outcome.EQUILIBRIUM:
            dots: Style = {"color": colour, "marker": "o", "linestyle": "", "markeredgewidth": 0}
            ax.plot(values[cells], low[cells], zorder=1.5, label=label, **dots)
            sheet.key(label, Line2D([], [], **dots), rank)
        else:
            ax.fill_between(values, low, high, where=cells, color=colour, label=label, zorder=1)
            sheet.swatch(label, colour, rank)
