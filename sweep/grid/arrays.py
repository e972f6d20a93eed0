"""Read [arrays]: constant vectors and matrices, from lists, from NumPy or from files."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.grid.fields import Field, Table
from sweep.grid.sheets import read_matrix

MAX_SUBSCRIPTS, MAX_NUMBERS, MAX_ALL_NUMBERS = 3, 1_000_000, 4_200_000
_MOST_LISTED = 10_000  # More would take seconds to read back from a list.
_PACKED = "<f8"

Floats = NDArray[np.float64]


def read_arrays(table: Table) -> dict[str, Floats]:
    """Those that can be read."""
    arrays, total = {}, 0
    for name, field in table.items():
        if (array := _read(field)) is not None:
            arrays[name], total = array + 0.0, total + array.size
        if total > MAX_ALL_NUMBERS:
            field.refuse(f"the arrays have more than the limit of {MAX_ALL_NUMBERS:,} numbers.")
            break
    return arrays


def written(array: Floats) -> Any:
    """An array as the resolved grid has it."""
    if array.size <= _MOST_LISTED:
        return array
    return {"shape": array.shape, "base64": base64.b64encode(array.astype(_PACKED).tobytes())}


def _read(field: Field) -> Floats | None:
    if not isinstance(field.value, Mapping):
        return _numbers(field)
    before = len(field.report.mistakes)
    entries = field.table(("file", "shape", "base64"))
    if entries.keys() == {"file"}:
        array = read_matrix(entries["file"])
    elif entries.keys() == {"shape", "base64"}:
        array = _unpack(entries["base64"], entries["shape"].value)
    else:
        array = None
        if len(field.report.mistakes) == before:
            field.expect('a list, or { file = "numbers.csv" }')
    return None if array is None else _numbers(field.holding(array))


def _unpack(field: Field, shape: Any) -> Floats | None:
    try:
        return np.frombuffer(base64.b64decode(field.value, validate=True), _PACKED).reshape(shape)
    except (TypeError, ValueError, OverflowError):
        field.refuse("the packed numbers are damaged, or not of that shape. Copy them again.")
        return None


def _shape(value: Any) -> tuple[int, ...]:
    """As the first entries have it, so that nothing too large is built."""
    shape: list[int] = []
    while isinstance(value, list | tuple | range) and len(shape) <= MAX_SUBSCRIPTS:
        shape.append(len(value))
        value = value[0] if value else None
    return (*shape, *(value.shape if hasattr(value, "__array__") else ()))


def _numbers(field: Field) -> Floats | None:
    shape = _shape(field.value)
    if not shape or 0 in shape:
        field.expect('a list such as [1, 2], rows such as [[1, 2], [3, 4]], or { file = "A.csv" }')
    elif len(shape) > MAX_SUBSCRIPTS:
        field.refuse(f"an array has at most {MAX_SUBSCRIPTS} dimensions. Split this one.")
    elif math.prod(shape) > MAX_NUMBERS:
        field.refuse(f"there are {math.prod(shape):,} numbers, and the limit is {MAX_NUMBERS:,}.")
    else:
        try:
            array = np.asarray(field.value)
        except ValueError:
            field.refuse("the rows differ in length. Give each the same count of numbers.")
            return None
        if array.dtype.kind not in "biuf":
            field.refuse("an array holds numbers alone. Write a formula under [model.terms].")
        elif not np.isfinite(array).all():
            place = (np.argwhere(~np.isfinite(array))[0] + 1).tolist()
            field.refuse(f"the number at {place} is not finite. Give a finite one, such as 0.")
        else:
            return array.astype(np.float64)
    return None
