"""Split a formula into tokens, with one spelling for each thing that people type or paste."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from sweep.errors import printable
from sweep.formula.operations import FUNCTIONS

CONSTANTS = {"pi": math.pi, "inf": math.inf}

CURLY_QUOTES = "“”„‟‘’‚‛«»"
SIGNS = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒﹣－", "-"),
        **dict.fromkeys("×·⋅∙∗•", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("\u00a0\u202f\u205f\u3000", " "),
        **dict.fromkeys(map(chr, range(0x2000, 0x200B)), " "),
        **dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", ""),
        **{"≤": "<=", "≥": ">=", "≠": "!=", "∞": "inf", "√": " sqrt"},
    }
)

SEMICOLON = "A semicolon separates nothing: give each key its own line, and begin a remark with #"

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED = str.maketrans(_SUPERSCRIPTS + "⁻", "0123456789-")
_NOT_IN_NAMES = _SUPERSCRIPTS + "¼½¾"
NAME = re.compile(rf"[^\W\d{_NOT_IN_NAMES}](?:[^\W{_NOT_IN_NAMES}]|[\u0300-\u036f\u0900-\u0dff])*")
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)
    |(?:(?:np|numpy|math)\.)?(?P<name>{NAME.pattern})
    |(?P<sign>\*\*|[<>=!]=|[-+*/^<>(),\[\]])
    |(?P<other>\S)""",
    re.VERBOSE,
)
_CONSTANT_SPELLINGS = {"π": "pi", "Inf": "inf", "INF": "inf", "Infinity": "inf", "infinity": "inf"}
_FUNCTION_SPELLINGS = {
    "ln": "log",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
    "pmin": "min",
    "pmax": "max",
    "ifelse": "where",
    "arctan": "atan",
    "arctan2": "atan2",
    "ceiling": "ceil",
}
_REMEDIES = {
    CURLY_QUOTES: 'Curly quotes come from a word processor: use straight ones, as in "a*x"',
    "{}": "Use round brackets, as in a*(x + y)",
    "%": "Write mod(a, b) for a remainder, and 0.05 for 5%",
    "=": "Give the right-hand side alone; to compare, write ==",
    "&|!": "Write the words and, or and not, as in a > 0 and not b > 0; for |x| write abs(x)",
    "?:": "Write where(condition, a, b)",
    "¼½¾": "Write a fraction as 1/2",
    ";": SEMICOLON,
}


class FormulaError(ValueError):
    """A formula that cannot be read. The message gives the cause and the right form."""


@dataclass(frozen=True, slots=True)
class Token:
    kind: Literal["number", "name", "function", "sign", "end"]
    text: str
    spaced: bool = False

    @property
    def ends_operand(self) -> bool:
        return self.kind in ("number", "name") or self.text in (")", "]")


def normal_name(text: str) -> str:
    """One spelling for names that look alike: composed accents, and mu for the micro sign."""
    return unicodedata.normalize("NFC", text).replace("\u00b5", "\u03bc")


def number_text(value: float) -> str:
    """The shortest text that reads back as the same float, in a formula or in TOML."""
    return repr(float(value) + 0.0).removesuffix(".0")


def tokenize(formula: str) -> list[Token]:
    """The tokens, with one of the kind "end" after them."""
    text = normal_name(formula).translate(SIGNS).rstrip().removesuffix(";")
    text = re.sub(f"⁻?[{_SUPERSCRIPTS}]+", lambda m: "^" + m[0].translate(_RAISED), text)
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        spaced = text[match.start() - 1 : match.start()].isspace()
        follows = bool(tokens) and tokens[-1].ends_operand
        # These words are operators only where no name could stand, and elsewhere free as names.
        if follows and (word := (match["name"] or "").lower()) in ("and", "or"):
            tokens.append(Token("sign", word, spaced))
            continue
        if follows and (match["number"] or match["name"]) and tokens[-1].text.lower() == "not":
            tokens[-1] = Token("sign", "not", tokens[-1].spaced)
        if word := match["number"]:
            tokens.append(Token("number", word, spaced))
        elif word := match["name"]:
            tokens.append(Token("name", _CONSTANT_SPELLINGS.get(word, word), spaced))
        elif word := match["sign"]:
            if word == "(" and tokens and tokens[-1].kind == "name":
                name = tokens.pop()
                plain = _FUNCTION_SPELLINGS.get(name.text.lower(), name.text.lower())
                function = plain if plain in FUNCTIONS else name.text
                tokens.append(Token("function", function, name.spaced))
            tokens.append(Token("sign", "^" if word == "**" else word, spaced))
        else:
            raise FormulaError(_stray(match["other"]))
    return [*tokens, Token("end", "")]


def _stray(character: str) -> str:
    general = "A formula has numbers, names, functions, round brackets and + - * / ^"
    remedy = next((text for group, text in _REMEDIES.items() if character in group), general)
    return f"{printable(character)} cannot stand in a formula. {remedy}."


def spell(tokens: list[Token]) -> str:
    """The tokens as text, the same however the formula was spaced and its numbers written."""
    words = []
    after_operand = False
    for token in tokens:
        word = number_text(float(token.text)) if token.kind == "number" else token.text
        if word == ",":
            word = ", "
        elif token.kind == "sign" and word == "not":
            word = "not "
        elif token.kind == "sign" and after_operand and word not in "*/^)[]":
            word = f" {word} "
        words.append(word)
        after_operand = token.ends_operand
    return "".join(words)
