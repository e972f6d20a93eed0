"""The kernel's records and tables for one kind of run."""

import functools
import itertools
import math
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.maps.iterate import Marks, iterate
from kernels.maps.notes import Extents, Outputs, Recurrence
from kernels.maps.step import LARGEST, Map, Orbits, Table
from kernels.pointers import LANES
from kernels.simd.memory import LINE
from kernels.simd.workspace import Workspace
from sweep.maps.cells import Layout
from sweep.maps.holding import Floats
from sweep.maps.program import Program
from sweep.stopping import current_stop

_RECORDS = (Map, Orbits, Table, Marks, Extents, Outputs, Recurrence)
_SMALL = 2**12  # Values of the state and the constants, and stored ones, in all lanes.


class Kind(NamedTuple):
    groups: int
    marks: int
    parted: bool
    carries: bool  #: a tangent
    watching: bool
    observing: bool
    deep: bool


class Bench:
    def __init__(self, program: Program, layout: Layout, kind: Kind) -> None:
        n, rows, constants = layout.n, layout.rows, len(program.inputs["constants"])
        parts, population = kind.marks if kind.parted else 1, layout.population[: layout.n, 0]
        shapes: dict[str, tuple[int, ...]] = {
            **{f"cell_{name}": () for name in ("sample", "stride", "time", "end", "fault")},
            **dict.fromkeys(("cell_doublings", "out_reversal", "out_gap", "out_return"), ()),
            **dict.fromkeys(("out_low", "out_high", "out_total"), (parts, n)),
            "cell_constants": (constants,),
            "cell_present": (n,),
            "cell_state": (rows,),
            "cell_tangent": (rows * kind.carries,),
            "cell_weights": (rows * kind.watching,),
            "out_states": (kind.marks, n),
            "out_tangents": (parts * kind.parted, n),
            "out_doublings": (parts * kind.parted,),
            "out_outputs": (program.outputs,),
        }
        ends = [0, *itertools.accumulate(map(math.prod, shapes.values()))]
        self._places = [*zip(shapes.items(), itertools.pairwise(ends), strict=True)]
        size = ends[-1] * kind.groups * LANES
        block = np.zeros(size + LINE)  # The tables begin at a line of the cache.
        self._memory = block[-block.ctypes.data // 8 % LINE :][:size].reshape(ends[-1], -1)
        self._tables = self._named(self._memory)
        settings = {
            "n": n,
            "rows": rows,
            "copies": 1 + kind.carries,
            "reads": len(layout.read),
            "noisy": bool(program.step.normals),
            "seed": program.seed,
            "model_step": program.address("tangent" if kind.carries else "step", kind.deep),
            "model_observe": kind.observing and program.address("observe", kind.deep),
            "newer": layout.newer,
            "read": layout.read,
            "least": np.where(population, -np.inf, -LARGEST),
            "floor": np.where(population, 0, -np.inf),
            "inputs": program.inputs,
            "groups": kind.groups,
            "constant_count": constants,
            "mark_count": kind.marks,
            "marks": np.zeros(kind.marks, np.int64),
            "parted": kind.parted,
            "outputs": program.outputs,
            "observed": program.outputs + 1,
            "watching": kind.watching,
            "stop_flag": current_stop().flag,
        }
        self._workspace = Workspace(self._tables | settings)
        self._records: list[Any] = [self._workspace[cls] for cls in _RECORDS]
        self._workspace.allocate()

    def _named(self, memory: Floats) -> dict[str, Floats]:
        width = memory.shape[1]
        return {name: memory[a:b].reshape(*shape, width) for (name, shape), (a, b) in self._places}

    def run(self, columns: dict[str, Floats], marks: NDArray[np.int64]) -> dict[str, Floats]:
        """All the tables afterwards, given these. The lanes that are left over take no step."""
        count, stop = len(columns["cell_time"]), current_stop()
        self._memory[:] = 0
        for name, values in columns.items():
            self._tables[name][..., :count] = values
        self._workspace.give({"marks": marks, "stop_flag": stop.flag})
        iterate(*self._records)
        stop.check()
        return self._named(self._memory[:, :count].copy())


def bench_for(program: Program, layout: Layout, kind: Kind) -> Bench:
    """Small ones are kept, since laying one out takes longer than a short run."""
    values = layout.rows + len(program.inputs["constants"]) + kind.marks * layout.n
    if values * kind.groups * LANES > _SMALL:
        return Bench(program, layout, kind)
    return _kept(program, layout, kind, threading.get_ident())


@functools.lru_cache(maxsize=128)
def _kept(program: Program, layout: Layout, kind: Kind, thread: int) -> Bench:
    return Bench(program, layout, kind)
