"""`Lanes`: one float for each of `LANES` cells, as a numba type that is an LLVM vector.

Arithmetic on it is SIMD by construction, so a kernel reads like the method for one cell and does
not depend on the optimiser to vectorise. A comparison gives a `Mask`; `where` stands in for `if`.
Plain numbers mix with `Lanes` freely. No operation lets one lane touch another.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kernels.pointers import LANES

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_WHOLE = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_UNIT_STEPS = VECTOR([2.0**52] * LANES)  # The low bits of a float from here on count whole numbers.


class LanesType(types.Type):
    pass


class MaskType(types.Type):
    pass


lanes_type, mask_type = LanesType("Lanes"), MaskType("Mask")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS))


def as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value itself if it is `Lanes`, else the number in every lane."""
    if kind == lanes_type:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [as_vector(context, builder, k, v) for k, v in zip(kinds, values, strict=True)]


def _define_binary(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        numeric = all(isinstance(x, LanesType | types.Number) for x in (a, b))
        return result if numeric and lanes_type in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, values))

    type_callable(function)(lambda context: typer)
    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *pair)(lower)


def _define_closed(function: Any, kind: Any, arity: int, emit: Callable[..., Any]) -> None:
    """An operation whose arguments and result are all of one type."""
    typers = {
        1: lambda a: kind if a == kind else None,
        2: lambda a, b: kind if a == b == kind else None,
    }
    type_callable(function)(lambda context: typers[arity])
    lower_builtin(function, *[type(kind)] * arity)(lambda c, b, s, values: emit(b, *values))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    compare = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
    return lambda builder, a, b: getattr(builder, compare)(symbol, a, b)


def _magnitude(builder: Any, a: Any) -> Any:
    unsigned = _WHOLE([ir.IntType(64)(2**63 - 1)] * LANES)
    return builder.bitcast(builder.and_(builder.bitcast(a, _WHOLE), unsigned), VECTOR)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger; `b` if either is NaN."""


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller; `b` if either is NaN."""


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define_binary(getattr(operator, _prefix + _name), lanes_type, _arithmetic(_instruction))
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define_binary(getattr(operator, _name), mask_type, _comparison(_symbol))
_define_binary(maximum, lanes_type, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define_binary(minimum, lanes_type, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define_closed(operator.neg, lanes_type, 1, ir.IRBuilder.fneg)
_define_closed(abs, lanes_type, 1, _magnitude)
_define_closed(operator.invert, mask_type, 1, ir.IRBuilder.not_)
for _function in (operator.and_, operator.iand):
    _define_closed(_function, mask_type, 2, ir.IRBuilder.and_)
for _function in (operator.or_, operator.ior):
    _define_closed(_function, mask_type, 2, ir.IRBuilder.or_)


@intrinsic
def where(typer: Any, mask: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = _vectors(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *choices)

    return lanes_type(mask_type, a, b), emit


@intrinsic
def everywhere(typer: Any, number: Any) -> Any:
    """The number in every lane."""
    return lanes_type(number), lambda c, b, s, values: as_vector(c, b, number, values[0])


@intrinsic
def bits(typer: Any, mask: Any) -> Any:
    """The mask as an integer, with bit i for lane i."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask_type), emit


@intrinsic
def mask_of(typer: Any, integer: Any) -> Any:
    """The inverse of `bits`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], ir.IntType(LANES)), _FLAGS)

    return mask_type(types.int64), emit


@intrinsic
def first_lane(typer: Any, integer: Any) -> Any:
    """The lowest set bit's lane; `integer &= integer - 1` goes on to the next."""
    return types.int64(types.int64), lambda c, b, s, values: b.cttz(values[0], ir.IntType(1)(0))


@intrinsic
def lane_count(typer: Any, integer: Any) -> Any:
    return types.int64(types.int64), lambda c, b, s, values: b.ctpop(values[0])


@intrinsic
def representation(typer: Any, x: Any) -> Any:
    """The top 32 bits of each float, read as an integer: linear in log2(x) to within 0.09."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        top = builder.lshr(builder.bitcast(values[0], _WHOLE), _WHOLE([32] * LANES))
        placed = builder.or_(top, builder.bitcast(_UNIT_STEPS, _WHOLE))
        return builder.fsub(builder.bitcast(placed, VECTOR), _UNIT_STEPS)

    return lanes_type(lanes_type), emit


@intrinsic
def represented(typer: Any, top: Any) -> Any:
    """The inverse of `representation`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        placed = builder.bitcast(builder.fadd(values[0], _UNIT_STEPS), _WHOLE)
        return builder.bitcast(builder.shl(placed, _WHOLE([32] * LANES)), VECTOR)

    return lanes_type(lanes_type), emit
