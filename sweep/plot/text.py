"""The words on a figure."""

import textwrap
from typing import Any

import xarray as xr

from sweep.grid.spec import Grid

# Labels are users' text: a dollar sign in one is a dollar sign.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
LETTERS_PER_INCH = 12.5
_NO_BREAK = "\u00a0"


def number(value: Any, digits: int = 6) -> str:
    """A value of a coordinate, which may be a name."""
    return str(value) if isinstance(value, str) else f"{value + 0:.{digits}g}"


def wrap(text: str, inches: float, lines: int = 3) -> str:
    """Break text of the usual size to fit a width."""
    width = max(12, int(inches * LETTERS_PER_INCH))
    return textwrap.fill(text, width, max_lines=lines, placeholder=" …")


def with_name(label: str | None, name: str) -> str:
    return f"{label} ({name})" if label and label != name else name


def coordinate_label(coordinate: xr.DataArray) -> str:
    return with_name(coordinate.attrs.get("long_name"), str(coordinate.name))


def model_label(grid: Grid, name: str) -> str:
    """A species or an output with the model's label for it."""
    return with_name(grid.model.labels.get(name), name)


def paragraph(items: list[str], inches: float, lines: int = 4) -> str:
    """Items in lines of small type, none of them split, with a count of those that do not fit."""
    width = int(inches * LETTERS_PER_INCH * 1.2)
    whole = [item.replace(" ", _NO_BREAK) for item in items]
    for shown in range(min(len(items), width * lines // 6), 0, -1):
        rest = [f"and {len(items) - shown} more"] if shown < len(items) else []
        rows = textwrap.wrap(", ".join(whole[:shown] + rest), width, break_on_hyphens=False)
        if len(rows) <= lines:
            return "\n".join(rows).replace(_NO_BREAK, " ")
    return ""
