"""What is read off a lap's path: its range, and new segments that suit it."""

import math

import numpy as np

from kernels.cycles.lap import Floats, Integers, Problem, columns
from kernels.jit import entry, inner
from kernels.pointers import call

#: A segment ends once it has come this far, has turned by the angle whose cosine is 1 less this,
#: has changed its speed by so many e-folds, or has stretched a disturbance by so many.
_FAR, _TURNED, _SPED, _STRETCHED = 0.3, 0.15, 1.0, 1.3


@entry
def apply(function: int, point: Floats, parameters: Floats, values: Floats) -> None:
    call(function, point, parameters, values)


@entry
def extremes(n: int, path: Floats) -> Floats:
    """Each variable's least and greatest value, from Hermite's cubic on each step."""
    _, time, rates = columns(n)
    ends = np.empty((2, n))
    for i in range(n):
        low = high = path[0, i]
        for k in range(1, len(path)):
            h, y = path[k, time] - path[k - 1, time], path[k, i]
            low, high = min(low, y), max(high, y)
            a, b, rise = h * path[k - 1, rates + i], h * path[k, rates + i], y - path[k - 1, i]
            if a * b < 0:
                square, cube = 3 * rise - 2 * a - b, a + b - 2 * rise
                s = -a / (square - math.copysign(math.sqrt(abs(square**2 - 3 * a * cube)), a))
                y = path[k - 1, i] + s * (a + s * (square + s * cube))
                low, high = min(low, y), max(high, y)
        ends[0, i], ends[1, i] = low, high
    return ends


@inner
def _length(p: Problem, a: Floats, b: Floats) -> float:
    """Of a segment between two rows of the path, as a share of what is allowed."""
    rates, far, aa, ab, bb = columns(p.n)[2], 0.0, 0.0, 0.0, 0.0
    for i in range(p.present):
        far = max(far, abs(a[i] - b[i]) / _FAR)
        u, v = a[rates + i], b[rates + i]
        aa, ab, bb = aa + u * u, ab + u * v, bb + v * v
    if not p.free:
        return far
    return max(far, (1 - ab / math.sqrt(aa * bb)) / _TURNED, 0.5 * abs(math.log(aa / bb)) / _SPED)


@inner
def _stretch(n: int, row: Floats) -> float:
    largest = 1e-300
    for i in range(n):
        for c in range(n):
            largest = max(largest, abs(row[n + i * (n + 1) + c]))
    return math.log(largest)


@inner
def _choose(p: Problem, path: Floats, first: Integers, rows: Integers) -> int:
    """The rows at which the new segments begin, and their number. None lies at a jump."""
    time, count, stretch, segment = columns(p.n)[1], 1, 0.0, 0
    rows[0], before = 0, 0.0
    for k in range(1, len(path) - 1):
        now, begins = _stretch(p.n, path[k]), k == first[segment + 1]
        segment += begins
        stretch, before = stretch if begins else max(0.0, stretch + now - before), now
        usable = path[k, time] < path[k + 1, time] and (begins or path[k - 1, time] < path[k, time])
        if usable and (stretch > _STRETCHED or _length(p, path[rows[count - 1]], path[k]) > 1):
            rows[count], count, stretch = k, count + 1, 0.0
    short = stretch < 0.5 * _STRETCHED and _length(p, path[rows[count - 1]], path[-1]) < 0.5
    return count - 1 if short and count > 1 else count


@entry
def divide(
    p: Problem, path: Floats, first: Integers, tangent: Floats
) -> tuple[Floats, Floats, Floats]:
    """The orbit on new segments, the rates at their starts, and the tangent across those."""
    n, rows = p.n, np.empty(len(path), np.int64)
    count, (_, time, rates) = _choose(p, path, first, rows), columns(n)
    orbit, moved = np.empty((count, n + 2)), np.zeros((count, n + 2))
    flow, shifts = np.zeros((count, n)), np.empty(count + 1)
    segment, shift = 0, 0.0  # How much later each node is reached, along the tangent.
    for i in range(count):
        row = path[rows[i]]
        while first[segment + 1] <= rows[i]:
            segment, shift = segment + 1, shift + tangent[segment, n]
        speed = along = 0.0
        for r in range(n):
            orbit[i, r] = row[r]
        for r in range(p.present):
            for c in range(n + 1):
                moved[i, r] += row[n + r * (n + 1) + c] * tangent[segment, c + (c == n)]
            speed, along = speed + row[rates + r] ** 2, along + row[rates + r] * moved[i, r]
        later = -along / speed if p.free else 0.0
        for r in range(p.present if p.free else 0):
            moved[i, r] += later * row[rates + r]
            flow[i, r] = row[rates + r]
        shifts[i] = shift + later
        orbit[i, n] = path[rows[i + 1] if i + 1 < count else len(path) - 1, time] - row[time]
        orbit[i, n + 1], moved[i, n + 1] = p.parameters[0], tangent[0, n + 1]
    shifts[count] = shifts[0] + shift
    for i in range(segment, len(tangent)):
        shifts[count] += tangent[i, n]
    for i in range(count):
        moved[i, n] = shifts[i + 1] - shifts[i]
    return orbit, flow, moved
