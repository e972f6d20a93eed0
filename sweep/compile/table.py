"""A very long function as a table of steps, and a short loop that runs through it.

LLVM takes a third of a millisecond for each operation that is written out. Here it sees each *kind*
of step once (Bell, Threaded code, Comm. ACM 16, 1973). The last result stays in the processor's
registers, so a long sum runs as fast as if it were written out, and rounds in the same way.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from sweep.compile.instructions import DOUBLE, INTEGER, Instructions, Place, Store
from sweep.formula.expression import Expr, walk

# Where an operand or a result lies, if it is not in an argument of the function.
_LAST, _NUMBERS, _SCRATCH, _STEPS = -1, -2, -3, -4
_ROW = 5  # A step's kind, the row of its result, and those of up to three operands.


class _Step(NamedTuple):
    """An operand in `_STEPS` is that step's result. A `skip` has the step to go on from."""

    op: str
    operands: list[Place]
    target: Place = (_LAST, 0)


class _Kind(NamedTuple):
    op: str
    target: int
    operands: tuple[int, ...]


class _Schedule:
    """The steps in order."""

    def __init__(self, sources: Mapping[Expr, Place], stores: Sequence[Store]) -> None:
        self.steps: list[_Step] = []
        self.numbers: list[float] = []
        self._known = dict(sources)
        for root, place in stores:
            self.steps.append(_Step("copy", [self._value(root)], place))

    def _value(self, root: Expr) -> Place:
        known, steps = self._known, self.steps
        for e in walk([root], lambda e: e not in known and e.op != "rarely"):
            if e in known:
                continue
            if e.op == "number":
                known[e] = _NUMBERS, len(self.numbers)
                self.numbers.append(e.value)
                continue
            steps.append(self._rarely(e) if e.op == "rarely" else _Step(e.op, self._operands(e)))
            known[e] = _STEPS, len(steps) - 1
        return known[root]

    def _operands(self, e: Expr) -> list[Place]:
        return [self._known[a] for a in e.args]

    def _rarely(self, e: Expr) -> _Step:
        condition, usual = self._value(e.args[0]), self._value(e.args[2])
        skip, count = len(self.steps), len(self._known)
        self.steps.append(_Step("skip", [condition]))
        rare = self._value(e.args[1])
        self.steps[skip] = _Step("skip", [condition], (_STEPS, len(self.steps)))
        while len(self._known) > count:  # What may have been skipped is not known afterwards.
            self._known.popitem()
        return _Step("where", [condition, rare, usual])


def _allocate(steps: Sequence[_Step]) -> tuple[list[_Kind], list[int], int]:
    """The kinds, the flat table, and its rows of scratch. A row is used again once it is free."""
    last_use = {row: i for i, s in enumerate(steps) for at, row in s.operands if at == _STEPS}
    kinds: dict[tuple[str, int, tuple[int, ...]], int] = {}
    held: dict[int, int] = {}
    free: list[int] = []
    table: list[int] = []
    for i, (op, operands, target) in enumerate(steps):
        places, rows = [], [0, 0, 0]
        for k, (at, row) in enumerate(operands):
            if at == _STEPS:
                at, row = (_LAST, 0) if row == i - 1 else (_SCRATCH, held[row])
            places.append(at)
            rows[k] = row
        for at, row in operands:
            if at == _STEPS and last_use[row] == i and row in held:
                free.append(held.pop(row))
        if last_use.get(i, 0) > i + 1:
            held[i] = free.pop() if free else len(held)
            target = _SCRATCH, held[i]
        table += kinds.setdefault((op, target[0], tuple(places)), len(kinds)), target[1], *rows
    return [_Kind(*kind) for kind in kinds], [*table, len(kinds)], len(free) + len(held)


def _constant_array(module: Any, values: np.ndarray, element: Any) -> Any:
    data = cgutils.make_bytearray(values.tobytes())
    array = cgutils.global_constant(module, module.get_unique_name("table"), data)
    array.align = 8
    return array.bitcast(element.as_pointer())


def emit_table(
    b: Any,
    pointers: Sequence[Any],
    sources: Mapping[Expr, Place],
    stores: Sequence[Store],
    width: int,
) -> None:
    """Emit the loop, for rows of `width` numbers."""
    schedule, machine = _Schedule(sources, stores), Instructions(b, width)
    kinds, rows, scratch = _allocate(schedule.steps)
    table = _constant_array(b.module, np.array(rows, np.uint32), ir.IntType(32))
    numbers = _constant_array(b.module, np.array(schedule.numbers), DOUBLE)
    arrays = {g: b.bitcast(p, machine.real.as_pointer()) for g, p in enumerate(pointers)}
    arrays[_SCRATCH] = cgutils.alloca_once(b, machine.real, size=scratch + 1)
    position = cgutils.alloca_once_value(b, table)
    last = cgutils.alloca_once_value(b, machine.real(None))

    def field(k: int) -> Any:
        return b.zext(b.load(b.gep(step, [INTEGER(k)])), INTEGER)

    def operand(at: int, k: int) -> Any:
        if at == _LAST:
            return b.load(last)
        if at == _NUMBERS:
            return machine.spread(b.load(b.gep(numbers, [field(k)])))
        return b.load(b.gep(arrays[at], [field(k)]), align=8)

    top, end = b.append_basic_block(), b.append_basic_block()
    b.branch(top)
    b.position_at_end(top)
    step = b.load(position)
    switch = b.switch(field(0), end)
    for code, kind in enumerate(kinds):
        block = b.append_basic_block()
        switch.add_case(INTEGER(code), block)
        b.position_at_end(block)
        operands = [operand(at, k) for k, at in enumerate(kind.operands, 2)]
        following = b.gep(step, [INTEGER(_ROW)])
        if kind.op == "skip":
            beyond = b.gep(table, [b.mul(field(1), INTEGER(_ROW))])
            following = b.select(machine.holds_anywhere(*operands), following, beyond)
        else:
            result = operands[0] if kind.op == "copy" else machine.operation(kind.op, operands)
            b.store(result, last)
            if kind.target != _LAST:
                b.store(result, b.gep(arrays[kind.target], [field(1)]), align=8)
        b.store(following, position)
        b.branch(top)
    b.position_at_end(end)
