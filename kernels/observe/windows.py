"""Windows: stretches of the run, each half as long as all before it. They show who is fading."""

from kernels.flow.holding import Holding, is_alive
from kernels.jit import inner
from kernels.observe.extent import Range, copy_range, has_sunk, restart_range
from kernels.observe.ranges import Ranges, is_rare
from kernels.observe.timing import Timing, whole_periods
from kernels.simd.memory import Row, Rows
from kernels.simd.records import kept, own, record

STEADY = 0.05  # By how much two windows' rates of decline may differ.
OFF_BEAT = 0.381966  # Of a period: a share that is far from all simple fractions.


@record
class Windows:
    time_scale: float
    span: Range = own()
    last_span: Range = own()
    origin: Row = kept()  # When the model last changed for good.
    last_start: Row = kept()
    start: Row = kept()
    end: Row = kept()
    level: Rows = kept("n")  # At the start.
    last_level: Rows = kept("n")
    slope: Rows = kept("n")  # Of the level, over the last window.
    fading: Rows = kept("n")  # Whether it is rare, with a negative slope that has settled.


@inner
def open_window(windows: Windows, ranges: Ranges, timing: Timing, lane: int, t: float) -> None:
    length = max(0.5 * (t - windows.origin[lane]), timing.memory[lane])
    if timing.aperiodic[lane]:  # Its windows' ends are stops, so none may be empty.
        length = max(length, 1e-3 * windows.time_scale)
    windows.last_start[lane], windows.start[lane] = windows.start[lane], t
    windows.end[lane] = t + whole_periods(timing, lane, length, True)
    copy_range(windows.last_span, windows.span, lane)
    restart_range(windows.span, ranges.recent.now, lane)
    for i in range(windows.span.n):
        windows.last_level[i, lane] = windows.level[i, lane]
        windows.level[i, lane] = ranges.recent.now[i, lane]


@inner
def restart_windows(windows: Windows, ranges: Ranges, timing: Timing, lane: int, t: float) -> None:
    windows.origin[lane] = windows.start[lane] = t
    for i in range(windows.span.n):
        windows.fading[i, lane] = windows.slope[i, lane] = 0.0
    restart_range(windows.span, ranges.recent.now, lane)
    open_window(windows, ranges, timing, lane, t)
    if timing.events:  # So that no window ends just as a population is emptied.
        windows.end[lane] += OFF_BEAT * timing.period[lane]


@inner
def close_window(windows: Windows, ranges: Ranges, holding: Holding, lane: int, t: float) -> None:
    for i in range(holding.n):
        if holding.signed[i] or not is_alive(holding, i, lane):
            continue
        high = windows.span.high[i, lane]
        slope = (ranges.recent.now[i, lane] - windows.level[i, lane]) / (t - windows.start[lane])
        steady = slope < 0.0 and abs(slope - windows.slope[i, lane]) <= -STEADY * slope
        rare = is_rare(ranges, holding, i, lane, high)
        windows.fading[i, lane] = (steady and rare) or has_sunk(high)
        windows.slope[i, lane] = slope


@inner
def both_spans(windows: Windows, i: int, lane: int) -> tuple[float, float]:
    """The range over this window and the last."""
    low = min(windows.span.low[i, lane], windows.last_span.low[i, lane])
    return low, max(windows.span.high[i, lane], windows.last_span.high[i, lane])
