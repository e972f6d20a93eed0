"""A Dataset piece by piece, so that a result need not fit in memory to be summed or exported."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

VALUES_AT_ONCE = 1 << 21


def pieces(
    ds: xr.Dataset, dims: Sequence[str], in_order: bool = False
) -> Iterator[tuple[dict[str, slice], xr.Dataset]]:
    """Blocks over `dims`, each in memory, with where it lies. Other dimensions stay whole.

    A block is made of whole dask chunks, so that none is computed twice, unless the cells have to
    come `in_order`.
    """
    cells = math.prod(ds.sizes[dim] for dim in dims)
    steps = dict.fromkeys(dims, 1)
    for variable in () if in_order else ds.data_vars.values():
        for dim, chunks in zip(variable.dims, variable.chunks or (), strict=False):
            if dim in steps:
                steps[str(dim)] = max(1, chunks[0])
    values = sum(variable.size for variable in ds.data_vars.values())
    room = VALUES_AT_ONCE * cells // max(1, values * math.prod(steps.values()))
    for dim in reversed(dims):
        count = max(1, min(room, math.ceil(ds.sizes[dim] / steps[dim])))
        steps[dim] *= count
        room //= count
    for corner in itertools.product(*(range(0, ds.sizes[dim], steps[dim]) for dim in dims)):
        place = {dim: slice(i, i + steps[dim]) for dim, i in zip(dims, corner, strict=True)}
        yield place, ds.isel(place).compute()
