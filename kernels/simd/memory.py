"""Bare pointers for the kernels: no reference counts, and one register each.

| Type | Index | Gives |
|---|---|---|
| `Row` | `row[:]`, `row[lane]` | `Lanes`, a float |
| `Rows` | `rows[i]`, `rows[i, lane]` | `Lanes`, a float |
| `Floats`, `Ints` | `array[i]` | a float, an integer |

With `BOUNDS_CHECK` a pointer also carries the two ends of its field, and an index beyond them
raises IndexError.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kernels.jit import BOUNDS_CHECK
from kernels.pointers import LANES
from kernels.simd.lanes import VECTOR, as_vector, lanes_type

INTEGER = ir.IntType(64)
LINE = 8  # Numbers in a line of the cache.


class _Indexed:
    def __getitem__(self, index: Any) -> Any: ...

    def __setitem__(self, index: Any, value: Any) -> None: ...


class Row(_Indexed):
    pass


class Rows(_Indexed):
    pass


class Floats(_Indexed):
    pass


class Ints(_Indexed):
    pass


class PointerType(types.Type):
    pass


POINTER_TYPES = {kind: PointerType(kind.__name__) for kind in (Row, Rows, Floats, Ints)}
_ROW, _ROWS, _FLOATS, _INTS = POINTER_TYPES.values()


def _bare_type(kind: Any) -> Any:
    return (INTEGER if kind == _INTS else ir.DoubleType()).as_pointer()


@register_model(PointerType)
def _model(manager: Any, kind: Any) -> Any:
    bare = _bare_type(kind)
    held = ir.LiteralStructType([bare, INTEGER, INTEGER]) if BOUNDS_CHECK else bare
    return models.PrimitiveModel(manager, kind, held)


def pointer_between(builder: Any, kind: Any, start: Any, end: Any) -> Any:
    """The pointer to the field that lies between two addresses."""
    bare = builder.inttoptr(start, _bare_type(kind))
    return cgutils.make_anonymous_struct(builder, [bare, start, end]) if BOUNDS_CHECK else bare


def _element_type(pointer: Any, index: Any) -> Any:
    if pointer == _ROWS:
        return lanes_type if isinstance(index, types.Integer) else types.float64
    if pointer == _ROW and isinstance(index, types.SliceType):
        return lanes_type
    if isinstance(pointer, PointerType) and isinstance(index, types.Integer):
        return types.int64 if pointer == _INTS else types.float64
    return None


def _require(context: Any, builder: Any, holds: Any) -> None:
    with builder.if_then(builder.not_(holds), likely=False):
        function = f"{context.fndesc.modname}.{context.fndesc.qualname}"
        context.call_conv.return_user_exc(builder, IndexError, (f"out of bounds in {function}",))


def _locate(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    (kind, index_kind), (pointer, index) = kinds[:2], values[:2]
    pointer = builder.extract_value(pointer, 0) if BOUNDS_CHECK else pointer

    def whole(value: Any, of: Any) -> Any:
        return context.cast(builder, value, of, types.int64)

    if isinstance(index_kind, types.BaseTuple):
        i, lane = (whole(builder.extract_value(index, k), index_kind[k]) for k in (0, 1))
        if BOUNDS_CHECK:
            _require(context, builder, builder.icmp_unsigned("<", lane, INTEGER(LANES)))
        return builder.gep(pointer, [builder.add(builder.mul(i, INTEGER(LANES)), lane)])
    if isinstance(index_kind, types.SliceType):
        return builder.bitcast(pointer, VECTOR.as_pointer())
    if kind == _ROWS:
        pointer = builder.bitcast(pointer, VECTOR.as_pointer())
    return builder.gep(pointer, [whole(index, index_kind)])


def _access(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    place = _locate(context, builder, kinds, values)
    if BOUNDS_CHECK:
        address = builder.ptrtoint(place, INTEGER)
        start, end = (builder.extract_value(values[0], k) for k in (1, 2))
        _require(context, builder, builder.icmp_unsigned(">=", address, start))
        _require(context, builder, builder.icmp_unsigned("<", address, end))
    return place


type_callable(operator.getitem)(lambda context: _element_type)
type_callable(operator.setitem)(
    lambda context: lambda pointer, index, value: _element_type(pointer, index) and types.none
)


@lower_builtin(operator.getitem, PointerType, types.Any)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_access(context, builder, signature.args, values), align=8)


class _WholeStore(ir.StoreInstr):
    """LLVM would make a masked store of `row[:] = where(mask, x, row[:])`, which takes some
    processors ten times as long. It leaves a volatile store alone."""

    def descr(self, text: list[str]) -> None:
        value, place = (f"{operand.type} {operand.get_reference()}" for operand in self.operands)
        text.append(f"store volatile {value}, {place}, align 8\n")


@lower_builtin(operator.setitem, PointerType, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element = _element_type(*signature.args[:2])
    if element == lanes_type:
        value = as_vector(context, builder, signature.args[2], values[2])
    else:
        value = context.cast(builder, values[2], signature.args[2], element)
    place = _access(context, builder, signature.args, values)
    if element == lanes_type:
        builder._insert(_WholeStore(builder.block, value, place))
    else:
        builder.store(value, place, align=8)
    return context.get_dummy_value()


@intrinsic
def skip(typer: Any, pointer: Any, count: Any) -> Any:
    """The `Rows`, `Floats` or `Ints` that start `count` entries further on in the same field."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _locate(context, builder, signature.args, values)
        moved = builder.bitcast(place, _bare_type(pointer))
        return builder.insert_value(values[0], moved, 0) if BOUNDS_CHECK else moved

    return pointer(pointer, types.int64), emit


@intrinsic
def poll(typer: Any, flag: Any) -> Any:
    """The first of some `Ints` that another thread may set at any moment."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bare = builder.extract_value(values[0], 0) if BOUNDS_CHECK else values[0]
        return builder.load_atomic(bare, "monotonic", 8)

    return types.int64(flag), emit
