"""Iterate some cells in the kernel, and gather what it noted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels.maps.iterate import Marks, iterate
from kernels.maps.notes import Extents, Outputs, Recurrence
from kernels.maps.step import LARGEST, NOT_A_NUMBER, Map, Orbits, Table
from kernels.pointers import LANES
from kernels.simd.workspace import Workspace
from sweep.maps.cells import ByCell, Cells
from sweep.maps.holding import Floats
from sweep.stopping import current_stop

_RECORDS = (Map, Orbits, Table, Marks, Extents, Outputs, Recurrence)


@dataclass(frozen=True)
class Orders(ByCell):
    """What a run is to do, beyond taking each cell's `steps`."""

    steps: Floats
    tangent: Floats | None = None  #: (row, cell), to carry along
    weights: Floats | None = None  #: (row, cell), of the distance in which a return is sought
    marks: tuple[int, ...] = ()  #: the numbers of steps after which the species are stored
    parted: bool = False  #: whether extents and the tangent are stored at each mark too
    observing: bool = False  #: whether outputs are summed, and a reversal is sought


@dataclass(frozen=True)
class Stretch(ByCell):
    """Values are as held, and leave out the start. A part is the whole, unless it was `parted`."""

    end: Cells
    fault: Floats
    states: Floats  #: (mark, species, cell)
    low: Floats  #: (part, species, cell), as are the next three
    high: Floats
    total: Floats
    tangents: Floats
    doublings: Floats  #: (part, cell): a tangent is its numbers times 2 to this power
    tangent: Floats  #: (row, cell), at the end
    last_doublings: Floats
    outputs: Floats  #: (output, cell), summed
    reversal: Floats  #: infinite for none
    gap: Floats  #: of the closest return
    lag: Floats  #: the steps that it took


def advance(cells: Cells, steps: ArrayLike, **orders: Any) -> Stretch:
    """See `Orders`. Lanes are used best if neighbours take like numbers of steps."""
    given = Orders(np.full(len(cells), steps, np.float64), **orders)
    has_deep = (cells.layout.population & (cells.state < 0)).any(axis=0)
    if has_deep.any() and has_deep.all():
        return _run(cells, given, True)
    stretch = _run(cells, replace(given, steps=given.steps * ~has_deep), False)
    if len(again := np.flatnonzero(has_deep | (stretch.fault == NOT_A_NUMBER))):
        stretch.put(again, _run(cells.only(again), given.only(again), True))
    return stretch


def _run(cells: Cells, orders: Orders, deep: bool) -> Stretch:
    program, layout, count, stop = cells.program, cells.layout, len(cells), current_stop()
    n, groups = layout.n, -(-count // LANES)
    marks = np.array(orders.marks or [orders.steps.max(initial=0)], np.int64)
    parts = len(marks) if orders.parted else 1

    def padded(values: Floats | None) -> Floats:
        """A copy in whole groups. The lanes that are added take no step."""
        if values is None:
            return np.zeros((0, groups * LANES))
        table = np.empty((*values.shape[:-1], groups * LANES))
        table[..., :count], table[..., count:] = values, 1.0
        return table

    columns = {
        **{name: getattr(cells, name) for name in ("constants", "sample", "stride", "present")},
        "time": cells.time,
        "end": cells.time + orders.steps,
        "state": cells.state,
        "tangent": orders.tangent,
        "weights": orders.weights,
    }
    shapes = {
        **dict.fromkeys(("cell_fault", "cell_doublings"), ()),
        **dict.fromkeys(("out_reversal", "out_gap", "out_return"), ()),
        **dict.fromkeys(("out_low", "out_high", "out_total"), (parts, n)),
        "out_states": (len(marks), n),
        "out_tangents": (parts * orders.parted, n),
        "out_doublings": (parts * orders.parted,),
        "out_outputs": (program.outputs,),
    }
    tables = {f"cell_{name}": padded(values) for name, values in columns.items()}
    tables |= {name: np.zeros((*shape, groups * LANES)) for name, shape in shapes.items()}
    carries = orders.tangent is not None
    settings = {
        "n": n,
        "rows": layout.rows,
        "copies": 1 + carries,
        "reads": len(layout.read),
        "noisy": bool(program.step.normals),
        "seed": program.seed,
        "model_step": program.address("tangent" if carries else "step", deep),
        "model_observe": orders.observing and program.address("observe", deep),
        "newer": layout.newer,
        "read": layout.read,
        "least": np.where(cells.population[:, 0], -np.inf, -LARGEST),
        "floor": np.where(cells.population[:, 0], 0, -np.inf),
        "inputs": program.inputs,
        "groups": groups,
        "constant_count": len(cells.constants),
        "mark_count": len(marks),
        "marks": marks,
        "parted": orders.parted,
        "outputs": program.outputs,
        "observed": program.outputs + 1,
        "watching": orders.weights is not None,
        "stop_flag": stop.flag,
    }
    workspace = Workspace(tables | settings)
    records: list[Any] = [workspace[cls] for cls in _RECORDS]
    workspace.allocate()
    iterate(*records)
    stop.check()
    found = {name: table[..., :count] for name, table in tables.items()}
    # What does not move is shared with `cells`, and is only ever overwritten by itself.
    time, state, present = (found[f"cell_{name}"] for name in ("time", "state", "present"))
    return Stretch(
        end=replace(cells, time=time, state=state, present=present),
        fault=found["cell_fault"],
        tangent=found["cell_tangent"],
        last_doublings=found["cell_doublings"],
        lag=found.pop("out_return") - cells.time,
        **{name[4:]: table for name, table in found.items() if name.startswith("out_")},
    )
