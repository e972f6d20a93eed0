"""A run that creeps so slowly that rounding, and not the model, sets its steps.

That is the fate of a cell right on a threshold. Its approach is algebraic, so the rates sink to
the rounding of their terms, and each doubling of the time would cost twice the steps of the last.
"""

from kernels.apart import apart
from kernels.flow.holding import is_alive
from kernels.judge.search import Search, Subject, evaluate, jacobian_entry, read_state
from kernels.observe.blocks import BLOCKS, RETURNS, Blocks, entry, level_range

SLOWER = 1e9  # The run's length, in the fastest time scale.
MANY_STEPS = 1000.0  # For a doubling of the time. A smooth drift takes a few dozen.
CREEP = 3.0  # The most that a level moves over the blocks.


@apart
def is_lost_in_rounding(
    search: Search, subject: Subject, blocks: Blocks, lane: int, stride: float
) -> bool:
    """After complete blocks. `stride` is the length of the steps."""
    holding, t = subject.holding, subject.state.t[lane]
    swings = entry(blocks, lane, BLOCKS)[RETURNS] > entry(blocks, lane, 0)[RETURNS] + 1.0
    if swings or t < MANY_STEPS * stride:
        return False
    for i in range(search.n):
        search.doomed[i] = False
    read_state(search, subject, lane)
    evaluate(search)
    fastest = 0.0
    for i in range(search.n):
        if is_alive(holding, i, lane):
            low, high = level_range(blocks, i, lane, 0, BLOCKS)
            if high - low > CREEP and not holding.signed[i]:
                return False
            fastest = max(fastest, abs(jacobian_entry(search, i, i)))
    return fastest * t > SLOWER
