"""Lists as R, NumPy or MATLAB would have them, formulas in LaTeX, and what to write instead."""

import math
import re
from collections.abc import Callable

from sweep.formula.evaluate import fold_constants
from sweep.formula.parse import parse
from sweep.formula.tokens import SIGNS, number_text

_LOOKS_LIKE_ONE = re.compile(
    r" *(-?[\d.]+ *:|-?\d+\.\.|\[[-\d., ]+\] *$|\{ *start|.*\b(\w+space|a?range|seq\w*|array)\("
    r"|c\(.*,|[\d.]+( +(?!\d{3}\b)[\d.]+){2,} *$|-?[\d.]+(,[-\d. ]+){2})"
)
_GENERAL = (
    "a range is written { start = 0, stop = 1, num = 101 } and a list [1, 2, 3], without quotes."
)
_CALL = re.compile(r"(np\.|numpy\.)?([\w.]+)\((.*)\)")
_LONGEST = 2000
# In double quotes, a backslash and the letter after it may have become one character.
_LATEX = re.compile(
    r"\\[a-zA-Z(,]|[\a\x08\f\v][a-z]|(\times|\tau|\theta|\text|\tilde|\nu|\rho|\right)(?![a-z])"
)


def remedy_for_latex(text: object) -> str | None:
    """For a formula that has been found wrong already: a sound one may hold a tab before au."""
    if not (isinstance(text, str) and _LATEX.search(text)):
        return None
    return (
        "a backslash begins LaTeX, which a formula cannot hold. Write * for a product, / for a "
        "fraction, and a name such as beta without its backslash."
    )


def remedy_for_series(text: str) -> str | None:
    """What to write instead, if the text seems to be meant as several values."""
    text = text.translate(SIGNS).strip().removesuffix(";")
    if re.fullmatch(r"[1-9]\d{0,2}(,000){2,}", text):
        return f"a number has no commas. Write {text.replace(',', '')}."
    try:
        form = _translate(text[:_LONGEST])
    except (ValueError, KeyError, TypeError, ArithmeticError):
        return _GENERAL if _LOOKS_LIKE_ONE.match(text[:_LONGEST]) else None
    return f"a {'list' if form[0] == '[' else 'range'} is written {form}, without quotes."


def _number(text: str) -> float:
    value = fold_constants([parse(text).expr])[0]
    if value.op != "number":
        raise ValueError(text)
    return value.value


def _translate(text: str) -> str:
    """Raises one of several errors unless the meaning is certain."""
    if (call := _CALL.fullmatch(text)) and call[2] in _CALLS:
        pairs = [part.rpartition("=") for part in call[3].strip("[] ").split(",")]
        unnamed = [_number(value) for key, _, value in pairs if not key]
        named = {key.strip(): _number(value) for key, _, value in pairs if key}
        if call[1] and call[2].endswith("space") and len(pairs) == 2:
            named["num"] = 50  # MATLAB has other defaults.
        return _CALLS[call[2]](*unnamed, **{_KEYWORDS.get(k, k): v for k, v in named.items()})
    if ":" in text:
        start, *step, stop = map(_number, text.split(":"))
        return _seq(start, stop, *step)
    items = text.removeprefix("[").removesuffix("]").split(",")
    spaced = {item.startswith(" ") for item in items[1:]}
    # In 0,5 and in 0,5, 1,5 a comma may be a decimal point.
    if len(spaced) != 1 or (len(items) == 2 and spaced == {False} and "." not in text):
        raise ValueError(text)
    return _list(*map(_number, items))


def _list(*values: float) -> str:
    return f"[{', '.join(map(number_text, values))}]"


def _range(start: float, stop: float, key: str, value: float, log: bool = False) -> str:
    ends = f"start = {number_text(start)}, stop = {number_text(stop)}"
    spacing = ', spacing = "log"' if log else ""
    return f"{{ {ends}, {key} = {number_text(value)}{spacing} }}"


def _seq(start: float, stop: float, step: float | None = None, *, num: float | None = None) -> str:
    if num is not None:
        return _range(start, stop, "num", num)
    return _range(start, stop, "step", math.copysign(1, stop - start) if step is None else step)


def _arange(start: float, stop: float | None = None, step: float = 1) -> str:
    """It stops short of its end."""
    start, stop = (0.0, start) if stop is None else (start, stop)
    last = start + step * (math.ceil((stop - start) / step) - 1)
    return _range(start, float(f"{last:.14g}"), "step", step)


_KEYWORDS = {"from": "start", "to": "stop", "by": "step"}
_KEYWORDS |= dict.fromkeys(("length.out", "length", "len"), "num")
_CALLS: dict[str, Callable[..., str]] = {
    "c": _list,
    "array": _list,
    "seq": _seq,
    "seq_len": lambda num: _seq(1, num),
    "linspace": lambda start, stop, num: _range(start, stop, "num", num),
    "geomspace": lambda start, stop, num: _range(start, stop, "num", num, True),
    "logspace": lambda start, stop, num: _range(10.0**start, 10.0**stop, "num", num, True),
    "arange": _arange,
    "range": _arange,
}
