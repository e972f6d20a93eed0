"""A draft's formula as text, with the brackets that our grammar needs and few others."""

import math

from sweep.formula.expression import Expr, node, walk
from sweep.formula.parse import MAX_LENGTH
from sweep.formula.tokens import number_text
from sweep.importing.draft import ARGUMENT, CALL, Untranslatable

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(8)
_INFIX = {
    "or": (" or ", _OR),
    "and": (" and ", _AND),
    "lt": (" < ", _COMPARISON),
    "le": (" <= ", _COMPARISON),
    "gt": (" > ", _COMPARISON),
    "ge": (" >= ", _COMPARISON),
    "eq": (" == ", _COMPARISON),
    "ne": (" != ", _COMPARISON),
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("^", _POWER),
}
_OPPOSITE = {"add": "sub", "sub": "add"}

Spelled = tuple[str, int]  # A text, and how tightly it holds together.


def spell(formula: Expr) -> str:
    done: dict[Expr, Spelled] = {}
    for e in walk([formula]):
        shown = e
        while shown.op in _OPPOSITE and shown.args[1].op == "neg":
            shown = node(_OPPOSITE[shown.op], shown.args[0], shown.args[1].args[0])
        done[e] = _spell(shown, [done[a] for a in shown.args])
        if len(done[e][0]) > MAX_LENGTH:
            raise Untranslatable(
                f"the formula comes to more than the limit of {MAX_LENGTH:,} characters. "
                "Give names to parts of it."
            )
    return done[formula][0]


def _spell(e: Expr, args: list[Spelled]) -> Spelled:
    if e.op == "number":
        text = "pi" if e.value == math.pi else number_text(e.value)
        return text, _SIGN if e.value < 0 else _ATOM
    if e.op == "symbol":
        return e.name.removeprefix(ARGUMENT), _ATOM
    if e.op == "neg":
        return f"-{_operand(args[0], _PRODUCT)}", min(_SIGN, max(_PRODUCT, args[0][1]))
    if e.op not in _INFIX:
        return f"{e.op.removeprefix(CALL)}({', '.join(text for text, _ in args)})", _ATOM
    sign, level = _INFIX[e.op]
    left, holds = args[0]
    if holds < level + (level in (_COMPARISON, _POWER)):
        left = f"({left})"
    return left + sign + _operand(args[1], level + 1, level <= _COMPARISON), level


def _operand(spelled: Spelled, level: int, signed: bool = False) -> str:
    """What follows an operator. Unless it may be `signed`, a minus gets brackets for the eye."""
    text, holds = spelled
    return text if holds >= level and (signed or text[0] != "-") else f"({text})"
