"""The body of a compiled function. A small one is written out, and a large one is made of loops."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba.core import cgutils

from kernels.pointers import LANES
from sweep.compile.emit import emit_body, emit_stores, emit_written_out
from sweep.compile.fuse import fuse
from sweep.compile.instructions import DOUBLE, INTEGER, Instructions, Place, Store
from sweep.compile.loops import Loop, Plan
from sweep.compile.memory import scratch, table
from sweep.compile.products import emit_products
from sweep.formula.calculus import Slopes
from sweep.formula.expression import Expr, symbol, walk
from sweep.formula.operations import VECTOR

_MANY_VARIABLES, _MANY_OPERATIONS = 64, 20_000


def emit_function(
    builder: Any,
    pointers: Sequence[Any],
    inputs: Sequence[Sequence[str]],
    results: Sequence[Sequence[Expr | Slopes]],
    lanes: bool,
) -> None:
    """Emit code that reads the inputs through the first pointers and stores through the rest."""
    sources = {
        symbol(name): (g, row) for g, group in enumerate(inputs) for row, name in enumerate(group)
    }
    stores: list[Store] = []
    for g, group in enumerate(results, len(inputs)):
        row = 0
        for result in group:
            if isinstance(result, Expr):
                stores.append((result, (g, row)))
            elif result.size:
                out = builder.gep(pointers[g], [INTEGER(row * (LANES if lanes else 1))])
                emit = _emit_slopes_in_lanes if lanes else _emit_slopes_of_one
                emit(builder, pointers, sources, result, out)
            row += 1 if isinstance(result, Expr) else result.size
    operations = [e.op for e in walk(root for root, _ in stores) if e.args]
    large = len(inputs[0]) > _MANY_VARIABLES or len(operations) > _MANY_OPERATIONS
    emit_all = _emit_loops if large or VECTOR in operations else emit_written_out
    emit_all(builder, pointers, sources, stores, lanes)


def _emit_loops(
    builder: Any,
    pointers: Sequence[Any],
    sources: Mapping[Expr, Place],
    stores: Sequence[Store],
    lanes: bool,
) -> None:
    if lanes:  # Before the cuts are chosen, so that rounding does not hang on them.
        roots = fuse([root for root, _ in stores])
        stores = [(root, place) for root, (_, place) in zip(roots, stores, strict=True)]
    plan, stride = Plan(sources, stores, len(pointers)), LANES if lanes else 1
    with scratch(builder, plan.rows * stride) as spare:
        pointers, waiting = [*pointers, spare], list[Store]()
        for stage in plan.stages:
            if waiting and (stage.products or stage.loops):
                emit_stores(builder, pointers, plan.sources, waiting, lanes)
                waiting = []
            emit_products(builder, spare, stage.products, stride)
            for loop in stage.loops:
                _emit_loop(builder, pointers, loop, lanes)
            waiting += stage.singles
        if waiting:
            emit_stores(builder, pointers, plan.sources, waiting, lanes)


def _emit_loop(b: Any, pointers: Sequence[Any], loop: Loop, lanes: bool) -> None:
    operands = [*loop.rows.values(), loop.target]
    starts = table(np.column_stack([rows for _, rows in operands]) * (LANES if lanes else 1))
    with cgutils.for_range(b, INTEGER(len(loop.target[1]))) as rounds:
        own = b.gep(starts, [b.mul(rounds.index, INTEGER(len(operands)))])
        rows = [
            b.gep(pointers[home], [b.load(b.gep(own, [INTEGER(k)]))])
            for k, (home, _) in enumerate(operands)
        ]
        numbers = {e: b.load(b.gep(table(v), [rounds.index])) for e, v in loop.numbers.items()}
        sources = {e: (k, 0) for k, e in enumerate(loop.rows)}
        emit_body(b, rows, sources, (loop.body, (len(rows) - 1, 0)), lanes, numbers)


def _emit_along(
    b: Any,
    pointers: Sequence[Any],
    sources: Mapping[Expr, Place],
    slopes: Slopes,
    direction: Any,
    changes: Any,
) -> None:
    """Store the derivatives along a direction, in lanes."""
    sources = {**sources, **{e: (len(pointers), k) for k, e in enumerate(slopes.direction)}}
    stores = [(e, (len(pointers) + 1, i)) for i, e in enumerate(slopes.along)]
    _emit_loops(b, [*pointers, direction, changes], sources, stores, True)


def _row(b: Any, pointer: Any, row: Any) -> Any:
    kind = Instructions(b, LANES).real.as_pointer()
    return b.gep(b.bitcast(pointer, kind), [row])


def _fill(b: Any, pointer: Any, row: Any, value: Any) -> None:
    b.store(Instructions(b, LANES).spread(value), _row(b, pointer, row), align=8)


def _emit_slopes_in_lanes(
    b: Any, pointers: Sequence[Any], sources: Mapping[Expr, Place], slopes: Slopes, out: Any
) -> None:
    """One column after another."""
    rows, columns = len(slopes.along), len(slopes.direction)
    with scratch(b, columns * LANES) as direction, scratch(b, rows * LANES) as changes:
        cgutils.memset(b, direction, INTEGER(8 * columns * LANES), 0)
        with cgutils.for_range(b, INTEGER(columns)) as column:
            _fill(b, direction, column.index, DOUBLE(1))
            _emit_along(b, pointers, sources, slopes, direction, changes)
            _fill(b, direction, column.index, DOUBLE(0))
            with cgutils.for_range(b, INTEGER(rows)) as row:
                place = b.add(b.mul(row.index, INTEGER(columns)), column.index)
                b.store(b.load(_row(b, changes, row.index), align=8), _row(b, out, place), align=8)


def _emit_slopes_of_one(
    b: Any, pointers: Sequence[Any], sources: Mapping[Expr, Place], slopes: Slopes, out: Any
) -> None:
    """Every lane holds the one cell, and takes another column."""
    rows, columns = len(slopes.along), len(slopes.direction)
    read = sorted((e for e in walk(slopes.along) if e in sources), key=sources.__getitem__)
    with (
        scratch(b, len(read) * LANES) as copies,
        scratch(b, columns * LANES) as direction,
        scratch(b, rows * LANES) as changes,
    ):
        done, places = 0, np.array([sources[e] for e in read], np.int64).reshape(-1, 2)
        for home, pointer in enumerate(pointers):
            own = places[places[:, 0] == home, 1]
            with cgutils.for_range(b, INTEGER(len(own))) as k:
                value = b.load(b.gep(pointer, [b.load(b.gep(table(own), [k.index]))]))
                _fill(b, copies, b.add(k.index, INTEGER(done)), value)
            done += len(own)
        with cgutils.for_range(b, INTEGER(-(-columns // LANES))) as turn:
            first = b.mul(turn.index, INTEGER(LANES))
            left = b.sub(INTEGER(columns), first)
            count = b.select(b.icmp_signed("<", left, INTEGER(LANES)), left, INTEGER(LANES))
            cgutils.memset(b, direction, INTEGER(8 * columns * LANES), 0)
            with cgutils.for_range(b, count) as lane:
                place = b.add(b.mul(b.add(first, lane.index), INTEGER(LANES)), lane.index)
                b.store(DOUBLE(1), b.gep(direction, [place]))
            copied = {e: (0, k) for k, e in enumerate(read)}
            _emit_along(b, [copies], copied, slopes, direction, changes)
            with cgutils.for_range(b, INTEGER(rows)) as row:
                target = b.gep(out, [b.add(b.mul(row.index, INTEGER(columns)), first)])
                source = b.gep(changes, [b.mul(row.index, INTEGER(LANES))])
                cgutils.raw_memcpy(b, target, source, count, 8)
