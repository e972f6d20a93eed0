"""Iterate some cells in the kernel, and gather what it noted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels.maps.step import NOT_A_NUMBER
from kernels.pointers import LANES
from sweep.maps.bench import Kind, bench_for
from sweep.maps.cells import ByCell, Cells
from sweep.maps.holding import Floats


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
    stretch = _run(cells, Orders(given.steps * ~has_deep, **orders), False)
    if len(again := np.flatnonzero(has_deep | (stretch.fault == NOT_A_NUMBER))):
        stretch.put(again, _run(cells.only(again), given.only(again), True))
    return stretch


def _run(cells: Cells, orders: Orders, deep: bool) -> Stretch:
    marks = np.array(orders.marks or [orders.steps.max(initial=0)], np.int64)
    columns = {
        **{name: getattr(cells, name) for name in ("constants", "sample", "stride", "present")},
        "time": cells.time,
        "end": cells.time + orders.steps,
        "state": cells.state,
        "tangent": orders.tangent,
        "weights": orders.weights,
    }
    given = {f"cell_{name}": values for name, values in columns.items() if values is not None}
    kind = Kind(
        groups=max(-(-len(cells) // LANES), 1),
        marks=len(marks),
        parted=orders.parted,
        carries=orders.tangent is not None,
        watching=orders.weights is not None,
        observing=orders.observing,
        deep=deep,
    )
    found = bench_for(cells.program, cells.layout, kind).run(given, marks)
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
