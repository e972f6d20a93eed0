"""The table of operations: all that the package knows of each, in one entry.

To add a smooth function, give its meaning, its derivative, its `definition` in other operations and
its traits. One that only abbreviates a formula, as any with a jump or a kink should, needs its
`shorthand` alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.formula import bounds, elementary
from sweep.formula.bounds import Interval
from sweep.formula.expression import ZERO, Expr, node, number, where


class Trait(Flag):
    """What the algebra may assume of an operation f(u, ...)."""

    INCREASING = auto()
    KEEPS_ZERO = auto()  # It is zero where u is.
    SIMPLE_ZERO = auto()  # And f(u) / u has a limit there that is not zero.
    PULSE = auto()  # As a function of time, it may be brief round u = 0.
    JUMPS = auto()
    COMPARES = auto()
    ORDERS = auto()  # A comparison that changes as its arguments cross.


@dataclass(frozen=True)
class Operation:
    """Rules take the arguments as expressions, and may use any other operation.

    | Field | Gives |
    |---|---|
    | `arguments` | their names, if a formula can call it |
    | `meaning` | its value, in NumPy |
    | `derivative` | its derivative, from itself, its arguments and then their derivatives |
    | `definition` | its value in other operations, to a few roundings |
    | `machine`, `tape` | the same for one use; with no rule, that use has it as it is |
    | `bound` | its range, from its arguments'; without one, that follows from the traits |
    | `choice` | for a kink, the arguments of a `where` that equals it |
    | `pole` | the argument at whose zero it is infinite |
    | `shorthand` | the formula that is read in its place |
    | `table` | the numbers that it reads: see `tables.py` |
    """

    name: str
    arguments: tuple[str, ...] = ()
    meaning: Callable[..., Any] | None = None
    derivative: Callable[..., Expr] | None = None
    traits: Trait = Trait(0)  # noqa: RUF009
    definition: Callable[..., Expr] | None = None
    machine: Callable[..., Expr | None] | None = None
    tape: Callable[..., Expr | None] | None = None
    bound: Callable[..., Interval] | None = None
    choice: Callable[..., tuple[Expr, Expr, Expr]] | None = None
    pole: int | None = None
    period: float | None = None
    shorthand: Callable[..., Expr] | None = None
    table: NDArray[np.float64] | None = None


VECTOR = "vector"  #: Any number of formulas, for a matrix to multiply: see `products.py`.
OPERATIONS: dict[str, Operation] = {}
#: The arguments of each function that a formula can call.
FUNCTIONS: dict[str, tuple[str, ...]] = {}
_LEAF = Operation("")


def register(*operations: Operation) -> None:
    for operation in operations:
        OPERATIONS[operation.name] = operation
        if operation.arguments:
            FUNCTIONS[operation.name] = operation.arguments


def operation_of(e: Expr) -> Operation:
    """A node's entry. That of a number, a symbol or a mere instruction is blank."""
    return OPERATIONS.get(e.op, _LEAF)


def has(e: Expr, trait: Trait) -> bool:
    return trait in operation_of(e).traits


def is_kink(e: Expr) -> bool:
    return operation_of(e).choice is not None


def _constant(*_: Expr) -> Expr:
    return ZERO


def _power_rule(e: Expr, a: Expr, b: Expr, da: Expr, db: Expr) -> Expr:
    """The guards give the limits at a base of zero, where 0 * inf would be NaN."""
    return where(b, b * a ** (b - 1), 0) * da + where(e, e * node("log", a), 0) * db


def _branch_rule(e: Expr, condition: Expr, *rest: Expr) -> Expr:
    da, db = rest[-2:]
    return da if da is db else node(e.op, condition, da, db)


def _comparison(
    name: str, compare: np.ufunc, orders: bool, tape: Callable[..., Expr] | None = None
) -> Operation:
    return Operation(
        name,
        meaning=lambda a, b: compare(a, b).astype(float),
        derivative=_constant,
        traits=Trait.JUMPS | Trait.COMPARES | (Trait.ORDERS if orders else Trait(0)),
        tape=tape,
        bound=lambda x, y: (number(0), number(1)),
    )


def _extreme(name: str, meaning: np.ufunc, beats: str) -> Operation:
    return Operation(
        name,
        ("a", "b"),
        meaning,
        lambda e, a, b, da, db: where(node(beats, b, a), db, da),
        machine=lambda a, b: where(node("ne", a, a), a, where(node(beats, a, b), a, b)),
        bound=lambda x, y: (node(name, x[0], y[0]), node(name, x[1], y[1])),
        choice=lambda a, b: (node(beats, a, b), a, b),
    )


def _truth(a: Expr) -> Expr:
    return a if has(a, Trait.COMPARES) else node("where", a, 1, 0)


def _angle(y: Expr, x: Expr) -> Expr:
    """By half angles. Each branch is smooth well beyond its side, so its switches can be held."""
    radius = node("hypot", x, y) + math.ulp(0)
    half_turn = where(node("lt", y, 0), -math.pi, math.pi)
    left, right = (2 * node("atan", y / below) for below in (radius - x, radius + x))
    return where(node("lt", x, 0), half_turn - left, right)


def _stack(*elements: NDArray[np.float64]) -> NDArray[np.float64]:
    stacked = np.empty((*np.broadcast_shapes(*{e.shape for e in elements}), len(elements)))
    for k, element in enumerate(elements):
        stacked[..., k] = element
    return stacked


def _erf(x: Any) -> Any:
    from scipy.special import erf  # Slow to import, and seldom needed.

    return erf(x)


_X = ("x",)
_THROUGH_ZERO = Trait.KEEPS_ZERO | Trait.SIMPLE_ZERO
_SIGMOID = Trait.INCREASING | Trait.PULSE | _THROUGH_ZERO

register(
    Operation("add", (), np.add, lambda e, a, b, da, db: da + db, bound=bounds.add),
    Operation("sub", (), np.subtract, lambda e, a, b, da, db: da - db, bound=bounds.subtract),
    Operation("neg", (), np.negative, lambda e, a, da: -da, Trait.KEEPS_ZERO, bound=bounds.negate),
    Operation(
        "mul",
        meaning=np.multiply,
        derivative=lambda e, a, b, da, db: da * b + a * db,
        tape=lambda a, b: node("square", a) if a is b else None,
        bound=bounds.multiply,
    ),
    Operation(
        "div",
        meaning=np.divide,
        derivative=lambda e, a, b, da, db: (da - e * db) / b,
        traits=Trait.KEEPS_ZERO,
        bound=bounds.divide,
        pole=1,
    ),
    Operation(
        "pow",
        ("x", "y"),
        meaning=np.power,
        derivative=_power_rule,
        traits=Trait.PULSE,
        machine=elementary.power,
        tape=lambda a, b: node("square", a) if b is number(2) else None,
        bound=bounds.power,
    ),
    _comparison("lt", np.less, True),
    _comparison("le", np.less_equal, True),
    _comparison("gt", np.greater, True, lambda a, b: node("lt", b, a)),
    _comparison("ge", np.greater_equal, True, lambda a, b: node("le", b, a)),
    _comparison("eq", np.equal, False, lambda a, b: where(node("le", a, b), node("le", b, a), 0)),
    _comparison("ne", np.not_equal, False, lambda a, b: where(node("eq", a, b), 0, 1)),
    Operation(
        "exp",
        _X,
        np.exp,
        lambda e, a, da: e * da,
        Trait.INCREASING | Trait.PULSE,
        machine=elementary.exp,
    ),
    Operation(
        "expm1",
        _X,
        meaning=np.expm1,
        derivative=lambda e, a, da: node("exp", a) * da,
        traits=Trait.INCREASING | Trait.PULSE | _THROUGH_ZERO,
        machine=elementary.expm1,
    ),
    Operation(
        "log", _X, np.log, lambda e, a, da: da / a, Trait.INCREASING, machine=elementary.log, pole=0
    ),
    Operation(
        "log1p",
        _X,
        meaning=np.log1p,
        derivative=lambda e, a, da: da / (1 + a),
        traits=Trait.INCREASING | _THROUGH_ZERO,
        machine=elementary.log1p,
    ),
    Operation(
        "log2",
        _X,
        np.log2,
        lambda e, a, da: da / (a * math.log(2)),
        Trait.INCREASING,
        machine=lambda a: elementary.log(a, binary=True),
        tape=lambda a: node("log", a) / math.log(2),
        pole=0,
    ),
    Operation(
        "log10",
        _X,
        np.log10,
        lambda e, a, da: da / (a * math.log(10)),
        Trait.INCREASING,
        definition=lambda a: node("log", a) / math.log(10),
        pole=0,
    ),
    Operation(
        "sqrt",
        _X,
        np.sqrt,
        lambda e, a, da: da / (2 * e),
        Trait.INCREASING | Trait.KEEPS_ZERO,
        tape=lambda a: node("pow", a, 0.5),
    ),
    Operation(
        "sin",
        _X,
        np.sin,
        lambda e, a, da: node("cos", a) * da,
        _THROUGH_ZERO,
        machine=lambda a: elementary.sine(a, 0),
        bound=lambda x: bounds.wave("sin", x),
        period=2 * math.pi,
    ),
    Operation(
        "cos",
        _X,
        np.cos,
        lambda e, a, da: -node("sin", a) * da,
        machine=lambda a: elementary.sine(a, 1),
        bound=lambda x: bounds.wave("cos", x),
        period=2 * math.pi,
    ),
    Operation(
        "tan",
        _X,
        np.tan,
        lambda e, a, da: (1 + e * e) * da,
        _THROUGH_ZERO,
        definition=lambda a: node("sin", a) / node("cos", a),
        bound=bounds.tangent,
        period=math.pi,
    ),
    Operation(
        "atan",
        _X,
        np.arctan,
        lambda e, a, da: da / (1 + a * a),
        _SIGMOID,
        machine=elementary.atan,
    ),
    Operation("atan2", ("y", "x"), shorthand=_angle),
    Operation(
        "hypot",
        meaning=np.hypot,
        derivative=lambda e, a, b, da, db: (a * da + b * db) / e,
        definition=lambda a, b: node("sqrt", a**2 + b**2),
        machine=elementary.hypot,
    ),
    Operation(
        "sinh",
        _X,
        np.sinh,
        lambda e, a, da: node("cosh", a) * da,
        _SIGMOID,
        definition=lambda a: 0.5 * (node("expm1", a) - node("expm1", -a)),
    ),
    Operation(
        "cosh",
        _X,
        np.cosh,
        lambda e, a, da: node("sinh", a) * da,
        Trait.PULSE,
        definition=lambda a: 1 + 2 * node("sinh", 0.5 * a) ** 2,
        machine=lambda a: 0.5 * (node("exp", a) + 1 / node("exp", a)),
    ),
    Operation(
        "erf",
        _X,
        _erf,
        lambda e, a, da: (2 / math.sqrt(math.pi)) * node("exp", -(a**2)) * da,
        _SIGMOID,
        machine=elementary.erf,
    ),
    Operation(
        "tanh",
        _X,
        np.tanh,
        lambda e, a, da: (1 - e * e) * da,
        _SIGMOID,
        machine=elementary.tanh,
    ),
    Operation(
        "abs",
        _X,
        np.abs,
        lambda e, a, da: where(node("lt", a, 0), -da, da),
        Trait.KEEPS_ZERO,
        tape=lambda a: node("max", node("max", a, -a), 0),
        bound=bounds.size,
        choice=lambda a: (node("gt", -a, a), -a, a),
    ),
    Operation("floor", _X, np.floor, _constant, Trait.INCREASING | Trait.JUMPS),
    Operation("ceil", _X, shorthand=lambda a: node("sub", 0, node("floor", -a))),
    Operation("round", _X, shorthand=lambda a: node("floor", a + 0.5)),
    Operation("sign", _X, shorthand=lambda a: node("gt", a, 0) - node("lt", a, 0)),
    Operation("heaviside", _X, shorthand=lambda a: node("ge", a, 0)),
    Operation("and", ("a", "b"), shorthand=lambda a, b: node("where", a, _truth(b), 0)),
    Operation("or", ("a", "b"), shorthand=lambda a, b: node("where", a, 1, _truth(b))),
    Operation("not", ("a",), shorthand=lambda a: node("where", a, 0, 1)),
    _extreme("min", np.minimum, "lt"),
    _extreme("max", np.maximum, "gt"),
    Operation(
        "mod",
        ("a", "b"),
        np.mod,
        lambda e, a, b, da, db: da - node("floor", a / b) * db,
        Trait.JUMPS,
        machine=elementary.mod,
        tape=lambda a, b: a - node("floor", a / b) * b,
    ),
    Operation(
        "where",
        ("condition", "a", "b"),
        lambda condition, a, b: np.where(condition != 0, a, b),
        _branch_rule,
        Trait.JUMPS,
        bound=bounds.branch,
    ),
    Operation("rarely", derivative=_branch_rule),  # A `where` whose first branch is seldom needed.
    Operation(
        VECTOR,
        meaning=_stack,
        derivative=lambda e, *rest: node(VECTOR, *rest[len(e.args) :]),
        bound=lambda *x: (node(VECTOR, *(e[0] for e in x)), node(VECTOR, *(e[1] for e in x))),
    ),
    Operation("sum", ("j", "formula")),  # See `indexed.py`.
    Operation("delay", ("x", "tau")),
    Operation("gamma_delay", ("x", "mean", "shape")),
    Operation("uniform_delay", ("x", "low", "high")),
)
