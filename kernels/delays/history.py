"""Discrete and uniform delays, read from the method's own dense output.

After each step every signal is fitted by a quintic, its *piece*. A lag shorter than the step looks
into the step itself, so the step is taken on a piece extrapolated from the last and repeated until
the piece stops changing (Bellen and Zennaro, Numerical Methods for Delay Differential Equations,
2003). A much shorter lag is written as the signal now plus a difference of the piece.
That difference vanishes with the lag, so one pass does and the steps are those without delay.
"""

import numpy as np
from numba import types

from kernels.delays.ring import is_full, store, stored_area, stored_value
from kernels.jit import callback, inlined, inner
from kernels.pointers import call
from kernels.simd.lanes import (
    Lanes,
    bits,
    everywhere,
    first_lane,
    mask_of,
    maximum,
    minimum,
    where,
)
from kernels.simd.memory import skip
from kernels.stepping.control import SAME_TIME, base_delays, note_sign, tightness, tolerance
from kernels.stepping.dense import GAUSS_NODES, GAUSS_WEIGHTS, sample_lanes
from kernels.workspace import PIECE, Form, Retry, Work, work_type

SHORT_LAG = 0.25  # Of the step.
MOST_PASSES = 5
HOPELESS = 1e8  # A squared error that no further pass will mend.
LONGEST_EXTRAPOLATION = 4.0  # In lengths of the last step.

# Chebyshev-Lobatto points on [0, 1], and the matrix from the rises at them to powers 1 to 5.
_NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(PIECE) / (PIECE - 1))
NODES = tuple(_NODES.tolist())
FIT = tuple(map(tuple, np.linalg.inv(np.vander(_NODES[1:], PIECE, True)[:, 1:]).tolist()))
FIT_NOISE = 1e-13
QUINTIC_TERM = 2.0**-9  # How far s^5 is from the nearest quartic on [0, 1].


@inlined
def _piece(w: Work, j: int, s: Lanes) -> Lanes:
    c = skip(w.piece, PIECE * j)
    return c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))))


@inlined
def _is_stored(w: Work, j: int) -> bool:
    return w.form[j] == Form.POINT or w.form[j] == Form.WINDOW


@inner
def _recall_point(w: Work, j: int, lanes: int) -> None:
    lag = w.shortest[j]
    ahead = w.time[:] - w.t[:] - lag
    w.z[j] = _piece(w, j, ahead / w.h[:])
    lanes &= bits(ahead <= SAME_TIME * (abs(w.t[:]) + lag))
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        # A step begins after a jump of the delayed term and ends before one.
        nudge = 2.0 * SAME_TIME * (abs(w.t[lane]) + w.shortest[j, lane])
        nudge = -nudge if w.time[lane] > w.t[lane] else nudge
        w.z[j, lane] = stored_value(w, j, lane, w.time[lane] - w.shortest[j, lane], nudge)


@inner
def _recall_window(w: Work, j: int, lanes: int) -> None:
    start = maximum(w.time[:] - w.t[:] - w.longest[j], 0.0)
    inside = maximum(w.time[:] - w.t[:] - w.shortest[j] - start, 0.0)
    mean = everywhere(0.0)
    for q in range(3):
        mean += GAUSS_WEIGHTS[q] * _piece(w, j, (start + GAUSS_NODES[q] * inside) / w.h[:])
    w.z[j] = mean
    lanes &= bits(start <= 0.0)
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        first, last = w.time[lane] - w.longest[j, lane], w.time[lane] - w.shortest[j, lane]
        if first < last:
            area = stored_area(w, j, lane, first, min(last, w.t[lane]))
            if last > w.t[lane]:
                area += w.z[j, lane] * (last - w.t[lane])
            w.z[j, lane] = area / (last - first)
        else:
            w.z[j, lane] = stored_value(w, j, lane, first, 0.0)


@callback(types.void(work_type, types.int64))
def recall(w: Work, lanes: int) -> None:
    """Set the stored delays of these lanes for `w.time`."""
    for j in range(w.delays):
        if _is_stored(w, j):
            if w.form[j] == Form.POINT:
                _recall_point(w, j, lanes)
            else:
                _recall_window(w, j, lanes)
            now = _piece(w, j, (w.time[:] - w.t[:]) / w.h[:])
            w.z[j] -= where(w.direct[j] != 0.0, now, 0.0)


@callback(types.void(work_type))
def plan_history(w: Work) -> None:
    """Stretch the pieces to the step about to be tried."""
    ratio = w.h[:] / w.piece_h[:]
    ratio = where(ratio <= LONGEST_EXTRAPOLATION, ratio, 0.0)
    w.piece_h[:] = w.h[:]
    for j in range(w.delays):
        if _is_stored(w, j):
            w.direct[j] = where(w.longest[j] < SHORT_LAG * w.h[:], 1.0, 0.0)
            power = ratio
            for i in range(PIECE * j + 1, PIECE * (j + 1)):
                stretched = w.piece[i] * power
                w.piece[i] = where(abs(stretched) < np.inf, stretched, 0.0)
                power *= ratio


@inlined
def _last_use(w: Work, j: int) -> Lanes:
    """What the step's final stage takes from the piece, weighted by its share of the delay."""
    h, shortest, longest = w.h[:], w.shortest[j], w.longest[j]
    short = _piece(w, j, 1.0 - 0.5 * (shortest + longest) / h) - _piece(w, j, everywhere(1.0))
    share = minimum((h - shortest) / (longest - shortest), 1.0)
    long = where(shortest < h, share * _piece(w, j, 1.0 - shortest / h), 0.0)
    return where(w.direct[j] != 0.0, short, long)


@callback(types.void(work_type))
def review_history(w: Work) -> None:
    """Fit the pieces to the step, add their error to its own, and raise `passes` to repeat it."""
    m = w.delays
    w.time[:] = w.t[:]
    call(w.model_signals, w.y, w.env, w.signal)
    for q in range(1, PIECE):
        sample_lanes(w, NODES[q], w.size)
        call(w.model_signals, w.sample, w.env, skip(w.signal, q * m))
    moved = everywhere(0.0)
    for j in range(m):
        if not _is_stored(w, j):
            continue
        used = _last_use(w, j)
        first = w.signal[j]
        w.piece[PIECE * j] = first
        for power in range(1, PIECE):
            total = everywhere(0.0)
            for q in range(1, PIECE):
                total += FIT[power - 1][q - 1] * (w.signal[q * m + j] - first)
            w.piece[PIECE * j + power] = total
        if j < base_delays(w):
            last = w.signal[(PIECE - 1) * m + j]
            note_sign(w, j, minimum(minimum(first, last), w.signal[PIECE // 2 * m + j]))
            size = maximum(abs(first), abs(last))
            allowed = tolerance(w, size, w.atol * w.signal_scale[j])
            if w.careful:
                allowed *= maximum(tightness(w, abs(last - first) / allowed), w.tightness[:])
            allowed = maximum(allowed, FIT_NOISE * size)
            misfit = QUINTIC_TERM * w.piece[PIECE * j + PIECE - 1] / allowed
            w.error[:] += misfit * misfit
            moved = maximum(abs(_last_use(w, j) - used) / allowed, moved)
    unsettled = (moved > 1.0) & (w.past[:] == 0.0) & (w.error[:] < HOPELESS)
    again = unsettled & (w.passes[:] < MOST_PASSES - 1)
    w.error[:] = where(unsettled & ~again, HOPELESS, w.error[:])
    w.passes[:] = where(again, w.passes[:] + 1.0, 0.0)


@callback(types.void(work_type, types.int64))
def extend_history(w: Work, lanes: int) -> None:
    """Store the accepted steps, and carry their pieces on into the next."""
    accepted = mask_of(lanes)
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        if is_full(w, lane):
            w.out_outcome[w.cell[lane]] = Retry.LONGER_HISTORY
            w.next_check[lane] = 0.0
        store(w, lane, w.t[lane], w.t_new[lane])
    for j in range(w.delays):
        if _is_stored(w, j):
            c = skip(w.piece, PIECE * j)
            for lowest in range(PIECE - 1):  # Horner's scheme for a shift by one.
                for power in range(PIECE - 2, lowest - 1, -1):
                    c[power] = where(accepted, c[power] + c[power + 1], c[power])
            scale = maximum(abs(c[0]), w.forgetting[j] * w.signal_scale[j])
            w.signal_scale[j] = where(accepted, scale, w.signal_scale[j])
