"""Turn what people type into TOML, where it has one meaning.

Keys such as α and values such as 1/3, .5 or −2 get the quotes that TOML wants, and what they mean
is then judged like any other key or formula. Odd spaces become plain, a backslash that escapes
nothing stays a backslash, a range may run over several lines, a semicolon may end a line, and a
Markdown fence counts as a comment. Line numbers are kept.
"""

import json
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass

from sweep.formula.tokens import SIGNS

STRING = r""" "(?:[^"\\\n]|\\.)*+"|'[^'\n]*+' """.strip()

_BLANK = r"[^\S\n]|[\u200b\ufeff]"
_COMMON = rf"""(?P<blank>(?:{_BLANK})++|(?:\#|```).*)|(?P<newline>\n)
    |(?P<string>"{{3}}(?:[^"\\]|\\[\s\S]|"(?!""))*+"{{3,5}}|'{{3}}(?:[^']|'(?!''))*+'{{3,5}}|{STRING})
    |(?P<mark>[][{{}},=])"""
_KEY, _VALUE, _ITEM = (
    re.compile(rf"{_COMMON}|(?P<bare>{bare})", re.VERBOSE)
    for bare in (
        r"""[^][{},=\#\n][^][{},=\#\n"]*+""",
        r"[^\#\n]++",
        r"(?:\([^][{}()\#\n]*+\)|[^][{},\#\n])++",
    )
)
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
# Unquoted, 0-1 may be meant as a range, and [1 -2] as two values.
_AMBIGUOUS = re.compile(r'[\d.]+ *- *[\d.]+|[-+]?[\d.]+( +[-+][\d.]+)+|".*')
_MAX_DEPTH = 20


@dataclass(frozen=True)
class Statement:
    """A table's name or a key with its value, mended, and the line on which it starts."""

    line: int
    text: str
    unclosed: str


def is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def statements(text: str) -> Iterator[Statement]:
    at, line = 0, 1
    while at < len(text):
        mended, unclosed, end = _statement(text, at)
        lines = text.count("\n", at, end)
        yield Statement(line, mended + "\n" * (lines - mended.count("\n")), unclosed)
        at, line = end, line + lines


def _statement(text: str, at: int) -> tuple[str, str, int]:
    """The mended statement that starts here, its first bracket if left open, and its end."""
    words: list[str] = []
    brackets: list[str] = []
    in_value = False
    while at < len(text):
        pattern = _KEY if not in_value else _ITEM if brackets else _VALUE
        match = pattern.match(text, at)
        assert match, "every character belongs to some token"
        word, at = match[0], match.end()
        if match.lastgroup == "newline" and not brackets:
            break
        if match.lastgroup == "string":
            words.append(_string(word))
        elif match.lastgroup == "bare":
            word = word if brackets else word.rstrip().removesuffix(";")
            words.append(word and (_value(word) if in_value else _key(word)))
        elif match.lastgroup == "mark":
            if word == "}" and words[-1:] == [","]:
                words.pop()
            words.append(word)
            if word in "[{" and in_value:
                brackets.append(word)
            elif word in "]}" and brackets:
                brackets.pop()
                in_value = True
            if word in "{,=":
                in_value = word == "=" or brackets[-1:] != ["{"]
            if len(brackets) > _MAX_DEPTH:
                return "".join(words), "", len(text)
    return " ".join(words), "".join(brackets[:1]), at


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _string(word: str) -> str:
    if "\\" in word and "\n" not in word and not is_toml(f"x = {word}"):
        return _quoted(word[1:-1])
    return word


def _key(word: str) -> str:
    parts = (part.strip() for part in word.translate(SIGNS).split("."))
    return ".".join(part and _quoted(part) for part in parts)


def _value(word: str) -> str:
    plain = word.translate(SIGNS).strip()
    if _PLAIN.fullmatch(plain) or _AMBIGUOUS.fullmatch(plain):
        return plain
    return plain if len(plain) < 100 and is_toml(f"x = {plain}") else _quoted(word.strip())
