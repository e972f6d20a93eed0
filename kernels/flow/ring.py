"""The stored history: a ring of steps for each lane, with each delayed signal as a quintic.

An entry holds the step's start, the reciprocal of the length that its polynomials refer to, and
its end; then for each signal six coefficients, its integral over the step, and the sum of those
integrals from a pivot up to the step. Entries are numbered without end; `head` is the next.
A ring is only as long as its cell has needed, so that it stays in the cache and is quickly parked.

Each copy of the solution has rings of its own, on the same steps. A *track* is copy * lanes + lane.
"""

from typing import Any

from kernels.flow.signals import Form, Signals
from kernels.flow.step import GAUSS_NODES, GAUSS_WEIGHTS, SAME_TIME
from kernels.jit import inlined, inner
from kernels.simd.memory import Floats, Ints, Rows, skip
from kernels.simd.records import kept, record

PIECE = 6  # Coefficients of a signal over one step.
START, PACE, END, HEADER = 0, 1, 2, 3
AREA, SUM, PER_SIGNAL = PIECE, PIECE + 1, PIECE + 2
FIRST_LENGTH = 16
MOST_CANCELLED = 1e3  # By how much the sums may exceed their difference.


@record
class Ring:
    lanes: int  # In use: fewer than LANES when histories are very long.
    delays: int
    capacity: int  # Steps that a lane has room for: a power of two, or 0 for no history.
    entry_size: int
    shortest: Rows = kept("delays")  # The lags.
    longest: Rows = kept("delays")
    head: Ints = kept()
    length: Ints = kept(planes="copies")  # A power of two, the same for all tracks of a lane.
    cursor: Ints = kept("delays", 2)
    entries: Floats = kept("capacity", "entry_size", planes="copies", used="length")


@inlined
def entry_of(ring: Ring, track: int, number: int) -> Floats:
    place = track * ring.capacity + (number & (ring.length[track] - 1))
    return skip(ring.entries, place * ring.entry_size)


@inlined
def oldest_held(ring: Ring, lane: int) -> int:
    return max(ring.head[lane] - ring.length[lane], 0)


@inlined
def signal_of(entry: Floats, j: int) -> Floats:
    return skip(entry, HEADER + PER_SIGNAL * j)


@inlined
def value_in(entry: Floats, j: int, time: float) -> float:
    c, s = signal_of(entry, j), (time - entry[START]) * entry[PACE]
    return c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))))


@inner
def _area(entry: Floats, j: int, start: float, end: float) -> float:
    mean = 0.0
    for q in range(3):
        mean += GAUSS_WEIGHTS[q] * value_in(entry, j, start + GAUSS_NODES[q] * (end - start))
    return mean * (end - start)


@inlined
def find(ring: Ring, lane: int, cursor: int, time: float) -> int:
    """The number of the entry that holds the time. Cursors make the search a step or two."""
    place, head = 2 * lane * ring.delays + cursor, ring.head[lane]
    oldest = oldest_held(ring, lane)
    number = max(ring.cursor[place], oldest)
    while number + 1 < head and entry_of(ring, lane, number)[END] <= time:
        number += 1
    while number > oldest and entry_of(ring, lane, number)[START] > time:
        number -= 1
    ring.cursor[place] = number
    return number


@inlined
def first_needed(t: Any, lag: Any) -> Any:
    return t - lag * (1.0 + SAME_TIME) - SAME_TIME * abs(t)


@inner
def oldest_needed(ring: Ring, lane: int, t: float) -> int:
    number, oldest = ring.head[lane] - 1, oldest_held(ring, lane)
    since = first_needed(t, longest_lag(ring, lane))
    while number > oldest and entry_of(ring, lane, number)[START] >= since:
        number -= 1
    return number


@inner
def add_up(ring: Ring, track: int, j: int, pivot: int, first: int) -> None:
    """Work out signal j's sums anew, from the entry `first` on, starting at the pivot."""
    signal_of(entry_of(ring, track, pivot), j)[SUM] = 0.0
    for number in range(pivot + 1, ring.head[track % ring.lanes]):
        before = signal_of(entry_of(ring, track, number - 1), j)
        signal_of(entry_of(ring, track, number), j)[SUM] = before[SUM] + before[AREA]
    for number in range(pivot - 1, first - 1, -1):
        own = signal_of(entry_of(ring, track, number), j)
        own[SUM] = signal_of(entry_of(ring, track, number + 1), j)[SUM] - own[AREA]


@inner
def integrate_entry(entry: Floats, j: int) -> None:
    signal_of(entry, j)[AREA] = _area(entry, j, entry[START], entry[END])


@inner
def stored_area(ring: Ring, j: int, track: int, t: float, start: float, end: float) -> float:
    """The integral of signal j between two times before t.

    Whole steps come from a difference of sums. When that would cancel digits, the sums restart
    from inside the window, so there is no drift and a tiny signal keeps its relative accuracy.
    """
    lane = track % ring.lanes
    first, last = find(ring, lane, 2 * j, start), find(ring, lane, 2 * j + 1, end)
    a, b = entry_of(ring, track, first), entry_of(ring, track, last)
    if first == last:
        return _area(a, j, start, end)
    before, through = signal_of(entry_of(ring, track, first + 1), j), signal_of(b, j)
    if last > first + 1 and abs(before[SUM]) > MOST_CANCELLED * abs(through[SUM] - before[SUM]):
        add_up(ring, track, j, last, oldest_needed(ring, lane, t))
    return _area(a, j, start, a[END]) + (through[SUM] - before[SUM]) + _area(b, j, b[START], end)


@inner
def longest_lag(ring: Ring, lane: int) -> float:
    lag = 0.0
    for j in range(ring.delays):
        lag = max(lag, ring.longest[j, lane])
    return lag


@inlined
def is_full(ring: Ring, lane: int, needed: float) -> bool:
    """Whether the next entry would replace one that reaches this time."""
    if ring.head[lane] < ring.length[lane]:
        return False
    return entry_of(ring, lane, ring.head[lane])[END] >= needed


@inner
def _rewind(ring: Ring, lane: int) -> None:
    for place in range(2 * ring.delays):
        ring.cursor[2 * lane * ring.delays + place] = 0


@inner
def empty_ring(ring: Ring, lane: int, copies: int) -> None:
    ring.head[lane] = 0
    _rewind(ring, lane)
    for copy in range(copies):
        ring.length[copy * ring.lanes + lane] = min(FIRST_LENGTH, ring.capacity)


@inner
def lengthen(ring: Ring, lane: int, copies: int) -> bool:
    """Double a full ring, if there is room. Its entries are numbered anew, from 0."""
    length = ring.length[lane]
    if length == ring.capacity:
        return False
    size, newer = length * ring.entry_size, (ring.head[lane] & (length - 1)) * ring.entry_size
    for track in range(lane, copies * ring.lanes, ring.lanes):
        numbers, ring.length[track] = entry_of(ring, track, 0), 2 * length
        for place in range(newer):
            numbers[size + place] = numbers[place]
        for place in range(size):
            numbers[place] = numbers[newer + place]
    ring.head[lane] = length
    _rewind(ring, lane)
    return True


@inlined
def store(
    ring: Ring,
    signals: Signals,
    copy: int,
    lane: int,
    piece: Rows,
    span: tuple[float, float, float],
) -> None:
    """Write the entry at the head, from the lane's pieces and their start, pace and end."""
    track, head = copy * ring.lanes + lane, ring.head[lane]
    entry = entry_of(ring, track, head)
    entry[START], entry[PACE], entry[END] = span
    for j in range(ring.delays):
        c = signal_of(entry, j)
        for power in range(PIECE):
            c[power] = piece[PIECE * j + power, lane]
        if signals.form[j] == Form.WINDOW.value:
            before = signal_of(entry_of(ring, track, head - 1), j)
            c[SUM] = before[SUM] + before[AREA] if head else 0.0
            integrate_entry(entry, j)
