"""Kinks: a jump in a signal's q-th derivative comes back after each lag, one order smoother.

Steps land on them until they are too smooth for the method to feel (Hairer, Norsett and Wanner,
section II.17). Should more be under way than a lane can hold, the smoothest are left to the
error control.
"""

import math

from kernels.apart import apart
from kernels.flow.history import History
from kernels.flow.signals import Form
from kernels.flow.step import SAME_TIME, State, is_due
from kernels.jit import inner
from kernels.simd.memory import Floats, Ints, Row, skip
from kernels.simd.records import kept, record

SMOOTHEST = 4
MOST = 64  # Coming kinks that a lane remembers.


@record
class Kinks:
    count: Ints = kept()
    times: Floats = kept(MOST, used="count")
    orders: Ints = kept(MOST, used="count")
    next_kink: Row = kept()


@inner
def _add(kinks: Kinks, state: State, lane: int, time: float, order: int) -> None:
    if order > SMOOTHEST or time <= 0.0 or is_due(state, lane, time):
        return
    times, orders = skip(kinks.times, lane * MOST), skip(kinks.orders, lane * MOST)
    place = 0
    for i in range(kinks.count[lane]):
        if abs(times[i] - time) <= SAME_TIME * time:
            orders[i] = min(orders[i], order)
            return
        if orders[i] > orders[place]:
            place = i
    if kinks.count[lane] < MOST:
        place = kinks.count[lane]
        kinks.count[lane] += 1
    elif orders[place] <= order:
        return
    times[place], orders[place] = time, order
    kinks.next_kink[lane] = min(kinks.next_kink[lane], time)


@apart
def spread_kink(kinks: Kinks, history: History, state: State, lane: int, order: int) -> None:
    """Note that the signals have a kink of this order now."""
    ring, t = history.ring, state.t[lane]
    for j in range(ring.delays):
        if history.signals.form[j] == Form.POINT.value:
            _add(kinks, state, lane, t + ring.shortest[j, lane], order)
        elif history.signals.form[j] == Form.WINDOW.value:
            _add(kinks, state, lane, t + ring.shortest[j, lane], order + 1)
            _add(kinks, state, lane, t + ring.longest[j, lane], order + 1)


@apart
def pass_kinks(kinks: Kinks, history: History, state: State, lane: int) -> int:
    """Drop the kinks that are due, spread them on, and return their lowest order."""
    times, orders = skip(kinks.times, lane * MOST), skip(kinks.orders, lane * MOST)
    lowest, left = SMOOTHEST + 1, 0
    kinks.next_kink[lane] = math.inf
    for i in range(kinks.count[lane]):
        if is_due(state, lane, times[i]):
            lowest = min(lowest, orders[i])
        else:
            times[left], orders[left] = times[i], orders[i]
            kinks.next_kink[lane] = min(kinks.next_kink[lane], times[i])
            left += 1
    kinks.count[lane] = left
    spread_kink(kinks, history, state, lane, lowest + 1)
    return lowest
