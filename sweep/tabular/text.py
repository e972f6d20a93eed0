"""Write a table as text that R and spreadsheets read as it was meant."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from sweep.errors import GridError, printable
from sweep.replacing import replacing

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_FORMULA = r"^(?=[=+\-@\t\r])"


def chunks_of_text(
    frames: Iterable[pd.DataFrame], delimiter: str = ",", decimal_comma: bool = False
) -> Iterator[str]:
    """The header, then the rows of each frame. A missing value is an empty cell."""
    delimiter = ";" if decimal_comma and delimiter == "," else delimiter
    style = {"sep": delimiter, "index": False, "lineterminator": "\n"}
    for i, frame in enumerate(frames):
        if not i:
            yield pd.DataFrame(columns=_as_text(frame.columns.to_series())).to_csv(**style)
        cells = pd.DataFrame({name: _spelled(column) for name, column in frame.items()})
        yield cells.to_csv(header=False, decimal=".,"[decimal_comma], **style)


def _spelled(column: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(column):
        words = np.where(column.fillna(False), "TRUE", "FALSE")
        return pd.Series(words, column.index).mask(column.isna())
    return column if pd.api.types.is_numeric_dtype(column) else _as_text(column)


def _as_text(words: pd.Series) -> pd.Series:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    distinct = pd.Series(words.dropna().unique(), dtype=object)
    safe = distinct.astype(str).str.replace(_FORMULA, "'", regex=True)
    return words.map(dict(zip(distinct, safe, strict=True)))


def write_table(
    frames: Iterable[pd.DataFrame], path: Path, overwrite: bool, decimal_comma: bool = False
) -> None:
    """Unasked, only a table of the same columns is replaced. A failure leaves no half file."""
    name = printable(str(path), 300)
    if path.suffix.lower() not in _DELIMITERS or path.is_dir():
        raise GridError(f"{name}: a table is a file whose name ends in .csv, .tsv or .txt.")
    chunks = chunks_of_text(frames, _DELIMITERS[path.suffix.lower()], decimal_comma)
    header = next(chunks)
    if path.exists() and not overwrite:
        with path.open("rb") as old:
            if old.read(len(header.encode())) not in (header.encode(), b""):
                raise GridError(
                    f"{name} exists, and is no earlier export of these columns. "
                    "Give another name, or --overwrite to replace it."
                )
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.writelines(itertools.chain([header], chunks))
