"""Read a TOML file, however it was saved."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from sweep.errors import GridError, printable

MAX_BYTES = 10_000_000


def read_toml(path: Path) -> dict[str, Any]:
    source = printable(str(path), 300)
    return parse_toml(_decode(_read(path, source)), source)


def _read(path: Path, source: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise GridError(f"{source}: {error}") from None
    return data


def _decode(data: bytes) -> str:
    return data.decode(codecs.lookup("utf-8-sig").name)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise GridError(f"{source}: {error}") from None


def parse_value(text: str) -> Any:
    """What stands to the right of an equals sign; anything that is not TOML is a formula."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
