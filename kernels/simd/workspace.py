"""The memory behind a record and all the records in it."""

import math
import struct
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.pointers import LANES
from kernels.simd.memory import Ints, Row, Rows
from kernels.simd.records import NUMBA_TYPES, SLOTS, RecordType, Room

_LINE = 8  # Numbers in a cache line.


class Extent(NamedTuple):
    """Where a kept field lies in a workspace, in numbers from its start."""

    start: int
    lane_stride: int
    stride: int
    length: int  # For one lane.
    used: int  # The start of the counts of entries in use, or -1.
    entry: int  # Numbers in each such entry.


class Instance:
    """A record as Python sees it. Kernels take it, and its fields read as arrays."""

    def __init__(self, workspace: "Workspace", cls: Any) -> None:
        self._numba_type_ = NUMBA_TYPES[cls]
        self.cls, self.parts = cls, dict[str, Instance]()
        self.places: dict[str, tuple[int, int]] = {}
        self.extents: list[Extent] = []
        self._memory = workspace.memory
        self.slots = np.zeros((len(cls.__annotations__), SLOTS), np.int64)
        self.address: int = self.slots.ctypes.data

    def __getattr__(self, name: str) -> Any:
        if name in self.parts:
            return self.parts[name]
        if name not in self.places:
            raise AttributeError(name)
        kind, field = self.cls.__annotations__[name], self._memory[0][slice(*self.places[name])]
        field = field if kind is Ints else field.view(np.float64)
        return field.reshape(-1, LANES) if kind is Rows else field

    def walk(self) -> Iterator["Instance"]:
        yield self
        for part in self.parts.values():
            yield from part.walk()


def _slot_values(name: str, kind: type, value: Any) -> tuple[int, int]:
    if kind is float:
        return struct.unpack("q", struct.pack("d", value))[0], 0
    if kind is int:
        return int(value), 0
    assert value.flags.c_contiguous, name
    assert value.dtype == (np.int64 if kind is Ints else np.float64), name
    start = value.ctypes.data
    return start, start + value.nbytes


class Workspace:
    """Makes records on request, and after `allocate` owns their memory, which starts as zeros.

    `given` has the values of plain fields and of sizes. Of these, `lanes` is the number of lanes
    in use, and `inputs` maps the name of each model input to its range of rows.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = {"lanes": LANES, "inputs": {}, **given}
        self.memory: list[NDArray[np.int64]] = []
        self._shared: dict[type, Instance] = {}
        self._all: list[Instance] = []
        self._readers: dict[str, list[tuple[type, NDArray[np.int64]]]] = {}
        self._end = LANES * max((rows.stop for rows in self.given["inputs"].values()), default=0)

    def __getitem__(self, cls: type) -> Instance:
        if cls not in self._shared:
            self._shared[cls] = self._lay_out(cls)
        return self._shared[cls]

    def extents(self, *classes: type) -> list[Extent]:
        """What the records of these classes keep, class by class, and each record once."""
        records = dict.fromkeys(part for cls in classes for part in self[cls].walk())
        return [extent for record in records for extent in record.extents]

    def allocate(self) -> None:
        """The memory as a whole is given to the records as `workspace`."""
        block = np.zeros(self._end + _LINE, np.int64)
        self.memory[:] = [block[-block.ctypes.data // 8 % _LINE :]]
        base = self.memory[0].ctypes.data
        for instance in self._all:
            slots = [(0, 0)] * len(instance.slots)
            for k, (name, kind) in enumerate(instance.cls.__annotations__.items()):
                if name in instance.parts:
                    slots[k] = instance.parts[name].address, 0
                elif name in instance.places:
                    start, end = instance.places[name]
                    slots[k] = base + 8 * start, base + 8 * end
                else:
                    self._readers.setdefault(name, []).append((kind, instance.slots[k]))
            instance.slots[:] = slots
        self.given["workspace"] = self.memory[0]
        self.give({name: self.given[name] for name in self._readers})

    def give(self, values: Mapping[str, Any]) -> None:
        """Change plain fields between two calls of a kernel. Sizes must stay as they are."""
        self.given.update(values)
        for name, value in values.items():
            for kind, slots in self._readers.get(name, ()):
                slots[0], slots[1] = _slot_values(name, kind, value)

    def _product(self, size: tuple[int | str, ...]) -> int:
        return math.prod(self.given[f] if isinstance(f, str) else f for f in size)

    def _lay_out(self, cls: type) -> Instance:
        instance, counted = Instance(self, cls), []
        self._all.append(instance)
        for name, kind in cls.__annotations__.items():
            room: Room | None = getattr(cls, name, None)
            if isinstance(NUMBA_TYPES[kind], RecordType):
                instance.parts[name] = self._lay_out(kind) if room else self[kind]
            elif room:
                extent = self._place(instance, name, kind in (Row, Rows), room)
                if room.used:
                    counted.append((extent, room))
                elif room.kept and extent.length:
                    instance.extents.append(extent)
        for extent, room in counted:  # Last, so that a count is back in place before it is needed.
            used, entry = instance.places[str(room.used)][0], self._product(room.size[1:])
            instance.extents.append(extent._replace(used=used, entry=entry))
        return instance

    def _place(self, instance: Instance, name: str, in_rows: bool, room: Room) -> Extent:
        if room.is_input:
            rows = self.given["inputs"][name]
            start, length, width = LANES * rows.start, len(rows), LANES
        else:
            start, length = self._end, self._product(room.size)
            width = LANES if in_rows else self.given["lanes"] if room.kept else 1
        end = start + length * width * self._product((room.planes,))
        instance.places[name] = start, end
        self._end = max(self._end, -(-end // _LINE) * _LINE)
        return Extent(start, *((1, LANES) if in_rows else (length, 1)), length, -1, 0)
