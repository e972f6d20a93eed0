"""Which conventions a result may claim: CF only where the IOOS compliance checker confirms it.

CF asks for monotonic coordinates and for ASCII names that differ by more than their case. It takes
some names for places on Earth, and `time` for a date, which a model's time is not. No axis is
reordered or renamed for that: such a result claims only this package's own format.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NAME = re.compile("[A-Za-z][A-Za-z0-9_]*")
_EARTHLY = {
    "time",
    "lat",
    "latitude",
    "lon",
    "longitude",
    "height",
    "depth",
    "altitude",
    "pressure",
}


def follows_cf(coordinates: Mapping[str, NDArray[Any]], variables: Collection[str]) -> bool:
    names = [*coordinates, *variables]
    steps = [np.diff(values) for values in coordinates.values() if values.dtype != object]
    return (
        all(map(_NAME.fullmatch, names))
        and len({name.lower() for name in names}) == len(names)
        and _EARTHLY.isdisjoint(coordinates)
        and all((step > 0).all() or (step < 0).all() for step in steps)
    )
