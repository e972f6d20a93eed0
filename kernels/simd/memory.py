"""Bare pointers for the kernels: no bounds, no reference counts, one register each.

| Type | Index | Gives |
|---|---|---|
| `Row` | `row[:]`, `row[lane]` | `Lanes`, a float |
| `Rows` | `rows[i]`, `rows[i, lane]` | `Lanes`, a float |
| `Floats`, `Ints` | `array[i]` | a float, an integer |

A `record` is a table of such pointers and of plain numbers, fixed while a kernel runs.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing import templates
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from kernels.pointers import LANES
from kernels.simd.lanes import VECTOR, as_vector, lanes_type

_INTEGER = ir.IntType(64)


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


class RecordType(types.Type):
    pass


row_type, rows_type = PointerType("Row"), PointerType("Rows")
floats_type, ints_type = PointerType("Floats"), PointerType("Ints")
_FIELD_TYPES = {
    Row: row_type,
    Rows: rows_type,
    Floats: floats_type,
    Ints: ints_type,
    int: types.int64,
    float: types.float64,
}
_records: dict[Any, dict[str, tuple[int, Any]]] = {}


@register_model(PointerType)
@register_model(RecordType)
def _model(manager: Any, kind: Any) -> Any:
    whole = kind == ints_type or isinstance(kind, RecordType)
    element = _INTEGER if whole else ir.DoubleType()
    return models.PrimitiveModel(manager, kind, element.as_pointer())


def _element_type(pointer: Any, index: Any) -> Any:
    if pointer == rows_type:
        return lanes_type if isinstance(index, types.Integer) else types.float64
    if pointer == row_type and isinstance(index, types.SliceType):
        return lanes_type
    if isinstance(pointer, PointerType) and isinstance(index, types.Integer):
        return types.int64 if pointer == ints_type else types.float64
    return None


def _locate(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    (kind, index_kind), (pointer, index) = kinds[:2], values[:2]

    def whole(value: Any, of: Any) -> Any:
        return context.cast(builder, value, of, types.int64)

    if isinstance(index_kind, types.BaseTuple):
        i, lane = (whole(builder.extract_value(index, k), index_kind[k]) for k in (0, 1))
        return builder.gep(pointer, [builder.add(builder.mul(i, _INTEGER(LANES)), lane)])
    if isinstance(index_kind, types.SliceType):
        return builder.bitcast(pointer, VECTOR.as_pointer())
    if kind == rows_type:
        pointer = builder.bitcast(pointer, VECTOR.as_pointer())
    return builder.gep(pointer, [whole(index, index_kind)])


type_callable(operator.getitem)(lambda context: _element_type)
type_callable(operator.setitem)(
    lambda context: lambda pointer, index, value: _element_type(pointer, index) and types.none
)


@lower_builtin(operator.getitem, PointerType, types.Any)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_locate(context, builder, signature.args, values), align=8)


@lower_builtin(operator.setitem, PointerType, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element = _element_type(*signature.args[:2])
    if element == lanes_type:
        value = as_vector(context, builder, signature.args[2], values[2])
    else:
        value = context.cast(builder, values[2], signature.args[2], element)
    builder.store(value, _locate(context, builder, signature.args, values), align=8)
    return context.get_dummy_value()


@intrinsic
def skip(typer: Any, pointer: Any, count: Any) -> Any:
    """The `Rows`, `Floats` or `Ints` that start `count` entries further on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(_locate(context, builder, signature.args, values), values[0].type)

    return pointer(pointer, types.int64), emit


def record(fields: type) -> tuple[Any, Any]:
    """A numba type with the class's annotated attributes, and the cast from an address to it.

    The address is that of one 8-byte slot for each attribute, in order.
    """
    kind = RecordType(fields.__name__)
    annotations = enumerate(fields.__annotations__.items())
    _records[kind] = {name: (slot, _FIELD_TYPES[of]) for slot, (name, of) in annotations}

    @intrinsic
    def at(typer: Any, address: Any) -> Any:
        return kind(types.intp), lambda c, b, s, v: b.inttoptr(v[0], _INTEGER.as_pointer())

    return kind, at


@infer_getattr
class _RecordAttributes(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return _records[kind][name][1]


@lower_getattr_generic(RecordType)
def _attribute(context: Any, builder: Any, kind: Any, table: Any, name: str) -> Any:
    slot, of = _records[kind][name]
    place = builder.gep(table, [_INTEGER(slot)])
    value = builder.load(builder.bitcast(place, context.get_value_type(of).as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
