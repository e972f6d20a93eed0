"""Expressions as LLVM instructions, on single numbers or on vectors of them."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from kernels.pointers import LANES, NATIVE_WIDTH
from sweep.compile.fuse import fuse
from sweep.compile.instructions import DOUBLE, INTEGER, Instructions, Place, Store
from sweep.compile.table import emit_table
from sweep.formula.elementary import is_product
from sweep.formula.expression import Expr, lower, rewrite, symbol, walk
from sweep.formula.operations import operation_of

# In operations. A function that is not small keeps the processor busy with one vector at a time,
# and a long one is split or runs from a table. None that is too long is written out.
_SHORT, _SMALL, _LONG, _TOO_LONG = 40, 600, 800, 10_000
_MANY_POWERS = 3
# One vector at a time also does for so many operations, if none waits on so long a chain.
_BUSY, _DEEP = 80, 40

#: An input of lanes. Where a function has it, vectors in which it is 0 throughout may be left out.
OCCUPIED = symbol("@occupied")


def emit_written_out(
    builder: Any,
    pointers: Sequence[Any],
    sources: Mapping[Expr, Place],
    stores: Sequence[Store],
    lanes: bool,
) -> None:
    """Emit stores of which none reads what another stored."""
    roots, sources = [root for root, _ in stores], dict(sources)
    if lanes and len(powers := _real_powers(roots)) >= _MANY_POWERS:
        pointers = [*pointers, _emit_powers(builder, pointers, sources, powers)]
        found = {e: symbol(f"@power{i}") for i, e in enumerate(powers)}
        sources |= {name: (len(pointers) - 1, 3 * i + 2) for i, name in enumerate(found.values())}
        roots = rewrite(roots, lambda e: found.get(e, e))
    emit_stores(builder, pointers, sources, _replaced(stores, roots), lanes)


def _replaced(stores: Sequence[Store], roots: Sequence[Expr]) -> list[Store]:
    return [(root, place) for root, (_, place) in zip(roots, stores, strict=True)]


def _real_powers(roots: Sequence[Expr]) -> list[Expr]:
    """Those that need a logarithm, are always evaluated and hold no other."""
    costly: set[Expr] = set()
    order, powers = walk(roots), []
    for e in order:
        if not costly.isdisjoint(e.args):
            costly.add(e)
        elif e.op == "pow" and not is_product(e.args[1]):
            costly.add(e)
            powers.append(e)
    usual = _usual(roots, order)
    return [e for e in powers if e in usual]


def _usual(roots: Sequence[Expr], order: Sequence[Expr]) -> set[Expr]:
    """The nodes, given in their `order`, that lie outside the rare branches."""
    usual = set(roots)
    for e in reversed(order):
        if e in usual:
            usual.update(e.args[::2] if e.op == "rarely" else e.args)
    return usual


def _emit_powers(
    builder: Any, pointers: Sequence[Any], sources: Mapping[Expr, Place], powers: Sequence[Expr]
) -> Any:
    """Returns a pointer to three rows for each: base, exponent and power.

    One small loop serves them all. It can work on several vectors at once, which hides the long
    wait for each logarithm and exponential.
    """
    scratch = cgutils.alloca_once(builder, DOUBLE, size=3 * len(powers) * LANES)
    scratch.align = 64
    stores = [(e.args[k], (len(pointers), 3 * i + k)) for i, e in enumerate(powers) for k in (0, 1)]
    emit_stores(builder, [*pointers, scratch], sources, stores, True)
    base, exponent = symbol("base"), symbol("exponent")
    with cgutils.for_range(builder, INTEGER(len(powers))) as loop:
        rows = builder.gep(scratch, [builder.mul(loop.index, INTEGER(3 * LANES))])
        given = {base: (0, 0), exponent: (0, 1)}
        emit_stores(builder, [rows], given, [(base**exponent, (0, 2))], True)
    return scratch


def _lowered(roots: Sequence[Expr], lanes: bool) -> list[Expr]:
    roots = lower(roots, _in_instructions)
    # Unfused, a swept parameter's coefficients round as a fixed one's do when NumPy folds them.
    return fuse(roots) if lanes else roots


def emit_body(
    builder: Any,
    pointers: Sequence[Any],
    sources: Mapping[Expr, Place],
    store: Store,
    lanes: bool,
    numbers: Mapping[Expr, Any],
) -> None:
    """Emit the store of a loop's round, in which some symbols are `numbers` for all lanes."""
    stores = _replaced([store], _lowered([store[0]], lanes))
    _emit_part(builder, pointers, sources, stores, lanes, numbers)


def emit_stores(
    builder: Any,
    pointers: Sequence[Any],
    sources: Mapping[Expr, Place],
    stores: Sequence[Store],
    lanes: bool,
) -> None:
    """Emit them in order, so that one may read what an earlier one stored."""
    roots = _lowered([root for root, _ in stores], lanes)
    stores = _replaced(stores, roots)
    if _suits_a_table(roots, lanes):
        emit_table(builder, pointers, sources, stores, LANES if lanes else 1)
        return
    parts = _divide(stores)
    if len(parts) == 1:
        _emit_part(builder, pointers, sources, parts[0], lanes)
        return
    kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    for part in parts:
        function = ir.Function(builder.module, kind, builder.module.get_unique_name("part"))
        function.linkage = "internal"
        function.attributes.add("noinline")
        inside = ir.IRBuilder(function.append_basic_block())
        _emit_part(inside, function.args, sources, part, lanes)
        inside.ret_void()
        builder.call(function, pointers)


def _in_instructions(e: Expr) -> Expr | None:
    rule = operation_of(e).machine or operation_of(e).definition
    return rule(*e.args) if rule else None


def _suits_a_table(roots: Sequence[Expr], lanes: bool) -> bool:
    """From a table, sums of products run as fast as written out, and the rest half as fast. That
    matters only on the usual path in lanes: a function of one cell is seldom called."""
    order = walk(roots)
    size = len(roots) + sum(bool(e.args) for e in order)
    if not lanes:
        return size > _LONG
    usual = [e.op for e in _usual(roots, order) if e.args]
    sums = usual.count("muladd")
    return size > (2 * _LONG if len(usual) - sums < 4 * len(roots) + sums / 4 else _TOO_LONG)


def _divide(stores: Sequence[Store]) -> list[list[Store]]:
    """Split a long function, as LLVM's time grows with the square of the length."""
    parts: list[list[Store]] = [[]]
    seen: set[Expr] = set()
    shared = 0  # What the part's first result needs is likely to be needed by every part.
    for store in stores:
        if len(seen) + len(parts[-1]) > max(_LONG, 2 * shared):
            parts.append([])
            seen.clear()
        seen.update(walk([store[0]], lambda e: e not in seen))
        shared = shared if parts[-1] else len(seen)
        parts[-1].append(store)
    return parts


def _emit_part(
    builder: Any,
    pointers: Sequence[Any],
    sources: Mapping[Expr, Place],
    stores: Sequence[Store],
    lanes: bool,
    numbers: Mapping[Expr, Any] | None = None,
) -> None:
    def emit(roots: Sequence[Expr], first: Any, width: int) -> None:
        emitter = _Emitter(builder, pointers, sources, first, width)
        known = {e: emitter.spread(value) for e, value in (numbers or {}).items()}
        for root, (_, place) in zip(roots, stores, strict=True):
            builder.store(emitter.value(root, known), emitter.locate(place), align=8)

    def emit_in_lanes(roots: Sequence[Expr]) -> None:
        width = _width(roots)
        with cgutils.for_range(builder, INTEGER(LANES // width)) as loop:
            first = builder.mul(loop.index, INTEGER(width))
            if OCCUPIED not in sources or width > NATIVE_WIDTH:
                emit(roots, first, width)
                return
            emitter = _Emitter(builder, pointers, sources, first, width)
            with builder.if_then(emitter.holds_anywhere(emitter.value(OCCUPIED, {}))):
                emit(roots, first, width)

    roots = [root for root, _ in stores]
    if not lanes:
        emit(roots, None, 1)
        return
    order = walk(roots)
    rare = _rare_inputs(order, sources, stores) if len(order) <= _SMALL else []
    if not rare:
        emit_in_lanes(roots)
        return
    # Branches cost registers even when not taken, so the usual case gets a version without them.
    emitter = _Emitter(builder, pointers, sources, INTEGER(0), LANES)
    anywhere = [emitter.holds_anywhere(emitter.value(condition, {})) for condition in rare]
    with builder.if_else(functools.reduce(builder.or_, anywhere)) as (some, none):
        with some:
            emit_in_lanes(roots)
        with none:
            emit_in_lanes(
                rewrite(roots, lambda e: e.args[2] if e.op == "rarely" and e.args[0] in rare else e)
            )


def _rare_inputs(
    order: Sequence[Expr], sources: Mapping[Expr, Place], stores: Sequence[Store]
) -> list[Expr]:
    """The conditions of rare branches that can be told before anything is stored."""
    stored = {place for _, place in stores}
    given = {e for e in order if e.op == "number" or (e in sources and sources[e] not in stored)}
    conditions = dict.fromkeys(e.args[0] for e in order if e.op == "rarely")
    return [c for c in conditions if given.issuperset(c.args or [c])]


def _width(roots: Sequence[Expr]) -> int:
    """Lanes to emit at once. Several of the processor's vectors hide each other's latency, but
    need more registers, and the processor overlaps the rounds of a short loop by itself."""
    order = walk(roots)
    usual, depth = _usual(roots, order), dict[Expr, int]()
    for e in filter(usual.__contains__, order):
        depth[e] = max((depth[a] + 1 for a in e.args if a in usual), default=0)
    size = sum(bool(e.args) for e in usual)
    is_busy = len(order) > _SMALL or (size > _BUSY and max(depth.values()) < _DEEP)
    vectors = 1 if is_busy else 4 if size > _SHORT else 2
    return min(NATIVE_WIDTH * vectors, LANES)


class _Emitter(Instructions):
    """Emits one number, or the vector that starts at lane `first`."""

    def __init__(
        self,
        builder: Any,
        pointers: Sequence[Any],
        sources: Mapping[Expr, Place],
        first: Any,
        width: int,
    ) -> None:
        super().__init__(builder, width)
        self.pointers, self.sources, self.first = pointers, sources, first

    def locate(self, place: Place) -> Any:
        b, pointer, row = self.builder, self.pointers[place[0]], place[1]
        if self.first is None:
            return b.gep(pointer, [INTEGER(row)])
        element = b.gep(b.gep(pointer, [self.first]), [INTEGER(row * LANES)])
        return b.bitcast(element, self.real.as_pointer())

    def value(self, root: Expr, known: dict[Expr, Any]) -> Any:
        for e in walk([root], lambda e: e not in known and e.op != "rarely"):
            if e in known:
                continue
            if e.op == "number":
                known[e] = self.spread(DOUBLE(e.value))
            elif e.op == "symbol":
                known[e] = self.builder.load(self.locate(self.sources[e]), align=8)
            elif e.op == "rarely":
                known[e] = self._rarely(e, known)
            else:
                known[e] = self.operation(e.op, [known[a] for a in e.args])
        return known[root]

    def _rarely(self, e: Expr, known: dict[Expr, Any]) -> Any:
        """`where(condition, a, b)` that skips the work of `a` unless some lane needs it."""
        b = self.builder
        condition, usual = self.value(e.args[0], known), self.value(e.args[2], known)
        before = b.block
        with b.if_then(self.holds_anywhere(condition)):
            mixed = self.operation("where", [condition, self.value(e.args[1], dict(known)), usual])
            inside = b.block
        result = b.phi(self.real)
        result.add_incoming(usual, before)
        result.add_incoming(mixed, inside)
        return result
