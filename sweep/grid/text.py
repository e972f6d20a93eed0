"""Find a file that a grid names, and decode its text however it was saved."""

import codecs
import re
from pathlib import Path

from sweep.formula.tokens import normal_name

# UTF-32's little-endian mark begins with that of UTF-16, and so comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def find_file(folder: Path, name: str, suffix: str) -> Path | None:
    """A path may have been written on Windows, or without its suffix."""
    for spelling in (name, normal_name(name), name.replace("\\", "/"), name + suffix):
        try:
            if (path := folder / Path(spelling).expanduser()).is_file():
                return path
        except (OSError, RuntimeError, ValueError):
            continue
    return None


def decode(data: bytes, signs: str) -> str | None:
    """Trust a byte-order mark. Without one, zero bytes betray UTF-16, and else try UTF-8 first.

    Nearly any bytes pass for UTF-16, so that counts as text only if it has one of the `signs`.
    """
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and 0 in data:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeError:
            continue
        plausible = 0 not in data or any(sign in text for sign in signs)
        if plausible and "\0" not in text and not text.startswith("{\\rtf"):
            return text
    return None


def with_plain_newlines(text: str) -> str:
    """Of any system's line ends. Ctrl-Z ends a file that DOS tools have joined."""
    return re.sub("\r{0,2}\n|\r", "\n", text).rstrip("\x1a")
