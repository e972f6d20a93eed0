"""What the verdict driver tells the orbit driver of each cell, and what it hears back."""

from kernels.flow.holding import Holding
from kernels.jit import inlined, inner
from kernels.judge.candidates import PROPOSAL, Proposal
from kernels.judge.search import Search
from kernels.observe.windows import Windows, both_spans
from kernels.simd.memory import Floats, skip
from kernels.simd.records import record

UNIT, DECLINE = 0, 1  # For each species. The unit is 0 for one that is doomed.


@record
class Proposals:
    proposal_size: int  # PROPOSAL numbers, then two for each species.
    cell_proposal: Floats
    cell_instability: Floats  # The growth rate of an unstable cycle that the state lay on, or 0.


@inlined
def proposal_of(proposals: Proposals, cell: int) -> Floats:
    return skip(proposals.cell_proposal, cell * proposals.proposal_size)


@inlined
def of_species(proposals: Proposals, cell: int, i: int) -> Floats:
    return skip(proposal_of(proposals, cell), PROPOSAL + 2 * i)


@inner
def _signed_unit(holding: Holding, windows: Windows, i: int, lane: int) -> float:
    """Its present size, unless that is dying away."""
    low, high = both_spans(windows, i, lane)
    size = max(abs(windows.span.low[i, lane]), abs(windows.span.high[i, lane]))
    if size > max(0.5 * max(abs(low), abs(high)), 1e-13 * holding.peak[i, lane]):
        return size
    return holding.peak[i, lane] if holding.peak[i, lane] > 0.0 else 1.0


@inner
def file_proposal(
    proposals: Proposals,
    proposal: Proposal,
    search: Search,
    holding: Holding,
    windows: Windows,
    lane: int,
    cell: int,
) -> None:
    for place in range(PROPOSAL):
        proposal_of(proposals, cell)[place] = proposal.proposed[place]
    for i in range(holding.n):
        unit = _signed_unit(holding, windows, i, lane) if holding.signed[i] else 1.0
        of_species(proposals, cell, i)[UNIT] = 0.0 if search.doomed[i] else unit
        of_species(proposals, cell, i)[DECLINE] = proposal.decline[i]
    proposals.cell_instability[cell] = 0.0


@inlined
def note_instability(proposals: Proposals, cell: int, rate: float) -> None:
    proposals.cell_instability[cell] = rate
