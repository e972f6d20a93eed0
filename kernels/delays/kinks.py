"""Kinks: a jump in a signal's q-th derivative comes back after each lag, one order smoother.

Steps land on them until they are too smooth for the method to feel (Hairer, Norsett and Wanner,
section II.17). Should more be under way than a lane can hold, the smoothest are left to the
error control.
"""

import math

from kernels.jit import inner
from kernels.simd.memory import skip
from kernels.stepping.control import SAME_TIME, is_due
from kernels.workspace import KINKS, Form, Work

SMOOTHEST = 4


@inner
def _add(w: Work, lane: int, time: float, order: int) -> None:
    if order > SMOOTHEST or time <= 0.0 or time >= w.t_max or is_due(w, lane, time):
        return
    times, orders = skip(w.kink_time, lane * KINKS), skip(w.kink_order, lane * KINKS)
    place = 0
    for i in range(w.kink_count[lane]):
        if abs(times[i] - time) <= SAME_TIME * time:
            orders[i] = min(orders[i], order)
            return
        if orders[i] > orders[place]:
            place = i
    if w.kink_count[lane] < KINKS:
        place = w.kink_count[lane]
        w.kink_count[lane] += 1
    elif orders[place] <= order:
        return
    times[place], orders[place] = time, order
    w.next_kink[lane] = min(w.next_kink[lane], time)


@inner
def spread_kink(w: Work, lane: int, order: int) -> None:
    """Note that the signals have a kink of this order now."""
    for j in range(w.delays):
        if w.form[j] == Form.POINT:
            _add(w, lane, w.t[lane] + w.shortest[j, lane], order)
        elif w.form[j] == Form.WINDOW:
            _add(w, lane, w.t[lane] + w.shortest[j, lane], order + 1)
            _add(w, lane, w.t[lane] + w.longest[j, lane], order + 1)


@inner
def pass_kinks(w: Work, lane: int) -> int:
    """Drop the kinks that are due, spread them on, and return their lowest order."""
    times, orders = skip(w.kink_time, lane * KINKS), skip(w.kink_order, lane * KINKS)
    lowest, kept = SMOOTHEST + 1, 0
    w.next_kink[lane] = math.inf
    for i in range(w.kink_count[lane]):
        if is_due(w, lane, times[i]):
            lowest = min(lowest, orders[i])
        else:
            times[kept], orders[kept] = times[i], orders[i]
            w.next_kink[lane] = min(w.next_kink[lane], times[i])
            kept += 1
    w.kink_count[lane] = kept
    spread_kink(w, lane, lowest + 1)
    return lowest
