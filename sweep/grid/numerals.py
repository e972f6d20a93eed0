"""Numbers as a table spells them: with a decimal point or comma, in groups, or missing."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweep.errors import show

MISSING = frozenset({"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "<na>", ".", "-", "?"})

_SIGNS = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")
_PLAIN = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_THOUSANDS = r"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"
_DECIMAL = rf"(?m)^(?!{_THOUSANDS})[-+]?(?:\d*|\d[\d{{other}}]+)[{{mark}}]\d+(?:[eE][-+]?\d+)?$"


def is_number(cell: str) -> bool:
    cell = cell.translate(_SIGNS)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


class NumeralError(ValueError):
    """The cell at `index` is no number, or could be either of two."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Notation:
    """`mark` is the decimal mark that a table is known to use, or "" if it shows both or none."""

    mark: str

    @classmethod
    def of(cls, cells: str, delimiter: str) -> "Notation":
        """From a table's cells, one to a line. Semicolons go with decimal commas."""
        point, comma = (
            mark in cells and re.search(_DECIMAL.format(mark=mark, other=other), cells)
            for mark, other in (".,", ",.")
        )
        if point and comma:
            return cls("")
        return cls("," if comma or (delimiter == ";" and not point) else ".")

    def read(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """Missing cells are NaN."""
        text = "\n".join(cells)
        marks = [mark for mark in ".," if mark in text]
        if "_" not in text and marks in ([], [self.mark]):
            try:
                plain = [cell.replace(",", ".") for cell in cells] if "," in marks else cells
                return np.fromiter(map(float, plain), np.float64, len(cells)) + 0.0
            except ValueError:
                pass
        return np.array([self._number(i, cell) for i, cell in enumerate(cells)], np.float64) + 0.0

    def _number(self, index: int, written: str) -> float:
        cell = written.translate(_SIGNS)
        grouped, plain = _GROUPED.fullmatch(cell), _PLAIN.fullmatch(cell)
        if grouped and plain and grouped[1] != self.mark:
            whole, decimal = cell.replace(grouped[1], ""), cell.replace(",", ".")
            fraction = decimal.replace(".", self.mark) if self.mark else f"{cell}0"
            raise NumeralError(
                index,
                f"{show(written)} could be {whole} or {decimal}. Write {whole}, or {fraction} "
                "for the fraction, and use one decimal mark throughout.",
            )
        if plain:
            return float(cell.replace(",", "."))
        if grouped:
            return float(cell.replace(grouped[1], "").replace(",", "."))
        if cell.lower() in MISSING:
            return math.nan
        raise NumeralError(index, f"{show(written)} is not a number. {_remedy(cell)}")


def _remedy(cell: str) -> str:
    if re.match(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}|\d\d?:\d\d", cell):
        return "For dates or times of day, count in the model's unit, such as days from the start."
    if cell.endswith("%"):
        return "Write a share as a fraction, such as 0.05."
    return "Give the number alone, and put units and notes above the names of the columns."
