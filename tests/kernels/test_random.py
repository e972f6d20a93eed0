"""The generator against its authors' known answers, and its numbers against their laws."""

import numpy as np
import pytest
from scipy import stats

from kernels.apart import apart
from kernels.pointers import LANES
from kernels.simd.memory import Row, Rows
from kernels.simd.random import draw_exponential, draw_normals, philox
from kernels.simd.records import record, scratch
from kernels.simd.workspace import Workspace


@record
class Urn:
    sample: Row = scratch()
    count: Row = scratch()
    out: Rows = scratch(12)


@apart
def fill(urn: Urn, seed: int, block: int) -> None:
    urn.out[0], urn.out[1], urn.out[2], urn.out[3] = philox(
        seed, urn.count[:], urn.sample[:], block
    )


@apart
def draw(urn: Urn, seed: int) -> None:
    draw_normals(seed, urn.sample, urn.count, 6, urn.out)
    urn.out[6] = draw_exponential(seed, urn.sample, urn.count, 0)


@pytest.fixture
def urn():
    workspace = Workspace({})
    urn = workspace[Urn]
    workspace.allocate()
    return urn


def philox_in_integers(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(0xD2511F53 * a, 2**32), divmod(0xCD9E8D57 * c, 2**32)
        a, b, c, d = high1 ^ b ^ k0, low1, high0 ^ d ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return [a, b, c, d]


def test_the_published_answer_for_zeros(urn):
    fill(urn, 0, 0)
    assert urn.out[:4, 0].tolist() == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]


def test_every_part_of_the_counter_and_the_key(urn):
    urn.count[:], urn.sample[:] = 5 * 2**32 + 77, 2**32 - 1 - np.arange(LANES)
    fill(urn, 9 * 2**32 + 4, 3)
    expected = [philox_in_integers((77, 5, 2**32 - 1 - lane, 3), (4, 9)) for lane in range(LANES)]
    assert urn.out[:4].T.tolist() == expected


def test_the_laws_and_independence(urn):
    urn.sample[:], drawn = np.arange(LANES), []
    for count in range(96_000 // LANES):
        urn.count[:] = count
        draw(urn, 1)
        drawn.append(urn.out[:7].copy())
    rows = np.concatenate(drawn, axis=1)
    assert stats.kstest(rows[:6].ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(rows[6], "expon").pvalue > 1e-3
    for values in (rows, rows**2):
        assert abs(np.corrcoef(values) - np.eye(7)).max() < 4 / np.sqrt(rows.shape[1])
