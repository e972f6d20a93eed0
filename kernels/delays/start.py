"""Filling the delays at the start of a cell.

They begin as if the signals had always had their first value. For a constant past that is all. Any
other past is run through like a stretch of the solution, from `t_start` to 0 with the species at
rest, so the same steps and error control fill the history and the chains.
"""

import math

from kernels.delays.chains import start_chain
from kernels.delays.ring import longest_lag, store
from kernels.jit import inner
from kernels.pointers import call
from kernels.simd.memory import skip
from kernels.stepping.control import base_delays
from kernels.workspace import PIECE, Form, Work


@inner
def flatten_pieces(w: Work, lane: int) -> None:
    """Forget the signals' trend, after a jump."""
    w.time[lane] = w.t[lane]
    call(w.model_signals, w.y, w.env, w.signal)
    for j in range(w.delays):
        w.direct[j, lane] = w.form[j] == Form.NONE
        w.piece[PIECE * j, lane] = w.signal[j, lane]
        for power in range(1, PIECE):
            w.piece[PIECE * j + power, lane] = 0.0


@inner
def start_delays(w: Work, lane: int) -> None:
    flatten_pieces(w, lane)
    w.kink_count[lane] = w.head[lane] = 0
    w.next_kink[lane] = math.inf
    w.passes[lane] = 0.0
    for j in range(w.delays):
        lags = skip(w.cell_lags, 2 * (w.cell[lane] * w.delays + j))
        w.z[j, lane] = w.shortest[j, lane] = w.longest[j, lane] = 0.0
        positive = w.forgetting[j] < 1.0 and j < base_delays(w) and w.signal[j, lane] >= 0.0
        w.least[j, lane] = 0.0 if positive else -math.inf
        w.signal_scale[j, lane] = abs(w.signal[j, lane])
        w.cursor[2 * (lane * w.delays + j)] = w.cursor[2 * (lane * w.delays + j) + 1] = 0
        if w.form[j] == Form.CHAIN:
            start_chain(w, j, lane, lags[0], int(lags[1]))
        elif w.form[j] != Form.NONE:
            w.shortest[j, lane], w.longest[j, lane] = lags[0], lags[1]
    if w.capacity:
        w.piece_h[lane] = 2.0 * longest_lag(w, lane)
        store(w, lane, w.t[lane] - w.piece_h[lane], w.t[lane])
