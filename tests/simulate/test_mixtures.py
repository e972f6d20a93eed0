"""The chain that stands for a gamma kernel, against the kernel's own Laplace transform."""

import numpy as np
import pytest
from pytest import approx

from sweep.simulate import gamma
from tests.simulate.helpers import Case, outcome


def responses(shape, nodes, frequencies):
    """Those of the mixture's stages, and its transform's error, at angular frequencies in units
    of 1 / mean."""
    row = int(shape)
    free = min(row, gamma.FREE_NODES)
    speed, share = gamma.mixture(shape % 1, nodes, free).T
    z = 1j * frequencies[:, None] / shape
    in_row = (1 + z) ** -np.arange(row - free + 1.0, row + 1)
    stages = np.hstack([in_row, (1 + z) ** -row / (1 + z / speed[free:])])
    return stages, abs(stages @ share - (1 + z[:, 0]) ** -shape)


def largest_error(shape, rtol, reach):
    nodes = int(gamma.chain_sizes(np.array([shape]), rtol)[1][0])
    return responses(shape, nodes, np.linspace(0, reach, 200))[1].max()


@pytest.mark.parametrize("shape", [0.5, 1.001, 1.3, 1.999, 2.001, 2.3, 2.999, 3.5, 4.2, 11.7, 80.5])
@pytest.mark.parametrize(("rtol", "bound"), [(1e-6, 1e-6), (1e-8, 1e-8)])
def test_the_error_is_below_the_tolerance(shape, rtol, bound):
    assert largest_error(shape, rtol, 10) < bound
    assert largest_error(shape, rtol, 3) < 1e-3 * bound


@pytest.mark.parametrize("shape", [1.001, 1.5, 1.999, 2.001, 2.5, 2.999, 7.3])
@pytest.mark.parametrize("rtol", [1e-6, 1e-10, 1e-14])
def test_the_probe_passes_slow_signals_and_none_for_which_a_mixture_is_wrong(shape, rtol):
    free, frequencies = min(int(shape), gamma.FREE_NODES), np.geomspace(1e-3, 1e3, 999)
    most = int(gamma.chain_sizes(np.array([shape]), rtol)[1][0])
    nodes = gamma.next_trial(0, free, most)
    assert nodes < most
    while nodes < most:
        stages, error = responses(shape, nodes, frequencies)
        probed = abs(stages @ gamma.probe(shape % 1, nodes, free, rtol))
        passes = probed <= 2 * abs(stages[:, -1])
        assert passes[0] or rtol < 1e-10
        assert (error[passes] <= rtol).all()
        nodes = gamma.next_trial(nodes, free, most)


@pytest.mark.parametrize("shape", [0.6, 1.4, 2.5])
@pytest.mark.parametrize("amplitude", [0.5, 1e-3])
def test_a_quick_signal_gets_the_stages_that_it_needs(shape, amplitude):
    frequencies = np.array([0.1, 1, 3, 8])
    equations = {"x": "1 + a*sin(w*t) - x", "y": "gamma_delay(x, 1, n) - y"}
    ds = Case(equations, {"x": 1, "y": 1}, {"w": frequencies, "a": amplitude, "n": shape}).run()
    s = 1j * frequencies
    swing = (ds.state_max - ds.state_min).sel(species="y").values
    assert swing == approx(2 * amplitude * abs((1 + s / shape) ** -shape / (1 + s) ** 2), rel=2e-5)


def beside_the_hopf_point(shape, gaps):
    """The logistic equation loses its stability where the kernel turns by a right angle."""
    angle = np.pi / (2 * shape)
    critical = shape * np.tan(angle) / np.cos(angle) ** shape
    parameters = {"tau": critical * (1 + gaps), "n": shape}
    return Case({"x": "x*(1 - gamma_delay(x, tau, n))"}, {"x": 0.5}, parameters)


@pytest.mark.parametrize("shape", [2.5, 6.08])
def test_few_stages_do_not_move_a_hopf_point(shape):
    gaps = np.outer([-1, 1], [1e-7, 1.2e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2]).ravel()
    found = np.array(outcome(beside_the_hopf_point(shape, gaps).run(max_steps=20_000)))
    right = found == np.where(gaps > 0, "cycle", "equilibrium")
    assert (right | (found == "undecided")).all()
    assert right[abs(gaps) >= 1e-3].all()


def test_small_cycles_with_a_mixture_are_seldom_left_undecided():
    found = np.array(outcome(beside_the_hopf_point(6.08, np.linspace(1e-4, 1e-3, 200)).run()))
    assert set(found) <= {"cycle", "undecided"}
    assert (found == "undecided").mean() < 0.05
