"""How well the `holling` kernel uses the core: its instructions, its lanes and its arithmetic."""

import heapq
import re
import time
from typing import Any

import numba
import numpy as np

from benchmarks.workloads import WORKLOADS
from kernels.flow.dormand_prince import dormand_prince
from kernels.flow.stages import Stages
from kernels.flow.system import System
from kernels.pointers import LANES
from kernels.simd.lanes import bits, everywhere
from kernels.simd.records import NUMBA_TYPES
from sweep.grid.load import load_grid
from sweep.simulate import simulate

# Of one step of one cell. For each of two variables: the six stages, the error estimate and the
# dense output. Then the model's six evaluations. Control and screening are not counted.
FLOPS = 2 * (46 + 12 + 18) + 6 * 13
SIDE = 128  # One chunk of the largest size.


@numba.njit(fastmath={"contract"})
def _multiply_and_add(x: float, rounds: int) -> Any:
    a, b, c = everywhere(x), everywhere(2 * x), everywhere(3 * x)
    for _ in range(rounds):
        a, b, c = a * x + x, b * x + x, c * x + x
    return bits(a + b + c > 0.0)


def _vector_share() -> float:
    """The share of the stepper's floating-point instructions that work on whole vectors (x86)."""
    stepper = dormand_prince.__wrapped__  # type: ignore[attr-defined]
    signature = numba.void(NUMBA_TYPES[System], NUMBA_TYPES[Stages])
    compiled = numba.njit(signature, fastmath={"contract"}, error_model="numpy")(stepper)
    code = next(iter(compiled.inspect_asm().values()))
    kinds = re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|add|sub|mul|div)([ps])d\b", code)
    return kinds.count("p") / len(kinds) if kinds else np.nan


def main() -> None:
    grid = load_grid(WORKLOADS["holling"].grid(SIDE, 1e-6))
    points = grid.points([slice(None)] * 2)
    seconds, peak, rounds = np.inf, np.inf, 10**7
    for _ in range(6):
        started = time.perf_counter()
        steps = simulate(grid, points, ["steps"])["steps"]
        middle = time.perf_counter()
        _multiply_and_add(0.5, rounds)
        seconds, peak = min(seconds, middle - started), min(peak, time.perf_counter() - middle)
    lanes = [0] * LANES  # When each is next free, as the driver fills them.
    for count in steps.tolist():
        heapq.heapreplace(lanes, lanes[0] + count)
    rate, best = FLOPS * steps.sum() / seconds / 1e9, 6 * LANES * rounds / peak / 1e9
    print("the holling kernel: RK45 at rtol 1e-06")
    print(f"  {steps.mean():.0f} steps a cell at {seconds / steps.sum() * 1e9:.1f} ns each")
    print(f"  lanes {steps.sum() / (LANES * max(lanes)):.1%} full")
    print(f"  {_vector_share():.0%} of the stepper's arithmetic instructions are vector ones")
    print(f"  {rate:.0f} GFLOP/s, {rate / best:.0%} of the {best:.0f} of a loop of multiply-adds")
