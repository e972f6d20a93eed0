"""A result that is put together in memory."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.grid.spec import SAMPLE
from sweep.result.blocks import Chunk, Coverage, Lines
from sweep.result.schema import Schema

if TYPE_CHECKING:
    import xarray as xr


class MemoryResult:
    """Takes each chunk of a grid once, in any order."""

    def __init__(self, schema: Schema) -> None:
        self.done = Coverage()
        self._schema = schema
        self._lines = Lines(schema.grid)
        self._extents = schema.least_extents()
        self._arrays = {}
        for name, field in schema.fields.items():
            self._arrays[name] = np.empty(schema.shape(field, self._extents), field.dtype)
            if self._extents.keys() & field.extra:
                self._arrays[name].fill(field.blank)

    def add(self, chunk: Chunk) -> None:
        schema, block = self._schema, self._lines.block(chunk.span)
        wider = schema.widened(self._extents, chunk.arrays)
        for name, field in schema.fields.items():
            if wider != self._extents:
                self._arrays[name] = field.padded(self._arrays[name], schema.shape(field, wider))
            if name in chunk.arrays:
                self._arrays[name][field.place(block, chunk.arrays[name])] = chunk.arrays[name]
        self._extents = wider
        self.done.add(chunk.span)

    def dataset(self) -> xr.Dataset:
        return as_dataset(self._schema, self._arrays, self._extents)


def as_dataset(schema: Schema, arrays: Mapping[str, Any], extents: Mapping[str, int]) -> xr.Dataset:
    """Label whole arrays, NumPy's or dask's."""
    import xarray as xr

    return xr.Dataset(
        {name: (field.dims, arrays[name], field.attrs) for name, field in schema.fields.items()},
        coords={dim: (dim, *coordinate) for dim, coordinate in schema.coordinates.items()}
        | {name: (SAMPLE, *column) for name, column in schema.columns.items()},
        attrs=schema.attributes(complete=True, extents=extents),
    )
