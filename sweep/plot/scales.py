"""The scale on which a quantity is drawn. It is set by the values that mean something."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sweep.errors import GridError

_ROUNDING = 1e-14
#: Whether the values need a log scale is judged by those within this factor of the largest.
_VISIBLE = 1e-6
#: Beyond this many times the range of all others, the outermost hundredth are outliers.
_OUTLYING = 10


@dataclass(frozen=True)
class Noise:
    """What is not resolved: a value below `floor`, and a difference below a `share` of the value.

    A quantity that is `exact_near_zero`, such as a trough, means something however small it is.
    """

    floor: float = 0.0
    share: float = 1e-9
    exact_near_zero: bool = False

    def is_flat(self, low: float, high: float) -> bool:
        """Whether values from `low` to `high` may all be the same."""
        size = max(abs(low), abs(high))
        return high - low <= self.share * size or size <= self.floor


@dataclass(frozen=True)
class Scale:
    """`beyond` names the ends past which there are values. A `flat` quantity is constant."""

    low: float
    high: float
    log: bool = False
    beyond: Literal["neither", "min", "max", "both"] = "neither"
    flat: bool = False

    @property
    def decades(self) -> float:
        return float(np.log10(self.high) - np.log10(self.low))


def find_scale(values: NDArray[np.float64], noise: Noise, log: bool | None) -> Scale:
    """Unasked, a log scale is for positive values of which most would be lost on a linear one."""
    if not len(values):
        return Scale(0, 1)
    low, high = float(values.min()), float(values.max())
    floor = max(noise.floor, _ROUNDING * max(-low, high))
    if log:
        if low < -floor or high < 0:
            raise GridError(f"log: the values go down to {low:g}. Use a linear scale.")
        resolved = values[values > (0 if noise.exact_near_zero else noise.floor)]
        least = float(resolved.min(initial=high))
        if high - least > noise.share * high:
            return Scale(least, high, True, "min" if low < least else "neither")
    if noise.is_flat(low, high):
        level = float(np.median(values))
        if abs(level) <= floor:
            return Scale(-1, 1, flat=True)
        return Scale(level - 0.05 * abs(level), level + 0.05 * abs(level), flat=True)
    if log is None and low > floor and high > 20 * np.median(values[values > _VISIBLE * high]):
        return Scale(low, high, True)
    bottom, top = np.quantile(values, [0.01, 0.99]).tolist()
    reach = np.inf if noise.is_flat(bottom, top) else _OUTLYING * (top - bottom)
    under, over = low < bottom - reach, high > top + reach
    low, high = (
        0 if abs(v) <= floor else v for v in (bottom if under else low, top if over else high)
    )
    return Scale(low, high, False, ("neither", "min", "max", "both")[under + 2 * over])
