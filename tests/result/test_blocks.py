"""Blocks cover every cell once, and coverage is a set of lines."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.engine.chunker import Chunker
from sweep.grid.load import load_grid
from sweep.result.blocks import Coverage, Lines, Span, block_shape
from sweep.result.schema import Schema

seeded = settings(derandomize=True, deadline=None, max_examples=100)
NAMES = ("h1", "h2", "a1", "a2")


def grid_of(shape, along=None):
    axes = {name: np.linspace(0.1, 1, n) for name, n in zip(NAMES, shape, strict=False)}
    thresholds = {"along": along} if along else {}
    return load_grid({"model": "constant_harvest", "parameters": axes, "thresholds": thresholds})


@seeded
@given(st.lists(st.integers(1, 6), max_size=4), st.integers(0, 4), st.data())
def test_any_gap_splits_into_blocks_of_exactly_its_lines(shape, axis, data):
    along = axis < len(shape) and shape[axis] > 1
    lines = Lines(grid_of(shape, NAMES[axis] if along else None))
    outer = [1 if along and i == axis else n for i, n in enumerate(shape)]
    line_of_cell = np.broadcast_to(np.arange(lines.count).reshape(outer), shape)
    start = data.draw(st.integers(0, lines.count - 1))
    gap = Span(start, data.draw(st.integers(start + 1, lines.count)))
    most = data.draw(st.integers(1, 50))

    spans = list(lines.split(gap, most))
    assert [line for span in spans for line in range(*span)] == list(range(*gap))
    for span in spans:
        cells = np.ravel(line_of_cell[lines.block(span)])
        assert span.lines <= most
        assert sorted(cells) == sorted(list(range(*span)) * lines.cells)


@seeded
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 8))))
def test_coverage_is_the_union_of_its_spans(pairs):
    coverage = Coverage(Span(start, start + length) for start, length in pairs)
    expected = {line for start, length in pairs for line in range(start, start + length)}
    assert coverage.lines == len(expected)
    assert len(coverage.spans) == sum(line - 1 not in expected for line in expected)
    missing = [line for gap in coverage.gaps(Span(5, 30)) for line in range(*gap)]
    assert missing == sorted(set(range(5, 30)) - expected)


def chunk_sizes(shape, threads, seconds_of_a_cell):
    chunker, sizes = Chunker(Schema(grid_of(shape)), Coverage()), []
    while chunker:
        span = chunker.take(threads)
        sizes.append(np.prod(block_shape(chunker.lines.block(span))))
        chunker.learn(span, sizes[-1] * seconds_of_a_cell)
    assert sum(sizes) == np.prod(shape)
    return sizes


def test_cheap_cells_come_in_few_chunks_that_shrink_at_the_end():
    sizes = chunk_sizes((256, 256), 2, 2e-6)
    assert len(sizes) < 16
    assert max(sizes[-2:]) < 0.05 * 256 * 256


def test_slow_cells_come_in_chunks_of_a_few_seconds():
    sizes = chunk_sizes((100, 1000), 2, 0.01)
    assert 2 <= 0.01 * min(sizes) <= 0.01 * max(sizes) <= 10


def test_a_small_grid_is_shared_among_the_threads():
    assert chunk_sizes((10, 20), 4, 0.01) == [40] * 5
    assert chunk_sizes((4, 5), 4, 0.01) == [20]
