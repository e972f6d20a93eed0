"""What happens at each change that the scan has located.

On each side the equilibria are found twice, close to the change and further off. Those that take
part have a root that shrinks on the way in. Which of them meet, and how many there are on each
side, tells a fold from a branch point (Kuznetsov, Elements of Applied Bifurcation Theory, 3rd ed.,
chapter 3). A neutral saddle changes no count of unstable roots, so it never comes up.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kernels.analysis.codes import BifurcationType
from kernels.analysis.search import CONTINUUM
from kernels.analysis.spectrum import GROWTH, NEAREST, NEAREST_FREQUENCY, UNSTABLE
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.equilibria import find
from sweep.analysis.scan import FAILED, Lines, scan
from sweep.analysis.threshold import Bifurcation

#: The ratio of the two distances, at which a fold's root differs eightfold.
_FURTHER = 64
#: Changes that are relatively this close are one.
_TOGETHER = 1e-11
_LINES_AT_A_TIME = 64


class _Event(NamedTuple):
    """A change, blurred from `low` to `high`, and where to look: far and near on each side."""

    low: float
    high: float
    probes: list[float]


class _Point(NamedTuple):
    absent: int
    state: Floats
    root: float
    frequency: float
    unstable: int
    growth: float


class _Party(NamedTuple):
    """An equilibrium that takes part, seen from near and from far."""

    side: int
    near: _Point
    far: _Point


def bifurcations(lines: Lines) -> list[list[Bifurcation]]:
    """Each line's, in ascending order."""
    scans = scan(lines)
    results = [list(_failures(lines, first, changes)) for first, changes in scans]
    events = [(i, e) for i, (_, changes) in enumerate(scans) for e in _events(lines, changes)]
    if events:
        which = np.repeat([line for line, _ in events], 4)
        seen = _look(lines, which, np.ravel([event.probes for _, event in events]))
        for i, (line, event) in enumerate(events):
            left_far, left, right, right_far = seen[4 * i : 4 * i + 4]
            parties = [*_parties(0, left, left_far), *_parties(1, right, right_far)]
            gained = Counter(p.absent for p in right)
            gained.subtract(p.absent for p in left)
            named = (_name(lines, event, meeting, gained) for meeting in _meetings(parties))
            results[line] += filter(None, named)
    return [sorted(found, key=lambda b: (b.value, *b.state)) for found in results]


class Catalogue:
    """The bifurcations of some lines, each sought once, when it is first asked for."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self._found: dict[int, list[Bifurcation]] = {}

    def of(self, which: list[int]) -> list[list[Bifurcation]]:
        if not self.lines.moves_equilibria:
            return [[] for _ in which]
        new = sorted(set(which).difference(self._found))
        for start in range(0, len(new), _LINES_AT_A_TIME):
            batch = new[start : start + _LINES_AT_A_TIME]
            self._found.update(
                zip(batch, bifurcations(self.lines.only(np.array(batch))), strict=True)
            )
        if new and self.lines.grid.model.discrete:
            from sweep.analysis.cascade import cascades  # Only maps need their kernel.

            known = [self._found[line] for line in new]
            for own, more in zip(
                known, cascades(self.lines.only(np.array(new)), known), strict=True
            ):
                own[:] = sorted([*own, *more], key=lambda b: b.value)
        return [self._found[line] for line in which]


def _failures(lines: Lines, first: np.ndarray, changes: np.ndarray) -> Iterator[Bifurcation]:
    """The start of each stretch on which the analysis failed."""
    starts, ends = [first, *changes[:, 1]], [*changes["at"][:, 0], lines.high]
    reported = False
    for start, end in zip(starts, ends, strict=True):
        if end - start["at"] > lines.widest_blur(end):
            if start["blur"] >= FAILED and not reported:
                state = np.full(len(lines.grid.model.species), np.nan)
                value = max(float(start["at"]), lines.low)
                yield Bifurcation(value, BifurcationType.UNKNOWN, np.nan, state)
            reported = bool(start["blur"] >= FAILED)


def _spans(lines: Lines, changes: np.ndarray) -> list[tuple[int, int]]:
    """The first and last change of each event.

    Rounding blurs a bifurcation into a short stretch, with ragged ends.
    """
    at, blur = np.ascontiguousarray(changes["at"]), np.ascontiguousarray(changes["blur"])
    spans: list[tuple[int, int]] = []
    for i, scale in enumerate(lines.scale(at[:, 0])):
        first, gap, widest = i, at[i, 0] - at[i - 1, 1], lines.widest_blur(at[i, 0])
        if i and gap <= widest:
            start, stop = np.searchsorted(at.ravel(), at[i, 0] + np.array([-2, 2]) * widest)
            clear = blur.ravel()[start : max(stop, 2 * i + 1)].min()
            if gap <= _TOGETHER * scale or blur[i, 0] > clear:
                first = spans.pop()[0]
        while spans:
            (low, _), (_, high) = at[list(spans[-1])]
            if at[first, 0] - high > max(high - low, at[i, 1] - at[first, 0]):
                break
            first = spans.pop()[0]
        spans.append((first, i))
    return spans


def _events(lines: Lines, changes: np.ndarray) -> Iterator[_Event]:
    at, failed = changes["at"], changes["blur"] >= FAILED
    for first, last in _spans(lines, changes):
        low, high = at[first, 0], at[last, 1]
        # The mesh stops at an end at zero, so a blur that covers it shows only its other edge.
        under, over = changes["blur"][first, 0], changes["blur"][last, 1]
        if first == 0 == lines.low and FAILED > under > over and low <= lines.widest_blur(0):
            low = 0.0
        at_top = last + 1 == len(at) and lines.high == 0
        if at_top and FAILED > over > under and -high <= lines.widest_blur(0):
            high = 0.0
        near = max(4 * (high - low), _TOGETHER * float(lines.scale(high)))
        before = low - at[first - 1, 1] if first else np.inf
        after = at[last + 1, 0] - high if last + 1 < len(at) else np.inf
        left, right = (min(near, 0.5 * room / _FURTHER) for room in (before, after))
        below, above = [low - _FURTHER * left, low - left], [high + right, high + _FURTHER * right]
        # Beyond an end at zero the model may have no meaning, as with a negative delay.
        if lines.low == 0 and below[0] <= 0:
            if not failed[first, 0]:
                yield _Event(low, high, [np.nan, np.nan, *above])
        elif lines.high == 0 and above[1] >= 0:
            if not failed[last, 1]:
                yield _Event(low, high, [*below, np.nan, np.nan])
        else:
            yield _Event(low, high, [*below, *above])


def _look(lines: Lines, which: np.ndarray, values: Floats) -> list[list[_Point]]:
    """The isolated equilibria at each value, and none where it is NaN."""
    seen: list[list[_Point]] = [[] for _ in values]
    asked = np.flatnonzero(~np.isnan(values))
    for found in find(lines.grid, lines.points(which[asked], values[asked])):
        curves = set(found.searched[found.faults & CONTINUUM > 0].tolist())
        roots = found.spectra[:, [NEAREST, NEAREST_FREQUENCY, UNSTABLE, GROWTH]].tolist()
        for cell, state, root in zip(found.cells.tolist(), found.states, roots, strict=True):
            if cell not in curves:
                seen[asked[cell]].append(_Point(found.absent, state, *root))
    return seen


def _distance(a: _Point, b: _Point) -> float:
    pairs = zip(a.state.tolist(), b.state.tolist(), strict=True)
    return sum(abs(x - y) / (abs(x) + abs(y)) for x, y in pairs if x != y)


def _parties(side: int, near: list[_Point], far: list[_Point]) -> Iterator[_Party]:
    """At a kink two equilibria can meet although no root shrinks, so closing in counts too."""

    def apart(point: _Point, others: list[_Point]) -> float:
        rest = (p for p in others if p is not point and p.absent == point.absent)
        return min((_distance(point, p) for p in rest), default=np.inf)

    for point in near:
        same = [p for p in far if p.absent == point.absent]
        if same:
            twin = min(same, key=lambda p: (p.unstable != point.unstable, _distance(point, p)))
            if abs(point.root) < 0.5 * abs(twin.root) or apart(point, near) < 0.5 * apart(
                twin, far
            ):
                yield _Party(side, point, twin)


def _meetings(parties: list[_Party]) -> list[list[_Party]]:
    """Group those that are closer to each other than they have just moved."""

    def meet(a: _Party, b: _Party) -> bool:
        moved = abs(a.near.state - a.far.state) + abs(b.near.state - b.far.state)
        return bool(np.all(abs(a.near.state - b.near.state) <= moved + 1e-7 * abs(a.near.state)))

    meetings: list[list[_Party]] = []
    for party in parties:
        joined = [any(meet(party, other) for other in meeting) for meeting in meetings]
        merged = [
            p for meeting, join in zip(meetings, joined, strict=True) if join for p in meeting
        ]
        meetings = [meeting for meeting, join in zip(meetings, joined, strict=True) if not join]
        meetings.append([*merged, party])
    return meetings


def _escapes(party: _Party) -> bool:
    """Whether the state is still growing, if only as a logarithm, however near the change."""
    return bool(np.any(abs(party.near.state) > 1.01 * abs(party.far.state)))


def _name(
    lines: Lines, event: _Event, meeting: list[_Party], gained: Counter[int]
) -> Bifurcation | None:
    """`gained` is the change in the number of equilibria on each face."""
    # Where a branch comes through the boundary, the one on the boundary has the state.
    face = max((p.near.absent for p in meeting), key=int.bit_count)
    own = [p for p in meeting if p.near.absent == face]
    left, right = ([p.near for p in own if p.side == side] for side in (0, 1))
    at_end, first = bool(np.isnan(event.probes).any()), own[0]
    if len(left) == len(right) == 1 and left[0].unstable == right[0].unstable:
        return None  # A root touches the axis and turns back.
    if len(own) == 1 and not at_end:
        return None  # It leaves for infinity, or through the boundary.

    if at_end and all(map(_escapes, own)):
        return None  # It leaves for infinity, as when a loss rate falls to zero.

    # Seen from one side only, crossing branches differ from a fold by their linear roots.
    crossing = at_end and abs(first.far.root) > 20 * abs(first.near.root)
    kind, frequency = BifurcationType.BRANCH_POINT, 0.0
    if max(len(left), len(right)) == 1 and first.near.frequency > 0.5 * first.far.frequency > 0:
        kind, frequency = BifurcationType.HOPF, float(np.mean([p.near.frequency for p in own]))
        if lines.grid.model.discrete:
            flips = first.near.frequency == np.pi
            kind = BifurcationType.PERIOD_DOUBLING if flips else BifurcationType.TORUS
    elif len(own) == 2 and not (left and right):
        if not gained[face]:
            return None  # The fold is near, but this change is something else.
        kind = kind if crossing else BifurcationType.FOLD
    elif len(meeting) == 1 and not crossing:
        return None  # It reaches the boundary and meets no other branch there.

    value, weights = 0.0 if at_end else 0.5 * (event.low + event.high), None
    a, b = (sum(abs(p.root) for p in side) for side in (left, right))
    if len(left) == len(right) and a + b:  # The secant is sharper than the middle of the blur.
        value = (b * event.probes[1] + a * event.probes[2]) / (a + b)
        weights = [b] * len(left) + [a] * len(right)
    states = np.array([p.state for p in left + right])
    state = np.where(states.all(axis=0), np.average(states, axis=0, weights=weights), 0.0)
    if abs(value) < 1e-12 * lines.scale(value):
        value = 0.0
    # Close in, rounding may hide the sign of the root that crosses.
    stable = any(p.near.growth < 0 or (p.near.growth == 0 > p.far.growth) for p in meeting)
    return Bifurcation(min(max(value, lines.low), lines.high), kind, frequency, state, stable)
