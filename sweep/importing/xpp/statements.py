"""What each line of an .ode file declares."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

from sweep.errors import printable
from sweep.importing.draft import Draft, Untranslatable
from sweep.importing.xpp.lines import Line

NAME = r"[A-Za-z_][A-Za-z0-9_]*+"
NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"


class Kind(Enum):
    RATE = auto()
    NEXT = auto()
    START = auto()  # x(0)=, which is the past too.
    INIT = auto()
    PARAMETER = auto()
    DERIVED = auto()
    FIXED = auto()
    FUNCTION = auto()
    TABLE = auto()
    AUX = auto()
    WIENER = auto()
    FLAG = auto()
    OPTION = auto()
    REFUSED = auto()  # Its name is declared all the same, so that one refusal brings no others.


@dataclass(frozen=True)
class Statement:
    kind: Kind
    line: Line
    name: str
    body: str
    arguments: tuple[str, ...] = ()


# These are matched without spaces, and in this order.
_EQUATIONS = {
    rf"({NAME})'=(.*)": Kind.RATE,
    rf"d({NAME})/dt=(.*)": Kind.RATE,
    rf"({NAME})\(t\+1\)=(.*)": Kind.NEXT,
    rf"({NAME})\(0\)=(.*)": Kind.START,
    rf"!({NAME})=(.*)": Kind.DERIVED,
    rf"({NAME})=(.*)": Kind.FIXED,
}
_FUNCTION = re.compile(rf"({NAME})\(({NAME}(?:,{NAME})*+)\)=(.*)")
_COMMAND = re.compile(r"([A-Za-z]++)\s++([^=/'].*)")
_INTEGRAL = re.compile(r"(?i)\bint *[\[{]")

# XPPAUT knows a command by its first letters.
_LISTS = {"p": Kind.PARAMETER, "n": Kind.PARAMETER, "i": Kind.INIT, "w": Kind.WIENER}
_IGNORED = {
    "b": "boundary conditions are left out: only XPPAUT's boundary value solver reads them.",
    "se": "named sets are left out: XPPAUT applies one only on request.",
    "on": "the choice of columns is left out.",
}
_VOLTERRA = "integral equations cannot be translated. For a kernel, see gamma_delay."
_ALGEBRAIC = "algebraic equations cannot be translated. Solve them for their variables."
_REFUSED = {
    "ma": "Markov variables cannot be translated.",
    "so": _ALGEBRAIC,
    "sp": "special sums over networks cannot be translated. Write them with sum(..)of(..).",
    "ex": "export calls compiled code, which is never run. Write the formulas in the file.",
    "v": _VOLTERRA,
    "gr": "groups cannot be translated.",
    "op": "options names another file, which is not read. Give its options after @.",
}


def read_statements(lines: list[Line], draft: Draft) -> list[Statement]:
    found: list[Statement] = []
    for line in lines:
        with draft.at(line.number):
            # The rows of a Markov variable's table follow its line.
            if not (line.text.startswith("{") and found and found[-1].kind is Kind.REFUSED):
                for statement in _read(line, draft):
                    found.append(statement)
    return found


def _read(line: Line, draft: Draft) -> Iterator[Statement]:
    tight = line.text.replace(" ", "")
    command = _COMMAND.fullmatch(line.text)
    if line.text.startswith("@"):
        yield from _pairs(Kind.OPTION, line, line.text[1:])
    elif command and not (command[2].startswith("(") and _FUNCTION.fullmatch(tight)):
        yield from _command(line, command[1].lower(), command[2], draft)
    elif _INTEGRAL.search(line.text):
        yield from _refused(line, line.text, _VOLTERRA)
    elif tight.startswith("0="):
        raise Untranslatable(_ALGEBRAIC)
    elif function := _FUNCTION.fullmatch(tight):
        yield Statement(Kind.FUNCTION, line, function[1], function[3], (*function[2].split(","),))
    else:
        for pattern, kind in _EQUATIONS.items():
            if found := re.fullmatch(pattern, tight, re.IGNORECASE | re.ASCII):
                yield Statement(kind, line, found[1], found[2])
                return
        raise _unreadable(line)


def _unreadable(line: Line) -> Untranslatable:
    return Untranslatable(f"cannot read `{printable(line.text)}` as a statement of XPPAUT's.")


def _refused(line: Line, declaration: str, cause: str) -> Iterator[Statement]:
    if name := re.match(NAME, declaration):
        yield Statement(Kind.REFUSED, line, name[0], "")
    raise Untranslatable(cause)


def _command(line: Line, word: str, rest: str, draft: Draft) -> Iterator[Statement]:
    if cause := _REFUSED.get(word[:2]) or _REFUSED.get(word[0]):
        yield from _refused(line, rest, cause)
    elif note := _IGNORED.get(word[:2]) or _IGNORED.get(word[0]):
        draft.note(note, line.number)
    elif word[0] in _LISTS:
        yield from _pairs(_LISTS[word[0]], line, rest)
    elif word.startswith("au") and "=" in rest:
        name, _, formula = rest.partition("=")
        yield Statement(Kind.AUX, line, name.strip(), formula.strip())
    elif word.startswith("g"):
        yield Statement(Kind.FLAG, line, "", rest)
    elif word.startswith("ta") and (table := re.fullmatch(rf"({NAME}) +% *(.*)", rest)):
        yield Statement(Kind.TABLE, line, table[1], table[2])
    elif word.startswith("ta"):
        yield from _refused(
            line,
            rest,
            "the table is in another file, which is not read. Put a formula in its place, and "
            "give the numbers under [data] in the grid.",
        )
    else:
        raise _unreadable(line)


def _pairs(kind: Kind, line: Line, text: str) -> Iterator[Statement]:
    """Names with values, between commas or spaces. A name alone has the value 0."""
    for item in "=".join(part.strip() for part in text.split("=")).replace(",", " ").split():
        name, equals, value = item.partition("=")
        if not re.fullmatch(NAME, name) and kind is not Kind.OPTION:
            raise Untranslatable(f"expected name=number, not {printable(item)}.")
        yield Statement(kind, line, name, value if equals else "0")
