"""What a journal asks of a figure, whatever it shows: a size, no title, a place for the legend."""

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass

from sweep.errors import GridError, listing, show

Size = float | str | Sequence[float | str]

CORNERS = ("upper left", "upper right", "lower left", "lower right")
PLACES = ("below", "right", *CORNERS, "none")
_INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4}
_LENGTH = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:(in)(?:ch|ches)?|(cm|mm))?\s*")
_LEAST_WIDTH, _LEAST_HEIGHT, _MOST = 1.5, 0.75, 40.0


@dataclass(frozen=True)
class Look:
    """Lengths are in inches. What is None is left to the figure."""

    width: float | None = None
    height: float | None = None
    title: bool = True
    legend: str | None = None
    math: bool = False
    names: bool = True


def read_size(size: Size | None) -> tuple[float | None, float | None]:
    """The width and height in 3.3, "85mm", "8.5x6cm" or (3.3, 2.5). A last unit counts for both."""
    if size is None:
        return None, None
    if isinstance(size, str):
        parts = re.split("[x×]", size.lower())
    else:
        many = hasattr(size, "__iter__") and not isinstance(size, numbers.Real)
        parts = [str(part).lower() for part in (size if many else [size])]  # type: ignore[union-attr]
    found = [match for part in parts if (match := _LENGTH.fullmatch(part))]
    if len(found) != len(parts) or len(parts) not in (1, 2):
        raise GridError(
            f"size {show(size)}: give a width, as in 3.3 (inches), 8.5cm or 85mm, or a width and "
            "a height, as in 3.3x2.5 or 85x60mm."
        )
    units = [match[2] or match[3] for match in found]
    width, *height = (
        float(match[1]) * _INCHES[unit or units[-1] or units[0] or "in"]
        for match, unit in zip(found, units, strict=True)
    )
    if not (_LEAST_WIDTH <= width <= _MOST and all(_LEAST_HEIGHT <= h <= _MOST for h in height)):
        raise GridError(
            f"size {show(size)}: a figure is {_LEAST_WIDTH:g} to {_MOST:g} inches wide and "
            f"{_LEAST_HEIGHT:g} to {_MOST:g} high. A bare number is in inches; for another unit "
            "write 85mm or 8.5cm."
        )
    return width, height[0] if height else None


def read_place(legend: str | bool | None) -> str | None:
    """One of `PLACES`, also with a hyphen for its space, or with R's top and bottom."""
    if legend is None or isinstance(legend, bool):
        return "none" if legend is False else None
    words = re.sub("[-_ ]", "", str(legend).lower())
    words = "below" if words == "bottom" else words.replace("top", "upper")
    for place in PLACES:
        if place.replace(" ", "") == words.replace("bottom", "lower"):
            return place
    choices = listing(place.replace(" ", "-") for place in PLACES)
    raise GridError(f"legend {show(legend)}: choose from {choices}.")
