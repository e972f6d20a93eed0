r"""Give a label back the backslashes that double quotes took: "\beta" is a backspace and eta."""

import re

# The first release stored a bell and a backspace spelled out.
_LETTERS = dict(zip("\a\b\t\n\v\f\r", "abtnvfr", strict=True)) | {r"\x07": "a", r"\x08": "b"}
_NO_SPACE = r"(?:[\a\x08]|\\x0[78])(?=[a-z])"
_GREEK = r"(?=(?:\tau|\theta|\nu|\rho|\var(?:epsilon|phi|theta|rho))(?![a-z]))\s"
_IN_TEXT = re.compile(f"{_NO_SPACE}|{_GREEK}")
# A label may run over several lines, and so past a dollar sign.
_IN_FORMULA = re.compile(rf"{_NO_SPACE}|[\t\v\f\r](?=[a-z])|\n(?=(?:u|abla|eq?|eg|ot|i)(?![a-z]))")


def with_backslashes(text: str) -> str:
    """A tab or a line break stays one, unless it begins a Greek letter or a command in $...$."""
    parts = re.split(r"(\$[^$]*\$)", text)
    return "".join(
        (_IN_FORMULA if i % 2 else _IN_TEXT).sub(lambda found: "\\" + _LETTERS[found[0]], part)
        for i, part in enumerate(parts)
    )
