"""The roots that decide the stability of a linear system with delays.

The argument principle counts the roots right of a vertical line (Stepan, Retarded Dynamical
Systems, 1989, theorem 2.19), in steps so short that F provably cannot wind round zero within one
(Ying and Katz, Numer. Math. 53, 1988). Newton's method starts wherever the line passes close to a
root. The best root is accepted only once the count just right of it is zero.
"""

import cmath
import math

import numpy as np

from kernels.analysis.borrow import borrow
from kernels.analysis.characteristic import (
    Characteristic,
    characteristic,
    evaluate,
    majorants,
    modulus,
    reciprocal,
)
from kernels.analysis.spectrum import (
    CLEARANCE,
    COMPLEX,
    FIELDS,
    FREQUENCY,
    GROWTH,
    NEAREST,
    NEAREST_FREQUENCY,
    NEUTRAL,
    STABLE,
    UNSTABLE,
    clear,
    extract,
    find_blocks,
    note,
    note_eigenvalues,
)
from kernels.codes import Kernel
from kernels.jit import inner
from kernels.linalg.eigenvalues import Floats

_ON_THE_LINE, _TOO_LONG = -1, -2
#: Stands for a count that was given up, with a root known to lie to the right.
COUNTLESS = 1 << 19
#: Steps along a line: in all, for the count of unstable roots, and once one root is enough.
_MAX_STEPS, _COUNTING_STEPS, _DECIDING_STEPS = 200_000, 20_000, 300
_MAX_LINES, _MAX_SHORTENINGS = 150, 1000
#: The expansion of F takes 2 ** (variables + delays) polynomials for a block.
MAX_ORDER = 16
#: No root lies further right of the one reported than this fraction of its modulus, or than
#: rounding allows.
_GAP = 1e-7


@inner
def _newton(F: Characteristic, s: complex, found: Floats) -> None:
    """Note the root to which Newton's method leads from s, if any."""
    for iteration in range(40):
        value, slope, _instant = evaluate(F, s)
        step = value * reciprocal(slope)
        length = modulus(step)
        if not length < math.inf:
            return
        s -= step
        radius = modulus(s)
        # Steps are short beside a pole as well, so the value must vanish too.
        short = length <= (1e-7 if iteration < 30 else 0.1) * radius
        if short and modulus(value) <= majorants(F, radius)[4]:
            note(found, s.real, abs(s.imag) if abs(s.imag) > 1e-7 * radius else 0.0)
            return


@inner
def _wraps(start: complex, end: complex) -> int:
    """1 if the straight path crosses the negative axis anticlockwise, -1 if clockwise, else 0."""
    if (start.imag >= 0) == (end.imag >= 0):
        return 0
    turn = (end * (start.conjugate() * (1 / (abs(start.real) + abs(start.imag))))).imag
    return int(turn > 0) if start.imag >= 0 else -int(turn < 0)


@inner
def _phase(z: complex) -> float:
    return math.atan2(z.imag + 0.0, z.real)


@inner
def _reach_of_tangent(value: complex, slope: complex, curvature: float, error: float) -> float:
    """How far up the line F stays nearer to its tangent than the tangent is to zero."""
    size, speed = modulus(value), modulus(slope)
    room = size - min(0.05 * size, 1e-4 * size + 4 * error)
    bend = math.sqrt(2 * curvature) * math.sqrt(room)
    head_on = 2 * room / (speed + modulus(complex(speed, bend)))
    aligned = value * (slope.conjugate() * (1 / speed))
    gap = 0.9 * (size if aligned.imag >= 0 else abs(aligned.real)) - 1e-9 * size - 4 * error
    return max(head_on, math.sqrt(2 * gap / curvature)) if gap > 0 else head_on


@inner
def _count(F: Characteristic, sigma: float, locate: bool, found: Floats) -> int:
    """The number of roots with real part above sigma. Those seen on the way go into `found`.

    So does the least Newton step from the line, as its clearance from all roots, seen or not.
    Without `locate`, it is enough to see one root right of the line, and the nearest.
    """
    n = len(F.errors) - 1
    s = seed = complex(sigma, 0.0)
    value, slope, instant = evaluate(F, s)
    first, wraps, h, last_distance, nearing = value, 0, 0.0, math.inf, True
    for step in range(_MAX_STEPS):
        if step > (_COUNTING_STEPS if sigma == 0 else _DECIDING_STEPS) and found[GROWTH] > sigma:
            return COUNTLESS
        size, speed, radius = modulus(value), modulus(slope), modulus(s)
        least_curvature, _steepness, least_bound, rest, error = majorants(F, radius)
        if not size + least_curvature < math.inf:
            return _TOO_LONG
        if size <= error:
            note(found, sigma, s.imag)
            return _ON_THE_LINE
        distance, natural = size / speed, math.sqrt(size / least_curvature)
        found[CLEARANCE] = min(found[CLEARANCE], distance)
        wanted = locate or not found[GROWTH] > sigma or last_distance < 3 * abs(found[NEAREST])
        if wanted and nearing and (distance > last_distance or rest < 0.9):
            _newton(F, seed, found)
            evaluate(F, s)
        nearing, last_distance = distance <= last_distance, distance
        # The offset lets Newton's method leave the real axis.
        seed = s if s.imag else complex(sigma, 0.1 * min(distance, natural))

        if rest < 0.9:  # From here on s^n leads, and the rest of the turn is known.
            angle = n * _phase(s)
            leader = cmath.rect(1.0, angle)
            turned = 2 * math.pi * (wraps + _wraps(value, leader)) + _phase(leader) - _phase(first)
            count = math.floor((angle - turned) / math.pi + 0.5)
            for k in range(len(F.kernels)):
                if _pole(F.kernels, k) > sigma:
                    count += int(F.kernels[k, 2])
            return count

        h, lead = min(max(2 * h, 1.5 * natural), 1e100), 0.999999 * modulus(instant)
        for _ in range(_MAX_SHORTENINGS):
            curvature, steepness, bound, _rest, _error = majorants(F, radius + h)
            # Either F keeps to its tangent, or it turns with P_0, which leads.
            along = _reach_of_tangent(value, slope, curvature, error)
            led = (lead - bound) / steepness
            reach = led if led > along else along
            if reach >= 0.5 * h or (curvature <= 2 * least_curvature and least_bound >= lead):
                break
            h *= 0.5
        else:
            return _TOO_LONG
        h = min(h, reach)
        s = complex(sigma, s.imag + h)
        before, corner = value, instant if led > along else value + complex(0.0, h) * slope
        value, slope, instant = evaluate(F, s)
        last_corner = instant if led > along else corner
        wraps += _wraps(before, corner) + _wraps(corner, last_corner) + _wraps(last_corner, value)
    return _TOO_LONG


@inner
def _pole(kernels: Floats, k: int) -> float:
    """Where a gamma kernel's transform is singular; -inf for the other kernels."""
    return -kernels[k, 2] / kernels[k, 1] if kernels[k, 0] == Kernel.GAMMA.value else -math.inf


@inner
def _rightmost(
    F: Characteristic, low: float, high: float, scale: float, found: Floats
) -> tuple[float, float]:
    """The rightmost root, whose real part is in [low, high]; either may be infinite.

    A gamma kernel whose shape is not whole has a branch point, which bounds the rate of decay as
    a root does.
    """
    for k in range(len(F.kernels)):
        if F.kernels[k, 2] != np.floor(F.kernels[k, 2]):
            low = max(low, _pole(F.kernels, k))
    gap, refuted, countless = _GAP, -math.inf, False
    for _ in range(_MAX_LINES):
        real, frequency = found[GROWTH], found[FREQUENCY]
        margin = gap * (abs(real) + frequency)
        if real > high + margin:
            break
        # Among countless roots, halving gains on the best one faster than trying each in turn.
        testing = real > refuted and real >= low and not countless
        if testing:
            sigma = real + margin
            if sigma >= high:
                return real, frequency
        elif high == math.inf:
            sigma = 2 * low + scale
        elif low == -math.inf:
            sigma = 2 * high - scale
        elif high - low <= 1e-9 * abs(high):
            # Only a singularity of a kernel stops the search without being a root of F.
            for k in range(len(F.kernels)):
                if abs(_pole(F.kernels, k) - high) <= 1e-4 * abs(high):
                    return _pole(F.kernels, k), 0.0
            break
        else:
            sigma = max(0.5 * (low + high), 2 * high - scale if high <= 0 else low)
        count = _count(F, sigma, True, found)
        countless = count == COUNTLESS
        if count == 0:
            high = sigma
        elif count > 0:
            low = max(sigma, found[GROWTH])
        elif count == _ON_THE_LINE and gap < 0.5:
            gap *= 10
        elif testing and sigma < 0:  # A root far to the left: come nearer by halving.
            refuted = real
        else:
            break
    return math.nan, math.nan


@inner
def _note_roots(F: Characteristic, locate: bool, spectrum: Floats) -> None:
    """Add the roots of one block."""
    F = borrow(F)
    n, scale = len(F.errors) - 1, 0.0
    for term in range(len(F.sets)):
        for power in range(n):
            scale = max(scale, abs(F.coefficients[term, power]) ** (1 / (n - power)))
    for k in range(len(F.kernels)):
        scale = min(scale, 1 / F.kernels[k, 2 if F.kernels[k, 0] == Kernel.UNIFORM.value else 1])
    scale *= 0.25 * math.e  # No simple ratio to a kernel's pole, on which no line may lie.
    found = np.zeros(FIELDS)
    clear(found)
    found[CLEARANCE] = 1e100
    width = 0.0
    unstable = not_stable = _count(F, width, locate, found)
    nearest, frequency = found[NEAREST], found[NEAREST_FREQUENCY]
    # The steps fall where they may, so their clearance alone would jump about.
    spectrum[CLEARANCE] *= min(found[CLEARANCE], abs(nearest) if nearest else math.inf)
    # With a root on the axis, count on both sides of a strip just wide enough to hold it.
    while min(unstable, not_stable) == _ON_THE_LINE and width < 1e-3 * (scale + frequency):
        width = max(8 * width, 1e-15 * (scale + frequency))
        unstable, not_stable = _count(F, width, locate, found), _count(F, -width, locate, found)
    if min(unstable, not_stable) < 0 or (width > 0 and not_stable <= unstable):
        if unstable < 0 or not_stable < unstable:
            note(spectrum, math.nan, math.nan)
            return
        not_stable = unstable + (2 if frequency else 1)
    if not locate:
        real, imaginary = 1.0 if unstable else 0.0 if not_stable else -1.0, 0.0
    elif unstable:
        real, imaginary = _rightmost(F, width, math.inf, scale, found)
    elif not_stable:
        real, imaginary = 0.0, frequency
    else:
        real, imaginary = _rightmost(F, -math.inf, width, scale, found)
    if not_stable > unstable:
        nearest = 0.0
    elif not unstable or not abs(nearest) < abs(real):
        nearest, frequency = real, imaginary
    note(spectrum, real, imaginary)
    note(spectrum, nearest, frequency)
    spectrum[UNSTABLE] += unstable
    spectrum[NEUTRAL] += not_stable - unstable
    spectrum[STABLE] += max(n - not_stable, 0)
    spectrum[COMPLEX] += 2 * (imaginary > 0)


@inner
def delay_spectrum(
    A: Floats, R: Floats, B: Floats, C: Floats, kernels: Floats, locate: bool, spectrum: Floats
) -> None:
    """The spectrum of x' = A x + B z, where R bounds the errors of A + B C.

    Without `locate` it has the counts, the clearance and the sign of the growth, and nothing more.
    """
    n, m = B.shape
    clear(spectrum)
    instant, links = np.zeros((n, n)), np.zeros((n, n))
    lagged = np.zeros(m, np.int64)
    for k in range(m):
        longest = kernels[k, 2 if kernels[k, 0] == Kernel.UNIFORM.value else 1]
        lagged[k] = longest != 0
    for i in range(n):
        for j in range(n):
            instant[i, j], links[i, j] = A[i, j], R[i, j]
            for k in range(m):
                if B[i, k] != 0 and C[k, j] != 0:
                    links[i, j] = 1.0
                    if not lagged[k]:
                        instant[i, j] += B[i, k] * C[k, j]
    blocks, members, loops = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(m, np.int64)
    find_blocks(n, instant, links, blocks)
    for first in range(n):
        block = blocks[first]
        if block & ((1 << first) - 1):
            continue
        size = delays = 0
        for i in range(n):
            members[size] = i
            size += block >> i & 1
        for k in range(m):
            feeds = reads = False
            for i in range(size):
                feeds |= B[members[i], k] != 0
                reads |= C[k, members[i]] != 0
            loops[delays] = k
            delays += lagged[k] != 0 and feeds and reads
        part, errors = np.zeros((size, size)), np.zeros((size, size))
        extract(n, block, instant, part)
        extract(n, block, R, errors)
        if delays == 0:
            note_eigenvalues(size, part, errors, np.zeros((size, 2)), spectrum)
        elif size + delays > MAX_ORDER:
            note(spectrum, math.nan, math.nan)
        else:
            b, c, own = np.zeros((size, delays)), np.zeros((delays, size)), np.zeros((delays, 3))
            for k in range(delays):
                for i in range(size):
                    b[i, k], c[k, i] = B[members[i], loops[k]], C[loops[k], members[i]]
                for i in range(3):
                    own[k, i] = kernels[loops[k], i]
            _note_roots(characteristic(part, errors, b, c, own), locate, spectrum)
