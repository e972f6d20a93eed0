"""The figures that a run draws unasked."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from sweep.cell.cell import Cell
from sweep.grid.spec import SAMPLE
from sweep.plot.bifurcation import bifurcation_diagram, has_scale
from sweep.plot.cell import cell_figure
from sweep.plot.maps import regime_map, stability_map
from sweep.plot.orbit import orbit_diagram
from sweep.plot.page import Blank, Canvas, save
from sweep.plot.sampled import suitable_for_samples
from sweep.plot.thresholds import STRETCHES, threshold_map
from sweep.plot.values import variable
from sweep.plot.view import swept
from sweep.stored import grid_of

_MOST_OUTPUTS = 3
_MOST_ANALYSED = 4  # species: for more, finding the equilibria again is not done unasked


def suitable(ds: xr.Dataset) -> dict[str, Callable[..., Canvas]]:
    """The figures that suit a result, by the name that ends their file's. Each takes `ax`."""
    grid = grid_of(ds)
    if grid.sampled and ds.sizes.get(SAMPLE, 1) > 1 and (own := suitable_for_samples(ds, grid)):
        return own
    axes = swept(ds, grid)
    figures: dict[str, Callable[..., Canvas]] = {}
    if "outcome" in ds:
        figures["regimes"] = partial(regime_map, ds)
    if not axes and "state_final" in ds:
        figures["cell"] = lambda ax: cell_figure(Cell.chosen(ds, {}), ax)
    if "stability" in ds and set(axes) & set(grid.parameters):
        figures["stability"] = partial(stability_map, ds)
    analysed = "stability" in ds and len(grid.model.judged) <= _MOST_ANALYSED
    drawable = analysed or "equilibrium_state" in ds or not grid.model.autonomous
    if len(axes) == 1 and has_scale(ds, axes[0]) and drawable and "state_min" in ds:
        figures["bifurcation"] = partial(bifurcation_diagram, ds)
    if axes and has_scale(ds, axes[0]) and "peaks" in ds:
        figures["orbit"] = partial(orbit_diagram, ds)
    located = "critical_value" in ds or {"bifurcation_value", "bifurcation_type"} <= set(ds)
    located = located or set(STRETCHES) <= set(ds)
    located = located or {"cycle_bifurcation_value", "cycle_bifurcation_type"} <= set(ds)
    if located and (len(axes) > 1 or "bifurcation" not in figures):
        figures["thresholds"] = partial(threshold_map, ds)
    if axes and "output_mean" in ds:
        for name in list(grid.model.outputs)[:_MOST_OUTPUTS]:
            figures[f"mean_{name}"] = partial(variable, ds.sel(output=name), "output_mean")
    if not figures:
        name = str(next(iter(ds.data_vars)))
        figures[name] = partial(variable, ds, name)
    return figures


def save_defaults(
    ds: xr.Dataset,
    stem: str | os.PathLike[str],
    format: str = "png",
    dpi: float | None = None,
    **look: Any,
) -> list[Path]:
    """Draw the figures that suit a result into `<stem>_regimes.png` and the like.

    `look` is passed to `Blank`, as in `size="85mm", title=False`.
    """
    figures = suitable(ds).items()
    return [save(draw(Blank(**look)), f"{stem}_{name}.{format}", dpi) for name, draw in figures]
