"""Which cell goes into which lane, and the lot where cells wait between runs."""

from kernels.apart import apart
from kernels.jit import inlined
from kernels.pointers import LANES
from kernels.simd.lanes import lane_count
from kernels.simd.memory import Ints, poll, skip
from kernels.simd.records import record, scratch

START, LANE_STRIDE, STRIDE, LENGTH, USED, ENTRY, EXTENT = range(7)  # See workspace.Extent.
# Steps that empty lanes could have taken for cells in other runs: about what a visit there costs.
PATIENCE = 4096


@record
class Lot:
    """Kept fields are copied in the order of their `extents`, so a run that needs only the first
    few records of a parked cell can take them."""

    workspace: Ints
    extent_count: int
    extents: Ints
    most_parked: int  # Numbers that one cell can take.
    lot_size: int
    lot: Ints
    lot_used: Ints
    cell_place: Ints  # Where each cell is parked, and how much room it has there.


@record
class Queue:
    """A driver returns early when the lot must grow, or when it has run for long with empty lanes
    that other runs might fill. Called again, it goes on with the cells still running.
    """

    lot: Lot
    lanes: int
    queued: int
    queue: Ints  # The cells' numbers.
    are_parked: int  # Whether they go on from the lot, or else start afresh.
    stop_flag: Ints
    elsewhere: int  # Cells that other runs have.
    taken: Ints
    missed: Ints
    requests: Ints  # Cells that have left for another run in this call.
    cell: Ints = scratch(LANES)


@inlined
def _has_more(queue: Queue) -> bool:
    lot = queue.lot
    has_room = lot.lot_used[0] + (LANES + 1) * lot.most_parked <= lot.lot_size
    return (queue.taken[0] < queue.queued) & has_room


@inlined
def free_lanes(queue: Queue, running: int) -> int:
    """Those for which there may be a cell."""
    return ((1 << queue.lanes) - 1) & ~running if _has_more(queue) else 0


@inlined
def take(queue: Queue, lane: int) -> int:
    """The next cell, which now belongs to the lane; -1 if there is none."""
    if not _has_more(queue):
        return -1
    queue.cell[lane] = queue.queue[queue.taken[0]]
    queue.taken[0] += 1
    return queue.cell[lane]


@inlined
def note_request(queue: Queue) -> None:
    queue.requests[0] += 1


@inlined
def is_over(queue: Queue, running: int) -> bool:
    """Asked once before each step."""
    if poll(queue.stop_flag):
        return True
    if _has_more(queue):
        return False
    queue.missed[0] += min(queue.elsewhere + queue.requests[0], queue.lanes - lane_count(running))
    return running == 0 or queue.missed[0] > PATIENCE


@inlined
def _length(lot: Lot, extent: Ints, lane: int) -> int:
    if extent[USED] < 0:
        return extent[LENGTH]
    return min(extent[LENGTH], lot.workspace[extent[USED] + lane] * extent[ENTRY])


@apart
def move(lot: Lot, lane: int, cell: int, parking: bool) -> None:
    """Copy a cell from its lane to its place in the lot, or back."""
    needed = 0
    for number in range(lot.extent_count if parking else 0):
        needed += _length(lot, skip(lot.extents, EXTENT * number), lane)
    if needed > lot.cell_place[2 * cell + 1]:
        room = min(needed * (2 if lot.cell_place[2 * cell + 1] else 1), lot.most_parked)
        lot.cell_place[2 * cell], lot.cell_place[2 * cell + 1] = lot.lot_used[0], room
        lot.lot_used[0] += room
    place = skip(lot.lot, lot.cell_place[2 * cell])
    for number in range(lot.extent_count):
        extent = skip(lot.extents, EXTENT * number)
        field = skip(lot.workspace, extent[START] + lane * extent[LANE_STRIDE])
        length, stride = _length(lot, extent, lane), extent[STRIDE]
        if parking:
            for i in range(length):
                place[i] = field[i * stride]
        else:
            for i in range(length):
                field[i * stride] = place[i]
        place = skip(place, length)
