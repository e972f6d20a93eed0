"""Sort cells into groups whose delays are computed alike, so that none pays for another's chain."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kernels.codes import Kernel
from kernels.flow.chains import PER_NODE, PROBE, SHARE, SPEED
from kernels.flow.signals import Form
from sweep.grid.checks import MAX_SHAPE
from sweep.grid.spec import Solver
from sweep.simulate import gamma

NEGLIGIBLE = 1e-14  # Of t_max: a shorter delay cannot be told from none.
NARROW = 1e-7  # Of its lag: a narrower window is a discrete delay, to within rounding.
# The tail of a gamma kernel, in e-folds, that a verdict and the past span.
MEMORY, PAST = 3.0, 30.0
STIFF_TAIL = 4  # Stages side by side.


@dataclass(frozen=True)
class Layout:
    """For each delay: its `Form`, and its chain's stages in a row and side by side. Of
    the latter there may be fewer for now than `full_tail`."""

    form: NDArray[np.int64]
    row: NDArray[np.int64]
    tail: NDArray[np.int64]
    full_tail: NDArray[np.int64]

    @functools.cached_property
    def stored(self) -> bool:
        return not {Form.POINT, Form.WINDOW}.isdisjoint(self.form.tolist())

    @property
    def free(self) -> NDArray[np.int64]:
        """How many stages of the row have a share in the mixture."""
        return np.minimum(self.row, gamma.FREE_NODES) * (self.full_tail > 1)

    @property
    def stiff(self) -> bool:
        """Whether a mixture has very fast stages."""
        return bool(((self.tail > STIFF_TAIL) & (self.free < gamma.FREE_NODES)).any())

    def coarsest(self) -> "Layout":
        return replace(self, tail=0 * self.tail).finer()

    def finer(self) -> "Layout":
        """With the next number of stages in each mixture."""
        sizes = zip(self.tail.tolist(), self.free.tolist(), self.full_tail.tolist(), strict=True)
        return replace(self, tail=np.array([gamma.next_trial(*s) for s in sizes], np.int64))


def are_valid(kernels: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which cells' delays make sense. The grid's checks may have sampled a very large grid."""
    kind, first, second = np.moveaxis(kernels, -1, 0)
    shape = (second > 0) & ((second <= MAX_SHAPE) | (second == np.inf))
    window = (second >= first) & np.isfinite(second)
    valid = np.select([kind == Kernel.GAMMA, kind == Kernel.UNIFORM], [shape, window], True)
    return (valid & (first >= 0) & np.isfinite(first)).all(axis=1)


class Delays:
    """The delays of some cells, from (cell, delay, 3) as `Kernel`, first and second argument."""

    def __init__(self, kernels: NDArray[np.float64], solver: Solver) -> None:
        kind, first, second = np.moveaxis(kernels, -1, 0)
        chain = (kind == Kernel.GAMMA) & np.isfinite(second)
        longest = np.where(kind == Kernel.UNIFORM, second, first)
        window = longest - first > NARROW * longest
        self.form = np.select(
            [longest <= NEGLIGIBLE * solver.t_max, chain, window],
            [Form.NONE, Form.CHAIN, Form.WINDOW],
            Form.POINT,
        ).astype(np.int64)
        chain = self.form == Form.CHAIN
        self.shape = np.where(chain, second, 1.0)
        self.row, self.tail = (size * chain for size in gamma.chain_sizes(self.shape, solver.rtol))
        middle = 0.5 * (first + longest)
        self.lags = np.stack(
            [np.where(window, first, middle), np.where(window, longest, middle)], -1
        )
        self.lags[chain, 0] = self.shape[chain] / first[chain]
        self.memory, self.past = (
            np.where(
                chain, gamma.reach(first, self.shape, e_folds), longest * (self.form != Form.NONE)
            ).max(1, initial=0)
            for e_folds in (MEMORY, PAST)
        )

    def groups(self, traits: NDArray[np.int64]) -> Iterator[tuple[Layout, NDArray[np.intp]]]:
        """Cells of one group also agree in these (cell, trait)."""
        keys = np.hstack([self.form, self.row, self.tail, traits])
        left = np.arange(len(keys))
        while left.size:
            alike = (keys[left] == keys[left[0]]).all(axis=1)
            form, row, tail = (a[left[0]] for a in (self.form, self.row, self.tail))
            yield Layout(form, row, tail, tail), left[alike]
            left = left[~alike]


def tabulate_mixtures(
    layout: Layout, kernels: NDArray[np.float64], lags: NDArray[np.float64], rtol: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Some cells' `cell_lags`, and the `mixtures` into which those of the chains point."""
    lags, table, end = lags.copy(), [np.zeros(0)], 0
    for j in np.flatnonzero(layout.form == Form.CHAIN):
        fractions, which = np.unique(kernels[:, j, 2] % 1, return_inverse=True)
        nodes, free = int(layout.tail[j]), int(layout.free[j])
        own = np.zeros((len(fractions), nodes + free, PER_NODE))
        for rows, fraction in zip(own, fractions.tolist(), strict=True):
            rows[:, [SPEED, SHARE]] = gamma.mixture(fraction, nodes, free)
            if nodes < layout.full_tail[j]:
                rows[:, PROBE] = gamma.probe(fraction, nodes, free, rtol)
        lags[:, j, 1] = end + own[0].size * which
        table.append(own.ravel())
        end += own.size
    return lags, np.concatenate(table)
