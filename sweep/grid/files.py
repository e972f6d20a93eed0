"""Read a TOML file, however it was saved, and say what is wrong with one that cannot be read."""

import re
import tomllib
from itertools import islice
from pathlib import Path
from typing import Any

from sweep.errors import GridError, nearest, printable
from sweep.formula.tokens import SEMICOLON
from sweep.grid.fields import MAX_REPORTED, Report
from sweep.grid.mend import STRING, Statement, is_toml, statements
from sweep.grid.text import decode, with_plain_newlines

MAX_BYTES = 10_000_000
# Mending is slow, and nobody types a longer file by hand.
_MAX_MENDED = 1_000_000

# tomllib takes quadratic time and memory over the parts of a dotted key.
_ENDLESS_KEY = re.compile(rf"(?:\.[ \t]*+(?:[\w-]++|{STRING})[ \t]*+){{20}}")
# [0,5, 1,25] is good TOML, for a list that its author did not mean.
_DECIMAL_COMMAS = re.compile(r"(?m)^[^#=\n]*+= *+\[ *+-?\d++,\d++(?:, ++-?\d++,\d++)++ *+\]")
_DECIMAL_POINT = "A number takes a decimal point: write 0.5, not 0,5."
_MODEL_TWICE = (
    "A grid names its model or gives [model] tables, not both. To add to a built-in model, "
    "start from `ecosweep init NAME --equations`."
)
_FORMS = (
    'A value is a number (0.5), a formula in quotes ("2*a"), a list ([1, 2, 3]) '
    "or a range ({ start = 0, stop = 1, num = 101 })."
)


def read_toml(path: Path) -> dict[str, Any]:
    source = printable(str(path), 300)
    if (text := decode(_read(path, source), "=")) is None:
        raise GridError(f"{source}: this is not plain text. Save the grid as text, in UTF-8.")
    return parse_toml(text, source)


def _read(path: Path, source: str) -> bytes:
    try:
        if path.is_dir():
            raise GridError(f"{source}: this is a folder. Name a grid file in it.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except GridError:
        raise
    except FileNotFoundError:
        close = nearest(path.name, (other.name for other in path.parent.glob("*.toml*")))
        remedy = f"Did you mean {printable(close)}?" if close else "Make one with `ecosweep init`."
        raise GridError(f"{source}: there is no such file. {remedy}") from None
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise GridError(f"{source}: the file cannot be read: {reason}.") from None
    if data.startswith(b"\x89HDF"):
        raise GridError(f"{source}: this is a NetCDF file. Give the grid file (.toml) instead.")
    if len(data) > MAX_BYTES:
        raise GridError(
            f"{source}: the file is larger than the limit of {MAX_BYTES // 10**6} MB. "
            "Write long lists as ranges, such as { start = 0, stop = 1, num = 101 }."
        )
    return data


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Good TOML is read as it stands. Other text is mended first, where it has one meaning."""
    text = with_plain_newlines(text).lstrip("\ufeff")
    for pattern, cause in (
        (_ENDLESS_KEY, "The key has too many dots."),
        (_DECIMAL_COMMAS, f"{_DECIMAL_POINT} In a list, put a space after every comma."),
    ):
        if found := pattern.search(text):
            raise GridError(_at_line(source, text, text.count("\n", 0, found.start()) + 1, cause))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if len(text) > _MAX_MENDED:
            raise GridError(_at_line(source, text, _line_of(error), _FORMS)) from None
    return _parse_mended(text, source)


def _parse_mended(text: str, source: str) -> dict[str, Any]:
    mended: list[str] = []

    def keep(statement: Statement) -> bool:
        mended.append(statement.text)
        return statement.text.isspace() or is_toml(statement.text)

    broken = islice((s for s in statements(text) if not keep(s)), MAX_REPORTED)
    Report([_at_line(source, text, s.line, _cause(s)) for s in broken]).raise_mistakes()
    try:
        return tomllib.loads("".join(mended))
    except (ValueError, RecursionError) as error:
        # Each statement is sound alone, so two of them clash.
        cause = "This key or [table] is given twice. Keep one, or join the two tables."
        if re.search(r"(?ms)^ *model *=.*^ *\[model\b", text):
            cause = _MODEL_TWICE
        raise GridError(_at_line(source, text, _line_of(error), cause)) from None


def _line_of(error: Exception) -> int:
    found = re.search(r"at line (\d+)", str(error))
    return int(found[1]) if found else 0


def _at_line(source: str, text: str, line: int, cause: str) -> str:
    """Line 0 is the last."""
    lines = text.rstrip().split("\n")
    line = min(line, len(lines)) or len(lines)
    return f"{source}, line {line}: cannot read `{printable(lines[line - 1].strip())}`. {cause}"


def _cause(statement: Statement) -> str:
    code = re.sub(STRING, "''", statement.text).strip()
    if statement.unclosed:
        return f"The bracket {statement.unclosed} is never closed."
    if ' ";' in statement.text:
        return f"{SEMICOLON}."
    if code.startswith("["):
        return "A table's name stands alone on its line, as in [parameters]."
    if key := re.match(r"\s*(\w+ *\[[\w, ]*\]\w*) *=", statement.text):
        return f'A key with subscripts stands in quotes. Write "{printable(key[1])}" = ...'
    if code.endswith("="):
        return "The value is missing. Write one after the equals sign, as in k = 0.3."
    if "=" not in code:
        return "Write key = value, as in k = 0.3, or begin a comment with #."
    if '"' in code or code.count("'") % 2:
        return 'Put one straight quote at each end of the text, as in "a*x", on one line.'
    return _DECIMAL_POINT if re.search(r'\d , "\d+" [,}]', statement.text) else _FORMS


def parse_value(text: str) -> Any:
    """What stands to the right of an equals sign; anything that is not TOML is left as text."""
    try:
        table = parse_toml(f"value = {text}", "")
    except GridError:
        return text
    return table["value"] if len(table) == 1 else text
