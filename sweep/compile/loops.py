"""Find the loops in a large function: the same formula, for one species after another.

The graph is cut at each node that several results share, and round each matrix product. A piece
then reads only arguments, numbers and earlier pieces, so those of one shape and depth can be one
loop over a table of their operands (loop rerolling). This works on the graph as it is after all
rewriting and differentiating, none of which needs to know of indices.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sweep.compile.instructions import Place, Store
from sweep.compile.products import Product
from sweep.formula import elementary
from sweep.formula.expression import ZERO, Expr, node, number, symbol, walk
from sweep.formula.operations import VECTOR
from sweep.formula.products import is_product, matrix_of

_FEWEST, _LONGEST = 3, 600  # Pieces in a loop, and operations in its body.
_CHEAP = ("eq", "ne", "lt", "le", "gt", "ge", "neg")  # Of leaves: sooner repeated than stored.
_NUMBER = -1  # In place of an argument of the function.

#: An operation with its operands: an earlier operation, or ("leaf", where that lies).
_Step = tuple[str, tuple[int | tuple[str, float], ...]]
_Shape = tuple[_Step, ...]


@dataclass(frozen=True)
class Loop:
    """`body` is in symbols that have a row of some argument, or a number, in each round."""

    body: Expr
    rows: dict[Expr, tuple[int, NDArray[np.int64]]]
    numbers: dict[Expr, NDArray[np.float64]]
    target: tuple[int, NDArray[np.int64]]


@dataclass
class Stage:
    """Its parts read only what earlier stages stored."""

    products: list[Product] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    singles: list[Store] = field(default_factory=list)


class Plan:
    """`stages` make the stores with the help of `rows` of scratch, which is the argument `spare`.
    `sources` has the places of the given symbols, and of those that the singles read."""

    def __init__(self, sources: Mapping[Expr, Place], stores: Sequence[Store], spare: int) -> None:
        self.sources, self.rows, self._spare = dict(sources), 0, spare
        self._kept: dict[Expr, Place] = {}
        self._stages: dict[int, Stage] = defaultdict(Stage)
        order = walk(root for root, _ in stores)
        cuts, depth = _cuts(order, stores), dict[Expr, int]()
        pieces: list[tuple[int, Store]] = []
        products: dict[tuple[str, Expr], list[Expr]] = defaultdict(list)
        for e in order:  # The depth is the first stage in which a node can be read.
            depth[e] = max([depth[a] for a in e.args], default=0)
            if is_product(e):
                products[e.op, e.args[1]].append(e)
                depth[e] += 1
            elif e in cuts:
                self._kept[e] = spare, self.rows
                pieces.append((depth[e], (e, self._kept[e])))
                self.rows, depth[e] = self.rows + 1, depth[e] + 1
        for (op, vector), rows in products.items():
            self._stages[depth[vector]].products.append(self._product(op, vector, rows))
        self._arrange([*pieces, *((depth[store[0]], store) for store in stores)])
        self.stages = [self._stages[k] for k in sorted(self._stages)]

    def _product(self, op: str, vector: Expr, rows: Sequence[Expr]) -> Product:
        matrix = matrix_of(op)[[int(e.args[0].value) for e in rows]]
        used = np.flatnonzero(matrix.any(axis=0) & np.array([e is not ZERO for e in vector.args]))
        elements = np.array([self._kept[vector.args[k]][1] for k in used], np.int64)
        product = Product(matrix[:, used], elements, self.rows)
        self._kept |= {e: (self._spare, self.rows + k) for k, e in enumerate(rows)}
        self.rows += product.room
        return product

    def _arrange(self, pieces: Sequence[tuple[int, Store]]) -> None:
        alike: dict[tuple[int, int, _Shape], list[tuple[list[float], int]]] = defaultdict(list)
        for depth, (root, place) in pieces:
            shape, leaves = self._describe(root, place)
            alike[depth, place[0], shape].append((leaves, place[1]))
        for (depth, target, shape), members in alike.items():
            stage = self._stages[depth]
            if len(members) >= _FEWEST and len(shape) <= _LONGEST:
                stage.loops.append(_loop(shape, target, members))
                continue
            for leaves, row in members:
                operands = map(self._leaf, _homes(shape), leaves)
                stage.singles.append((_build(shape, operands), (target, row)))

    def _describe(self, root: Expr, place: Place) -> tuple[_Shape, list[float]]:
        """A piece's shape, and the row or the value of each of its leaves."""
        kept, own = self._kept, self._kept.get(root) == place
        steps: dict[Expr, int] = {}
        leaves: list[float] = []

        def operand(e: Expr) -> int | tuple[str, float]:
            if e in steps:
                return steps[e]
            if e.op == "number":
                leaves.append(e.value)
                return "leaf", _NUMBER
            home, row = kept[e] if e.args else self.sources[e]
            leaves.append(row)
            return "leaf", home

        def is_inside(e: Expr) -> bool:
            return e not in kept or (own and e is root)

        shape: list[_Step] = []
        for e in walk([root], is_inside):
            if e.args and is_inside(e):
                if e.op == "pow" and elementary.is_product(e.args[1]):  # It decides the code.
                    shape.append((e.op, (operand(e.args[0]), ("power", e.args[1].value))))
                else:
                    shape.append((e.op, tuple(map(operand, e.args))))
                steps[e] = len(steps)
        return tuple(shape or [("", (operand(root),))]), leaves

    def _leaf(self, home: int, value: float) -> Expr:
        if home == _NUMBER:
            return number(value)
        self.sources[name := symbol(f"@row{home}_{value}")] = home, int(value)
        return name


def _cuts(order: Sequence[Expr], stores: Sequence[Store]) -> set[Expr]:
    """The elements of vectors, and the operations that more than one piece needs."""
    cuts: set[Expr] = set()
    owner: dict[Expr, object] = {}
    for root, place in stores:
        if owner.setdefault(root, place) != place and root.args:
            cuts.add(root)
    for e in reversed(order):
        if e.op == VECTOR:
            cuts.discard(e)
            cuts.update(a for a in e.args if a is not ZERO)
            owner.update(zip(e.args, e.args, strict=True))
            continue
        piece = e if e in cuts else owner.get(e)
        for a in e.args:
            shared = a.args and owner.setdefault(a, piece) != piece
            if shared and not (a.op in _CHEAP and not any(b.args for b in a.args)):
                cuts.add(a)
    return cuts


def _homes(shape: _Shape) -> list[int]:
    operands = (a for _, args in shape for a in args if isinstance(a, tuple))
    return [int(home) for kind, home in operands if kind == "leaf"]


def _build(shape: _Shape, leaves: Iterator[Expr]) -> Expr:
    built: list[Expr] = []
    for op, operands in shape:
        args = [
            built[a] if isinstance(a, int) else next(leaves) if a[0] == "leaf" else number(a[1])
            for a in operands
        ]
        built.append(node(op, *args) if op else args[0])
    return built[-1]


def _loop(shape: _Shape, target: int, members: Sequence[tuple[list[float], int]]) -> Loop:
    columns = np.array([leaves for leaves, _ in members], np.float64).T
    rows, numbers, operands = {}, {}, []
    symbols: dict[tuple[int, bytes], Expr] = {}
    for home, column in zip(_homes(shape), columns, strict=True):
        if home == _NUMBER and (column == column[0]).all():
            operands.append(number(column[0]))
            continue
        name = symbols.setdefault((home, column.tobytes()), symbol(f"@operand{len(symbols)}"))
        operands.append(name)
        if home == _NUMBER:
            numbers[name] = column
        else:
            rows[name] = home, column.astype(np.int64)
    targets = np.array([row for _, row in members], np.int64)
    return Loop(_build(shape, iter(operands)), rows, numbers, (target, targets))
