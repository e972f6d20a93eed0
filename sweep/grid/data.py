"""Read [data]: functions of time that are given by a table."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import listing, printable, show
from sweep.formula.expression import Expr, node
from sweep.formula.parse import Function
from sweep.formula.tables import entry, place
from sweep.grid.fields import Field, Table
from sweep.grid.functions import is_free_function
from sweep.grid.sheets import MAX_ROWS, read_sheet

_KEYS = ("file", "time", "value", "period", "between")
_BETWEEN = ("linear", "step")

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Curve:
    """`times` ascend. With a period they span no more than one."""

    field: Field
    times: Floats
    values: Floats
    period: float | None
    between: str

    @property
    def span(self) -> tuple[float, float]:
        """Where it has values, if it has no period. A last step is as long as the one before."""
        first, before, last = self.times[[0, -2, -1]].tolist()
        return first, last + (last - before) * (self.between == "step")

    @property
    def written(self) -> dict[str, Any]:
        period = {"period": self.period} if self.period else {}
        return {"time": self.times, "value": self.values, **period, "between": self.between}

    def __call__(self, time: Expr) -> Expr:
        times, values = self.times, self.values
        if self.period:
            time, times = node("mod", time - float(times[0]), self.period), times - times[0]
            if times[-1] < self.period:
                times, values = np.append(times, self.period), np.append(values, values[0])
        row = place(times[:-1] if self.period else times, time)
        if self.between == "step":
            return entry(values, row)
        slopes = np.diff(values) / np.diff(times)
        return entry(values, row) + entry(slopes, row) * (time - entry(times, row))


def read_data(table: Table) -> tuple[dict[str, Curve], dict[str, Function]]:
    """The curves that can be read, and a function for every name."""
    curves, functions = {}, dict[str, Function]()
    for name, field in table.items():
        if is_free_function(name, field, functions):
            if curve := _read_curve(field):
                curves[name] = curve
            functions[name] = Function(("t",), curve or (lambda time: time))
    return curves, functions


def _read_curve(field: Field) -> Curve | None:
    before = len(field.report.mistakes)
    entries = field.table(_KEYS)
    if len(field.report.mistakes) > before or not (columns := _columns(field, entries)):
        return None
    times, values = columns
    period, between = None, _BETWEEN[0]
    if "period" in entries:
        period = entries["period"].number_where(lambda x: 0 < x < math.inf, "a time above 0")
    if "between" in entries:
        between = next(iter(entries["between"].choices(_BETWEEN, "a way to fill in")), between)
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    if len(times) < 2:
        field.refuse("a table needs two rows or more. For a constant, use a parameter.")
    elif (twice := np.diff(times) == 0).any():
        field.refuse(f"the time {show(times[1:][twice][0])} is given twice. Keep one row.")
    elif period and times[-1] - times[0] > period * (1 + 1e-12):
        field.refuse(
            f"the times run from {show(times[0])} to {show(times[-1])}, which is longer than the "
            f"period of {show(period)}. Give the rows of one period, or leave the period out."
        )
    failed = len(field.report.mistakes) > before
    return None if failed else Curve(field, times, values, period, between)


def _columns(field: Field, entries: Table) -> tuple[Floats, Floats] | None:
    if not {"time", "value"} <= entries.keys():
        field.refuse(
            'name both columns of the file, as in time = "day", value = "temp".'
            if "file" in entries
            else "give both time = [...] and value = [...], or a file and its columns' names."
        )
        return None
    if "file" in entries:
        return _from_file(entries)
    times, values = (_numbers(entries[key]) for key in ("time", "value"))
    if times is None or values is None:
        return None
    if len(times) != len(values):
        field.refuse(f"there are {len(times)} times but {len(values)} values. Give one for each.")
        return None
    return times, values


def _from_file(entries: Table) -> tuple[Floats, Floats] | None:
    """A row without a value is left out, as a day on which nobody measured."""
    time, value = entries["time"].text(), entries["value"].text()
    if time is None or value is None or not (sheet := read_sheet(entries["file"], [time, value])):
        return None
    found = [column for column in map(sheet.find, (time, value)) if column is not None]
    read = [x for column in found if (x := sheet.numbers(column, gaps=True)) is not None]
    if len(read) < 2:
        return None
    times, values = read
    given = ~np.isnan(values)
    if (timeless := given & np.isnan(times)).any():
        sheet.refuse("the time is missing. Give one, or remove the row.", int(timeless.argmax()))
        return None
    if gaps := [str(sheet.lines[i]) for i in np.flatnonzero(~given).tolist()]:
        rows = f"rows {listing(gaps, 5)} have" if gaps[1:] else f"row {gaps[0]} has"
        entries["file"].warn(f"{rows} no value for {printable(value)}, and the gap is bridged.")
    return times[given], values[given]


def _numbers(field: Field) -> Floats | None:
    try:
        values = np.array(field.value, np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(())
    if values.ndim != 1 or not np.isfinite(values).all():
        field.expect('finite numbers, such as [0, 10, 20], or a column and file = "table.csv"')
    elif len(values) > MAX_ROWS:
        field.refuse(f"there are {len(values):,} rows, and the limit is {MAX_ROWS:,}.")
    else:
        return values
    return None
