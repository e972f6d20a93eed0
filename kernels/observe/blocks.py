"""A stretch of the run in equal blocks: the evidence for the verdicts that take a long time."""

import math

from kernels.jit import inlined, inner
from kernels.observe.extent import Range, restart_range
from kernels.observe.timing import Timing, whole_periods
from kernels.simd.memory import Floats, Ints, Row, Rows, skip
from kernels.simd.records import kept, own, record

BLOCKS = 16
HALF, QUARTER = BLOCKS // 2, BLOCKS // 4
LOW, HIGH, END = range(3)  # Of a species' level in a block.
STRETCH, RETURNS, PER_BLOCK = 0, 1, 2


@record
class Blocks:
    block_size: int  # PER_BLOCK numbers, and three for each species.
    span: Range = own()
    end: Row = kept()
    last_end: Row = kept()
    length: Row = kept()
    stretch: Row = kept()  # The largest logarithm of the tangent's growth in this block.
    closed: Ints = kept()  # Boundaries passed. Entry b is for the block that ends at boundary b.
    entries: Floats = kept(BLOCKS + 1, "block_size", used="closed")


@inlined
def entry(blocks: Blocks, lane: int, b: int) -> Floats:
    return skip(blocks.entries, (lane * (BLOCKS + 1) + b) * blocks.block_size)


@inlined
def level_in(blocks: Blocks, i: int, lane: int, b: int, kind: int) -> float:
    return entry(blocks, lane, b)[PER_BLOCK + 3 * i + kind]


@inlined
def are_complete(blocks: Blocks, lane: int) -> bool:
    return blocks.closed[lane] > BLOCKS


@inner
def plan_blocks(blocks: Blocks, timing: Timing, lane: int, first: float, last: float) -> None:
    """They end at `last`, and begin at `first` or a little later."""
    blocks.closed[lane], blocks.last_end[lane], blocks.stretch[lane] = 0, last, -math.inf
    blocks.length[lane] = whole_periods(timing, lane, (last - first) / BLOCKS, False)
    blocks.end[lane] = max(last - BLOCKS * blocks.length[lane], first)


@inlined
def note_stretch(blocks: Blocks, lane: int, stretch: float) -> None:
    blocks.stretch[lane] = max(blocks.stretch[lane], stretch)


@inner
def close_block(blocks: Blocks, levels: Rows, lane: int, returns: int) -> None:
    """`returns` counts those to the section so far."""
    b = blocks.closed[lane]
    values = entry(blocks, lane, b)
    values[STRETCH], values[RETURNS] = blocks.stretch[lane], returns
    for i in range(blocks.span.n):
        own_values = skip(values, PER_BLOCK + 3 * i)
        own_values[LOW], own_values[HIGH] = blocks.span.low[i, lane], blocks.span.high[i, lane]
        own_values[END] = levels[i, lane]
    restart_range(blocks.span, levels, lane)
    blocks.closed[lane], blocks.stretch[lane] = b + 1, -math.inf
    left = BLOCKS - b - 1
    blocks.end[lane] = blocks.last_end[lane] - left * blocks.length[lane] if left >= 0 else math.inf


@inner
def level_range(blocks: Blocks, i: int, lane: int, start: int, count: int) -> tuple[float, float]:
    """The lowest and highest level in so many blocks from boundary `start` on."""
    low, high = math.inf, -math.inf
    for b in range(start + 1, start + count + 1):
        low = min(low, level_in(blocks, i, lane, b, LOW))
        high = max(high, level_in(blocks, i, lane, b, HIGH))
    return low, high
