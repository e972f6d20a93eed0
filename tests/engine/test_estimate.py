"""The estimate of --dry-run, on cells whose cost is made up, so that nothing is timed."""

from types import SimpleNamespace

import numpy as np
import pytest

from sweep.engine import estimate
from sweep.engine.chunker import Chunker
from sweep.grid.load import load_grid
from sweep.result.blocks import Coverage
from sweep.result.schema import Schema

LANES = 32
# The seconds for which a cell at (a, b) holds a lane.
COSTS = {
    "even": lambda a, b: np.full(len(a), 2e-3),
    "a hard curve": lambda a, b: np.where(np.abs(b - a**2) < 1e-3, 0.5, 2e-3),
    "a hard band of rows": lambda a, b: np.where(np.abs(a - 0.7) < 0.02, 1.0, 2e-3),
    "a hard corner": lambda a, b: np.where((a > 0.9) & (b > 0.9), 1.0, 2e-3),
    "scattered": lambda a, b: np.where(np.sin(1e5 * a * (1 + b)) > 0.99999, 0.5, 2e-3),
    "all slow": lambda a, b: 0.1 + a,
}


def square(side, **more):
    axis = {"start": 0, "stop": 1, "num": side}
    model = {"equations": {"x": "a - b*x"}}
    grid = {"model": model, "parameters": {"a": axis, "b": axis}, "initial": {"x": 1}}
    return load_grid(grid | more)


class Machine:
    """A chunk takes its cells' time over the lanes, but no less than its slowest cell's."""

    def __init__(self, monkeypatch, cost, compiling=0.0):
        self.now, self.cost, self.compiling = 0.0, cost, compiling
        monkeypatch.setattr(estimate, "time", SimpleNamespace(thread_time=lambda: self.now))
        monkeypatch.setattr(estimate, "compute_cells", lambda _, points, __: self.run(points))
        monkeypatch.setattr(estimate, "compute_block", lambda g, b, _: self.run(g.points(b)))

    def seconds(self, points):
        costs = self.cost(*points.T)
        return max(costs.sum() / LANES, costs.max())

    def run(self, points):
        self.now += self.seconds(points)
        if self.cost(*points.T).max() > 0.1:
            self.now, self.compiling = self.now + self.compiling, 0.0
        return {"steps": self.cost(*points.T) * 1e6}

    def whole_run(self, grid):
        chunker, total = Chunker(Schema(grid), Coverage()), 0.0
        while chunker:
            span = chunker.take(1)
            seconds = self.seconds(grid.points(chunker.lines.block(span)))
            chunker.learn(span, seconds)
            total += seconds
        return total


@pytest.mark.parametrize("side", [64, 200, 1000])
@pytest.mark.parametrize("cost", COSTS)
def test_it_is_right_to_a_factor_of_two_wherever_the_cost_lies(monkeypatch, cost, side):
    machine, grid = Machine(monkeypatch, COSTS[cost]), square(side)
    seconds, sampled = estimate.core_seconds(grid)
    whole = machine.whole_run(grid)
    assert 0.5 < seconds / whole < 2
    assert sampled <= grid.size
    assert machine.now < max(60, whole / 3)


def test_code_that_only_hard_cells_need_is_not_counted_as_their_cost(monkeypatch):
    machine, grid = Machine(monkeypatch, COSTS["a hard curve"], compiling=20.0), square(1000)
    assert 0.5 < estimate.core_seconds(grid)[0] / machine.whole_run(grid) < 2
    assert machine.compiling == 0


def test_with_thresholds_it_samples_whole_lines(monkeypatch):
    machine = Machine(monkeypatch, COSTS["a hard band of rows"])
    grid = square(1000, thresholds={"along": "b"})
    seconds, sampled = estimate.core_seconds(grid)
    assert 0.5 < seconds / machine.whole_run(grid) < 2
    assert sampled % 1000 == 0
