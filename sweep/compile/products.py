"""Products of a constant matrix with rows of scratch, in every lane at once.

A dense matrix is packed so that a few of its rows are summed side by side in the processor's
registers, and each element is loaded once for all of them (Goto and van de Geijn, ACM Trans. Math.
Softw. 34, 2008). A sparse one is held as compressed rows. Both add in the order of the columns.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from kernels.pointers import NATIVE_WIDTH
from sweep.compile.instructions import DOUBLE, INTEGER, Instructions
from sweep.compile.memory import table

BLOCK = 6  # Rows side by side. With the elements they fill the registers.
_DENSE = 0.4  # The share of entries that are not zero, from which skipping those does not pay.


class Product(NamedTuple):
    """The results go to the rows from `target` on, of which there are `room`."""

    matrix: NDArray[np.float64]
    elements: NDArray[np.int64]  # The row of scratch for each column.
    target: int

    @property
    def is_dense(self) -> bool:
        return bool(np.count_nonzero(self.matrix) >= _DENSE * self.room * len(self.elements))

    @property
    def room(self) -> int:
        return -(-len(self.matrix) // BLOCK) * BLOCK


def emit_products(builder: Any, scratch: Any, products: Sequence[Product], stride: int) -> None:
    """A row of scratch has `stride` numbers: one for each lane, or just one."""
    sparse = []
    for product in products:
        if not product.is_dense:
            sparse.append(product)
            continue
        (rows, columns), blocks = product.matrix.shape, product.room // BLOCK
        padded = np.pad(product.matrix, ((0, product.room - rows), (0, 0)))
        packed = padded.reshape(blocks, BLOCK, columns).transpose(0, 2, 1)
        sizes = map(INTEGER, (blocks, columns, product.target * stride))
        arguments = [scratch, table(packed), table(product.elements * stride), *sizes]
        _call(builder, _dense, stride, arguments)
    if sparse:
        counts = np.concatenate([[0], *(np.count_nonzero(p.matrix, axis=1) for p in sparse)])
        entries = np.concatenate([p.matrix[p.matrix != 0] for p in sparse])
        elements = np.concatenate([p.elements[np.nonzero(p.matrix)[1]] for p in sparse])
        targets = np.concatenate([p.target + np.arange(len(p.matrix)) for p in sparse])
        tables = map(table, (entries, elements * stride, np.cumsum(counts), targets * stride))
        _call(builder, _sparse, stride, [scratch, *tables, INTEGER(len(targets))])


def _call(builder: Any, body: Callable[..., None], stride: int, arguments: list[Any]) -> None:
    """Each kernel is emitted once in a module, however many matrices it serves."""
    name = f"product{body.__name__}{stride}"
    if name not in builder.module.globals:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = ir.Function(builder.module, kind, name)
        function.linkage = "internal"
        function.attributes.add("noinline")
        inside = ir.IRBuilder(function.append_basic_block())
        body(inside, stride, *function.args)
        inside.ret_void()
    builder.call(builder.module.globals[name], arguments)


def _at(b: Any, pointer: Any, index: Any) -> Any:
    return b.load(b.gep(pointer, [index]))


def _row(machine: Instructions, scratch: Any, start: Any) -> Any:
    b = machine.builder
    return b.bitcast(b.gep(scratch, [start]), machine.real.as_pointer())


def _add(machine: Instructions, total: Any, entry: Any, element: Any) -> None:
    b = machine.builder
    b.store(machine.operation("muladd", [machine.spread(entry), element, b.load(total)]), total)


def _dense(
    b: Any,
    stride: int,
    scratch: Any,
    packed: Any,
    elements: Any,
    blocks: Any,
    columns: Any,
    target: Any,
) -> None:
    native = NATIVE_WIDTH
    width = min(stride, native * (4 if native == 8 else 2))  # Only the widest has 32 registers.
    machine = Instructions(b, width)
    totals = [cgutils.alloca_once(b, machine.real) for _ in range(BLOCK)]
    parts = INTEGER(stride // width)
    with cgutils.for_range(b, blocks) as block, cgutils.for_range(b, parts) as part:
        lanes = b.gep(scratch, [b.mul(part.index, INTEGER(width))])
        for total in totals:
            b.store(machine.real(None), total)
        with cgutils.for_range(b, columns) as column:
            element = b.load(_row(machine, lanes, _at(b, elements, column.index)), align=8)
            place = b.add(b.mul(block.index, columns), column.index)
            entries = b.gep(packed, [b.mul(place, INTEGER(BLOCK))])
            for k, total in enumerate(totals):
                _add(machine, total, _at(b, entries, INTEGER(k)), element)
        first = b.add(target, b.mul(block.index, INTEGER(BLOCK * stride)))
        for k, total in enumerate(totals):
            row = _row(machine, lanes, b.add(first, INTEGER(k * stride)))
            b.store(b.load(total), row, align=8)


def _sparse(
    b: Any,
    stride: int,
    scratch: Any,
    entries: Any,
    elements: Any,
    starts: Any,
    targets: Any,
    rows: Any,
) -> None:
    machine = Instructions(b, stride)
    total = cgutils.alloca_once(b, machine.real)
    with cgutils.for_range(b, rows) as row:
        b.store(machine.spread(DOUBLE(0)), total)
        start, stop = _at(b, starts, row.index), _at(b, starts, b.add(row.index, INTEGER(1)))
        with cgutils.for_range(b, stop, start=start) as entry:
            element = b.load(_row(machine, scratch, _at(b, elements, entry.index)), align=8)
            _add(machine, total, _at(b, entries, entry.index), element)
        b.store(b.load(total), _row(machine, scratch, _at(b, targets, row.index)), align=8)
