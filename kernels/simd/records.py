"""Records: named numbers, pointers and other records, fixed while a kernel runs.

A class under `@record` declares one. Kernels get it as a single pointer and reach its fields by
name; their order means nothing. A field's default says where its memory comes from:

| Default | The field is |
|---|---|
| none | given by the caller under its name; or, for a record, the workspace's one of that class |
| `scratch(...)` | room that holds nothing of a cell from one call to the next |
| `kept(...)` | a part of each lane's cell, which is parked and resumed with it |
| `model_input()` | rows that the model's functions read, in the place that they expect |
| `own()` | a record that is not shared with other fields |

Sizes are products of numbers and of given values, by name. They count rows of `Rows`, numbers for
each lane of kept `Floats` and `Ints`, and plain numbers of scratch ones.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

from numba import types
from numba.core.typing import templates
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from kernels.simd.memory import INTEGER, POINTER_TYPES, PointerType, pointer_between

R = TypeVar("R", bound=type)
Size = tuple[int | str, ...]

SLOTS = 2  # Of 8 bytes, for each field: its value, or the two ends of its memory.


@dataclass(frozen=True)
class Room:
    size: Size = ()
    kept: bool = False
    planes: int | str = 1
    used: str | None = None
    is_input: bool = False


def scratch(*size: int | str) -> Any:
    return Room(size)


def kept(*size: int | str, planes: int | str = 1, used: str | None = None) -> Any:
    """Of several `planes` of this size only the first is kept. `used` names a field that counts
    how much of the size's first factor holds anything, and the rest is not kept either."""
    return Room(size, True, planes, used)


def model_input(kept: bool = False) -> Any:
    return Room(kept=kept, is_input=True)


def own() -> Any:
    return Room()


class RecordType(types.Type):
    pass


NUMBA_TYPES: dict[Any, Any] = {
    **POINTER_TYPES,
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    None: types.none,
}
_fields: dict[Any, dict[str, tuple[int, Any]]] = {}


def record(cls: R) -> R:
    kind = NUMBA_TYPES[cls] = RecordType(f"{cls.__module__}.{cls.__name__}")
    annotations = enumerate(cls.__annotations__.items())
    _fields[kind] = {name: (SLOTS * k, NUMBA_TYPES[of]) for k, (name, of) in annotations}
    return cls


register_model(RecordType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, INTEGER.as_pointer())
)


@unbox(RecordType)
def _unbox(kind: Any, instance: Any, c: Any) -> Any:
    """From anything whose `address` is that of the slots."""
    address = c.pyapi.object_getattr_string(instance, "address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), INTEGER.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _RecordAttributes(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return _fields[kind][name][1] if name in _fields[kind] else None


@lower_getattr_generic(RecordType)
def _attribute(context: Any, builder: Any, kind: Any, table: Any, name: str) -> Any:
    def load(slot: int, as_type: Any) -> Any:
        place = builder.bitcast(builder.gep(table, [INTEGER(slot)]), as_type.as_pointer())
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    slot, of = _fields[kind][name]
    if isinstance(of, PointerType):
        return pointer_between(builder, of, load(slot, INTEGER), load(slot + 1, INTEGER))
    return load(slot, context.get_value_type(of))
