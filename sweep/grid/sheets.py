"""Read a table as people save it: named columns, or a vector or matrix.

`csv` splits the cells. What separates them, where the table begins and which decimal mark it uses
are told from the file. Rows are numbered as an editor numbers the lines.
"""

import csv
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import listing, nearest, printable, show, suggestion
from sweep.formula.tokens import normal_name
from sweep.grid.fields import Field
from sweep.grid.numerals import MISSING, Notation, NumeralError, is_number
from sweep.grid.text import decode, find_file, with_plain_newlines

MAX_BYTES = 50_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 5_000_000
MAX_SIDE = 1000

_HEAD = 100  # The lines that show the separator, and hold the header.
_COMMENT = re.compile(r"#(?!\d|N/A|NV|[A-Z/0]+[!?]) *")
_TOTAL = re.compile(r"(grand )?(totals?|totaal|sum|summe|somme|suma|gesamt)\W*", re.I)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Floats = NDArray[np.float64]


class _TableError(ValueError):
    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


class _Row(NamedTuple):
    """`cells` has no empty ones at its end. `quoted` is of the first."""

    line: int
    cells: list[str]
    quoted: bool
    comment: bool


@dataclass(frozen=True, eq=False)
class Sheet:
    """Named columns. A method that refuses something tells `field`, and returns None.

    `names` are as in the header, but a column of row names has the name "". `texts` are the
    columns that are known to be text, however they look.
    """

    field: Field
    names: tuple[str, ...]
    columns: tuple[Sequence[str], ...]
    lines: Sequence[int]
    notation: Notation
    texts: Collection[int] = ()

    def refuse(self, cause: str, row: int | None = None) -> None:
        _refuse(self.field, cause, 0 if row is None else self.lines[row])

    def find(self, name: str) -> int | None:
        """The column of this name, or else the one that has it in another case."""
        found = [i for i, other in enumerate(self.names) if other == name]
        found = found or [i for i, other in enumerate(self.names) if fold(other) == fold(name)]
        if len(found) == 1:
            return found[0]
        if found:
            self.refuse(f"{len(found)} columns are called {printable(name)}. Rename all but one.")
        else:
            remedy = suggestion(name, filter(None, self.names))
            self.refuse(f"there is no column {show(name)}. {remedy}")
        return None

    def numbers(self, column: int, gaps: bool = False, infinite: bool = False) -> Floats | None:
        """With `gaps`, a cell that is empty or NA is NaN."""
        try:
            return _numbers(self.columns[column], self.notation, gaps, infinite)
        except NumeralError as error:
            self.refuse(f"in the column {printable(self.names[column])}, {error}", error.index)
            return None


def fold(name: str) -> str:
    """A name without its case, and with one spelling of what joins its words."""
    return re.sub(r"[\s_.]+", "_", normal_name(name).strip()).casefold()


def read_sheet(field: Field, expected: Collection[str]) -> Sheet | None:
    """The file whose path the field holds. Its header is the row with most `expected` names."""
    with _refusals(field):
        rows, delimiter = _read_rows(field)
        header = _header(rows, expected)
        body = [r for r in rows if r.line > header.line and not r.comment]
        body = [row for row in body if row.cells != header.cells]
        if not body:
            raise _TableError("there are no rows below these names.", header.line)
        names = [normal_name(" ".join(name.split())) for name in header.cells]
        names = [""] * _lacks_corner(header, body, delimiter) + names
        columns = tuple(zip(*_filled(body, len(names), delimiter), strict=True))
        notation = Notation.of("\n".join(chain(*columns)), delimiter)
        return Sheet(field, tuple(names), columns, [row.line for row in body], notation)
    return None


def read_matrix(field: Field) -> Floats | None:
    """The finite numbers in the file whose path the field holds, without header and row names.

    A single row or column is a vector, of one dimension.
    """
    with _refusals(field):
        rows, delimiter = _read_rows(field)
        header, body = _matrix_rows([row for row in rows if not row.comment])
        width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
        cells = _filled(body, width, delimiter)
        if width > 1 and _has_row_names(header, body, delimiter):
            _check_order(header, [row[0] for row in cells])
            cells, width = [row[1:] for row in cells], width - 1
        if min(len(cells), width) > 1 and max(len(cells), width) > MAX_SIDE:
            raise _TableError(
                f"the matrix has {len(cells):,} rows and {width:,} columns, "
                f"and the limit is {MAX_SIDE:,} of each."
            )
        flat = list(chain(*cells))
        try:
            matrix = _numbers(flat, Notation.of("\n".join(flat), delimiter)).reshape(-1, width)
        except NumeralError as error:
            row, column = divmod(error.index, width)
            raise _TableError(f"at its number {column + 1}, {error}", body[row].line) from None
        return matrix.ravel() if 1 in matrix.shape else matrix
    return None


@contextmanager
def _refusals(field: Field) -> Iterator[None]:
    try:
        yield
    except _TableError as error:
        _refuse(field, str(error), error.line)


def _refuse(field: Field, cause: str, line: int) -> None:
    file = [printable(str(field.value), 300)] if isinstance(field.value, str | os.PathLike) else []
    place = ", ".join(file + [f"row {line}"] * bool(line))
    field.refuse(f"{place}: {cause}" if place else cause)


def _numbers(
    cells: Sequence[str], notation: Notation, gaps: bool = False, infinite: bool = False
) -> Floats:
    values = notation.read(cells)
    if not gaps and (missing := np.isnan(values)).any():
        i = int(missing.argmax())
        what = f"is {show(cells[i])}" if cells[i] else "is missing"
        raise NumeralError(i, f"the value {what}. Give a number.")
    if not infinite and (endless := np.isinf(values)).any():
        i = int(endless.argmax())
        raise NumeralError(i, f"the value is {show(cells[i])}. Give a finite number.")
    return values


def _read_text(field: Field) -> str:
    if not isinstance(field.value, str | os.PathLike):
        raise _TableError(f'expected a path, such as "table.csv", not {show(field.value)}.')
    if (path := find_file(field.folder, str(field.value), ".csv")) is None:
        wanted = field.folder / str(field.value)
        try:
            close = nearest(wanted.name, (other.name for other in wanted.parent.glob("*.[ct]??")))
        except (OSError, ValueError):
            close = None
        remedy = f"Did you mean {printable(close)}?" if close else "Name a CSV file."
        folder = printable(str(wanted.parent.absolute()), 300)
        raise _TableError(f"there is no such file in {folder}. {remedy}")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise _TableError(f"the file cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise _TableError(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB.")
    if data.startswith(_WORKBOOKS):
        raise _TableError("this is a workbook or an archive. Save the sheet as CSV.")
    if (text := decode(data, "0123456789")) is None:
        raise _TableError("this is not plain text. Save the table as CSV, in UTF-8.")
    return with_plain_newlines(text.replace("\ufeff", ""))


def _read_rows(field: Field) -> tuple[list[_Row], str]:
    """The rows that are not empty, and what separates their cells."""
    text = _read_text(field)
    if text.count("\n") > MAX_ROWS + _HEAD:
        raise _TableError(f"there are more rows than the limit of {MAX_ROWS:,}.")
    lines = text.split("\n")
    if re.fullmatch('"?sep=."?[,;\t]*', lines[0]):
        lines[0] = ""
    written = (line for line in lines if line.strip(",;\t ") and not _COMMENT.match(line))
    delimiter = _delimiter(list(islice(written, _HEAD)))
    if delimiter != " " and text.count(delimiter) > MAX_CELLS:
        raise _TableError(f"there are more cells than the limit of {MAX_CELLS:,}.")
    rows = list(_split(lines, delimiter))
    if all(row.comment for row in rows):
        raise _TableError("the file is empty.")
    filled = (next(i for i, c in enumerate(row.cells) if c) for row in rows if not row.comment)
    if margin := min(filled):  # Empty columns on the left.
        rows = [row._replace(cells=row.cells[margin:]) for row in rows if len(row.cells) > margin]
    return rows, delimiter


def _split(lines: Sequence[str], delimiter: str) -> Iterator[_Row]:
    marks = [_COMMENT.match(line) for line in lines]
    bare = (
        line[mark.end() :].replace('"', "") if mark else line
        for line, mark in zip(lines, marks, strict=True)
    )
    ended = [line.strip(" ") + "\n" for line in bare]
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    first = count = 0
    try:
        for record in reader:
            if reader.line_num > first + 1:
                list(csv.reader(ended[first : reader.line_num], reader.dialect, strict=True))
            if (count := count + len(record)) > MAX_CELLS + len(lines):
                raise _TableError(f"there are more cells than the limit of {MAX_CELLS:,}.")
            cells = list(map(str.strip, record))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield _Row(first + 1, cells, ended[first].startswith('"'), bool(marks[first]))
            first = reader.line_num
    except csv.Error:
        cause = "a quote is never closed, or a cell is too long to be read."
        raise _TableError(cause, first + 1) from None


def _delimiter(lines: list[str]) -> str:
    """Of those that split most lines, the one that leaves most numbers. ";" is for one column."""
    lines = [line[:2000] for line in lines]
    data = [line for line in lines if re.search(r"\d", line)] or lines
    counts = {}
    for delimiter in "\t;,| ":
        rows = [next(csv.reader([x], delimiter=delimiter, skipinitialspace=True)) for x in data]
        if len(rows[-1] if rows else ()) > 1 or 2 * sum(len(r) > 1 for r in rows) > len(rows):
            counts[delimiter] = sum(is_number(cell.strip()) for row in rows for cell in row)
    last = data[-1].split() if data else []
    spaced = len(last) > 1 and all(is_number(cell) and cell[-1] != "," for cell in last)
    if " " in counts and counts.keys() & set("\t;|" if spaced else "\t;|,"):
        del counts[" "]
    elif " " in counts and spaced:
        return " "
    best = max(counts, key=counts.__getitem__, default="")
    if best == "," and _is_one_column(lines):
        return ";"
    return best or "\t"


def _is_one_column(lines: list[str]) -> bool:
    """Whether commas are decimal: each line is one number, under one name or beside whole ones."""
    numeric = [bool(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", x.strip())) for x in lines]
    first = numeric.index(True) if any(numeric) else 0
    return all(numeric[first:]) and any("," not in line for line in lines[max(first - 1, 0) :])


def _header(rows: list[_Row], expected: Collection[str]) -> _Row:
    wanted = set(map(fold, expected))

    def likeness(row: _Row) -> tuple[int, int]:
        words = [cell for cell in row.cells if cell and not is_number(cell)]
        return len(wanted.intersection(map(fold, words))), len(words)

    header = max(rows[:_HEAD], key=likeness)
    if not likeness(header)[1]:
        example = listing(expected, 4)
        raise _TableError(f"the columns have no names. Add a first row that has them: {example}.")
    return header


def _lacks_corner(header: _Row, body: list[_Row], delimiter: str) -> bool:
    """Whether rows have names, and the header no cell above them, as R's write.table leaves it."""
    if any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    first = [row.cells[0] for row in body]
    if all(row.quoted or not is_number(row.cells[0]) for row in body):
        return len(set(first)) == len(first) and header.quoted == body[0].quoted
    return delimiter != "," and _counts(first)


def _counts(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or 1."""
    return any(cells == list(map(str, range(k, k + len(cells)))) for k in (0, 1))


def _filled(body: list[_Row], width: int, delimiter: str) -> list[list[str]]:
    """Rows of one length."""
    if len(body) > 1 and any(map(_TOTAL.fullmatch, body[-1].cells[:1])):
        cause = f"{show(body[-1].cells[0])} looks like the sum of the rows. Remove or rename it."
        raise _TableError(cause, body[-1].line)
    for row in body:
        if len(row.cells) > width:
            commas = " With decimal commas, separate the cells by semicolons." * (delimiter == ",")
            raise _TableError(
                f"it has {len(row.cells)} cells, but the table has {width} columns. "
                f"Name every column, and remove what is not part of the table.{commas}",
                row.line,
            )
    return [row.cells + [""] * (width - len(row.cells)) for row in body]


def _matrix_rows(rows: list[_Row]) -> tuple[_Row | None, list[_Row]]:
    """The header, if there is one, and the rows from the first that has numbers."""
    width = len(rows[-1].cells)

    def has_numbers(row: _Row) -> bool:
        cells = row.cells[1:] or row.cells
        if len(row.cells) == 1 < width and not is_number(cells[0]):
            return False
        given = (cell.lower() in MISSING or cell[:1].isdigit() for cell in cells)
        return is_number(row.cells[0]) or any(map(is_number, cells)) or all(given)

    first = next((i for i, row in enumerate(rows[:_HEAD]) if has_numbers(row)), None)
    if first is None:
        raise _TableError("there are no numbers in it.")
    first += _numbers_columns(rows[first], rows[first + 1 :])
    return rows[first - 1] if first else None, rows[first:]


def _numbers_columns(top: _Row, rest: list[_Row]) -> bool:
    """Whether a row is a header of numbers, which only a corner that has none can show."""
    if not rest or (is_number(top.cells[0]) and len(top.cells) == len(rest[0].cells)):
        return False
    above, names = top.cells[1 - len(rest[0].cells) :], [row.cells[0] for row in rest]
    if len(top.cells) < len(rest[0].cells):
        return above == names
    return above == names or (_counts(above) and (not top.cells[0] or _counts(names)))


def _has_row_names(header: _Row | None, body: list[_Row], delimiter: str) -> bool:
    first = [row.cells[0] for row in body]
    if not any(is_number(cell) or cell.lower() in MISSING for cell in first):
        return True
    if header is None:
        return False
    width = len(body[0].cells)
    if not header.cells[0] and len(header.cells) == width:
        return True
    if len(header.cells) == width:
        return len(body) > 2 and width in (2, len(body) + 1) and _counts(first)
    return (len(header.cells) > 1 or header.quoted) and _lacks_corner(header, body, delimiter)


def _check_order(header: _Row | None, names: list[str]) -> None:
    above = header.cells[-len(names) :] if header else names
    if header and above != names and sorted(above) == sorted(names):
        raise _TableError(
            f"the columns are in the order {listing(above, 6)}, but the rows in the order "
            f"{listing(names, 6)}. Entries are taken by position, so sort both alike.",
            header.line,
        )
