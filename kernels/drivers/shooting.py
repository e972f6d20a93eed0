"""Newton's method on the return map, from one lap with tangents.

Without delays the tangents span all directions, and this is plain single shooting. With delays they
converge from lap to lap on the slowest few, the rest being left to die out: the Newton-Picard
method of Lust, Roose, Spence and Champneys (SIAM J. Sci. Comput. 19, 1998).

Vectors are in the coordinates of kernels.flow.tangents, times their weights at the lap's start.
With Q the tangents then and W their images, the multipliers are the eigenvalues of H = Q'W.
"""

import math

import numpy as np

from kernels.apart import apart
from kernels.flow.flow import Flow
from kernels.flow.jumps import settle_jump
from kernels.flow.tangents import (
    POSITION,
    SEPARATION,
    VELOCITY,
    mix,
    read_coordinates,
    read_weights,
    restart_stretch,
    seed,
)
from kernels.jit import inlined, inner
from kernels.linalg.eigenvalues import eigenvalues, pair
from kernels.linalg.lu import factor, solve
from kernels.pointers import LANES
from kernels.simd.memory import Floats, Ints, skip
from kernels.simd.records import record, scratch

WELL_APART = 3.0  # How many times faster the rest must die out than a multiplier that creeps.


@record
class Shooting:
    dimension: int
    tangent_count: int
    spans_all: int
    # For each lane.
    origin: Floats = scratch(LANES, "dimension")  # Without weights.
    weight: Floats = scratch(LANES, "dimension")
    basis: Floats = scratch(LANES, "tangent_count", "dimension")
    last_correction: Floats = scratch(LANES, "dimension")
    # Of the lap just closed.
    residual: Floats = scratch("dimension")
    correction: Floats = scratch("dimension")
    velocity: Floats = scratch("dimension")
    image: Floats = scratch("tangent_count", "dimension")  # As held, and moved into the section.
    shift: Floats = scratch("tangent_count")  # The time by which it was moved.
    scale: Floats = scratch("tangent_count")  # What turns it into W.
    H: Floats = scratch("tangent_count", "tangent_count")
    solution: Floats = scratch("tangent_count")
    pivots: Ints = scratch("tangent_count")
    roots: Floats = scratch("tangent_count", 2)
    mixing: Floats = scratch("copies", "copies")


@inlined
def of_lane(shooting: Shooting, vectors: Floats, lane: int) -> Floats:
    return skip(vectors, lane * shooting.dimension)


@inlined
def _basis(shooting: Shooting, lane: int, c: int) -> Floats:
    return skip(shooting.basis, (lane * shooting.tangent_count + c) * shooting.dimension)


@inlined
def _image(shooting: Shooting, c: int) -> Floats:
    return skip(shooting.image, c * shooting.dimension)


@inner
def dot(a: Floats, b: Floats, length: int) -> float:
    total = 0.0
    for place in range(length):
        total += a[place] * b[place]
    return total


@inner
def _read(
    shooting: Shooting, flow: Flow, lane: int, which: int, factor: float, out: Floats
) -> None:
    weight = of_lane(shooting, shooting.weight, lane)
    read_coordinates(flow.holding, flow.system, lane, which, out)
    for place in range(shooting.dimension):
        out[place] = out[place] * weight[place] * factor if weight[place] else 0.0


@inner
def seed_tangents(shooting: Shooting, flow: Flow, lane: int, section: int) -> None:
    """`section` is the species that the tangents leave where it is, or -1."""
    for c in range(shooting.tangent_count):
        species = c + (0 <= section <= c) if shooting.spans_all else -1
        seed(flow.tangents, flow.holding, flow.system, lane, c + 1, species)
    settle_jump(flow, lane)


@apart
def open_lap(shooting: Shooting, flow: Flow, lane: int, is_first: bool) -> None:
    """Tangents that were made orthonormal must keep their weights."""
    if is_first or shooting.spans_all:
        read_weights(
            flow.tangents, flow.holding, flow.system, lane, of_lane(shooting, shooting.weight, lane)
        )
    read_coordinates(
        flow.holding, flow.system, lane, POSITION, of_lane(shooting, shooting.origin, lane)
    )
    for c in range(shooting.tangent_count):
        _read(shooting, flow, lane, c + 1, 1.0 / SEPARATION, _basis(shooting, lane, c))
        restart_stretch(flow.tangents, c + 1, lane)


@apart
def _many_eigenvalues(H: Floats, k: int, roots: Floats) -> None:
    A, R, found = np.empty((k, k)), np.zeros((k, k)), np.empty((k, 2))
    for place in range(k * k):
        A[place // k, place % k] = H[place]
    eigenvalues(k, A, R, found)
    for place in range(2 * k):
        roots[place] = found[place // 2, place % 2]


@inner
def multipliers(shooting: Shooting) -> tuple[float, float, bool]:
    """The largest modulus, the least distance from 1, and whether the largest creeps."""
    k, H, roots = shooting.tangent_count, shooting.H, shooting.roots
    if k == 1:
        roots[0], roots[1] = H[0], 0.0
    elif k == 2:
        roots[0], roots[2], roots[1] = pair(H[0], H[1], H[2], H[3], 0.0, 0.0)
        roots[3] = -roots[1]
    else:
        _many_eigenvalues(H, k, roots)
    largest, second, clearance, is_real = 0.0, 0.0, 1.0, False
    for c in range(k):
        modulus = math.hypot(roots[2 * c], roots[2 * c + 1])
        clearance = min(clearance, math.hypot(roots[2 * c] - 1.0, roots[2 * c + 1]))
        if not modulus < math.inf:
            return math.inf, 1.0, False
        if modulus > largest:
            largest, second, is_real = modulus, largest, roots[2 * c] == modulus
        else:
            second = max(second, modulus)
    return (
        largest,
        clearance,
        is_real and largest > 0.5 and 1.0 - second >= WELL_APART * (1.0 - largest),
    )


@apart
def close_lap(shooting: Shooting, flow: Flow, lane: int, section: int) -> float:
    """Set the residual and H. Returns how far the images reach out of the tangents' span."""
    D, k, r, v = shooting.dimension, shooting.tangent_count, shooting.residual, shooting.velocity
    origin = of_lane(shooting, shooting.origin, lane)
    weight = of_lane(shooting, shooting.weight, lane)
    read_coordinates(flow.holding, flow.system, lane, POSITION, r)
    for place in range(D):
        r[place] = (r[place] - origin[place]) * weight[place] if weight[place] else 0.0
    _read(shooting, flow, lane, VELOCITY, 1.0, v)
    defect = 0.0
    for c in range(k):
        w = _image(shooting, c)
        _read(shooting, flow, lane, c + 1, 1.0, w)
        shooting.shift[c] = w[section] / v[section] if section >= 0 else 0.0
        shooting.scale[c] = math.exp(flow.tangents.stretch[c + 1, lane]) / SEPARATION
        for place in range(D):
            w[place] -= shooting.shift[c] * v[place]
        outside = dot(w, w, D) * shooting.scale[c] ** 2
        for a in range(k):
            shooting.H[a * k + c] = dot(_basis(shooting, lane, a), w, D) * shooting.scale[c]
            outside -= shooting.H[a * k + c] ** 2
        defect = max(defect, outside)
    return 0.0 if shooting.spans_all else math.sqrt(defect)


@apart
def correct(shooting: Shooting, lane: int) -> None:
    """Set Newton's correction to the lap's start. H is used up."""
    D, k, a = shooting.dimension, shooting.tangent_count, shooting.solution
    for c in range(k):
        a[c] = dot(_basis(shooting, lane, c), shooting.residual, D)
        for b in range(k):
            shooting.H[c * k + b] = (c == b) - shooting.H[c * k + b]
    factor(shooting.H, shooting.pivots, k)
    solve(shooting.H, shooting.pivots, k, a)
    for place in range(D):
        shooting.correction[place] = shooting.residual[place]
        for c in range(k):
            shooting.correction[place] += a[c] * shooting.scale[c] * _image(shooting, c)[place]


@inner
def _orthonormalise(shooting: Shooting, rows: Floats) -> None:
    """Gram and Schmidt's method on the images, with the same steps on their rows of the mixing."""
    D, k = shooting.dimension, shooting.tangent_count
    for c in range(k):
        w, own = _image(shooting, c), skip(rows, c * (k + 1))
        own[0], own[c + 1] = -shooting.shift[c], 1.0
        for b in range(c):
            share = dot(w, _image(shooting, b), D) / SEPARATION**2
            for place in range(D):
                w[place] -= share * _image(shooting, b)[place]
            for column in range(k + 1):
                own[column] -= share * rows[b * (k + 1) + column]
        norm = math.sqrt(dot(w, w, D))
        gain = SEPARATION / norm if norm > 1e-14 else 0.0  # Less is rounding.
        for place in range(D):
            w[place] *= gain
        for column in range(k + 1):
            own[column] *= gain


@apart
def jump(shooting: Shooting, flow: Flow, lane: int, section: int, share: float) -> None:
    """Go from the lap's end by this share of the way to the cycle, and renew the tangents."""
    k, mixing = shooting.tangent_count, shooting.mixing
    for place in range((k + 1) * (k + 1)):
        mixing[place] = 0.0
    if share:
        for c in range(k):
            mixing[c + 1] = share * shooting.solution[c] * shooting.scale[c]
            mixing[0] -= mixing[c + 1] * shooting.shift[c]
        for place in range(shooting.dimension):
            of_lane(shooting, shooting.last_correction, lane)[place] = shooting.correction[place]
    if not shooting.spans_all:
        _orthonormalise(shooting, skip(mixing, k + 1))
    if share or not shooting.spans_all:
        mix(flow.tangents, flow.holding, flow.system, lane, mixing)
    if shooting.spans_all:
        seed_tangents(shooting, flow, lane, section)
    else:
        settle_jump(flow, lane)
