"""The stored history: a ring of steps for each lane, with each delayed signal as a quintic.

A record holds the step's start, the reciprocal of the length that its polynomials refer to, and
its end; then for each signal six coefficients, its integral over the step, and the sum of those
integrals from a pivot up to the step. Records are numbered without end; `w.head` is the next.
"""

from kernels.jit import inlined, inner
from kernels.simd.memory import Floats, skip
from kernels.stepping.control import SAME_TIME
from kernels.stepping.dense import GAUSS_NODES, GAUSS_WEIGHTS
from kernels.workspace import PIECE, Form, Work

START, PACE, END, HEADER = 0, 1, 2, 3
AREA, SUM, PER_SIGNAL = PIECE, PIECE + 1, PIECE + 2
MOST_CANCELLED = 1e3  # By how much the sums may exceed their difference.


@inlined
def _record(w: Work, lane: int, number: int) -> Floats:
    return skip(w.history, (lane * w.capacity + (number & (w.capacity - 1))) * w.record)


@inlined
def _signal(record: Floats, j: int) -> Floats:
    return skip(record, HEADER + PER_SIGNAL * j)


@inlined
def _value(record: Floats, j: int, time: float) -> float:
    c, s = _signal(record, j), (time - record[START]) * record[PACE]
    return c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))))


@inner
def _area(record: Floats, j: int, start: float, end: float) -> float:
    mean = 0.0
    for q in range(3):
        mean += GAUSS_WEIGHTS[q] * _value(record, j, start + GAUSS_NODES[q] * (end - start))
    return mean * (end - start)


@inlined
def _find(w: Work, lane: int, cursor: int, time: float) -> int:
    """The number of the record that holds the time. Cursors make the search a step or two."""
    place = 2 * lane * w.delays + cursor
    oldest = max(w.head[lane] - w.capacity, 0)
    number = max(w.cursor[place], oldest)
    while number + 1 < w.head[lane] and _record(w, lane, number)[END] <= time:
        number += 1
    while number > oldest and _record(w, lane, number)[START] > time:
        number -= 1
    w.cursor[place] = number
    return number


@inlined
def stored_value(w: Work, j: int, lane: int, time: float, nudge: float) -> float:
    """Signal j at a past time. At a jump, the side is that of `time + nudge`."""
    return _value(_record(w, lane, _find(w, lane, 2 * j, time + nudge)), j, time)


@inner
def _move_pivot(w: Work, j: int, lane: int, pivot: int) -> None:
    _signal(_record(w, lane, pivot), j)[SUM] = 0.0
    for number in range(pivot + 1, w.head[lane]):
        before = _signal(_record(w, lane, number - 1), j)
        _signal(_record(w, lane, number), j)[SUM] = before[SUM] + before[AREA]
    for number in range(pivot - 1, max(w.head[lane] - w.capacity, 0) - 1, -1):
        record = _record(w, lane, number)
        after = _signal(_record(w, lane, number + 1), j)
        _signal(record, j)[SUM] = after[SUM] - _signal(record, j)[AREA]
        if record[END] < w.t[lane] - w.longest[j, lane]:
            break


@inner
def stored_area(w: Work, j: int, lane: int, start: float, end: float) -> float:
    """The integral of signal j between two past times.

    Whole steps come from a difference of sums. When that would cancel digits, the sums restart
    from inside the window, so there is no drift and a tiny signal keeps its relative accuracy.
    """
    first, last = _find(w, lane, 2 * j, start), _find(w, lane, 2 * j + 1, end)
    a, b = _record(w, lane, first), _record(w, lane, last)
    if first == last:
        return _area(a, j, start, end)
    before, through = _signal(_record(w, lane, first + 1), j), _signal(b, j)
    if last > first + 1 and abs(before[SUM]) > MOST_CANCELLED * abs(through[SUM] - before[SUM]):
        _move_pivot(w, j, lane, last)
    return _area(a, j, start, a[END]) + (through[SUM] - before[SUM]) + _area(b, j, b[START], end)


@inner
def longest_lag(w: Work, lane: int) -> float:
    lag = 0.0
    for j in range(w.delays):
        lag = max(lag, w.longest[j, lane])
    return lag


@inner
def is_full(w: Work, lane: int) -> bool:
    """Whether the next record would replace one that is still needed."""
    if w.head[lane] < w.capacity:
        return False
    needed = w.t[lane] - longest_lag(w, lane) * (1.0 + SAME_TIME) - SAME_TIME * abs(w.t[lane])
    return _record(w, lane, w.head[lane])[END] >= needed


@inner
def store(w: Work, lane: int, start: float, end: float) -> None:
    """Append the lane's current pieces."""
    record = _record(w, lane, w.head[lane])
    record[START], record[PACE], record[END] = start, 1.0 / w.piece_h[lane], end
    for j in range(w.delays):
        c = _signal(record, j)
        for power in range(PIECE):
            c[power] = w.piece[PIECE * j + power, lane]
        if w.form[j] == Form.WINDOW:
            before = _signal(_record(w, lane, w.head[lane] - 1), j)
            c[SUM] = before[SUM] + before[AREA] if w.head[lane] else 0.0
            c[AREA] = _area(record, j, start, end)
    w.head[lane] += 1


@inner
def scale_stored(w: Work, j: int, lane: int, factor: float) -> None:
    for number in range(max(w.head[lane] - w.capacity, 0), w.head[lane]):
        c = _signal(_record(w, lane, number), j)
        for entry in range(PER_SIGNAL):
            c[entry] *= factor
    for power in range(PIECE):
        w.piece[PIECE * j + power, lane] *= factor
