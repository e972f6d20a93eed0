"""A block of which an earlier result has given some cells: compute the others."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.engine.compute import compute_block, compute_lines, compute_planes
from sweep.grid.spec import Grid
from sweep.result.blocks import Arrays, Gift, block_shape
from sweep.result.schema import Schema
from sweep.variables import VARIABLES


def complete(grid: Grid, gift: Gift) -> Arrays:
    """What `compute_block` would give for the whole block."""
    fields = Schema(grid).fields
    arrays = {name: values.copy() for name, values in gift.arrays.items()}
    for index in _products(~gift.known):
        part: Any = tuple(side.start + i for side, i in zip(gift.block, index, strict=True))
        for name, values in compute_block(grid, part, list(arrays)).items():
            field, axes = fields[name], len(fields[name].axes)
            own = tuple(map(max, arrays[name].shape[axes:], values.shape[axes:]))
            arrays[name] = field.padded(arrays[name], arrays[name].shape[:axes] + own)
            where = np.ix_(*(index[axis] for axis in field.axes))
            arrays[name][where] = field.padded(values, values.shape[:axes] + own)
    missing = [name for name in grid.variables if name not in arrays]
    cells = block_shape(gift.block)
    of_cells = {name: a for name, a in arrays.items() if not VARIABLES[name].located}
    flat = {n: a.reshape(math.prod(cells), *a.shape[len(cells) :]) for n, a in of_cells.items()}
    for name, values in compute_lines(grid, gift.block, missing, flat).items():
        shape = block_shape(fields[name].part(gift.block)) + values.shape[1:]
        arrays[name] = np.ascontiguousarray(values, fields[name].dtype).reshape(shape)
    return arrays | compute_planes(grid, gift.block, missing)


def _products(wanted: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], ...]]:
    """The wanted cells as a few products of indices, so that each is computed in full lanes."""
    if not wanted.any():
        return
    if not wanted.ndim:
        yield ()
        return
    alike = defaultdict(list)
    for i, layer in enumerate(wanted):
        alike[layer.tobytes()].append(i)
    for rows in alike.values():
        for rest in _products(wanted[rows[0]]):
            yield (np.array(rows), *rest)
