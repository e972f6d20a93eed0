"""libsbml's trees of MathML as expressions."""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import libsbml

from sweep.errors import printable
from sweep.formula.expression import ONE, TIME, ZERO, Expr, node, number, symbol
from sweep.importing.draft import Draft, Untranslatable, call
from sweep.importing.functions import arccosine, arcsine

Rule = Callable[..., Expr]
Counts = range | tuple[int, ...]


def _chain(op: str, empty: Expr | None = None) -> Rule:
    def rule(*args: Expr) -> Expr:
        return empty if empty and not args else reduce(partial(node, op), args)

    return rule


def _relation(op: str) -> Rule:
    return lambda *args: _chain("and", ONE)(*(node(op, a, b) for a, b in pairwise(args)))


def _truncated(a: Expr, b: Expr) -> Expr:
    return node("sign", a / b) * node("floor", node("abs", a / b))


def _logarithm(base: Expr, x: Expr) -> Expr:
    return node("log10", x) if base is number(10) else node("log", x) / node("log", base)


def _root(degree: Expr, x: Expr) -> Expr:
    return node("sqrt", x) if degree is number(2) else x ** (1 / degree)


def _piecewise(*args: Expr) -> Expr:
    """Without an `otherwise` SBML leaves the value open, so the last piece may serve."""
    otherwise, pieces = (args[-1], args[:-1]) if len(args) % 2 else (args[-2], args[:-2])
    for value, condition in reversed([*zip(pieces[::2], pieces[1::2], strict=True)]):
        otherwise = node("where", condition, value, otherwise)
    return otherwise


_OF_ONE: dict[str, Rule] = {
    **{f.upper(): partial(node, f) for f in ("abs", "exp", "floor", "sin", "cos", "tan")},
    **{f.upper(): partial(node, f) for f in ("sinh", "cosh", "tanh")},
    "CEILING": partial(node, "ceil"),
    "LN": partial(node, "log"),
    "ARCSIN": arcsine,
    "ARCCOS": arccosine,
    "ARCTAN": partial(node, "atan"),
    "ARCSINH": lambda x: node("sign", x) * node("log", node("abs", x) + node("sqrt", x**2 + 1)),
    "ARCCOSH": lambda x: node("log", x + node("sqrt", x**2 - 1)),
    "ARCTANH": lambda x: node("log", (1 + x) / (1 - x)) / 2,
}
_RECIPROCALS = {"SEC": "COS", "CSC": "SIN", "COT": "TAN"}
_RECIPROCALS |= {f"{name}H": f"{other}H" for name, other in _RECIPROCALS.items()}


def _reciprocal(name: str, x: Expr) -> Expr:
    return 1 / _OF_ONE[name](x)


def _of_reciprocal(name: str, x: Expr) -> Expr:
    return _OF_ONE[f"ARC{name}"](1 / x)


_ANY, _SOME = range(10**6), range(1, 10**6)
# By the name of the node's type: how many arguments it may have, and what it means.
_BY_NAME: dict[str, tuple[Counts, Rule]] = {
    **{f"FUNCTION_{f}": ((1,), rule) for f, rule in _OF_ONE.items()},
    **{f"FUNCTION_{f}": ((1,), partial(_reciprocal, g)) for f, g in _RECIPROCALS.items()},
    **{f"FUNCTION_ARC{f}": ((1,), partial(_of_reciprocal, g)) for f, g in _RECIPROCALS.items()},
    **{f"RELATIONAL_{op.upper()}": (_SOME, _relation(op)) for op in ("eq", "lt", "gt")},
    **{f"RELATIONAL_{op.upper()}Q": (_SOME, _relation(op)) for op in ("ne", "le", "ge")},
    "PLUS": (_ANY, _chain("add", ZERO)),
    "TIMES": (_ANY, _chain("mul", ONE)),
    "MINUS": ((1, 2), lambda a, b=None: node("sub", a, b) if b else -a),
    "DIVIDE": ((2,), partial(node, "div")),
    "POWER": ((2,), partial(node, "pow")),
    "FUNCTION_POWER": ((2,), partial(node, "pow")),
    "FUNCTION_ROOT": ((1, 2), lambda *args: _root(*(number(2), *args)[-2:])),
    "FUNCTION_LOG": ((1, 2), lambda *args: _logarithm(*(number(10), *args)[-2:])),
    "FUNCTION_MIN": (_SOME, _chain("min")),
    "FUNCTION_MAX": (_SOME, _chain("max")),
    "FUNCTION_QUOTIENT": ((2,), _truncated),
    "FUNCTION_REM": ((2,), lambda a, b: a - b * _truncated(a, b)),
    "FUNCTION_PIECEWISE": (_SOME, _piecewise),
    "FUNCTION_DELAY": ((2,), partial(node, "delay")),
    "LOGICAL_AND": (_ANY, _chain("and", ONE)),
    "LOGICAL_OR": (_ANY, _chain("or", ZERO)),
    "LOGICAL_XOR": (_ANY, lambda *args: _chain("ne", ZERO)(*(node("ne", a, 0) for a in args))),
    "LOGICAL_NOT": ((1,), partial(node, "not")),
    "LOGICAL_IMPLIES": ((2,), lambda a, b: node("or", node("not", a), b)),
    "NAME_TIME": ((0,), lambda: symbol(TIME)),
    "NAME_AVOGADRO": ((0,), lambda: number(6.02214179e23)),  # The value that SBML fixes.
    "CONSTANT_E": ((0,), lambda: node("exp", 1)),
    "CONSTANT_PI": ((0,), lambda: number(math.pi)),
    "CONSTANT_TRUE": ((0,), lambda: ONE),
    "CONSTANT_FALSE": ((0,), lambda: ZERO),
}
_RULES = {getattr(libsbml, f"AST_{name}"): rule for name, rule in _BY_NAME.items()}


def read_math(
    tree: Any, symbols: Mapping[str, Expr], functions: Mapping[str, tuple[str, int]], draft: Draft
) -> Expr:
    """`functions` has our name for each, and its number of arguments."""
    if tree is None:
        raise Untranslatable("the formula is missing.")
    order, pending = [], [tree]
    while pending:
        order.append(part := pending.pop())
        pending += (part.getChild(i) for i in range(part.getNumChildren()))
    values: list[Expr] = []
    for part in reversed(order):
        first = len(values) - part.getNumChildren()
        values[first:] = [_read(part, values[first:], symbols, functions, draft)]
    return values[0]


def _read(
    part: Any,
    args: list[Expr],
    symbols: Mapping[str, Expr],
    functions: Mapping[str, tuple[str, int]],
    draft: Draft,
) -> Expr:
    kind, name = part.getType(), part.getName() or part.getOperatorName() or "an operator"
    if part.isNumber():
        # libsbml multiplies a mantissa by its power of ten, which rounds twice.
        exact = kind == libsbml.AST_REAL_E and math.isfinite(part.getValue())
        value = float(f"{part.getValue():.15g}") if exact else part.getValue()
        if math.isnan(value):
            raise Untranslatable("a formula has no place for NaN.")
        return number(value)
    if kind == libsbml.AST_NAME:
        if name not in symbols:
            raise Untranslatable(f"the model has nothing called {printable(name)}.")
        return symbols[name]
    if kind == libsbml.AST_FUNCTION and name in functions:
        ours, count = functions[name]
        counts: Counts = (count,)
        rule: Rule = partial(call, ours) if count else partial(symbol, ours)
    elif kind in _RULES:
        counts, rule = _RULES[kind]
    else:
        raise Untranslatable(f"{printable(name)}() has no counterpart among our functions.")
    if len(args) not in counts:
        raise Untranslatable(f"{printable(name)} cannot have {len(args)} arguments.")
    if kind == libsbml.AST_FUNCTION_PIECEWISE and len(args) % 2 == 0:
        draft.note("A piecewise without an otherwise takes its last piece where none holds.")
    return rule(*args)
