"""Newton's method for a periodic orbit on a branch, by multiple shooting.

Without forcing each node moves in a section across the flow, and each segment's duration is an
unknown of its own (Sanchez and Net, Int. J. Bifurcation and Chaos 20, 2010). So there is no phase
condition and no trivial multiplier, and the time spent beside a saddle can grow by itself.
"""

import math

import numpy as np

from kernels.cycles.cyclic import multipliers, solve
from kernels.cycles.lap import SCRATCH, Floats, Integers, Problem, columns, lap
from kernels.jit import entry, inner

#: A correction that no longer shrinks is noise, which may be so many times what was asked for.
_NOISE = 20.0
#: The relative change of a duration counts for so much beside that of a variable.
_OF_DURATIONS = 0.03
#: The rates on both sides of a node agree to this share, or slow stretches get false sections.
_SMOOTH = 0.02


@inner
def _sections(p: Problem, normals: Floats) -> Floats:
    """(node, direction, variable): an orthonormal basis of each, from a Householder reflection."""
    m, skipped = p.present, int(p.free)
    bases = np.zeros((len(normals), m - skipped, m))
    for i in range(len(normals)):
        for c in range(skipped, m):
            bases[i, c - skipped, c] = 1.0
            if p.free:
                share = normals[i, c] / (1 + abs(normals[i, 0]))
                bases[i, c - 1, 0] = -math.copysign(1.0, normals[i, 0]) * normals[i, c]
                for r in range(1, m):
                    bases[i, c - 1, r] -= share * normals[i, r]
    return bases


@inner
def _linearise(
    p: Problem,
    end: Floats,
    basis: Floats,
    target: Floats,
    normal: Floats,
    next_basis: Floats,
    out: Floats,
    timing: Floats,
) -> bool:
    """The place in the next section, and the change of duration, as linear maps of (z, q, 1)."""
    n, m, d = p.n, p.present, len(basis)
    rates, x, crossing = columns(n)[2], np.empty(m), 0.0
    for r in range(m):
        crossing += normal[r] * end[rates + r]
    for c in range(d + 2):
        across = 0.0
        for r in range(m):
            row = n + r * (n + 1)
            x[r] = 0.0 if c < d else end[row + n] if c == d else end[r] - target[r]
            for j in range(m if c < d else 0):
                x[r] += end[row + j] * basis[c, j]
            across += normal[r] * x[r]
        timing[c] = -across / crossing if p.free else 0.0
        for j in range(d):
            out[j, c] = 0.0
            for r in range(m):
                out[j, c] += next_basis[j, r] * (x[r] + timing[c] * end[rates + r])
    return crossing > 0 or not p.free


@inner
def _is_smooth(p: Problem, end: Floats, start: Floats) -> bool:
    rates, miss, speed = columns(p.n)[2], 0.0, 0.0
    for r in range(rates, rates + p.present):
        miss, speed = miss + (end[r] - start[r]) ** 2, speed + end[r] ** 2
    return miss < _SMOOTH**2 * speed or not p.free


@inner
def _unfold(p: Problem, bases: Floats, timing: Floats, z: Floats, c: int, out: Floats) -> float:
    """A solution in the sections as a change of the orbit's table. Gives its largest entry."""
    n, d, size = p.n, bases.shape[1], 0.0
    for i in range(len(out)):
        for r in range(n):
            out[i, r] = 0.0
            for j in range(d if r < p.present else 0):
                out[i, r] += bases[i, j, r] * z[i, j]
            size = max(size, abs(out[i, r]))
        out[i, n], out[i, n + 1] = c * timing[i, d + 1], z[0, d]
        for j in range(d + 1):
            out[i, n] += timing[i, j] * z[i, j]
    return max(size, abs(z[0, d])) if math.isfinite(z[0, 0] + z[0, d]) else math.inf


@inner
def _floquet(p: Problem, maps: Floats, path: Floats, first: Integers, out: Floats) -> bool:
    """Those among the present variables, and then those of an invasion by the others."""
    n, m, (count, d) = p.n, p.present, maps.shape[:2]
    invasion, trace, total = np.empty((count, n - m, n - m)), 0.0, 0.0
    for i in range(count):
        end = path[first[i + 1] - 1]
        trace += end[columns(n)[0]]
        for r in range(m, n):
            for c in range(m, n):
                invasion[i, r - m, c - m] = end[n + r * (n + 1) + c]
                total += invasion[i, r - m, c - m]
    if not math.isfinite(total):
        return False
    if p.free and d == 1:  # Liouville's formula holds however stiff the flow is.
        out[0, 0], out[0, 1] = trace, 0.0
    else:
        multipliers(maps, out[:d])
    multipliers(invasion, out[d:])
    return True


@entry
def correct(
    p: Problem,
    orbit: Floats,
    normals: Floats,
    direction: Floats,
    accuracy: float,
    iterations: int,
    path: Floats,
    first: Integers,
    tangent: Floats,
    floquet: Floats,
) -> int:
    """Move the orbit, across `direction`, until a correction is below `accuracy`.

    Gives the laps that this took, with a minus if it failed. `normals` have the length 1. The
    path, the branch's tangent and the Floquet multipliers are those of the last lap. Without
    `iterations` there is one lap, which gives the path alone.
    """
    n, count, bases = p.n, len(orbit), _sections(p, normals)
    d = bases.shape[1]
    maps, timing = np.empty((count, d, d + 2)), np.empty((count, d + 2))
    weights, z = np.zeros((count, d + 1)), np.empty((2, count, d + 1))
    change, before = np.empty((count, n + 2)), math.inf
    scratch = np.empty((SCRATCH, columns(n)[1]))
    for i in range(count):
        weights[i, d] = direction[i, n + 1]
        for j in range(d):
            for r in range(p.present):
                weights[i, j] += bases[i, j, r] * direction[i, r]
    for laps in range(1, max(iterations, 1) + 1):
        if not lap(p, orbit, path, first, scratch):
            break
        if not iterations:
            return laps
        crosses = smooth = True
        for i in range(count):
            j, end = (i + 1) % count, path[first[i + 1] - 1]
            crosses &= _linearise(
                p, end, bases[i], orbit[j], normals[j], bases[j], maps[i], timing[i]
            )
            smooth &= _is_smooth(p, end, path[first[j]])
        solve(maps, weights, z)
        size = _unfold(p, bases, timing, z[1], 1, change)
        for i in range(count):
            stretch = change[i, n] / orbit[i, n]
            size = max(size, _OF_DURATIONS * abs(stretch))
            change[i, n] /= 1 - min(stretch, 0.0)  # A duration stays positive.
        stalled = size > 0.5 * before
        done = smooth and size < accuracy * (_NOISE if stalled else 1)
        if not (done or size < (before if laps > 2 else 1)):
            break
        for i in range(count):
            for c in range(n + 2):
                orbit[i, c] += change[i, c]
        if done:
            sound = crosses and _unfold(p, bases, timing, z[0], 0, tangent) < math.inf
            return laps if sound and _floquet(p, maps, path, first, floquet) else -laps
        before = size
    return -laps
