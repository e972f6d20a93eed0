"""An earlier result that gives its cells to a wider or finer grid. It is only ever read.

A cell is given only if it would be computed to the same bits: by this version, from the same model,
settings, variables and axes, at the very same values. Thresholds belong to a whole line, and are
given only if the axis that they lie along is unchanged. Those of a plane are never given.
"""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import GridError, printable
from sweep.grid.load import grid_from_toml
from sweep.grid.spec import Grid
from sweep.result import netcdf
from sweep.result.blocks import Arrays, Block, Gift, Lines, Span, block_shape
from sweep.result.compare import differences
from sweep.result.hdf5 import reading
from sweep.result.intact import is_intact
from sweep.result.schema import Field, Schema
from sweep.variables import VARIABLES
from sweep.version import __version__

_CELLS_AT_ONCE = 1 << 20
_BYTES_AT_ONCE = 8 << 20
_ALL_NUMBERS = ("stretch", "cycle_stretch", "peak")  # Lists in which only padding is NaN.

Indices = NDArray[np.intp]


class Unfit(Exception):
    """A result that has nothing to give to this grid. The text says why."""


class Donor:
    """Raises GridError for what is no result, and `Unfit` for one that gives no `cells`."""

    def __init__(self, path: str | os.PathLike[str], schema: Schema) -> None:
        self.path, self._schema = Path(path).expanduser(), schema
        grid = schema.grid
        try:
            self._stamp = _stamp(self.path)
            attrs = netcdf.read_attributes(self.path)
            self._old = old = _grid_of(attrs, grid)
            if not is_intact(self.path, Schema(old)):
                raise Unfit("it has been cut or changed since it was computed")
        except (OSError, RuntimeError, ValueError, KeyError) as error:
            cause = error.strerror if isinstance(error, OSError) else None
            raise GridError(
                f"--reuse {printable(str(path), 300)}: {cause or 'not an ecosweep result'}. "
                "Give the result of an earlier run, such as results/grid.nc."
            ) from None
        everything = f"[[0, {Lines(old).count}]]"
        self._finished = np.ravel(
            json.loads(everything if attrs["complete"] else attrs["finished_lines"])
        )
        self._places = [
            _places(new.values, was.values) for new, was in zip(grid.axes, old.axes, strict=True)
        ]
        if grid.sampled:
            self._places[-1] = _like_rows(self._places[-1], Schema(old), schema)
        self._fields = _fields_to_give(old, schema)
        self.cells = self.count(Span(0, Lines(grid).count))
        if not self.cells:
            raise Unfit("no cell of this grid is finished in it, at exactly these values")

    def count(self, span: Span) -> int:
        """How many cells of these lines of the new grid it has."""
        lines = Lines(self._schema.grid)
        parts = lines.split(span, max(1, _CELLS_AT_ONCE // lines.cells))
        return sum(int(np.count_nonzero(self._known(lines.block(part)))) for part in parts)

    @property
    def gives_all_variables(self) -> bool:
        return len(self._fields) == len(self._schema.fields)

    def give(self, block: Block) -> Gift | None:
        known = self._known(block)
        if not known.any():
            return None
        places = [each[part] for each, part in zip(self._places, block, strict=True)]
        try:
            with reading(self.path) as file:
                if _stamp(self.path) != self._stamp:
                    raise OSError("it has changed since this run began")
                arrays = {f.name: _gather(file[f.name], f, places) for f in self._fields}
        except (OSError, RuntimeError) as error:
            raise GridError(f"Cannot go on reusing {self.path}: {error}.") from None
        return Gift(block, known, _without_padding(arrays, self._schema))

    def _known(self, block: Block) -> NDArray[np.bool_]:
        known, line = np.ones(block_shape(block), bool), np.zeros((), np.intp)
        places = np.ix_(*(each[part] for each, part in zip(self._places, block, strict=True)))
        for axis, place in zip(self._old.axes, places, strict=True):
            known &= place >= 0
            if axis.name != self._old.along:
                line = line * len(axis.values) + place
        return known & (np.searchsorted(self._finished, line, side="right") % 2 == 1)


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _grid_of(attrs: dict[str, Any], grid: Grid) -> Grid:
    """The old grid, if its cells are computed as this grid's are."""
    text, version = str(attrs["grid"]), printable(str(attrs["ecosweep_version"]))
    if version != __version__:
        raise Unfit(f"it is from ecosweep {version}, whose numbers {__version__} may not match")
    old = grid_from_toml(text)
    shared = set(old.dims) & set(grid.dims)
    free = []
    if old.samples and grid.samples and old.sampled and grid.sampled:
        shared |= old.samples.columns.keys() & grid.samples.columns.keys()
        free += [f"samples.{key}" for key in ("num", "only", "drawn", "labels", "table")]
    free += [f"parameters.{dim}" for dim in shared]
    free += [f"initial.{dim[:-2]}" for dim in shared if dim not in grid.parameters]
    free += ["model.name", "model.labels", "thresholds", "output.variables"]
    changes = differences(text, grid, __version__, apart_from=free)
    if odd := _of_cells(old) ^ _of_cells(grid):
        changes.append(f"only one of the two has {', '.join(sorted(odd))}")
    if changes:
        raise Unfit("its grid differs in more than the axes' values:\n  " + "\n  ".join(changes))
    return old


def _of_cells(grid: Grid) -> set[str]:
    return {name for name in grid.variables if not VARIABLES[name].located}


def _fields_to_give(old: Grid, schema: Schema) -> list[Field]:
    grid = schema.grid
    names = {name for name in grid.variables if VARIABLES[name].group != "plane"}
    if _thresholds_of(old) != _thresholds_of(grid):
        names = _of_cells(grid)
        if not {"outcome", "extinct"} <= names:
            raise Unfit("its thresholds differ, and new ones need outcome and extinct")
    fields = [field for field in schema.fields.values() if field.name in names]
    for dim in schema.least_extents().keys() & {dim for field in fields for dim in field.extra}:
        telling = (f"{dim}_{each}" for each in ("type", "value", "state"))
        if dim not in _ALL_NUMBERS and names.isdisjoint(telling):
            raise Unfit(f"without {dim}_type its entries cannot be told from padding")
    return fields


def _thresholds_of(grid: Grid) -> tuple[Any, ...]:
    line = [(a.name, a.values.tobytes(), a.log) for a in grid.axes if a.name == grid.along]
    return line, {name for name in grid.variables if VARIABLES[name].group == "thresholds"}


def _places(new: NDArray[np.float64], old: NDArray[np.float64]) -> Indices:
    """Where each new value is among the old ones, bit for bit, or -1."""
    wanted, there = (np.ascontiguousarray(values).view(np.int64) for values in (new, old))
    order = np.argsort(there)
    nearest = order[np.searchsorted(there, wanted, sorter=order).clip(max=len(old) - 1)]
    return np.where(there[nearest] == wanted, nearest, -1)


def _like_rows(places: Indices, old: Schema, new: Schema) -> Indices:
    """A sample is given only if it has kept its values as well as its number."""
    for name in new.grid.samples.columns if new.grid.samples else ():
        places = np.where(old.columns[name][0][places] == new.columns[name][0], places, -1)
    return places


def _gather(variable: Any, field: Field, places: list[Indices]) -> NDArray[Any]:
    own = [places[axis] for axis in field.axes]
    values = np.full((*map(len, own), *variable.shape[len(own) :]), field.blank, field.dtype)
    values[np.ix_(*(each >= 0 for each in own))] = _read(variable, [p[p >= 0] for p in own])
    return values


def _read(variable: Any, places: list[Indices]) -> NDArray[Any]:
    """Through the box round them, which is halved while it is large."""
    box = tuple(slice(each.min(), each.max() + 1) for each in places)
    sides = block_shape(box)
    size = math.prod((*sides, *variable.shape[len(box) :])) * variable.dtype.itemsize
    if size <= _BYTES_AT_ONCE or max(sides, default=1) == 1:
        return np.asarray(variable[box or ...])[np.ix_(*(each - each.min() for each in places))]
    axis = next(i for i, side in enumerate(sides) if side > 1)
    halves = np.array_split(places[axis], 2)
    parts = [_read(variable, [*places[:axis], half, *places[axis + 1 :]]) for half in halves]
    return np.concatenate(parts, axis)


def _without_padding(arrays: Arrays, schema: Schema) -> Arrays:
    """Lists as long as these cells need, which may be less than the old result's fullest did."""
    for dim in schema.least_extents():
        lists = [field for name in arrays if dim in (field := schema.fields[name]).extra]
        length = max((_entries(arrays[field.name], field, dim) for field in lists), default=0)
        for field in lists:
            arrays[field.name] = arrays[field.name].take(range(length), field.dims.index(dim))
    return arrays


def _entries(values: NDArray[Any], field: Field, dim: str) -> int:
    used = ~np.isnan(values) if field.dtype.kind == "f" else values != field.blank
    return int(np.nonzero(used)[field.dims.index(dim)].max(initial=-1)) + 1
