"""Lead curves that were found row by row through their turning points and marked points.

Places are (row, height), both on a scale of about 1.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.plot.branches import Branch, turns

Places = NDArray[np.float64]

HIDDEN = -1
#: A marked point belongs to a curve within this distance, plus so many times the curve's last rise.
_NEAR, _RISES = 0.01, 3.0
#: In rows: how far beyond its last point a curve may reach one.
_REACH = 1.5


class Marks(NamedTuple):
    """The points that a kind of curve can `end` in, and those that it can pass `through`."""

    end: Places
    through: Places


class Stroke(NamedTuple):
    """A part that is drawn alike. `point` is the (row, slot) of one of its points."""

    look: int
    places: Places
    point: tuple[int, int]


def strokes(
    found: tuple[Places, Places, NDArray],
    branches: list[Branch],
    looks: NDArray,
    marks: Sequence[Marks],
) -> Iterator[Stroke]:
    """`found` is what `link` made the branches of. `marks` go by a branch's first trait."""
    rows, points, kinds = found
    paths = [np.column_stack([rows[branch[0]], points[branch][:, 0]]) for branch in branches]
    ends: dict[tuple[int, int, int], Places] = {}

    def reach(turning: set[tuple[int, int]] | None) -> None:
        for (row, slot), path in zip(branches, paths, strict=True):
            own = marks[kinds[row[0], slot[0], 0]]
            for side, step in ((0, -1), (-1, 1)):
                key = int(row[side]), int(slot[side]), step
                if (
                    key in ends
                    or key[:2] in (turning or ())
                    or not 0 <= row[side] + step < len(rows)
                ):
                    continue
                gap = rows[row[side] + step] - rows[row[side]]
                near = _ahead(path[::step], gap, own.end if turning is None else own.through)
                if len(near):
                    ends[key] = near

    reach(None)
    ended, turning = {key[:2] for key in ends}, set()
    for (row, slot), arc in turns(rows, points, kinds, branches):
        pair = list(zip(row.tolist(), slot.tolist(), strict=True))
        if ended.isdisjoint(pair):
            turning.update(pair)
            own = marks[kinds[pair[0]][0]].through
            misses = np.linalg.norm(arc[:, None] - own, axis=2).min(axis=1, initial=np.inf)
            middle = int(misses.argmin()) if misses.min() < _NEAR else len(arc) // 2
            for look, half in zip(looks[row, slot], (arc[: middle + 1], arc[middle:]), strict=True):
                if look != HIDDEN:
                    yield Stroke(int(look), half, pair[0])
    reach(turning)
    for (row, slot), path in zip(branches, paths, strict=True):
        first, last = (int(row[0]), int(slot[0])), (int(row[-1]), int(slot[-1]))
        own, outer = marks[kinds[first][0]], (ends.get((*first, -1)), ends.get((*last, 1)))
        for look, places in _parts(path, looks[row, slot], np.vstack(own), outer):
            yield Stroke(look, places, first)


def _ahead(path: Places, gap: float, marks: Places) -> Places:
    """The mark, if any, that the path comes to before the next row, which is `gap` away."""
    shares = (marks[:, 0] - path[-1, 0]) / gap
    rise = path[-1, 1] - path[-2, 1] if len(path) > 1 else 0.0
    misses = abs(marks[:, 1] - path[-1, 1] - shares * rise)
    near = (
        (shares >= -1e-6) & (shares <= _REACH) & (misses <= _NEAR + abs(gap) + _RISES * abs(rise))
    )
    return marks[near][np.argsort(misses[near])[:1]]


def _between(a: Places, b: Places, marks: Places) -> Places:
    """The mark, if any, on the way from one point to the next."""
    shares = (marks[:, 0] - a[0]) / (b[0] - a[0])
    misses = abs(marks[:, 1] - a[1] - shares * (b[1] - a[1]))
    near = (abs(shares - 0.5) <= 0.5 + 1e-6) & (misses <= _NEAR + 0.5 * abs(b[1] - a[1]))
    return marks[near][np.argsort(misses[near])[:1]]


def _parts(
    path: Places, looks: NDArray, marks: Places, outer: tuple[Places | None, Places | None]
) -> Iterator[tuple[int, Places]]:
    """The look changes at a mark. Without one, a part reaches the next that is drawn."""
    nothing = np.empty((0, 2))
    before = nothing if outer[0] is None else outer[0]
    for a, b in pairwise([0, *np.flatnonzero(np.diff(looks)) + 1, len(path)]):
        if b == len(path):
            after = mark = nothing if outer[1] is None else outer[1]
        else:
            after = mark = _between(path[b - 1], path[b], marks)
            if not len(mark) and looks[b] != HIDDEN:
                after = path[b : b + 1]
        if looks[a] != HIDDEN:
            yield int(looks[a]), np.vstack([before, path[a:b], after])
        before = mark
