"""What the map of a result can show."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from sweep import plot
from sweep.grid.spec import SAMPLE, Grid
from sweep.plot.ensemble import populations
from sweep.variables import VARIABLES


@dataclass(frozen=True)
class Subject:
    """`draw(ds, ax=, x=, y=)` gets one value of each of its `own` dimensions, such as a species.

    It sums up the axes that it `spans`, so they are neither sides nor held. If it lies `along` an
    axis, that must be a side. It has at most so many `sides`.
    """

    name: str
    draw: Callable[..., Any]
    own: tuple[str, ...] = ()
    spans: tuple[str, ...] = ()
    along: str | None = None
    sides: int = 2


def subjects_of(ds: xr.Dataset, grid: Grid) -> list[Subject]:
    """The first is the one to begin with."""
    subjects = []
    if grid.sampled and {"outcome", "extinct"} <= set(ds) and populations(ds, grid):
        subjects.append(Subject("risk", plot.risk_map, ("species",), (SAMPLE,)))
    if grid.sampled and "outcome" in ds:
        subjects.append(Subject("shares", plot.share_map, spans=(SAMPLE,), sides=1))
    if "outcome" in ds:
        subjects.append(Subject("regimes", plot.regime_map))
    if "stability" in ds:
        subjects.append(Subject("stability", plot.stability_map))
    if {"critical_value", "survival_low", "bifurcation_value"} & set(ds):
        subjects.append(Subject("thresholds", plot.threshold_map, along=grid.along))
    for name in grid.variables:
        if name in ds and name != "stability" and VARIABLES[name].group != "plane":
            spans = tuple(dim for dim in grid.dims if dim not in ds[name].dims)
            draw = partial(plot.variable, name=name)
            subjects.append(Subject(name, draw, VARIABLES[name].dims, spans))
    return subjects
