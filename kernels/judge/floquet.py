"""Whether a lap shows a stable cycle, and whether it is safe to jump towards one.

A cycle is accepted when Newton's correction to the return map is negligible and the Floquet
multipliers lie inside the unit circle. It must be the attractor of this start, so a jump may only
do what waiting would have done. That holds in two cases:

- The map is linear over the jump: the correction is small, the next is much smaller, and the
  multipliers stay as they were.
- One real multiplier near 1 is all that is left, so the returns creep along a curve. A limited jump
  along it is a long implicit step of that creeping (Kelley and Keyes, SIAM J. Numer. Anal. 35,
  1998), and must neither turn back nor change the multiplier much. It may end at an equilibrium.

Distances are fractions of the amplitude.
"""

import math
from typing import NamedTuple

from kernels.jit import inner

ACCEPT, JUMP, GO_ON, REJECT, UNSTABLE = range(5)

CONVERGED = 3.0  # The last correction, in units of rtol.
DRIFT = 1e-7  # In one period, is none, as on a neutral cycle.
NEUTRAL, RESOLVED = 1e-4, 2e-6  # Of a multiplier from 1: it may be neutral; it can be told from 1.
LAP_ERROR = 30.0  # In tolerances.
LINEAR, LONGEST = 0.05, 0.3  # Jumps: in general, and along a curve.
CONTRACTION = 0.25  # Of the correction, after a jump in general.
TRIVIAL = 1e-3  # A jump so short that it needs no check.
MOST_WAITS, MOST_LAPS = 8, 100


class Lap(NamedTuple):
    residual: float  # From its start to its end.
    correction: float  # Newton's.
    alignment: float  # The part of that along the last jump's correction, as a share of it.
    modulus: float  # Of the largest multiplier; NaN while the tangents do not tell.
    clearance: float  # The least distance of a multiplier from 1.
    creeps: bool  # Whether the largest is real, positive and well apart from the rest.
    noise: float  # The tolerance that it was run at.


class Memory(NamedTuple):
    """Of the laps before."""

    laps: float
    waits: float  # Laps since the last jump.
    residual: float
    correction: float  # At the last jump, or 0.
    modulus: float
    crept: bool


@inner
def needed_tolerance(clearance: float, rtol: float) -> float:
    """At which a cycle with this clearance can be accepted, over its amplitude."""
    return max(CONVERGED * rtol * min(clearance, 1.0), min(DRIFT, rtol)) / LAP_ERROR


@inner
def passing_tolerance(residual: float) -> float:
    """That of a lap which cannot be the last, after one that was so far from closing."""
    return min(1e-4 * residual, 1e-6)


@inner
def jump_share(lap: Lap) -> float:
    return min(1.0, LONGEST / lap.correction)


@inner
def is_noisy(lap: Lap, memory: Memory) -> bool:
    """Whether the laps have come close, and their errors keep them from coming closer."""
    stalled = memory.laps > 0 and CONTRACTION * memory.residual < lap.residual < TRIVIAL
    if lap.modulus < 1.0 - RESOLVED:
        return stalled and memory.waits == 0 and 0.0 < memory.correction <= LINEAR
    return stalled and abs(lap.modulus - 1.0) <= NEUTRAL


@inner
def is_shaken(memory: Memory, clearance: float) -> bool:
    """Whether the jump before this lap may spoil its correction, if the tangents do not span all
    directions. A jump strays into the others by its square, and that would pass for slow motion."""
    return memory.waits == 0 and 4.0 * memory.correction**2 > clearance


@inner
def _jump_held(lap: Lap, memory: Memory) -> bool:
    if memory.correction == 0.0 or max(memory.correction, lap.correction) <= TRIVIAL:
        return True
    gap, gap_before = 1.0 - lap.modulus, 1.0 - memory.modulus
    if not 0.25 * gap_before - RESOLVED <= gap <= 4.0 * gap_before + RESOLVED:
        return False
    if memory.crept:
        return lap.alignment >= -CONTRACTION * min(1.0, LONGEST / memory.correction)
    return lap.correction <= CONTRACTION * memory.correction


@inner
def judge_lap(lap: Lap, memory: Memory, rtol: float) -> int:
    """What to do after a lap."""
    if memory.laps >= MOST_LAPS or not lap.residual < math.inf:
        return REJECT
    closing = memory.waits == 0 or lap.residual <= 0.7 * memory.residual
    wait = GO_ON if closing and memory.waits < MOST_WAITS else REJECT
    if math.isnan(lap.modulus):
        straying = memory.waits > 0 and lap.residual > max(1.5 * memory.residual, 0.1 * TRIVIAL)
        return REJECT if straying or memory.waits >= MOST_WAITS else GO_ON
    sharp = lap.noise <= 3.0 * needed_tolerance(lap.clearance, rtol)
    if lap.modulus > 1.0 + NEUTRAL:
        if lap.residual <= 10.0 * DRIFT:
            return UNSTABLE
        return wait if memory.correction else REJECT  # A jump may have left fast parts to die out.
    stable = lap.modulus < 1.0 - RESOLVED
    converged = stable and lap.correction <= CONVERGED * rtol
    neutral = lap.clearance < 10.0 * NEUTRAL or not stable
    if converged or (neutral and lap.residual <= DRIFT):
        # A spiral that was followed inwards until it seemed neutral may still end at its centre.
        if not (_jump_held(lap, memory) if stable else memory.correction <= TRIVIAL):
            return REJECT
        return ACCEPT if sharp else GO_ON
    if lap.residual <= LAP_ERROR * lap.noise and not sharp:
        return GO_ON
    if not stable and is_noisy(lap, memory) and memory.waits < 4:
        return GO_ON
    if not stable or lap.residual > lap.clearance:  # Its square would spoil the correction.
        return wait
    if not _jump_held(lap, memory):
        return REJECT
    return JUMP if lap.creeps or lap.correction <= LINEAR else wait
