"""Format version 1: the dimensions, types and attributes that memory and file have in common."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.analysis.codes import (
    BifurcationType,
    Codim2Type,
    Criticality,
    CycleBifurcationType,
    EquilibriumType,
    Stability,
)
from kernels.codes import Outcome, StopReason
from sweep.grid.load import grid_from_toml
from sweep.grid.spec import SAMPLE, Grid
from sweep.result.blocks import Arrays, Block
from sweep.result.conventions import follows_cf
from sweep.variables import VARIABLES
from sweep.version import __version__

FORMAT_VERSION = 1

# The length of these dimensions is the greatest that any cell needs, so it is known only at the
# end. Estimates of size assume these lengths.
TYPICAL_EXTENTS = {
    "equilibrium": 8,
    "bifurcation": 4,
    "stretch": 1,
    "codim2": 4,
    "cycle_bifurcation": 2,
    "cycle_stretch": 1,
    "peak": 16,
}

# Each category's code for a cell that is not computed yet, or for padding.
_BLANK_CODES: dict[str, IntEnum] = {
    "outcome": Outcome.PENDING,
    "stop_reason": StopReason.PENDING,
    "stability": Stability.UNKNOWN,
    "equilibrium_type": EquilibriumType.NONE,
    "bifurcation_type": BifurcationType.NONE,
    "bifurcation_criticality": Criticality.NONE,
    "cycle_bifurcation_type": CycleBifurcationType.NONE,
    "codim2_type": Codim2Type.NONE,
}

Coordinate = tuple[NDArray[Any], dict[str, Any]]


@dataclass(frozen=True)
class Field:
    """A variable of the result: it lies over the grid's `axes` (by position), then `extra`."""

    name: str
    axes: tuple[int, ...]
    extra: tuple[str, ...]
    dims: tuple[str, ...]
    dtype: np.dtype[Any]
    blank: Any
    attrs: dict[str, Any]

    def part(self, block: Block) -> Block:
        return tuple(block[i] for i in self.axes)

    def place(self, block: Block, values: NDArray[Any]) -> Block:
        """Where a block's values belong in the whole variable, which may be padded further."""
        return (*self.part(block), *(slice(0, n) for n in values.shape[len(self.axes) :]))

    def padded(self, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        if values.shape == shape:
            return values
        result = np.full(shape, self.blank, self.dtype)
        result[tuple(map(slice, values.shape))] = values
        return result


class Schema:
    """What the result of a grid holds."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.fields = {name: _field(grid, name) for name in grid.variables}
        self.coordinates = _coordinates(grid, {d for f in self.fields.values() for d in f.extra})
        #: The further coordinates on the dimension of the samples.
        self.columns = _columns(grid)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_text, (self.grid.toml,)

    def shape(self, field: Field, extents: Mapping[str, int]) -> tuple[int, ...]:
        return tuple(
            extents[dim] if dim in TYPICAL_EXTENTS else len(self.coordinates[dim][0])
            for dim in field.dims
        )

    def least_extents(self) -> dict[str, int]:
        """NetCDF takes a length of 0 to mean unlimited, so there is always one entry."""
        used = {dim for field in self.fields.values() for dim in field.extra}
        return {dim: 1 for dim in TYPICAL_EXTENTS if dim in used}

    def widened(self, extents: Mapping[str, int], arrays: Arrays) -> dict[str, int]:
        """The extents that also hold these arrays."""
        wider = dict(extents)
        for name, values in arrays.items():
            for dim, length in zip(self.fields[name].dims, values.shape, strict=True):
                if dim in wider:
                    wider[dim] = max(wider[dim], length)
        return wider

    def nbytes(self, extents: Mapping[str, int] = TYPICAL_EXTENTS) -> int:
        return sum(
            math.prod(self.shape(field, extents)) * field.dtype.itemsize
            for field in self.fields.values()
        )

    def attributes(
        self, complete: bool, extents: Mapping[str, int] | None = None
    ) -> dict[str, Any]:
        """NetCDF has no booleans; 0 and 1 are false and true to every language that reads it."""
        coordinates = {dim: values for dim, (values, _) in self.coordinates.items()}
        is_cf = not self.grid.sampled and follows_cf(
            coordinates, [*self.fields, *self.least_extents()]
        )
        return {
            "Conventions": "CF-1.11" if is_cf else f"ecosweep-{FORMAT_VERSION}",
            "title": f"Parameter sweep of {self.grid.model.name}",
            "source": f"ecosweep {__version__}",
            # Without a date, so that the same grid gives the same result.
            "history": f"Computed by ecosweep {__version__} from the attribute grid",
            "format_version": FORMAT_VERSION,
            "ecosweep_version": __version__,
            "grid": self.grid.toml,
            "complete": int(complete),
        } | ({"list_lengths": json.dumps(dict(extents))} if extents else {})


def _from_text(toml: str) -> Schema:
    return Schema(grid_from_toml(toml))


def _field(grid: Grid, name: str) -> Field:
    variable = VARIABLES[name]
    dtype = np.dtype(variable.dtype)
    lacks = {"along": grid.along} if variable.located else {}
    lacks |= {"across": grid.across} if variable.group == "plane" else {}
    axes = tuple(i for i, dim in enumerate(grid.dims) if dim not in lacks.values())
    attrs: dict[str, Any] = {"long_name": variable.long_name}
    blank: Any = {"f": np.nan, "b": False, "i": -1}[dtype.kind]
    if name in _BLANK_CODES:
        codes = type(_BLANK_CODES[name])
        blank = _BLANK_CODES[name].value
        attrs["flag_values"] = np.array([code.value for code in codes], dtype)
        attrs["flag_meanings"] = " ".join(code.name.lower() for code in codes)
    attrs |= lacks
    dims = (*(grid.dims[i] for i in axes), *variable.dims)
    return Field(name, axes, tuple(variable.dims), dims, dtype, blank, attrs)


def _columns(grid: Grid) -> dict[str, Coordinate]:
    if grid.samples is None or not grid.sampled:
        return {}
    rows, names = grid.axes[-1].values.astype(np.intp), grid.model.long_names
    return {
        name: (values[rows], {"long_name": names.get(name, name)})
        for name, values in {**grid.samples.labels, **grid.samples.columns}.items()
    }


def _coordinates(grid: Grid, used: set[str]) -> dict[str, Coordinate]:
    model, names = grid.model, grid.model.long_names
    coordinates: dict[str, Coordinate] = {}
    for axis in grid.axes:
        spacing = {"spacing": "log"} if axis.log else {}
        attrs = {"long_name": names.get(axis.name, axis.name)} | spacing
        coordinates[axis.name] = (axis.values, attrs)
    if grid.samples and grid.sampled:
        varied = {"sensitivity": " ".join(grid.samples.varied)} if grid.samples.varied else {}
        coordinates[SAMPLE] = (
            grid.axes[-1].values.astype(np.int32),
            {"long_name": SAMPLE} | varied,
        )
    attrs = {"long_name": "model variable"} | (
        {"tallies": " ".join(model.tallies)} if model.tallies else {}
    )
    coordinates["species"] = (np.array(model.species, object), attrs)
    if "output" in used:
        coordinates["output"] = (np.array([*model.outputs], object), {"long_name": "model output"})
    if "time" in used and grid.times is not None:
        coordinates["time"] = (grid.times, {"long_name": "time"})
    return coordinates
