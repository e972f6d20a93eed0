"""The verdicts' rules by themselves, on evidence that is written down rather than run."""

import numba
import numpy as np
import pytest
from pytest import approx
from scipy.linalg import solve_continuous_lyapunov

from kernels.flow.holding import LINEAR, Holding
from kernels.judge import floquet
from kernels.judge.capture import Capture, capture_excess
from kernels.judge.floquet import ACCEPT, GO_ON, JUMP, REJECT, UNSTABLE, Lap, Memory
from kernels.judge.heteroclinic import is_heteroclinic
from kernels.judge.irregular import tangent_growth
from kernels.judge.search import Search
from kernels.observe.blocks import BLOCKS, STRETCH, Blocks
from kernels.observe.ranges import Ranges
from kernels.observe.troughs import Troughs
from kernels.simd.workspace import Workspace
from sweep.compile.native import compile_function
from sweep.formula.expression import ONE, symbol

FIRST = Memory(laps=0.0, waits=0.0, residual=np.nan, correction=0.0, modulus=np.nan, crept=False)


@numba.njit
def _judge_lap(lap, memory):
    return floquet.judge_lap(lap, memory, 1e-6)


def judged(correction, modulus, memory=FIRST, creeps=False, alignment=0.0, noise=1e-12):
    clearance = abs(1 - modulus)
    lap = Lap(correction * clearance, correction, alignment, modulus, clearance, creeps, noise)
    return _judge_lap(lap, memory)


def after_a_jump(correction, modulus, crept=False):
    return Memory(1.0, 0.0, correction * (1 - modulus), correction, modulus, crept)


def test_a_cycle_needs_a_negligible_correction_and_a_stable_multiplier():
    assert judged(1e-7, 0.5) == ACCEPT
    assert judged(1e-3, 0.5) == JUMP
    assert judged(1e-7, 1.5) == UNSTABLE
    assert judged(1e-3, 1.5) == REJECT


def test_a_lap_that_was_run_too_loosely_is_run_again():
    assert judged(1e-7, 0.5, noise=1e-5) == GO_ON


def test_a_slow_spiral_is_not_accepted_though_its_returns_are_close():
    assert judged(0.5, 1 - 1e-5, creeps=True) == JUMP


def test_only_a_creeping_multiplier_allows_a_long_jump():
    assert judged(0.2, 0.9, creeps=True) == JUMP
    assert judged(0.2, 0.9) != JUMP


def test_a_jump_must_have_done_what_waiting_would():
    assert judged(1e-3, 0.5, after_a_jump(0.04, 0.5)) == JUMP
    assert judged(0.03, 0.5, after_a_jump(0.04, 0.5)) == REJECT
    crept = after_a_jump(0.2, 0.9, crept=True)
    assert judged(0.1, 0.93, crept, creeps=True, alignment=0.5) == JUMP
    assert judged(0.1, 0.93, crept, creeps=True, alignment=-0.5) == REJECT
    assert judged(0.1, 0.995, crept, creeps=True, alignment=0.5) == REJECT


def records(n, *classes, **given):
    zeros = dict.fromkeys(
        ("delays", "guards", "outputs", "model_steady", "rightmost", "singular"), 0
    )
    flags = {
        name: np.zeros(n, np.int64) for name in ("signed", "followed", "recruited", "restocked")
    }
    workspace = Workspace(
        {"n": n, "environment": 1, "steady_size": n + n * n, "slopes_size": 2 * n * n}
        | {"inputs": {"status": range(n), "offset": range(n, 2 * n)}, "block_size": 2 + 3 * n}
        | {"deep": 1e-12}
        | {"extended": 0, "extinction_level": np.zeros(n), "cell_kernels": np.zeros(0)}
        | zeros
        | flags
        | given
    )
    made = [workspace[cls] for cls in classes]
    workspace.allocate()
    return made


def excess(jacobian, start):
    """For a system whose Jacobian's first entry may differ by the size of the first variable."""
    low, high = symbol("low"), symbol("high")
    bounds = [entry * ONE for entry in np.repeat(jacobian, 2)]
    bounds[:2] = bounds[0] + low, bounds[1] + high
    slopes = compile_function(["low", "high"], [], bounds).address
    signed = np.ones(2, np.int64)
    capture, search, holding = records(
        2, Capture, Search, Holding, model_slopes=slopes, signed=signed
    )
    search.free[:], search.unit[:], capture.start[:] = (0, 1), 1, start
    search.steady[2:] = np.ravel(jacobian)
    return capture_excess(capture, search, holding, 2), capture.box.reshape(2, 2)


def test_capture_is_proved_on_the_box_round_the_lyapunov_ellipsoid():
    a, start = np.array([[-0.1, -1], [2, -0.3]]), np.array([0.01, -0.02])
    p = solve_continuous_lyapunov(a.T, -np.eye(2))
    reach = np.sqrt(start @ p @ start * np.diag(np.linalg.inv(p)))
    found, box = excess(a, start)
    assert box == approx(np.column_stack([-reach, reach]))
    assert found == approx(reach[0] * (2 * p[0, 0] + abs(p[0, 1])))
    assert found < 1 < excess(a, 30 * start)[0]


@pytest.mark.parametrize("jacobian", [[[0.1, -1], [2, 0]], [[-1, 0], [0, 1e-3]], [[0, -1], [1, 0]]])
def test_nothing_is_captured_by_a_state_that_is_not_stable(jacobian):
    assert excess(np.array(jacobian, float), [1e-6, 1e-6])[0] == np.inf


def heteroclinic(depths, pressed, crest=0.0):
    """One species, whose troughs had these depths and which is in the last of them."""
    search, troughs, ranges, holding = records(1, Search, Troughs, Ranges, Holding)
    holding.status[:], holding.closed[:], troughs.laps[0] = LINEAR, 1, len(depths) - 1
    troughs.depths[: len(depths) - 1, 0], troughs.lowest[0] = depths[-2::-1], -depths[-1]
    troughs.lap.high[0] = crest
    return is_heteroclinic(search, troughs, ranges, holding, 0, pressed)


def test_troughs_must_deepen_ever_faster_between_crests_that_stay():
    growing = 100 * 1.1 ** np.arange(6)
    assert heteroclinic(growing, True)
    assert not heteroclinic(growing, False)
    assert not heteroclinic(growing * 1e6, False)
    assert heteroclinic(growing * 1e8, False)
    assert not heteroclinic(growing, True, crest=0.5)
    assert not heteroclinic(1000 - 100 * 0.9 ** np.arange(6), True)
    assert not heteroclinic(1e8 + 1e-3 * 2.0 ** np.arange(6), True)


def test_the_exponent_and_its_error_come_from_the_blocks():
    (blocks,) = records(1, Blocks)
    growth = np.random.default_rng(0).normal(3, 1, BLOCKS + 1)
    blocks.length[0] = 10
    blocks.entries[: (BLOCKS + 1) * 5].reshape(-1, 5)[:, STRETCH] = growth.cumsum()
    assert tangent_growth(blocks, 0, False) == approx(growth[2:].mean() / 10)
    assert tangent_growth(blocks, 0, True) == approx(growth[2:].std(ddof=1) / 10 / 15**0.5, rel=0.1)
