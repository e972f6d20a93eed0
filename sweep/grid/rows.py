"""Given rows: the columns of a file, a DataFrame or a dict become parameters, starts and labels."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import listing, printable, show, suggestion
from sweep.formula.tokens import CONSTANTS, normal_name
from sweep.grid.definitions import MAX_NAME
from sweep.grid.document import OVERRIDE, Document
from sweep.grid.draws import GIVEN
from sweep.grid.fields import Field
from sweep.grid.numerals import MISSING, Notation, NumeralError, is_number
from sweep.grid.series import is_series
from sweep.grid.sheets import MAX_CELLS, MAX_ROWS, Sheet, fold, read_sheet
from sweep.grid.spec import SAMPLE
from sweep.variables import VARIABLES

_NUMBERINGS = {"", "id", "no", "nr", "row", "set", "run", "case", "index", SAMPLE, "unnamed:_0"}
_OF_THE_RESULT = {SAMPLE, "regime", "parameter", *VARIABLES}.union(
    *(variable.dims for variable in VARIABLES.values())
)
_WORD = re.compile(r"\b[^\W\d]\w*+(?! *[(\[])")
_TABLE = 'a DataFrame, or a dict of columns such as {"r": [0.5, 1], "K": [10, 20]}'

Labels = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Rows:
    """A table, and the columns that were declared to be labels."""

    sheet: Sheet
    labels: frozenset[str]

    def __len__(self) -> int:
        return len(self.sheet.lines)


def read_rows(document: Document) -> Rows | None:
    """The table of [samples]. A parameter that only it gives is declared, for the model's sake."""
    table, parameters = document.tables["samples"], document.tables["parameters"]
    if "file" not in table and "table" not in table:
        return None
    awaited = _awaited(document)
    if "file" in table and "table" in table:
        table["file"].refuse("the rows come from a file or from a table. Keep one of the two.")
        sheet = None
    elif "file" in table:
        starts = [name.removesuffix("_0") for name in document.tables["initial"]]
        expected = [*parameters, *awaited, *starts, *(f"{name}_0" for name in starts)]
        sheet = read_sheet(table["file"], expected)
    else:
        sheet = _as_sheet(table["table"])
    if sheet is None:
        document.root.report.raise_mistakes()  # All that the table gives would be missed next.
        return None
    labels = table["labels"].choices(sheet.names, "a column") if "labels" in table else []
    rows = Rows(sheet, frozenset(labels))
    for name in _matches(rows, [*parameters, *awaited, *_keys(document, "equations")]).values():
        if name in awaited:
            parameters[name] = sheet.field.holding(0)
            document.declared.add(name)
    return rows


def assign(rows: Rows, document: Document, species: Sequence[str]) -> Labels:
    """Make each column the `given` values of what it names, and return the others."""
    sheet, parameters = rows.sheet, document.tables["parameters"]
    places = {f"{x}_0": ("initial", x) for x in species} | {x: ("initial", x) for x in species}
    places |= {name: ("parameters", name) for name in parameters}
    matches = _matches(rows, places)
    taken = [places[name] for name in matches.values()]
    for column, name in matches.items():
        if taken.count(places[name]) > 1:
            sheet.refuse(f"more than one column gives {printable(places[name][1])}. Keep one.")
            return {}
        _give(sheet, column, document, *places[name])
    if not matches and set(sheet.names) != rows.labels:
        starts = (f"{x}_0" for x in species)
        sheet.refuse(
            f"no column names a parameter or a start. It has {listing(filter(None, sheet.names))}, "
            f"and the model has {listing([*parameters, *starts], 30)}."
        )
        return {}
    free = [name for name, place in places.items() if place not in taken and name not in species]
    labels: Labels = {}
    for column in range(len(sheet.names)):
        if column not in matches and _is_label(rows, column, free):
            name = _label_name(sheet.names[column], {*places, *labels})
            labels[name] = _label_values(sheet, column)
    return labels


def _keys(document: Document, key: str) -> list[str]:
    field = document.model.get(key)
    keys = field.value if field and isinstance(field.value, Mapping) else ()
    return [normal_name(str(name)) for name in keys]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield normal_name(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _awaited(document: Document) -> list[str]:
    """The names that formulas use and that nothing defines."""
    keys = ("equations", "terms", "outputs", "functions", "events", "noise")
    values = [document.model[key].value for key in keys if key in document.model]
    for key in ("parameters", "initial"):
        values += [f.value for f in document.tables[key].values() if isinstance(f.value, str)]
    defined = {"t", *CONSTANTS, *document.tables["parameters"]}
    for key in ("equations", "terms", "outputs", "functions", "indices"):
        defined.update(re.findall(r"\w+", " ".join(_keys(document, key))))
    return sorted({word for text in _texts(values) for word in _WORD.findall(text)} - defined)


def _as_sheet(field: Field) -> Sheet | None:
    table = field.value
    if hasattr(table, "data_vars") and len(table.dims) == 1:
        table = table.to_dataframe()
    if hasattr(table, "reset_index") and hasattr(table, "columns"):
        table = table.reset_index(drop=table.index.dtype.kind in "iu" and not table.index.name)
    if isinstance(table, Mapping):
        names = list(table)
    else:
        fields = getattr(getattr(table, "dtype", None), "names", None) or ()
        names = list(getattr(table, "columns", fields))
    columns = [table[name] for name in names]
    if not names or not all(_is_column(column) for column in columns):
        field.expect(f'{_TABLE}; a path is given as file = "sets.csv"')
        return None
    count = len(columns[0])
    if odd := [(name, c) for name, c in zip(names, columns, strict=True) if len(c) != count]:
        field.refuse(
            f"the column {show(names[0])} has {count} rows, but {show(odd[0][0])} has "
            f"{len(odd[0][1])}. Give all the same length."
        )
    elif not 0 < count <= MAX_ROWS or count * len(names) > MAX_CELLS:
        field.refuse(
            f"there are {count:,} rows of {len(names):,} columns. "
            f"A table has from 1 to {MAX_ROWS:,} rows, and at most {MAX_CELLS:,} cells."
        )
    else:
        lists = [c.tolist() if hasattr(c, "tolist") else c for c in map(_plain, columns)]
        texts = [i for i, column in enumerate(lists) if isinstance(column[0], str)]
        cells = tuple([str(cell).strip() for cell in column] for column in lists)
        heads = tuple(normal_name(str(name)).strip() for name in names)
        return Sheet(field, heads, cells, range(1, count + 1), Notation("."), texts)
    return None


def _plain(column: Any) -> Any:
    return column.values if hasattr(column, "dims") else column


def _is_column(value: Any) -> bool:
    return is_series(value) and not isinstance(value, Mapping) and getattr(value, "ndim", 1) == 1


def _is_numeric(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells[:1000] if cell.lower() not in MISSING]
    return 2 * sum(map(is_number, given)) > len(given)


def _matches(rows: Rows, known: Collection[str]) -> dict[int, str]:
    """What each column names: exactly, or for numbers in another case if that is unambiguous."""
    sheet, found = rows.sheet, {}
    others: dict[str, list[str]] = {}
    for name in set(known).difference(sheet.names):
        others.setdefault(fold(name), []).append(name)
    for column, name in enumerate(sheet.names):
        alike = others.get(fold(name), [])
        if name in rows.labels:
            continue
        if name in known:
            found[column] = name
        elif len(alike) == 1 and _is_numeric(sheet.columns[column]):
            found[column] = alike[0]
    return found


def _give(sheet: Sheet, column: int, document: Document, table: str, key: str) -> None:
    """A column replaces a plain value. An override replaces the column."""
    entries = document.tables[table]
    spellings = [key, f"{key}_0"] if table == "initial" else [key]
    present = [entries[name] for name in spellings if name in entries]
    if any(field.source == OVERRIDE for field in present if field.key != sheet.field.key):
        return
    for field in present:
        if is_series(field.value) and field not in document.defaults:
            field.refuse(
                f"it is swept or drawn here, and is a column of the samples too. Remove one, or "
                f"list the column under [samples] as labels = [{show(sheet.names[column])}]."
            )
    numbers = sheet.numbers(column, infinite=True)
    for name in spellings[1:]:
        entries.pop(name, None)
    entries[key] = sheet.field.child(key, 0 if numbers is None else {GIVEN: numbers})


def _is_label(rows: Rows, column: int, free: Sequence[str]) -> bool:
    """Whether to keep a column that names nothing. `free` is what no other column gives."""
    sheet = rows.sheet
    name, cells = sheet.names[column], sheet.columns[column]
    if name in rows.labels:
        return True
    if not name and (not any(cells) or _is_numeric(cells)):
        return False
    if fold(name) in _NUMBERINGS or not _is_numeric(cells):
        return True
    remedy = f"To keep it as a label, add labels = [{show(name)}] under [samples]."
    bare = fold(re.sub(r"[(\[][^\d].*", "", name))  # Without a unit.
    close = [other for other in free if _likeness(bare, fold(other)) >= 0.5]
    if close:
        sheet.refuse(
            f"the column {show(name)} names no parameter or start. "
            f"{suggestion(bare, close)} {remedy}"
        )
    else:
        sheet.field.warn(
            f"the column {show(name)} names no parameter or start, so it has no effect. {remedy}"
        )
    return not close


def _likeness(name: str, other: str) -> float:
    return max(difflib.SequenceMatcher(None, name, other).ratio(), other in name.split("_"))


def _label_name(written: str, taken: Collection[str]) -> str:
    """One that NetCDF allows, and that the result and the model have no other use for."""
    name = re.sub(r"\W+", "_", written).strip("_")[:MAX_NAME] or "label"
    name = name if name[0].isalpha() else f"label_{name}"[:MAX_NAME]
    while name in taken or name in _OF_THE_RESULT:
        name += "_label"
    return name


def _label_values(sheet: Sheet, column: int) -> NDArray[Any]:
    """Numbers if all are, and none is a code such as 007."""
    cells = sheet.columns[column]
    try:
        numbers = sheet.notation.read(cells)
    except NumeralError:
        numbers = np.array([np.nan])
    coded = column in sheet.texts or any(re.match(r"0\d", cell) for cell in cells)
    if (abs(numbers) < 2**53).all() and not coded:
        return numbers.astype(np.int64) if (numbers == numbers.round()).all() else numbers
    return np.array([printable(" ".join(cell.split()), 200) for cell in cells], object)
