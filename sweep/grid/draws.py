"""Parameters and starts that differ from sample to sample: drawn, or given row by row."""

import hashlib
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import show, suggestion
from sweep.grid.fields import Field
from sweep.grid.series import RANGE_KEYS, Range, is_series, read_series

GIVEN = "given"
MAX_DRAWN = 10_000
_BITS = 30

Floats = NDArray[np.float64]


def _uniform(u: Floats, low: float, high: float) -> Floats:
    return low + (high - low) * u


def _normal(u: Floats, mean: float, sd: float) -> Floats:
    from scipy.special import ndtri

    return mean + sd * ndtri(u)


@dataclass(frozen=True)
class _Distribution:
    quantile: Callable[[Floats, float, float], Floats]
    allows: Callable[[float, float], bool]
    form: str


_DISTRIBUTIONS = {
    "uniform": _Distribution(
        _uniform, lambda low, high: low < high, "[low, high] with low below high, such as [0, 1]"
    ),
    "log_uniform": _Distribution(
        lambda u, low, high: np.exp(_uniform(u, math.log(low), math.log(high))),
        lambda low, high: 0 < low < high,
        "[low, high] with 0 < low < high, such as [0.01, 10]",
    ),
    "normal": _Distribution(
        _normal, lambda _, sd: sd > 0, "[mean, sd] with sd above 0, such as [1, 0.1]"
    ),
    "log_normal": _Distribution(
        lambda u, mean, sd: np.exp(_normal(u, mean, sd)),
        lambda _, sd: sd > 0,
        "[mean, sd] of the logarithm with sd above 0, such as [0, 0.1]",
    ),
}
_KINDS = {kind.replace("_", ""): kind for kind in (*_DISTRIBUTIONS, GIVEN)}


@dataclass(frozen=True, eq=False)
class Draw:
    """A distribution with its two `numbers`, or the kind `given` with one for each row."""

    field: Field
    kind: str
    numbers: Floats

    @property
    def written(self) -> dict[str, Floats]:
        return {self.kind: self.numbers}

    def at(self, shares: Floats) -> Floats:
        """The distribution's quantiles."""
        a, b = self.numbers.tolist()
        with np.errstate(all="ignore"):
            values = _DISTRIBUTIONS[self.kind].quantile(shares, a, b)
        if not np.isfinite(values).all():
            self.field.refuse("some draws are above the largest number, 1.8e308. Narrow it.")
        elif self.kind == "normal" and a >= b and (negative := int((values < 0).sum())):
            self.field.warn(
                f"{negative:,} of the {len(values):,} draws are negative. If the value cannot be, "
                "draw it from log_normal."
            )
        return values


def _kind(key: object) -> str | None:
    return _KINDS.get(re.sub("[-_ ]", "", str(key).lower()))


def is_draw(value: Any) -> bool:
    """Whether it is meant as one, even if the distribution's name is wrong."""
    if not isinstance(value, Mapping):
        return False
    lone = len(value) == 1 and isinstance(next(iter(value.values())), list | tuple)
    return any(map(_kind, value)) or (lone and value.keys().isdisjoint(RANGE_KEYS))


def read_draw(field: Field) -> Draw | None:
    entries = field.table()
    if len(entries) != 1:
        field.refuse(
            "a drawn value has one key, as in { uniform = [0, 1] }. "
            "The number of draws is num under [samples]."
        )
        return None
    ((key, entry),) = entries.items()
    if (kind := _kind(key)) is None:
        field.refuse(f"{show(key)} is not a distribution. {suggestion(key, _DISTRIBUTIONS)}")
        return None
    form = "a number for each row" if kind == GIVEN else _DISTRIBUTIONS[kind].form
    if not is_series(entry.value) or isinstance(entry.value, Mapping):
        entry.expect(form)
        return None
    if (numbers := read_series(entry)) is None or isinstance(numbers, Range):
        return None
    if kind == GIVEN:
        sound = not np.isnan(numbers).any()
    else:
        pair = len(numbers) == 2 and np.isfinite(numbers).all()
        sound = bool(pair and _DISTRIBUTIONS[kind].allows(*numbers))
    if not sound:
        entry.expect(form)
    return Draw(field, kind, numbers) if sound else None


def sobol_points(count: int, dimensions: int, seed: int) -> Floats:
    """The first scrambled Sobol points, as (dimension, point), strictly between 0 and 1.

    The points are SciPy's, and so is the kind of scramble: a random triangular matrix and a digital
    shift. But its bits come from a hash of the seed, since neither SciPy nor NumPy promises the
    same random numbers in every release, and a stored grid must give its rows again.
    """
    from scipy.stats.qmc import Sobol

    plain = Sobol(dimensions, scramble=False, bits=_BITS).random_base2((count - 1).bit_length())
    digits = (plain[:count].T * 2**_BITS).astype(np.uint32, order="C")
    stream = hashlib.shake_128(f"sobol {seed}".encode()).digest(4 * dimensions * (_BITS + 1))
    words = np.frombuffer(stream, "<u4").reshape(dimensions, _BITS + 1, 1) % 2**_BITS
    scrambled = np.repeat(words[:, _BITS], count, axis=1)
    for bit in range(_BITS - (count - 1).bit_length(), _BITS):  # The lower ones are all zero.
        scrambled ^= (digits >> bit & 1) * (words[:, bit] % 2**bit + 2**bit)
    return (scrambled + 0.5) / 2**_BITS


def saltelli_points(count: int, dimensions: int, seed: int) -> Floats:
    """`count` groups of points for Sobol indices: A, B, then A with each coordinate from B."""
    points = sobol_points(count, 2 * dimensions, seed)
    a, b = points[:dimensions], points[dimensions:]
    from_b = np.hstack([np.tile([False, True], (dimensions, 1)), np.eye(dimensions, dtype=bool)])
    return np.where(from_b[:, None], b[..., None], a[..., None]).reshape(dimensions, -1)
