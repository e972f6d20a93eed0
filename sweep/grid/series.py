"""Lists and ranges: the values of an axis, or the times of a trajectory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from sweep.errors import show
from sweep.grid.fields import Field, Table

MAX_POINTS = 10_000_000
RANGE_KEYS = ("start", "stop", "num", "step", "spacing")

_FORM = "{ start = 0, stop = 1, num = 101 }"
_HINTS = {
    **dict.fromkeys(("from", "min", "begin", "low"), "Write start."),
    **dict.fromkeys(("to", "max", "end", "high"), "Write stop."),
    **dict.fromkeys(("n", "count", "points", "length", "steps"), "Write num."),
    "by": "Write step.",
    **dict.fromkeys(("mean", "sd"), "A drawn value is written { normal = [mean, sd] }."),
    **dict.fromkeys(("log", "scale"), 'Write spacing = "log".'),
}


@dataclass(frozen=True)
class Range:
    """Evenly spaced values with both ends included, not yet built."""

    start: float
    stop: float
    num: int
    log: bool = False
    step: float | None = None

    def __len__(self) -> int:
        return self.num

    def values(self) -> NDArray[np.float64]:
        if self.step is not None:
            values = _decimal_steps(self.start, self.step, self.num)
            values[-1] = self.stop
            return values
        with np.errstate(all="ignore"):
            return (np.geomspace if self.log else np.linspace)(self.start, self.stop, self.num)


Series = Range | NDArray[np.float64]


def _decimal_steps(start: float, step: float, num: int) -> NDArray[np.float64]:
    """Count in whole decimal units where they are exact, so that 3 steps of 0.1 are 0.3."""
    first, stride = Fraction(repr(start)), Fraction(repr(step))
    unit = math.lcm(first.denominator, stride.denominator)
    counts = np.arange(num, dtype=np.float64)
    if (1 + abs(first) + abs(stride) * num) * unit < 2**53:
        return (int(first * unit) + int(stride * unit) * counts) / unit
    return start + step * counts


def is_series(value: object) -> bool:
    if isinstance(value, Mapping | list | tuple | range):
        return True
    return hasattr(value, "__array__") and getattr(value, "ndim", 0) > 0


def read_series(field: Field) -> Series | None:
    """A range is only described here, so that a grid's size is known before it takes memory."""
    if isinstance(field.value, Mapping):
        return _read_range(field)
    if not is_series(field.value):
        field.expect(f"a list such as [0, 1, 2] or a range such as {_FORM}")
        return None
    if getattr(field.value, "ndim", 1) != 1:
        field.refuse(f"the array has {field.value.ndim} dimensions. Give a flat one.")
        return None
    items = field.value[: MAX_POINTS + 1]
    if len(items) == 0:
        field.refuse("the list is empty. Give at least one value.")
        return None
    if not _few_enough(field, len(items)):
        return None
    if not isinstance(items, list | tuple) or all(type(item) is float for item in items):
        array = np.asarray(items)
        if array.dtype.kind in "iuf" and not np.ma.is_masked(items):
            return array.astype(np.float64) + 0.0
    numbers = [
        item if type(item) is int and abs(item) < 2**53 else replace(field, value=item).number()
        for item in items
    ]
    return None if None in numbers else np.array(numbers, dtype=np.float64)


def build_series(field: Field, series: Series) -> NDArray[np.float64] | None:
    """The values, if all are numbers and none comes twice."""
    values = series.values() if isinstance(series, Range) else series
    ordered = np.sort(values)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if np.isnan(ordered[-1]):
        field.refuse("NaN is not a value. Take it out of the list.")
    elif len(repeated) and isinstance(series, Range):
        field.refuse(f"the value {show(repeated[0])} is repeated. Widen the range or lower num.")
    elif len(repeated):
        field.refuse(
            f"the value {show(repeated[0])} is repeated. Give each value once, "
            "and write decimals with a point, as in [0.5, 1.5]."
        )
    else:
        values.flags.writeable = False
        return values
    return None


def compact(series: Series) -> Series:
    """One form for each set of values: a short list, else a range if one gives them exactly."""
    if isinstance(series, Range) and series.log:
        return series
    values = series.values() if isinstance(series, Range) else series
    first, last = float(values[0]), float(values[-1])
    if len(values) <= 8 or not math.isfinite(last - first):
        return values
    even = Range(first, last, len(values))
    stepped = replace(even, step=float(Decimal(repr(float(values[1]))) - Decimal(repr(first))))
    candidates = [even]
    if (
        stepped.step
        and math.isfinite(stepped.step)
        and _by_step(first, last, stepped.step) == stepped
    ):
        candidates.append(stepped)
    if min(first, last) > 0:
        candidates.append(replace(even, log=True))
    return next((r for r in candidates if np.array_equal(r.values(), values)), series)


def _few_enough(field: Field, count: float) -> bool:
    if count > MAX_POINTS:
        field.refuse(f"too many points: the limit is {MAX_POINTS:,}. Use fewer.")
    return count <= MAX_POINTS


def _read_range(field: Field) -> Range | None:
    before = len(field.report.mistakes)
    table = field.table(RANGE_KEYS, _HINTS)
    given = {
        key: entry.number_where(math.isfinite, "a finite number")
        for key, entry in table.items()
        if key != "spacing"
    }
    log = _is_log(table)
    if len(field.report.mistakes) > before:
        return None
    start, stop, num, step = map(given.get, ("start", "stop", "num", "step"))
    if start is None or stop is None or (num is None) == (step is None):
        field.refuse(f"a range has start, stop, and either num or step. Write {_FORM}.")
    elif not math.isfinite(stop - start):
        field.refuse("the range is wider than the largest number, 1.8e308. Narrow it.")
    elif log and step is not None:
        field.refuse('a range with spacing = "log" has no even step. Give num instead.')
    elif log and not (min(start, stop) > 0 or max(start, stop) < 0):
        field.refuse('a range with spacing = "log" cannot reach 0. Start above it, as at 0.01.')
    elif num is not None:
        return _counted(table["num"], start, stop, num, log)
    elif step is not None:
        return _stepped(table["step"], start, stop, step)
    return None


def _is_log(table: Table) -> bool:
    if "spacing" not in table or (word := table["spacing"].text()) is None:
        return False
    if word.lower() not in ("linear", "log"):
        table["spacing"].expect('"linear" or "log"')
    return word.lower() == "log"


def _counted(field: Field, start: float, stop: float, num: float, log: bool) -> Range | None:
    if num < 1 or not num.is_integer():
        field.expect("a whole number of points, such as 101")
    elif num == 1 and start != stop:
        field.refuse("one point cannot include both ends. Give 2 or more, or a plain number.")
    elif _few_enough(field, num):
        return Range(start, stop, int(num), log)
    return None


def _stepped(field: Field, start: float, stop: float, step: float) -> Range | None:
    if step == 0 or (step < 0 and start < stop):
        field.refuse(f"steps of {show(step)} never reach stop. Give a positive step.")
    elif _few_enough(field, abs((stop - start) / step) + 1) and (
        found := _by_step(start, stop, step)
    ):
        if found.stop != stop:
            field.warn(f"the steps do not meet {show(stop)}; the last value is {show(found.stop)}.")
        return found
    return None


def _by_step(start: float, stop: float, step: float) -> Range | None:
    """Whole steps from start towards stop, which is included if they meet it up to rounding."""
    step = math.copysign(step, stop - start)
    steps = (stop - start) / step
    if steps > MAX_POINTS:
        return None
    rounding = 4 * math.ulp(max(abs(start), abs(stop))) / abs(step)
    if round(steps) and abs(steps - round(steps)) <= 1e-6 + 1e-9 * steps + rounding:
        return Range(start, stop, round(steps) + 1, step=step)
    last = float(Decimal(repr(start)) + math.floor(steps) * Decimal(repr(step)))
    return Range(start, last, math.floor(steps) + 1, step=step)
