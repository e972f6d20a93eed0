"""What is done at the end of each window: find the fading species, and place the section."""

from kernels.events.populations import is_alive, is_sunk, level_of, size_of
from kernels.jit import inner
from kernels.verdicts.cycles import set_section
from kernels.verdicts.ranges import is_rare, restart_range, spread, whole_periods
from kernels.verdicts.returns import last_return
from kernels.workspace import Work

STEADY = 0.05  # By how much two windows' rates of decline may differ.
FAINTEST = 1e-5  # The least relative amplitude that gets a section.
# The section lies off-centre, so that the time spent above it tells of the amplitude.
SECTION_HEIGHT, LOWEST_SECTION, HIGHEST_SECTION = 0.65, 0.55, 0.9


@inner
def open_window(w: Work, lane: int) -> None:
    t = w.t[lane]
    length = max(0.5 * (t - w.origin[lane]), w.memory[lane])
    if w.restless[lane]:  # Its windows' ends are stops, so none may be empty.
        length = max(length, 1e-3 * w.t_max)
    w.window_start[lane], w.window_end[lane] = t, t + whole_periods(w, lane, length, True)
    restart_range(w, lane, w.window_low, w.window_high)
    for i in range(w.n):
        if is_alive(w, i, lane):
            w.window_level[i, lane] = level_of(w, i, lane, w.y[i, lane])


@inner
def _note_fading(w: Work, i: int, lane: int, level: float) -> None:
    """A population fades if it is rare and its mean growth rate is negative and has settled."""
    slope = (level - w.window_level[i, lane]) / (w.t[lane] - w.window_start[lane])
    before = w.slope[i, lane]
    if is_sunk(w, i, lane):  # It can be followed no further, so the evidence so far stands.
        if slope < 0.0:
            w.fading[i, lane] = before < 0.0
        return
    steady = slope < 0.0 and abs(slope - before) <= -STEADY * slope
    w.fading[i, lane] = steady and is_rare(w, i, lane, w.window_high[i, lane])
    w.slope[i, lane] = slope


@inner
def _keeps_section(w: Work, lane: int) -> bool:
    i = w.section[lane]
    if i < 0 or w.returned[lane] == 0 or last_return(w, lane) < w.window_start[lane]:
        return False
    w.amplitude[lane] = spread(w, i, lane, w.window_low[i, lane], w.window_high[i, lane])
    low, high = (
        size_of(w, i, lane, w.window_low[i, lane]),
        size_of(w, i, lane, w.window_high[i, lane]),
    )
    height = (w.section_value[lane] - low) / (high - low)
    return w.block[lane] >= 0 or w.lag[lane] > 0 or LOWEST_SECTION < height < HIGHEST_SECTION


@inner
def close_window(w: Work, lane: int) -> None:
    chosen, widest, value, amplitude = -1, FAINTEST, 0.0, 0.0
    for i in range(w.n):
        if not is_alive(w, i, lane):
            continue
        level = level_of(w, i, lane, w.y[i, lane])
        held_low, held_high = w.window_low[i, lane], w.window_high[i, lane]
        low, high = size_of(w, i, lane, held_low), size_of(w, i, lane, held_high)
        # The section goes where there is the most movement to and fro, not mere drift.
        drift = abs(level - w.window_level[i, lane])
        if w.signed[i]:
            drift /= w.peak[i, lane]
        else:
            _note_fading(w, i, lane, level)
            drift = drift / (1.0 + drift)
        width = spread(w, i, lane, held_low, held_high)
        swing = width * (1.0 - min(2.0 * drift / width, 0.99)) if width > 0.0 else 0.0
        sinking = not w.signed[i] and (high < 0.5 * w.window_top[i, lane] or is_sunk(w, i, lane))
        if swing > widest and not sinking and high > low:
            chosen, widest, amplitude = i, swing, width
            value = low + SECTION_HEIGHT * (high - low)
        w.window_top[i, lane] = high
    if not _keeps_section(w, lane):
        set_section(w, lane, chosen, value, amplitude)
    open_window(w, lane)
