"""Expressions as LLVM instructions, on single numbers or on vectors of them."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

from kernels.pointers import LANES
from sweep.compile.fuse import fuse
from sweep.formula.expression import Expr, lower, symbol, walk
from sweep.formula.operations import operation_of

Place = tuple[int, int]  # An argument of the function, and a row of it.
Store = tuple[Expr, Place]

_LONG = 800
_SMALL = 600  # Operations. A larger function keeps the processor busy with one vector at a time.
_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_ORDERED = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "fma": "fma", "muladd": "fmuladd"}


def emit_function(
    builder: Any,
    pointers: Sequence[Any],
    inputs: Sequence[Sequence[str]],
    results: Sequence[Sequence[Expr]],
    lanes: bool,
) -> None:
    """Emit code that reads the inputs through the first pointers and stores through the rest."""
    roots = lower([e for group in results for e in group], _in_instructions)
    # Unfused, a swept parameter's coefficients round as a fixed one's do when NumPy folds them.
    roots = fuse(roots) if lanes else roots
    places = [
        (len(inputs) + g, row) for g, group in enumerate(results) for row in range(len(group))
    ]
    sources = {
        symbol(name): (g, row) for g, group in enumerate(inputs) for row, name in enumerate(group)
    }
    parts = _divide(list(zip(roots, places, strict=True)))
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
) -> None:
    with contextlib.ExitStack() as stack:
        first, width = None, _width(len(walk(root for root, _ in stores)))
        if lanes:
            loop = stack.enter_context(cgutils.for_range(builder, _INTEGER(LANES // width)))
            first = builder.mul(loop.index, _INTEGER(width))
        emitter = _Emitter(builder, pointers, sources, first, width)
        known: dict[Expr, Any] = {}
        for root, place in stores:
            builder.store(emitter.value(root, known), emitter.locate(place), align=8)


def _width(operations: int) -> int:
    """Lanes to emit at once: four of the processor's vectors hide each other's latency."""
    features = binding.get_host_cpu_features()
    native = 8 if features.get("avx512f") else 4 if features.get("avx") else 2
    return min(4 * native if operations <= _SMALL else native, LANES)


class _Emitter:
    """Emits one number, or the vector that starts at lane `first`."""

    def __init__(
        self,
        builder: Any,
        pointers: Sequence[Any],
        sources: Mapping[Expr, Place],
        first: Any,
        width: int,
    ) -> None:
        self.builder, self.pointers, self.sources = builder, pointers, sources
        self.first, self.width = first, width
        self.real = _DOUBLE if first is None else ir.VectorType(_DOUBLE, width)
        self.whole = _INTEGER if first is None else ir.VectorType(_INTEGER, width)

    def locate(self, place: Place) -> Any:
        b, pointer, row = self.builder, self.pointers[place[0]], place[1]
        if self.first is None:
            return b.gep(pointer, [_INTEGER(row)])
        element = b.gep(b.gep(pointer, [self.first]), [_INTEGER(row * LANES)])
        return b.bitcast(element, self.real.as_pointer())

    def value(self, root: Expr, known: dict[Expr, Any]) -> Any:
        for e in walk([root], lambda e: e not in known and e.op != "rarely"):
            if e in known:
                continue
            if e.op == "number":
                known[e] = self._constant(self.real, e.value)
            elif e.op == "symbol":
                known[e] = self.builder.load(self.locate(self.sources[e]), align=8)
            elif e.op == "rarely":
                known[e] = self._rarely(e, known)
            else:
                known[e] = self._operation(e.op, [known[a] for a in e.args])
        return known[root]

    def _constant(self, kind: Any, value: float) -> Any:
        return kind(value) if self.first is None else kind([kind.element(value)] * self.width)

    def _holds(self, condition: Any) -> Any:
        return self.builder.fcmp_unordered("!=", condition, self._constant(self.real, 0.0))

    def _rarely(self, e: Expr, known: dict[Expr, Any]) -> Any:
        """`where(condition, a, b)` that skips the work of `a` unless some lane needs it."""
        b = self.builder
        holds, usual = self._holds(self.value(e.args[0], known)), self.value(e.args[2], known)
        needed = holds
        if self.first is not None:
            bits = ir.IntType(self.width)
            needed = b.icmp_unsigned("!=", b.bitcast(holds, bits), bits(0))
        before = b.block
        with b.if_then(needed):
            mixed = b.select(holds, self.value(e.args[1], dict(known)), usual)
            inside = b.block
        result = b.phi(self.real)
        result.add_incoming(usual, before)
        result.add_incoming(mixed, inside)
        return result

    def _operation(self, op: str, args: list[Any]) -> Any:
        b = self.builder
        if op in _ARITHMETIC:
            return getattr(b, _ARITHMETIC[op])(*args)
        if op in _ORDERED:
            return b.uitofp(b.fcmp_ordered(_ORDERED[op], *args), self.real)
        if op in _INTRINSICS:
            suffix = "f64" if self.first is None else f"v{self.width}f64"
            kind = ir.FunctionType(self.real, [self.real] * len(args))
            name = f"llvm.{_INTRINSICS[op]}.{suffix}"
            return b.call(cgutils.get_or_insert_function(b.module, kind, name), args)
        match op:
            case "neg":
                return b.fneg(args[0])
            case "ne":
                return b.uitofp(b.fcmp_unordered("!=", *args), self.real)
            case "where":
                return b.select(self._holds(args[0]), args[1], args[2])
            case "low_bits_to_exponent" | "exponent_to_low_bits":
                shift = b.shl if op == "low_bits_to_exponent" else b.lshr
                moved = shift(b.bitcast(args[0], self.whole), self._constant(self.whole, 52))
                return b.bitcast(moved, self.real)
            case "bit_and" | "bit_or":
                combine = b.and_ if op == "bit_and" else b.or_
                return b.bitcast(combine(*(b.bitcast(a, self.whole) for a in args)), self.real)
        raise ValueError(f"{op} cannot be compiled")
