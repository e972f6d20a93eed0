"""Where along an axis the set of equilibria, or the number of unstable roots of one, changes.

The range is sampled on a mesh of its own, so the answer does not depend on the axis's cells. An
interval is halved while its ends differ, and also while any root is closing in on the imaginary
axis or any pair of equilibria on each other: that is how two changes that undo each other show.
"""

from dataclasses import dataclass, replace

import numpy as np

from kernels.analysis.search import CONTINUUM, UNFINISHED
from kernels.analysis.spectrum import CLEARANCE, NEUTRAL, UNSTABLE, Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis.equations import equations_of
from sweep.analysis.equilibria import find
from sweep.grid.spec import Grid

_INTERVALS = 256
#: An interval is halved if the logarithm of the clearance changes by more than this across it.
_STEEP = 0.4
#: But not one of less than this relative width, if its clearance is straight or steps, to so much.
_NARROW, _PLAIN = 1e-3, 0.01
#: Relative widths: at which a change is located, and below which no hidden pair is looked for.
_LOCATED, _FINEST = 1e-13, 1e-9
#: Work on one line after which hidden pairs are no longer looked for, and at which it ends.
#: A sample counts for 1, and for 1 more with each so many boxes that its search takes.
_MANY, _TOO_MANY, _BOXES = 40_000, 80_000, 10
#: The blur of a sample at which the analysis failed.
FAILED = 1000

SAMPLE = np.dtype(
    [
        ("at", float),
        ("signature", np.uint64),
        ("clearance", float),
        ("blur", np.int64),
        ("work", np.int64),
    ]
)


@dataclass(frozen=True)
class Lines:
    """Lines through the grid along one axis, from `low` to `high`."""

    grid: Grid
    axis: int
    origins: Floats  #: (line, axis): a point of each
    low: float
    high: float

    @property
    def moves_equilibria(self) -> bool:
        if not self.grid.model.autonomous:
            return False
        return self.axis in equations_of(self.grid).axes_that_matter(self.origins)

    def only(self, lines: Integers) -> "Lines":
        return replace(self, origins=self.origins[lines])

    def points(self, lines: Integers, values: Floats) -> Floats:
        points = self.origins[lines]
        points[:, self.axis] = values
        return points

    def scale(self, values: Floats | float) -> Floats:
        """The size against which a distance on the axis is small."""
        near_zero = 1e-6 * (self.high - self.low) if self.low <= 0 <= self.high else 0
        return np.maximum(np.abs(values), near_zero)

    def widest_blur(self, value: float) -> float:
        """The longest stretch over which rounding is taken to smear one bifurcation."""
        log = self.grid.axes[self.axis].log
        return max(1e-4 * abs(value), 0 if log else 1e-5 * (self.high - self.low))

    def mesh(self) -> Floats:
        """It reaches just past the ends, so that a bifurcation on one is seen from both sides."""
        low, high = self.low - 1e-9 * abs(self.low), self.high + 1e-9 * abs(self.high)
        if self.grid.axes[self.axis].log:
            return np.geomspace(low, high, _INTERVALS + 1)
        step = (high - low) / _INTERVALS
        small = step * np.geomspace(1e-6, 4, 32)
        extra = np.concatenate([[0], small, -small])
        extra = extra[(low < extra) & (extra < high)]
        return np.union1d(np.linspace(low, high, _INTERVALS + 1), extra)


def _mix(keys: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64: sums of these tell one multiset from another."""
    keys = keys.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ keys >> np.uint64(shift)) * np.uint64(factor)
    return keys ^ keys >> np.uint64(31)


def _sample(lines: Lines, which: Integers, values: Floats) -> np.ndarray:
    """Signature, clearance and blur: how many roots are on the axis, or `FAILED` and more."""
    size = len(values)
    signature, clearance, blur = np.zeros(size, np.uint64), np.zeros(size), np.zeros(size)
    boxes = np.zeros(size, np.int64)
    signed = np.flatnonzero(lines.grid.model.signed)
    for found in find(lines.grid, lines.points(which, values), locate=False):
        curves = found.searched[found.faults & CONTINUUM > 0]
        blur[found.unsure] += FAILED
        blur[curves] += FAILED
        clearance[found.searched] += np.log(found.margins)
        boxes[found.searched] += found.work
        # What a search finds before it ends is a matter of chance, and would seem to change.
        ended = found.searched[found.faults & (CONTINUUM | UNFINISHED) > 0]
        rows = ~np.isin(found.cells, ended) if len(ended) else slice(None)
        cells, spectra = found.cells[rows], found.spectra[rows]
        keys = _mix(_mix(found.held[rows]) + np.uint64(found.absent)).view(np.int64)
        keys += spectra[:, NEUTRAL].astype(np.int64)
        for i in signed:
            keys = 3 * keys + np.sign(found.states[rows, i]).astype(np.int64) + 1
        np.add.at(signature, cells, _mix(1 + (keys << 24 | spectra[:, UNSTABLE].astype(np.int64))))
        distances = np.nan_to_num(np.clip(spectra[:, CLEARANCE], 1e-300, 1e300), nan=1)
        clearance += np.bincount(cells, np.log(distances), size)
        blur += np.bincount(cells, spectra[:, NEUTRAL], size)
    samples = np.empty(size, SAMPLE)
    samples["at"], samples["clearance"], samples["blur"] = values, clearance, blur
    samples["signature"] = signature + (blur >= FAILED)
    samples["work"] = 1 + boxes // _BOXES
    return samples


def scan(lines: Lines) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each line, its first sample, and the pairs of samples that bracket each change."""
    mesh, count = lines.mesh(), len(lines.origins)
    samples = _sample(lines, np.repeat(np.arange(count), len(mesh)), np.tile(mesh, count))
    samples = samples.reshape(count, len(mesh))
    pairs = np.stack([samples[:, :-1].ravel(), samples[:, 1:].ravel()], axis=1)
    which = np.repeat(np.arange(count), len(mesh) - 1)
    steep = _is_steep(pairs).reshape(count, -1)
    # A dip midway between two samples leaves them level, but not their neighbours.
    padded = np.pad(steep, [(0, 0), (1, 1)], constant_values=True)
    suspect = (steep | padded[:, :-2] | padded[:, 2:]).ravel()
    spent, owners, changes = np.zeros(count, np.int64), [], []
    while len(pairs):
        low, high = pairs["at"].T
        width = (high - low) / lines.scale(high)
        differ = pairs["signature"][:, 0] != pairs["signature"][:, 1]
        exhausted = differ & (spent[which] > _TOO_MANY)
        pairs["blur"][exhausted, 1] = FAILED
        located = exhausted | (differ & (width <= _LOCATED))
        owners.append(which[located])
        changes.append(pairs[located])
        split = ~located & (differ | (suspect & (width > _FINEST) & (spent[which] <= _MANY)))
        pairs, which = pairs[split], which[split]
        if len(pairs):
            middle = _sample(lines, which, pairs["at"].mean(axis=1))
            np.add.at(spent, which, middle["work"])
            plain = _is_plain(pairs, middle) & (width[split] < _NARROW)
            halves = np.stack([pairs[:, 0], middle, middle, pairs[:, 1]], axis=1)
            pairs, which = halves.reshape(-1, 2), np.repeat(which, 2)
            suspect = np.repeat(_is_steep(pairs).reshape(-1, 2).any(axis=1) & ~plain, 2)
    owner, change = np.concatenate(owners), np.concatenate(changes)
    order = np.lexsort((change["at"][:, 0], owner))
    parts = np.split(change[order], np.searchsorted(owner[order], np.arange(1, count)))
    return list(zip(samples[:, 0], parts, strict=True))


def _is_plain(pairs: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """Whether the clearance hides no dip: it lies on a line, as beside one crossing, or it is level
    but for a step, as where a root of a delay equation comes into view."""
    three = np.column_stack([pairs[:, 0], middle, pairs[:, 1]])
    logarithms, sides = three["clearance"], three["signature"] == three["signature"][:, :1]
    heights = np.exp(logarithms - logarithms.max(axis=1, keepdims=True)) * np.where(sides, 1, -1)
    rises = np.sort(abs(np.diff(logarithms)))
    return (abs(np.diff(heights, 2)[:, 0]) < _PLAIN) | (rises[:, 0] < _PLAIN * rises[:, 1])


def _is_steep(pairs: np.ndarray) -> np.ndarray:
    return abs(pairs["clearance"][:, 1] - pairs["clearance"][:, 0]) > _STEEP
