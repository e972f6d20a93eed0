"""Join points found row by row into branches, and never one branch to another."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

Branch = tuple[NDArray[np.intp], NDArray[np.intp]]

# Towards a turning point a branch is a square root, whose successive steps differ by up to 59%.
_BEND = 0.7
# In rows: a turning point that is foreseen this far ahead may still lie before the next.
_OVERSHOOT = 1.2


def link(rows: NDArray[np.float64], points: NDArray[np.float64], kinds: NDArray) -> list[Branch]:
    """The branches, each as (row indices, slot indices).

    `rows` gives each row's place and `points` is (row, slot, feature), both on a scale of about 1,
    with NaN in empty slots. Only points of equal `kinds` (row, slot, trait) can share a branch.
    Each branch is continued to the point nearest to its linear prediction. Then every step is cut
    that is neither short nor like the step before or after it: there, one branch ended and
    another began.
    """
    tracks: list[list[tuple[int, int]]] = []
    live: list[list[tuple[int, int]]] = []
    present = np.isfinite(points.sum(axis=2))
    for row in range(len(rows)):
        slots = np.flatnonzero(present[row]).tolist()
        pairs = []
        for i, track in enumerate(live):
            guess = points[track[-1]]
            if len(track) > 1:
                ahead = (rows[row] - rows[row - 1]) / (rows[row - 1] - rows[row - 2])
                guess = guess + ahead * (guess - points[track[-2]])
            misses = ((points[row] - guess) ** 2).sum(axis=1)
            alike = (kinds[row] == kinds[track[-1]]).all(axis=1)
            pairs += [(misses[slot], i, slot) for slot in slots if alike[slot]]
        continued = {}
        for _, i, slot in sorted(pairs):
            if i not in continued and slot in slots:
                continued[i] = live[i]
                live[i].append((row, slot))
                slots.remove(slot)
        born = [[(row, slot)] for slot in slots]
        tracks += born
        live = [*continued.values(), *born]
    return [piece for track in tracks for piece in _cut(rows, points, np.array(track))]


def _cut(rows: NDArray[np.float64], points: NDArray[np.float64], track: NDArray) -> list[Branch]:
    row, slot = track.T
    gaps = np.diff(rows[row])
    slopes = np.diff(points[row, slot], axis=0) / gaps[:, None]
    speeds = np.linalg.norm(slopes, axis=1)
    sound = speeds * gaps <= np.minimum(2 * gaps, 0.05)
    bends = np.linalg.norm(np.diff(slopes, axis=0), axis=1)
    alike = bends <= _BEND * np.maximum(speeds[1:], speeds[:-1])
    sound[1:] |= alike
    sound[:-1] |= alike
    ends = [0, *np.flatnonzero(~sound) + 1, len(row)]
    return [(row[a:b], slot[a:b]) for a, b in pairwise(ends)]


def turns(
    rows: NDArray[np.float64], points: NDArray[np.float64], kinds: NDArray, branches: list[Branch]
) -> Iterator[tuple[Branch, NDArray[np.float64]]]:
    """Where two branches are one that turns back between two rows.

    Each turn has its two ends and the arc between them, as (place, first feature). The square of
    the ends' distance is linear in the row there, and must vanish before the next one.
    """
    for side, inner, step in ((-1, -2, 1), (0, 1, -1)):
        ends = defaultdict(list)
        for row, slot in branches:
            if len(row) > 1 and 0 <= row[side] + step < len(rows):
                ends[row[side], *kinds[row[side], slot[side]]].append(slot[[side, inner]])
        for (last, *_), slots in ends.items():
            own = np.array([last, last - step])
            for a, b in combinations(slots, 2):
                near, far = ((points[own, a] - points[own, b]) ** 2).sum(axis=1)
                if not far > near:
                    continue
                share = near / (far - near)
                reach = share * (rows[last] - rows[last - step])
                if reach / (rows[last + step] - rows[last]) < _OVERSHOOT:
                    first, second = points[own, a, 0], points[own, b, 0]
                    middle, s = (first + second) / 2, np.linspace(-1, 1, 15)
                    drift = share * (middle[0] - middle[1])
                    heights = middle[0] + drift * (1 - s**2) + s * (second[0] - first[0]) / 2
                    arc = np.column_stack([rows[last] + reach * (1 - s**2), heights])
                    yield (np.array([last, last]), np.array([a[0], b[0]])), arc


def relative(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """(row, slot, feature) with each feature over its largest magnitude."""
    largest = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=(0, 1), initial=0)
    return values / np.where(largest > 0, largest, 1)


def absent(states: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which species a state lacks, up to rounding."""
    return abs(relative(states)) < 1e-9
