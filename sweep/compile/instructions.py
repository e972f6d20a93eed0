"""The processor's operations in LLVM, on single numbers or on vectors of them."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sweep.formula.expression import Expr
from sweep.formula.operations import OPERATIONS
from sweep.formula.tables import ENTRY, PLACE

Place = tuple[int, int]  # An argument of the function, and a row of it.
Store = tuple[Expr, Place]

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_ORDERED = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "fma": "fma", "muladd": "fmuladd"}


class Instructions:
    """Emits operations on vectors of this width; for a width of 1, on plain numbers."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width = builder, width
        self.real = DOUBLE if width == 1 else ir.VectorType(DOUBLE, width)
        self._whole = INTEGER if width == 1 else ir.VectorType(INTEGER, width)

    def spread(self, value: Any) -> Any:
        """One number in every lane."""
        if self.width == 1:
            return value
        vector, index = ir.VectorType(value.type, self.width), ir.IntType(32)
        first = self.builder.insert_element(vector(ir.Undefined), value, index(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(index, self.width)(None))

    def holds(self, condition: Any) -> Any:
        return self.builder.fcmp_unordered("!=", condition, self.real(None))

    def holds_anywhere(self, condition: Any) -> Any:
        b, bits = self.builder, ir.IntType(self.width)
        return b.icmp_unsigned("!=", b.bitcast(self.holds(condition), bits), bits(0))

    def operation(self, op: str, args: list[Any]) -> Any:
        b = self.builder
        if op in _ARITHMETIC:
            return getattr(b, _ARITHMETIC[op])(*args)
        if op in _ORDERED:
            return b.uitofp(b.fcmp_ordered(_ORDERED[op], *args), self.real)
        if op in _INTRINSICS:
            suffix = "f64" if self.width == 1 else f"v{self.width}f64"
            kind = ir.FunctionType(self.real, [self.real] * len(args))
            name = f"llvm.{_INTRINSICS[op]}.{suffix}"
            return b.call(cgutils.get_or_insert_function(b.module, kind, name), args)
        if op.startswith((ENTRY, PLACE)):
            return self._read_table(op, args[0])
        match op:
            case "neg":
                return b.fneg(args[0])
            case "ne":
                return b.uitofp(b.fcmp_unordered("!=", *args), self.real)
            case "where":
                return b.select(self.holds(args[0]), args[1], args[2])
            case "low_bits_to_exponent" | "exponent_to_low_bits":
                shift = b.shl if op == "low_bits_to_exponent" else b.lshr
                moved = shift(b.bitcast(args[0], self._whole), self.spread(INTEGER(52)))
                return b.bitcast(moved, self.real)
            case "bit_and" | "bit_or":
                combine = b.and_ if op == "bit_and" else b.or_
                return b.bitcast(combine(*(b.bitcast(a, self._whole) for a in args)), self.real)
        raise ValueError(f"{op} cannot be compiled")

    def _read_table(self, op: str, argument: Any) -> Any:
        """Lane by lane, from the operation's own array, which lives as long as the process."""
        b, table = self.builder, OPERATIONS[op].table
        assert table is not None
        start = INTEGER(table.ctypes.data).inttoptr(DOUBLE.as_pointer())
        read = _entry if op.startswith(ENTRY) else _place
        if self.width == 1:
            return read(b, start, len(table), argument)
        slot = cgutils.alloca_once(b, self.real)
        b.store(argument, slot)
        with cgutils.for_range(b, INTEGER(self.width)) as loop:
            lane = b.gep(b.bitcast(slot, DOUBLE.as_pointer()), [loop.index])
            b.store(read(b, start, len(table), b.load(lane)), lane)
        return b.load(slot)


def _entry(b: Any, start: Any, length: int, index: Any) -> Any:
    index = b.select(b.fcmp_ordered(">", index, DOUBLE(0)), index, DOUBLE(0))
    index = b.select(b.fcmp_ordered("<", index, DOUBLE(length)), index, DOUBLE(length - 1))
    return b.load(b.gep(start, [b.fptosi(index, INTEGER)]))


def _place(b: Any, start: Any, length: int, x: Any) -> Any:
    """Bisection without branches."""
    low = INTEGER(0)
    while length > 1:
        middle = b.add(low, INTEGER(length // 2))
        low = b.select(b.fcmp_ordered("<=", b.load(b.gep(start, [middle])), x), middle, low)
        length -= length // 2
    return b.sitofp(low, DOUBLE)
