"""The words on a figure."""

from typing import Any

import xarray as xr

from sweep.grid.spec import Grid

# Labels are users' text: a dollar sign in one is a dollar sign.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def number(value: Any, digits: int = 6) -> str:
    """A value of a coordinate, which may be a name."""
    return str(value) if isinstance(value, str) else f"{value + 0:.{digits}g}"


def with_name(label: str | None, name: str) -> str:
    return f"{label} ({name})" if label and label != name else name


def coordinate_label(coordinate: xr.DataArray) -> str:
    return with_name(coordinate.attrs.get("long_name"), str(coordinate.name))


def model_label(grid: Grid, name: str) -> str:
    """A species or an output with the model's label for it."""
    return with_name(grid.model.labels.get(name), name)
