"""Whether a file is all of its grid's result. A saved selection keeps the attributes of one."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from sweep.result.hdf5 import reading
from sweep.result.schema import Field, Schema

_ROWS_AT_ONCE = 1 << 16


def is_intact(path: Path, schema: Schema) -> bool:
    with reading(path) as file:
        return (
            all(_has_variable(file, field) for field in schema.fields.values())
            and all(_has_coordinate(file, dim, own) for dim, (own, _) in schema.coordinates.items())
            and all(_has_column(file, name, own) for name, (own, _) in schema.columns.items())
            and all(_has_list(file, schema, dim) for dim in schema.least_extents())
        )


def _has_variable(file: Any, field: Field) -> bool:
    """Cells that were masked out turn codes into floats."""
    variable = file.variables.get(field.name)
    return (
        variable is not None
        and variable.dimensions == field.dims
        and (np.dtype(variable.dtype).kind == "f") == (field.dtype.kind == "f")
    )


def _has_coordinate(file: Any, dim: str, values: Any) -> bool:
    return dim in file.variables and np.array_equal(np.asarray(file[dim][:], object), values)


def _has_column(file: Any, name: str, values: Any) -> bool:
    """Another machine may round a drawn value differently."""
    if values.dtype.kind != "f" or name not in file.variables:
        return _has_coordinate(file, name, values)
    return file[name].shape == values.shape and np.allclose(file[name][:], values, 1e-9, 1e-300)


def _has_list(file: Any, schema: Schema, dim: str) -> bool:
    """A dimension such as `bifurcation` has no coordinate, and no length that the grid gives."""
    length = len(file.dimensions[dim])
    if "list_lengths" in file.ncattrs():
        whole = json.loads(file.getncattr("list_lengths")).get(dim) == length
    else:
        # Version 0.1.0 has no such record, but its tiles span the list. xarray gives up a
        # variable's tiles if its shape has changed.
        lists = [file[name] for name, field in schema.fields.items() if dim in field.extra]
        whole = all(
            each.chunking() != "contiguous"
            and each.chunking()[each.dimensions.index(dim)] == length
            for each in lists
        )
    return whole and (f"{dim}_value" not in schema.fields or _ascends(file[f"{dim}_value"]))


def _ascends(variable: Any) -> bool:
    step = max(1, _ROWS_AT_ONCE * len(variable) // variable.size)
    parts = [slice(i, i + step) for i in range(0, len(variable), step)]
    return not any(
        (np.diff(variable[part]) < 0).any() for part in (parts if variable.ndim > 1 else [...])
    )
