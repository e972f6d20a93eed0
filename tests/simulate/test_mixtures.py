"""The chain that stands for a gamma kernel, against the kernel's own Laplace transform."""

import numpy as np
import pytest

from sweep.simulate import gamma


def largest_error(shape, rtol, reach):
    """For angular frequencies up to `reach` over the mean."""
    row, nodes = (int(size[0]) for size in gamma.chain_sizes(np.array([shape]), rtol))
    free = min(row, gamma.FREE_NODES)
    speed, share = gamma.mixture(shape % 1, nodes, free).T
    z = 1j * np.linspace(0, reach, 200)[:, None] / shape
    in_row = (1 + z) ** -np.arange(row - free + 1.0, row + 1)
    stages = np.hstack([in_row, (1 + z) ** -row / (1 + z / speed[free:])])
    return abs(stages @ share - (1 + z[:, 0]) ** -shape).max()


@pytest.mark.parametrize("shape", [0.5, 1.001, 1.3, 1.999, 2.001, 2.3, 2.999, 3.5, 4.2, 11.7, 80.5])
@pytest.mark.parametrize(("rtol", "bound"), [(1e-6, 1e-6), (1e-8, 1e-8)])
def test_the_error_is_below_the_tolerance(shape, rtol, bound):
    assert largest_error(shape, rtol, 10) < bound
    assert largest_error(shape, rtol, 3) < 1e-3 * bound
