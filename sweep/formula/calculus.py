"""Exact derivatives, and bounds. What jumps counts as constant, as it is between its jumps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep.formula.bounds import EVERYTHING, Interval
from sweep.formula.expression import ONE, ZERO, Expr, dependents, node, symbol, walk
from sweep.formula.operations import VECTOR, Trait, operation_of
from sweep.formula.products import is_product, slope


@dataclass(frozen=True)
class Slopes:
    """A Jacobian that is too large to have a formula for each entry. It is compiled as a loop.

    `along` has each row's derivative along a direction, whose entries are the symbols `direction`.
    """

    along: tuple[Expr, ...]
    direction: tuple[Expr, ...]

    @classmethod
    def of(cls, roots: Sequence[Expr], variables: Sequence[str]) -> "Slopes":
        direction = {name: symbol(f"@along{k}") for k, name in enumerate(variables)}
        return cls(tuple(differentiate(roots, direction)), tuple(direction.values()))

    @property
    def size(self) -> int:
        return len(self.along) * len(self.direction)


def differentiate(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """Derivatives along a direction, which gives the rate of change of each symbol that moves."""
    d: dict[Expr, Expr] = {}
    for e in walk(roots):
        if e.op == "symbol":
            d[e] = direction.get(e.name, ZERO)
        else:
            inner = [d[a] for a in e.args]
            d[e] = _chain_rule(e, inner) if any(x is not ZERO for x in inner) else ZERO
    return [d[root] for root in roots]


def jacobian(roots: Sequence[Expr], variables: Sequence[str]) -> list[Expr]:
    """The partial derivatives, flat and row by row: [i * len(variables) + j] is d root_i / d j.

    Each node carries only those that are not zero, so the work is that of the entries.
    """
    columns = {name: j for j, name in enumerate(variables)}
    d: dict[Expr, dict[int, Expr]] = {}
    of_vector: dict[Expr, dict[int, list[tuple[int, Expr]]]] = {}
    for e in walk(roots):
        if e.op == "symbol":
            d[e] = {columns[e.name]: ONE} if e.name in columns else {}
        elif e.op in ("add", "sub"):  # In a long sum, most pass through as they are.
            left, right = d[e.args[0]], d[e.args[1]]
            d[e] = left | {j: _chain_rule(e, [left.get(j, ZERO), p]) for j, p in right.items()}
        elif e.op == VECTOR:
            of_vector[e] = defaultdict(list)
            for k, element in enumerate(e.args):
                for j, partial in d[element].items():
                    of_vector[e][j].append((k, partial))
        elif is_product(e):
            d[e] = {j: slope(e, partials) for j, partials in of_vector[e.args[1]].items()}
        elif not e.args:
            d[e] = {}
        else:
            inner = [d[a] for a in e.args]
            used = {j for partials in inner for j in partials}
            d[e] = {j: _chain_rule(e, [p.get(j, ZERO) for p in inner]) for j in used}
    return [d[root].get(j, ZERO) for root in roots for j in range(len(variables))]


def _chain_rule(e: Expr, inner: Sequence[Expr]) -> Expr:
    rule = operation_of(e).derivative
    if rule is None:
        raise ValueError(f"{e.op} has no derivative")
    return rule(e, *e.args, *inner)


def enclose(roots: Sequence[Expr], name: str, over: Interval) -> list[Interval]:
    """Bounds on each expression while the named symbol ranges over an interval."""
    return _enclose(roots, {symbol(name): over}, dependents(roots, [name]))


def enclose_box(roots: Sequence[Expr], box: Mapping[str, Interval]) -> list[Interval]:
    """The same while several symbols range over their intervals."""
    return _enclose(roots, {symbol(x): ends for x, ends in box.items()}, dependents(roots, box))


def _enclose(
    roots: Sequence[Expr], bounds: dict[Expr, Interval], varying: set[Expr]
) -> list[Interval]:
    for e in walk(roots):
        if e not in bounds:
            bounds[e] = _bound(e, [bounds[a] for a in e.args]) if e in varying else (e, e)
    return [bounds[root] for root in roots]


def _bound(e: Expr, inner: Sequence[Interval]) -> Interval:
    operation = operation_of(e)
    if operation.bound:
        return operation.bound(*inner)
    if Trait.INCREASING in operation.traits:
        return node(e.op, inner[0][0]), node(e.op, inner[0][1])
    if operation.definition:
        given = {symbol(f"@argument{i}"): ends for i, ends in enumerate(inner)}
        defined = [operation.definition(*given)]
        return _enclose(defined, given, dependents(defined, [a.name for a in given]))[0]
    return EVERYTHING
