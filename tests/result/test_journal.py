"""A record that is cut short or damaged never passes for a whole one."""

import numpy as np
import pytest

from sweep.grid.load import load_grid
from sweep.result.blocks import Chunk, Span
from sweep.result.journal import Journal, read_origin
from sweep.result.schema import Schema

GRID = {"model": "constant_harvest", "parameters": {"h1": [0, 1, 2, 3, 4, 5]}}
CHUNKS = [Chunk(Span(i, i + 2), {"time_final": np.array([i, i + 0.5])}) for i in (0, 2, 4)]


@pytest.fixture
def written(tmp_path):
    """A journal's path and schema, and its length after each record."""
    path, schema = tmp_path / "journal", Schema(load_grid(GRID))
    journal, ends = Journal(path, schema, resume=False), []
    for chunk in [None, *CHUNKS]:
        if chunk:
            journal.add(chunk)
        ends.append(path.stat().st_size)
    journal.close()
    return path, schema, ends


def resumed(path, schema):
    """How many chunks were kept. The others are added, and all must read back."""
    journal = Journal(path, schema, resume=True)
    kept = journal.done.lines // 2
    for chunk in CHUNKS[kept:]:
        journal.add(chunk)
    journal.close()
    values = [chunk.arrays["time_final"].tolist() for chunk in journal.chunks()]
    assert values == [[0, 0.5], [2, 2.5], [4, 4.5]]
    return kept


def test_cut_at_any_byte(written):
    path, schema, ends = written
    content = path.read_bytes()
    for length in range(ends[0], ends[-1] + 1):
        path.write_bytes(content[:length])
        assert resumed(path, schema) == sum(end <= length for end in ends[1:])


def test_damaged_at_any_byte(written):
    path, schema, ends = written
    content = path.read_bytes()
    for place in range(ends[1], ends[2]):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x40]) + content[place + 1 :])
        assert resumed(path, schema) == 1


def test_zeros_that_a_power_cut_leaves_are_no_record(written):
    path, schema, ends = written
    path.write_bytes(path.read_bytes()[: ends[2]] + bytes(4096))
    assert resumed(path, schema) == 2


def test_the_origin_is_known_only_once_it_is_whole(written):
    path, schema, ends = written
    assert read_origin(path)["grid"] == schema.grid.toml
    path.write_bytes(path.read_bytes()[: ends[0] - 1])
    assert read_origin(path) is None
