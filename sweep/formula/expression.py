"""Expressions: immutable graphs in which equal sub-expressions are one object.

Sharing makes `is` the test of equality, evaluates common sub-expressions once, and keeps terms
built from terms small. Nothing is rearranged, so a formula rounds as its author wrote it.
Every traversal is iterative: a sum of thousands of terms is as deep as it is long.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

TIME = "t"
DELAYS = ("delay", "gamma_delay", "uniform_delay")

_interned: dict[tuple[Any, ...], weakref.ref[Expr]] = {}
_interning = threading.Lock()
_sweep_at = _FIRST_SWEEP = 2**16  # The size at which the entries of dead nodes are cleared out.


class Expr:
    """One node. Make it with `number`, `symbol`, `node` or the arithmetic operators.

    `op` is "number" (see `value`), "symbol" (see `name`), one of add, sub, mul, div, pow and neg,
    a comparison, a delay, or a function's name. The operators drop zeros and ones, as derived
    formulas need; `node` keeps them, as a user's formula needs.
    """

    __slots__ = ("__weakref__", "args", "name", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: float
    name: str

    def __add__(self, other: Operand) -> Expr:
        return _arithmetic("add", self, lift(other))

    def __radd__(self, other: float) -> Expr:
        return lift(other) + self

    def __sub__(self, other: Operand) -> Expr:
        return _arithmetic("sub", self, lift(other))

    def __rsub__(self, other: float) -> Expr:
        return lift(other) - self

    def __mul__(self, other: Operand) -> Expr:
        return _arithmetic("mul", self, lift(other))

    def __rmul__(self, other: float) -> Expr:
        return lift(other) * self

    def __truediv__(self, other: Operand) -> Expr:
        return _arithmetic("div", self, lift(other))

    def __rtruediv__(self, other: float) -> Expr:
        return lift(other) / self

    def __pow__(self, other: Operand) -> Expr:
        exponent = lift(other)
        return ONE if exponent is ZERO else self if exponent is ONE else node("pow", self, exponent)

    def __neg__(self) -> Expr:
        if self.op == "number":
            return number(-self.value)
        return self.args[0] if self.op == "neg" else node("neg", self)

    def __repr__(self) -> str:
        if self.args:
            return f"<{self.op} of {len(self.args)}>"
        return self.name or repr(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        order = walk([self])
        place = {e: i for i, e in enumerate(order)}
        return _rebuild, ([(e.op, [place[a] for a in e.args], e.value, e.name) for e in order],)


Operand = Expr | float


def _intern(op: str, args: tuple[Expr, ...], value: float = 0.0, name: str = "") -> Expr:
    """A node keeps its arguments alive, so while it lives their ids are theirs alone."""
    global _sweep_at
    key = (op, *map(id, args)) if args else (op, value.hex(), name)
    with _interning:
        entry = _interned.get(key)
        found = entry() if entry else None
        if found is None:
            found = Expr()
            found.op, found.args, found.value, found.name = op, args, value, name
            _interned[key] = weakref.ref(found)
            if len(_interned) > _sweep_at:
                for dead in [key for key, entry in _interned.items() if entry() is None]:
                    del _interned[dead]
                _sweep_at = _FIRST_SWEEP + 2 * len(_interned)
        return found


def _rebuild(rows: list[tuple[str, list[int], float, str]]) -> Expr:
    built: list[Expr] = []
    for op, args, value, name in rows:
        built.append(_intern(op, tuple(built[i] for i in args), value, name))
    return built[-1]


def number(value: float) -> Expr:
    return _intern("number", (), value=float(value) + 0.0)


def symbol(name: str) -> Expr:
    """A variable, a parameter or the time. Names made by the package start with "@"."""
    return _intern("symbol", (), name=name)


def lift(operand: Operand) -> Expr:
    return operand if isinstance(operand, Expr) else number(operand)


def node(op: str, *args: Operand) -> Expr:
    """The operation exactly as given."""
    return _intern(op, tuple(map(lift, args)))


def rebuilt(e: Expr, new: Mapping[Expr, Expr]) -> Expr:
    """The same operation on the new versions of its arguments."""
    args = tuple(map(new.__getitem__, e.args))
    return e if args == e.args else _intern(e.op, args)


ZERO, ONE = number(0), number(1)


def _arithmetic(op: str, a: Expr, b: Expr) -> Expr:
    if op == "add" and ZERO in (a, b):
        return b if a is ZERO else a
    if op == "sub" and ZERO in (a, b):
        return a if b is ZERO else -b
    if (op == "mul" and ZERO in (a, b)) or (op == "div" and a is ZERO):
        return ZERO
    if op in ("mul", "div") and b is ONE:
        return a
    if op == "mul" and a is ONE:
        return b
    if a.op == b.op == "number" and op != "div":
        x, y = a.value, b.value
        return number(x + y if op == "add" else x - y if op == "sub" else x * y)
    return _intern(op, (a, b))


def where(condition: Expr, a: Operand, b: Operand) -> Expr:
    """`a` where the condition is not zero, else `b`."""
    a, b = lift(a), lift(b)
    if condition.op == "number":
        return b if condition is ZERO else a
    return a if a is b else node("where", condition, a, b)


def walk(roots: Iterable[Expr], descend: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every node once, each after its arguments; `descend` can keep the walk out of a node."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack: list[Expr | None] = [*reversed([*roots])]  # None marks the node under it as open.
    while stack:
        e = stack.pop()
        if e is None:
            order.append(stack.pop())  # type: ignore[arg-type]
        elif e not in seen:
            seen.add(e)
            if e.args and (descend is None or descend(e)):
                stack += e, None
                stack += e.args[::-1]
            else:
                order.append(e)
    return order


def names(roots: Iterable[Expr]) -> list[str]:
    """The symbols in use, in order of appearance."""
    return [e.name for e in walk(roots) if e.op == "symbol"]


def dependents(roots: Iterable[Expr], on: Iterable[str]) -> set[Expr]:
    """The nodes whose value depends on any of the named symbols."""
    found = {symbol(name) for name in on}
    for e in walk(roots):
        if not found.isdisjoint(e.args):
            found.add(e)
    return found


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """Apply `rule` from the leaves up: it sees each node with its arguments already rewritten."""
    new: dict[Expr, Expr] = {}
    for e in walk(roots):
        new[e] = rule(rebuilt(e, new) if e.args else e)
    return [new[root] for root in roots]


def lower(roots: Sequence[Expr], rule: Callable[[Expr], Expr | None]) -> list[Expr]:
    """As `rewrite`, but what the rule gives is rewritten in turn, until it gives None."""
    new: dict[Expr, Expr] = {}

    def visit(some: Sequence[Expr]) -> list[Expr]:
        for e in walk(some, lambda e: e not in new):
            if e not in new:
                done = rebuilt(e, new) if e.args else e
                if (other := rule(done)) is not None:
                    done = visit([other])[0]
                new[e] = new[done] = done
        return [new[root] for root in some]

    return visit(roots)


def substitute(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """Replace symbols by expressions, all at once."""
    new: dict[Expr, Expr] = {}
    for e in walk(roots) if values else ():
        new[e] = rebuilt(e, new) if e.args else values.get(e.name, e)
    return [new.get(root, root) for root in roots]
