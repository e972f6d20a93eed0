"""Discrete and uniform delays, read from the method's own dense output.

After each step every signal is fitted by a quintic, its *piece*. A lag shorter than the step looks
into the step itself, so the step is taken on a piece extrapolated from the last and repeated until
the piece stops changing (Bellen and Zennaro, Numerical Methods for Delay Differential Equations,
2003). A much shorter lag is written as the signal now plus a difference of the piece.
That difference vanishes with the lag, so one pass does and the steps are those without delay.
"""

import numpy as np

from kernels.apart import apart
from kernels.flow.inputs import Model
from kernels.flow.ring import (
    END,
    HEADER,
    PACE,
    PIECE,
    START,
    Ring,
    entry_of,
    find,
    first_needed,
    is_full,
    lengthen,
    signal_of,
    store,
    stored_area,
    value_in,
)
from kernels.flow.signals import Form, Signals, is_stored, note_sign
from kernels.flow.step import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    SAME_TIME,
    Halt,
    Step,
    halt_lanes,
    sample_lanes,
)
from kernels.flow.tolerance import Tolerance, allowed, movement_factor
from kernels.jit import inlined, inner
from kernels.pointers import call
from kernels.simd.lanes import (
    Lanes,
    Mask,
    bits,
    everywhere,
    first_lane,
    mask_of,
    maximum,
    minimum,
    where,
)
from kernels.simd.memory import Ints, Row, Rows, skip
from kernels.simd.records import kept, record, scratch

SHORT_LAG = 0.25  # Of the step.
MOST_PASSES = 5
HOPELESS = 1e8  # A squared error that no further pass will mend.
LONGEST_EXTRAPOLATION = 4.0  # In lengths of the last step.

# Chebyshev-Lobatto points on [0, 1], and the matrix from the rises at them to powers 1 to 5.
NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(PIECE) / (PIECE - 1))
FIT = np.linalg.inv(np.vander(NODES[1:], PIECE, True)[:, 1:])
FIT_NOISE = 1e-13
QUINTIC_TERM = 2.0**-9  # How far s^5 is from the nearest quartic on [0, 1].


@record
class History:
    ring: Ring
    signals: Signals
    lag_ends: Ints  # Discrete delays from j up to `lag_ends[j]` have one lag, and are read as one.
    piece: Rows = kept("delays", PIECE, planes="copies")  # The signals over the current step.
    piece_h: Row = kept()
    passes: Row = kept()
    nearby: Rows = scratch("copies", "delays", PIECE)  # Each delay's entry of the ring last read,
    nearby_span: Rows = scratch("delays", HEADER)  # and its header.
    recalled: Rows = scratch("copies", "delays")
    sought: Row = scratch()
    pace: Row = scratch()
    sample: Rows = scratch("n")
    at_nodes: Rows = scratch(PIECE, "delays")


@inlined
def piece_of(history: History, copy: int, j: int) -> Rows:
    return skip(history.piece, PIECE * (copy * history.ring.delays + j))


@inlined
def _value(c: Rows, s: Lanes) -> Lanes:
    return c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))))


@inlined
def _nearby(history: History, copy: int, j: int) -> Rows:
    return skip(history.nearby, PIECE * (copy * history.ring.delays + j))


@inlined
def forget_nearby(history: History, lane: int) -> None:
    """Call this when the lane's ring has been changed, other than by adding to it."""
    for j in range(history.ring.delays):
        history.nearby_span[HEADER * j + END, lane] = -np.inf


@inlined
def _fetch(history: History, copies: int, j: int, lane: int, time: float) -> None:
    """Make the entry that holds this time the lane's nearby one."""
    ring, span = history.ring, skip(history.nearby_span, HEADER * j)
    entry = entry_of(ring, lane, find(ring, lane, 2 * j, time))
    for place in range(HEADER):
        span[place, lane] = entry[place]
    last, next_copy = history.lag_ends[j], ring.lanes * ring.capacity * ring.entry_size
    for copy in range(copies):
        for k in range(j, last):
            stored, nearby = signal_of(skip(entry, copy * next_copy), k), _nearby(history, copy, k)
            for power in range(PIECE):
                nearby[power, lane] = stored[power]


@inlined
def _recall_point(
    history: History, step: Step, time: Row, first: int, stop: int, j: int, lanes: int
) -> None:
    """Most stages fall into the same entry as the one before, which is kept at hand in lanes."""
    t, lag, span = step.state.t[:], history.ring.shortest[j], skip(history.nearby_span, HEADER * j)
    then, ahead, rounding = time[:] - lag, time[:] - t - lag, SAME_TIME * (abs(t) + lag)
    is_past, m = ahead <= rounding, history.ring.delays
    # A step begins after a jump of the delayed term and ends before one.
    sought = then + where(time[:] > t, -2.0 * rounding, 2.0 * rounding)
    past = lanes & bits(is_past)
    elsewhere = past & ~bits((sought >= span[START]) & (sought < span[END]))
    history.sought[:] = sought
    while elsewhere:
        lane = first_lane(elsewhere)
        elsewhere &= elsewhere - 1
        _fetch(history, step.state.copies, j, lane, history.sought[lane])
    s = (time[:] - history.ring.shortest[j] - span[START]) * span[PACE]
    for copy in range(first, stop):
        for k in range(j, history.lag_ends[j]):
            history.recalled[copy * m + k] = _value(_nearby(history, copy, k), s)
    if past != lanes:
        s = (time[:] - step.state.t[:] - history.ring.shortest[j]) / history.piece_h[:]
        for copy in range(first, stop):
            for k in range(j, history.lag_ends[j]):
                z, stored = _value(piece_of(history, copy, k), s), history.recalled[copy * m + k]
                history.recalled[copy * m + k] = where(mask_of(past), stored, z)


@apart
def _recall_window(history: History, step: Step, time: Row, copy: int, j: int, lanes: int) -> None:
    ring, z, t = history.ring, skip(history.recalled, copy * history.ring.delays), step.state.t
    start = maximum(time[:] - t[:] - ring.longest[j], 0.0)
    inside = maximum(time[:] - t[:] - ring.shortest[j] - start, 0.0)
    mean = everywhere(0.0)
    for q in range(3):
        s = (start + GAUSS_NODES[q] * inside) / history.piece_h[:]
        mean += GAUSS_WEIGHTS[q] * _value(piece_of(history, copy, j), s)
    z[j] = mean
    lanes &= bits(start <= 0.0)
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        track = copy * ring.lanes + lane
        first, last = time[lane] - ring.longest[j, lane], time[lane] - ring.shortest[j, lane]
        if first < last:
            area = stored_area(ring, j, track, t[lane], first, min(last, t[lane]))
            if last > t[lane]:
                area += z[j, lane] * (last - t[lane])
            z[j, lane] = area / (last - first)
        else:
            z[j, lane] = value_in(entry_of(ring, track, find(ring, lane, 2 * j, first)), j, first)


@apart
def recall(history: History, step: Step, time: Row, first: int, stop: int, lanes: int) -> None:
    """Set `recalled` in these lanes, for a range of copies and a time in the step."""
    signals = history.signals
    for j in range(signals.delays):
        if signals.form[j] == Form.POINT.value and (j == 0 or history.lag_ends[j - 1] == j):
            _recall_point(history, step, time, first, stop, j, lanes)
        elif signals.form[j] == Form.WINDOW.value:
            for copy in range(first, stop):
                _recall_window(history, step, time, copy, j, lanes)
        if is_stored(signals, j) and bits(signals.direct[j] != 0.0):
            s = (time[:] - step.state.t[:]) / history.piece_h[:]
            for copy in range(first, stop):
                now = where(signals.direct[j] != 0.0, _value(piece_of(history, copy, j), s), 0.0)
                history.recalled[copy * signals.delays + j] -= now


@apart
def plan_history(history: History, step: Step) -> None:
    """Stretch the pieces to the step about to be tried."""
    signals, h = history.signals, step.h[:]
    ratio = h / history.piece_h[:]
    ratio = where(ratio <= LONGEST_EXTRAPOLATION, ratio, 0.0)
    history.piece_h[:] = h
    for j in range(signals.delays):
        if is_stored(signals, j):
            signals.direct[j] = where(history.ring.longest[j] < SHORT_LAG * h, 1.0, 0.0)
            for copy in range(step.state.copies):
                c, power = piece_of(history, copy, j), ratio
                for i in range(1, PIECE):
                    stretched = c[i] * power
                    c[i] = where(abs(stretched) < np.inf, stretched, 0.0)
                    power *= ratio


@inlined
def _last_use(history: History, j: int, h: Lanes) -> Lanes:
    """What the step's final stage takes from the piece, weighted by its share of the delay."""
    c = piece_of(history, 0, j)
    shortest, longest = history.ring.shortest[j], history.ring.longest[j]
    short = _value(c, 1.0 - 0.5 * (shortest + longest) / h) - _value(c, everywhere(1.0))
    share = minimum((h - shortest) / (longest - shortest), 1.0)
    long = where(shortest < h, share * _value(c, 1.0 - shortest / h), 0.0)
    return where(history.signals.direct[j] != 0.0, short, long)


@inner
def _sample_signals(history: History, model: Model, step: Step, copy: int) -> None:
    state, m = step.state, history.ring.delays
    model.time[:] = state.t[:]
    call(model.model_signals, skip(state.y, copy * state.total), model.env, history.at_nodes)
    for q in range(1, PIECE):
        model.time[:] = state.t[:] + NODES[q] * step.h[:]
        sample_lanes(step, NODES[q], copy * state.total, state.n, history.sample)
        call(model.model_signals, history.sample, model.env, skip(history.at_nodes, q * m))


@inner
def _fit(history: History, copy: int, j: int) -> None:
    c, m, first = piece_of(history, copy, j), history.ring.delays, history.at_nodes[j]
    c[0] = first
    for power in range(1, PIECE):
        total = everywhere(0.0)
        for q in range(1, PIECE):
            total += FIT[power - 1, q - 1] * (history.at_nodes[q * m + j] - first)
        c[power] = total


@apart
def review_history(
    history: History, model: Model, tolerance: Tolerance, step: Step, error: Row
) -> None:
    """Fit the pieces to the step, add their error to its own, and raise `passes` to repeat it."""
    signals, m, t = history.signals, history.ring.delays, step.state.t[:]
    for copy in range(1, step.state.copies):
        _sample_signals(history, model, step, copy)
        for j in range(m):
            _fit(history, copy, j)
    _sample_signals(history, model, step, 0)
    moved = everywhere(0.0)
    for j in range(m):
        if not is_stored(signals, j):
            continue
        used = _last_use(history, j, step.h[:])
        _fit(history, 0, j)
        first, last = history.at_nodes[j], history.at_nodes[(PIECE - 1) * m + j]
        note_sign(signals, j, minimum(minimum(first, last), history.at_nodes[PIECE // 2 * m + j]))
        size = maximum(abs(first), abs(last))
        room = allowed(tolerance, size, tolerance.atol * signals.scale[j])
        if tolerance.follows_movement:
            own = movement_factor(tolerance, abs(last - first) / room, t)
            room *= maximum(own, tolerance.factor[:])
        room = maximum(room, FIT_NOISE * size)
        misfit = QUINTIC_TERM * piece_of(history, 0, j)[PIECE - 1] / room
        error[:] += misfit * misfit
        moved = maximum(abs(_last_use(history, j, step.h[:]) - used) / room, moved)
    unsettled = (moved > 1.0) & (t >= 0.0) & (error[:] < HOPELESS)
    again = unsettled & (history.passes[:] < MOST_PASSES - 1)
    error[:] = where(unsettled & ~again, HOPELESS, error[:])
    history.passes[:] = where(again, history.passes[:] + 1.0, 0.0)


@inlined
def _shift(c: Rows, lanes: Mask) -> None:
    """From a polynomial in s to the same in s - 1, by the binomial theorem."""
    c[0] = where(lanes, c[0] + (c[1] + (c[2] + (c[3] + (c[4] + c[5])))), c[0])
    c[1] = where(lanes, c[1] + (2.0 * c[2] + (3.0 * c[3] + (4.0 * c[4] + 5.0 * c[5]))), c[1])
    c[2] = where(lanes, c[2] + (3.0 * c[3] + (6.0 * c[4] + 10.0 * c[5])), c[2])
    c[3] = where(lanes, c[3] + (4.0 * c[4] + 10.0 * c[5]), c[3])
    c[4] = where(lanes, c[4] + 5.0 * c[5], c[4])


@apart
def extend_history(history: History, step: Step, lanes: int) -> int:
    """Store the accepted steps and carry their pieces on; return the lanes that had no room."""
    ring, signals, state = history.ring, history.signals, step.state
    accepted, full, lag = mask_of(lanes), 0, everywhere(0.0)
    for j in range(signals.delays):
        lag = maximum(ring.longest[j], lag)
    history.sought[:], history.pace[:] = first_needed(state.t[:], lag), 1.0 / history.piece_h[:]
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        if is_full(ring, lane, history.sought[lane]) and not lengthen(ring, lane, state.copies):
            full |= 1 << lane
        span = state.t[lane], history.pace[lane], step.t_new[lane]
        for copy in range(state.copies):
            store(ring, signals, copy, lane, piece_of(history, copy, 0), span)
        ring.head[lane] += 1
    for j in range(signals.delays):
        if is_stored(signals, j):
            for copy in range(state.copies):
                _shift(piece_of(history, copy, j), accepted)
            size = abs(piece_of(history, 0, j)[0])
            scale = maximum(size, signals.forgetting[j] * signals.scale[j])
            signals.scale[j] = where(accepted, scale, signals.scale[j])
    return halt_lanes(state, full, Halt.HISTORY_FULL.value)


@apart
def flatten_pieces(history: History, model: Model, step: Step, lane: int) -> None:
    """Forget the signals' trend, after a jump. The cell's own are left in `signals.now`."""
    signals, state = history.signals, step.state
    model.time[lane] = state.t[lane]
    forget_nearby(history, lane)
    for copy in range(state.copies - 1, -1, -1):
        call(model.model_signals, skip(state.y, copy * state.total), model.env, signals.now)
        for j in range(signals.delays):
            signals.direct[j, lane] = signals.form[j] == Form.NONE.value
            c = piece_of(history, copy, j)
            for power in range(PIECE):
                c[power, lane] = 0.0 if power else signals.now[j, lane]
