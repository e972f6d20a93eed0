"""Rectangular blocks of a grid, numbered so that any run can go on from any other.

The unit of work is a line: one cell, or with `along` all the cells of that axis. Lines are numbered
in C order over the other axes. A span of lines that `Lines.reach` allows is a rectangular block.
"""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.grid.spec import Grid
from sweep.variables import VARIABLES

Block = tuple[slice, ...]
Arrays = dict[str, NDArray[Any]]


class Span(NamedTuple):
    """The lines from `start` up to, but without, `stop`."""

    start: int
    stop: int

    @property
    def lines(self) -> int:
        return self.stop - self.start


class Chunk(NamedTuple):
    """A block's results, each in the block's shape followed by its own extra dimensions."""

    span: Span
    arrays: Arrays


@dataclass(frozen=True)
class Gift:
    """The `arrays` of a block, as a chunk has them, but blank where a cell is not `known`."""

    block: Block
    known: NDArray[np.bool_]
    arrays: Arrays


class Lines:
    """The lines of a grid: `count` of them, of `cells` cells each."""

    def __init__(self, grid: Grid) -> None:
        self._shape = grid.shape
        self._outer = [1 if axis.name == grid.along else len(axis.values) for axis in grid.axes]
        self._strides = [math.prod(self._outer[i + 1 :]) for i in range(len(self._outer))]
        self.count = math.prod(self._outer)
        self.cells = grid.size // self.count

    def reach(self, gap: Span, most: int) -> Span:
        """The first block of a gap, of at most `most` lines and leaving no sliver behind it."""
        for length, stride in zip(self._outer, self._strides, strict=True):
            if gap.start % stride == 0 and stride <= min(most, gap.lines):
                left = min(length - gap.start // stride % length, gap.lines // stride)
                pieces = math.ceil(left / (most // stride))
                return Span(gap.start, gap.start + math.ceil(left / pieces) * stride)
        return gap

    def split(self, gap: Span, most: int) -> Iterator[Span]:
        while gap.lines:
            span = self.reach(gap, most)
            yield span
            gap = Span(span.stop, gap.stop)

    def block(self, span: Span) -> Block:
        return tuple(
            slice(span.start // stride % length, (span.stop - 1) // stride % length + 1)
            if length == whole
            else slice(0, whole)
            for length, stride, whole in zip(self._outer, self._strides, self._shape, strict=True)
        )


def variables_of(grid: Grid, block: Block, variables: Iterable[str]) -> list[str]:
    """Those that a block holds. A plane's belong to the block that has its first line."""
    return [
        name
        for name in variables
        if VARIABLES[name].group != "plane" or block[grid.dims.index(str(grid.across))].start == 0
    ]


def block_shape(block: Iterable[slice | NDArray[np.intp]]) -> tuple[int, ...]:
    """Where a block is computed, a side may also be a list of indices."""
    return tuple(p.stop - p.start if isinstance(p, slice) else len(p) for p in block)


class Coverage:
    """The lines that are done, as spans that do not touch: few, however many chunks there were."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self.spans: list[Span] = []
        for span in spans:
            self.add(span)

    @property
    def lines(self) -> int:
        return sum(span.lines for span in self.spans)

    def add(self, span: Span) -> None:
        first = bisect.bisect_left(self.spans, span.start, key=lambda other: other.stop)
        last = bisect.bisect_right(self.spans, span.stop, key=lambda other: other.start)
        starts, stops = zip(span, *self.spans[first:last], strict=True)
        self.spans[first:last] = [Span(min(starts), max(stops))]

    def gaps(self, within: Span) -> list[Span]:
        edges = [within.start, *(edge for span in self.spans for edge in span), within.stop]
        gaps = (
            Span(max(start, within.start), min(stop, within.stop))
            for start, stop in zip(edges[::2], edges[1::2], strict=True)
        )
        return [gap for gap in gaps if gap.lines > 0]
