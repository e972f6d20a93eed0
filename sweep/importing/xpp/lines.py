"""The lines of an .ode file: joined, with their comments, and with arrays written out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sweep.errors import GridError, printable
from sweep.importing.draft import Draft, Untranslatable

MAX_LINES, MAX_CHARACTERS = 20_000, 1_000_000  # Also once the arrays are written out.

_RANGE = re.compile(r"\[ *(-?\d{1,9}) *\.\. *(-?\d{1,9}) *\]")
_INDEX = re.compile(r"(?i)(?<!int)\[([^][]*)\]")
_OFFSET = re.compile(r"(?i)(-?\d{1,9})|j(?:([-+*])(\d{1,9}))?")
_DONE = re.compile(r"(?i)d|done(?:\s++[^=(/'].*)?")


@dataclass(frozen=True)
class Line:
    """One statement. `ranged` is true if its own line had a range, as in x[1..4]."""

    number: int
    text: str
    comments: tuple[str, ...] = ()
    ranged: bool = False


def read_lines(text: str, draft: Draft) -> list[Line]:
    """The statements up to `done`. The comments before the first become the draft's preface."""
    lines: list[Line] = []
    size = 0
    source = _statements(text, draft)
    for line in source:
        block, span = [line], _RANGE.search(line.text)
        if line.text.startswith("%"):
            block = list(_block(source))
        with draft.at(line.number):
            first, last = map(int, span.groups()) if span else (0, 0)
            size += (abs(last - first) + 1) * sum(len(part.text) for part in block)
            count = len(lines) + (abs(last - first) + 1) * max(len(block), 1)
            if count > MAX_LINES or size > MAX_CHARACTERS:
                raise GridError(
                    f"{draft.source}, line {line.number}: with its arrays written out, the file "
                    f"passes the limit of {MAX_LINES:,} lines or {MAX_CHARACTERS:,} characters."
                )
            step = 1 if last >= first else -1
            for j in range(first, last + step, step):
                for part in block:
                    plain = _RANGE.sub("[j]", part.text, count=1) if part is line else part.text
                    comments = part.comments if j == first else ()
                    plain = _indexed(plain, j if span else None)
                    lines.append(Line(part.number, plain, comments, bool(span) and part is line))
    return lines


def _block(source: Iterator[Line]) -> Iterator[Line]:
    for line in source:
        if line.text.startswith("%"):
            return
        yield line


def _indexed(text: str, j: int | None) -> str:
    def index(match: re.Match[str]) -> str:
        found = _OFFSET.fullmatch(match[1].replace(" ", ""))
        if found and found[1]:
            return str(int(found[1]))
        if not found or j is None:
            raise Untranslatable(
                f"cannot read the index {printable(match[0])}. On a line with one range, such as "
                "x[1..4], an index is [j], [j+1], [j-1] or [j*2]; elsewhere it is a number."
            )
        k = int(found[3] or 0)
        return str(j * k if found[2] == "*" else j - k if found[2] == "-" else j + k)

    return _INDEX.sub(index, text)


def _statements(text: str, draft: Draft) -> Iterator[Line]:
    comments, begun, inside = draft.preface, False, False
    for number, line in _joined(text, draft):
        edge = line.startswith("%") and (inside or bool(_RANGE.match(line[1:].lstrip())))
        if line.startswith("#include"):
            draft.refuse(number, "#include names another file, which is not read. Paste it in.")
        elif line.startswith(("#", '"', "%")) and not edge:
            if len(comments) < MAX_LINES and re.search(r"\w", line):
                comments.append(line.lstrip('#"% '))
        elif line.lower() not in ("", "end"):
            code, _, remark = line.partition("#")
            code = code.strip().rstrip(";")
            if _DONE.fullmatch(code):
                return
            yield Line(number, code, (*(comments if begun else ()), remark))
            comments, begun, inside = [], True, inside != edge


def _joined(text: str, draft: Draft) -> Iterator[tuple[int, str]]:
    """A backslash joins the next line to what stands before it, even in a comment."""
    parts: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        part, backslash, _ = line.partition("\\")
        if parts and parts[0].lstrip().startswith("#") and line.strip()[:1] not in ("", "#"):
            draft.note(
                "a backslash makes this line part of the comment above, as in XPPAUT.", number
            )
        parts.append(part)
        if not backslash:
            yield number - len(parts) + 1, "".join(parts).replace("\t", " ").strip()
            parts = []
