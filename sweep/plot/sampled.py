"""The figures that a run with samples draws unasked."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from sweep.ensemble.counts import varied
from sweep.grid.spec import Grid
from sweep.plot.ensemble import populations
from sweep.plot.risk import extinction_times, risk_map
from sweep.plot.shares import share_map
from sweep.plot.sheet import Canvas
from sweep.plot.sobol import sobol_indices
from sweep.plot.spread import spread
from sweep.result.pieces import pieces

_MOST_OUTPUTS = 3


def suitable_for_samples(ds: xr.Dataset, grid: Grid) -> dict[str, Callable[..., Canvas]]:
    """By the name that ends their file's."""
    figures: dict[str, Callable[..., Canvas]] = {}
    if {"outcome", "extinct"} <= set(ds.data_vars) and populations(ds, grid):
        figures["risk"] = partial(risk_map, ds)
        if "extinction_time" in ds and _has_finite(ds, "extinction_time"):
            figures["extinction_times"] = partial(extinction_times, ds)
    whole = "extinct" not in ds or "species" in ds.dims
    if "outcome" in ds and whole and not (grid.model.noise and len(populations(ds, grid)) < 2):
        figures["shares"] = partial(share_map, ds)
    if varied(ds) and not {"state_mean", "state_final", "output_mean"}.isdisjoint(ds.data_vars):
        figures["sensitivity"] = partial(sobol_indices, ds)
    if "output_mean" in ds and "output" in ds.dims:
        for name in ds["output"].values.tolist()[:_MOST_OUTPUTS]:
            figures[f"mean_{name}"] = partial(spread, ds.sel(output=name), of="output_mean")
    for name in ("critical_value", "trajectory", *["state_mean"] * ("risk" not in figures)):
        if name in ds:
            figures[f"spread_{name}"] = partial(spread, ds, of=name)
    return figures


def _has_finite(ds: xr.Dataset, name: str) -> bool:
    dims = [str(dim) for dim in ds[name].dims]
    return any(np.isfinite(piece[name].values).any() for _, piece in pieces(ds[[name]], dims))
