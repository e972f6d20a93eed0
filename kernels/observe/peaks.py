"""The latest local maxima of each variable; under forcing, its values at whole periods."""

import math

from kernels.apart import apart
from kernels.flow.holding import Holding, level_of, size_of
from kernels.flow.step import NEVER, SAME_TIME, Step, first_crossing, polynomial, slope, value
from kernels.jit import inner
from kernels.observe.extent import size_at
from kernels.observe.timing import Timing
from kernels.simd.lanes import first_lane
from kernels.simd.memory import Floats, Row, Rows
from kernels.simd.records import kept, record

JUMP = 1e-9  # A relative change between two steps that is more than rounding.


@record
class Peaks:
    timing: Timing
    peak_room: int  # For each species; 0 if no peaks are wanted.
    peaked: int  # Species; 0 likewise.
    next_beat: Row = kept()
    count: Rows = kept("peaked")
    last: Rows = kept("peaked")  # The level at the end of the last step,
    rising: Rows = kept("peaked")  # and whether it was going up.
    found: Floats = kept("peaked", "peak_room")


@inner
def restart_peaks(peaks: Peaks, lane: int, t: float) -> None:
    period = peaks.timing.period[lane]
    peaks.next_beat[lane] = period * (math.floor(t / period + 1e-9) + 1.0) if period else math.nan
    for i in range(peaks.peaked):
        peaks.count[i, lane], peaks.last[i, lane], peaks.rising[i, lane] = 0.0, math.nan, 0.0


@inner
def peak_of(peaks: Peaks, i: int, lane: int, place: int) -> float:
    known = place < peaks.count[i, lane]
    return peaks.found[(lane * peaks.peaked + i) * peaks.peak_room + place] if known else math.nan


@inner
def _add(peaks: Peaks, i: int, lane: int, size: float) -> None:
    place = int(peaks.count[i, lane]) % peaks.peak_room
    peaks.found[(lane * peaks.peaked + i) * peaks.peak_room + place] = size
    peaks.count[i, lane] += 1.0


@inner
def _find_maxima(peaks: Peaks, holding: Holding, step: Step, i: int, lane: int) -> None:
    """At a jump before the step, at a kink at its start, and inside it."""
    p, last, rising = polynomial(step, i, lane), peaks.last[i, lane], peaks.rising[i, lane] != 0.0
    first = level_of(holding, i, lane, p[0])
    if abs(first - last) > JUMP * (abs(last) + (not holding.signed[i])):
        if rising and first < last:
            _add(peaks, i, lane, size_at(holding, i, last))
        rising = first > last
    if rising and p[1] < 0.0:
        _add(peaks, i, lane, size_of(holding, i, lane, p[0]))
    final = slope(p, 1.0)
    if p[1] > 0.0 > final:
        rate = p[1], 2.0 * p[2], 3.0 * p[3], 4.0 * p[4], 5.0 * p[5], 6.0 * p[6], 7.0 * p[7], 0.0
        s = first_crossing(rate, 0.0, 1.0, 0.0)
        _add(peaks, i, lane, size_of(holding, i, lane, value(p, s if s < NEVER else 1.0)))
    peaks.rising[i, lane] = final > 0.0 or (final == 0.0 and (p[1] > 0.0 or (rising and not p[1])))
    peaks.last[i, lane] = level_of(holding, i, lane, step.y_new[i, lane])


@apart
def note_peaks(peaks: Peaks, holding: Holding, step: Step, lanes: int) -> None:
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        beat, period = peaks.next_beat[lane], peaks.timing.period[lane]
        if not period:
            for i in range(peaks.peaked):
                _find_maxima(peaks, holding, step, i, lane)
        elif beat <= step.t_new[lane] * (1.0 + SAME_TIME):
            s = min((beat - step.state.t[lane]) / step.h[lane], 1.0)
            for i in range(peaks.peaked):
                _add(peaks, i, lane, size_of(holding, i, lane, value(polynomial(step, i, lane), s)))
            peaks.next_beat[lane] = period * (math.floor(beat / period + 0.5) + 1.0)
