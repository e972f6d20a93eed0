"""A Dataset of dask arrays, of which only the chunks and variables in use are ever computed."""

import math
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from sweep.engine.chunker import FEWEST_CELLS, most_cells
from sweep.engine.compute import compute_block
from sweep.engine.task import Parcel
from sweep.result.memory import as_dataset
from sweep.result.schema import Field, Schema
from sweep.variables import VARIABLES

_CHUNKS_AIMED_AT = 64


def lazy_dataset(schema: Schema) -> xr.Dataset:
    grid = schema.grid
    extents = schema.least_extents()
    if extents:
        from sweep.analysis import capacity

        extents = {dim: max(1, capacity(grid)[dim]) for dim in extents}
    arrays = {}
    for group in dict.fromkeys(VARIABLES[name].group for name in grid.variables):
        fields = [f for f in schema.fields.values() if VARIABLES[f.name].group == group]
        blocks = _blocks(schema, fields)
        for field in fields:
            own = schema.shape(field, extents)[len(field.axes) :]
            arrays[field.name] = da.blockwise(
                _Pick(field, own),
                field.dims,
                blocks,
                field.dims[: len(field.axes)],
                new_axes=dict(zip(field.extra, own, strict=True)),
                name=f"{field.name}-{tokenize(blocks.name)}",
                meta=np.empty((0,) * len(field.dims), field.dtype),
            )
    return as_dataset(schema, arrays, extents)


def _blocks(schema: Schema, fields: list[Field]) -> da.Array:
    """An array whose chunks stand for blocks: each is a dict of all these variables."""
    grid, axes = schema.grid, fields[0].axes
    task = _Compute(Parcel.of(grid), grid.shape, axes, [field.name for field in fields])
    chunks = _chunk_shape(schema, axes)
    indices = [(da.arange(grid.shape[i], chunks=chunks[i]), (grid.dims[i],)) for i in axes]
    return da.blockwise(
        task,
        tuple(grid.dims[i] for i in axes),
        *(item for pair in indices for item in pair),
        name=f"sweep-{tokenize(tuple(task.parcel), task.names, chunks)}",
        meta=np.empty((0,) * len(axes), object),
        align_arrays=False,
    )


def _chunk_shape(schema: Schema, axes: tuple[int, ...]) -> dict[int, int]:
    """Long axes are filled first, so that one value of a short axis is a set of whole chunks."""
    grid = schema.grid
    cells = min(most_cells(schema), max(FEWEST_CELLS, grid.size // _CHUNKS_AIMED_AT))
    room = cells * math.prod(grid.shape[i] for i in axes) // grid.size
    chunks = {}
    for i in sorted(axes, key=lambda i: (grid.shape[i], i), reverse=True):
        pieces = math.ceil(grid.shape[i] / max(1, room))
        chunks[i] = math.ceil(grid.shape[i] / pieces)
        room //= grid.shape[i]
    return chunks


class _Compute:
    def __init__(
        self, parcel: Parcel, shape: tuple[int, ...], axes: tuple[int, ...], names: list[str]
    ) -> None:
        self.parcel, self.shape, self.axes, self.names = parcel, shape, axes, names

    def __call__(self, *indices: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
        block = [slice(0, length) for length in self.shape]
        for axis, index in zip(self.axes, indices, strict=True):
            block[axis] = slice(int(index[0]), int(index[-1]) + 1)
        return compute_block(self.parcel.open(), tuple(block), self.names)


class _Pick:
    def __init__(self, field: Field, own: tuple[int, ...]) -> None:
        self.field, self.own = field, own

    def __call__(self, arrays: dict[str, NDArray[Any]]) -> NDArray[Any]:
        values = arrays[self.field.name]
        return self.field.padded(values, values.shape[: len(self.field.axes)] + self.own)
