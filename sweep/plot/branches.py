"""Join points found row by row into branches, and never one branch to another."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Branch = tuple[NDArray[np.intp], NDArray[np.intp]]

# Towards a turning point a branch is a square root, whose successive steps differ by up to 59%.
_BEND = 0.7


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
    turns = np.linalg.norm(np.diff(slopes, axis=0), axis=1)
    alike = turns <= _BEND * np.maximum(speeds[1:], speeds[:-1])
    sound[1:] |= alike
    sound[:-1] |= alike
    ends = [0, *np.flatnonzero(~sound) + 1, len(row)]
    return [(row[a:b], slot[a:b]) for a, b in pairwise(ends)]


def relative(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """(row, slot, feature) with each feature over its largest magnitude."""
    largest = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=(0, 1), initial=0)
    return values / np.where(largest > 0, largest, 1)


def absent(states: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which species a state lacks, up to rounding."""
    return abs(relative(states)) < 1e-9
