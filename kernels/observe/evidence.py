"""All that is noted for a verdict, and the order in which the observers take a checkpoint."""

from kernels.apart import apart
from kernels.flow.holding import Holding
from kernels.flow.step import State, is_due
from kernels.observe.blocks import Blocks, close_block
from kernels.observe.extent import widen_range
from kernels.observe.ranges import (
    SETTLED,
    SETTLED_FORCED,
    Ranges,
    fold_recent,
    forget_recent,
    restart_ranges,
)
from kernels.observe.returns import Returns, restart_returns, review_section
from kernels.observe.timing import Timing, is_forced
from kernels.observe.troughs import Troughs, follow_troughs, restart_troughs
from kernels.observe.windows import Windows, close_window, open_window, restart_windows
from kernels.simd.records import record


@record
class Evidence:
    timing: Timing
    ranges: Ranges
    windows: Windows
    blocks: Blocks
    returns: Returns
    troughs: Troughs


@apart
def restart_evidence(evidence: Evidence, holding: Holding, state: State, lane: int) -> None:
    """Forget all that was seen: the cell is new, or its dynamics have changed for good. The
    blocks are for the driver to plan."""
    restart_ranges(evidence.ranges, holding, state, lane)
    restart_windows(evidence.windows, evidence.ranges, evidence.timing, lane, state.t[lane])
    restart_returns(evidence.returns, holding, lane)
    restart_troughs(evidence.troughs, lane)


@apart
def checkpoint(evidence: Evidence, holding: Holding, state: State, lane: int) -> float:
    """Hand the recent steps to every observer; return the widest movement in them."""
    ranges, windows, blocks, t = evidence.ranges, evidence.windows, evidence.blocks, state.t[lane]
    limit = SETTLED if evidence.timing.memory[lane] else -1.0  # Without a memory, only now counts.
    limit = SETTLED_FORCED if is_forced(evidence.timing, lane) else limit
    movement = fold_recent(ranges, holding, state, lane, limit)
    widen_range(windows.span, ranges.recent.levels, lane)
    follow_troughs(evidence.troughs, ranges, holding, lane)
    if blocks.closed[lane]:
        widen_range(blocks.span, ranges.recent.levels, lane)
    if is_due(state, lane, blocks.end[lane]):
        close_block(blocks, ranges.recent.now, lane, evidence.returns.count[lane])
    if is_due(state, lane, windows.end[lane]) and t > windows.start[lane]:
        close_window(windows, ranges, holding, lane, t)
        pinned = blocks.closed[lane] > 0
        review_section(evidence.returns, windows, holding, state, ranges.recent.now, lane, pinned)
        open_window(windows, ranges, evidence.timing, lane, t)
    forget_recent(ranges, lane)
    return movement
