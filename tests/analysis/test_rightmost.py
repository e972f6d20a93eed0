"""The rightmost root against LAPACK, Lambert's W, the linear chain and a Chebyshev generator."""

import ctypes

import numpy as np
import pytest
from scipy.special import lambertw

from kernels.analysis.rightmost import rightmost_eigenvalue, rightmost_of_two, rightmost_root
from kernels.codes import Kernel

PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 5)


def rightmost(A, B=(), C=(), kernels=()):
    arrays = [np.array(a, float, order="C") for a in (A, B, C, kernels, [0, 0])]
    plain = rightmost_of_two if len(A) == 2 else rightmost_eigenvalue
    function = rightmost_root if len(kernels) else plain
    PROTOTYPE(function())(len(A), len(kernels), *(a.ctypes.data for a in arrays))
    np.testing.assert_array_equal(arrays[0], A)
    return complex(*arrays[-1])


def leading(matrix):
    root = max(np.linalg.eigvals(matrix), key=lambda root: root.real)
    return complex(root.real, abs(root.imag))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 20, 64])
def test_eigenvalues_match_lapack_in_any_units(n):
    rng = np.random.default_rng(n)
    for _ in range(100 if n < 10 else 5):
        A = rng.normal(size=(n, n)) * (rng.random((n, n)) < rng.uniform(0.3, 1.5))
        A += np.diag(rng.normal(size=n))
        units = 10 ** rng.uniform(-9, 9, n)
        assert rightmost(A * units[:, None] / units) == pytest.approx(leading(A), abs=1e-9)


def test_a_cyclic_matrix_does_not_stall_the_qr_iteration():
    assert rightmost(np.roll(np.eye(4), 1, axis=0)) == pytest.approx(1)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_nan_gives_nan(n):
    A = np.ones((n, n))
    A[0, 0] = np.nan
    assert np.isnan(rightmost(A).real)
    assert np.isnan(rightmost(A, np.ones((n, 1)), np.ones((1, n)), [[0, 1, 0]]).real)
    assert np.isnan(rightmost(-np.eye(n), np.ones((n, 1)), np.ones((1, n)), [[0, np.nan, 0]]).real)


def test_one_discrete_delay_matches_lamberts_w():
    rng = np.random.default_rng(0)
    for _ in range(500):
        a, b = rng.choice([-1, 1], 2) * 10 ** rng.uniform(-3, 1, 2)
        tau = 10 ** rng.uniform(-9, 1.7)
        root = a + lambertw(b * tau * np.exp(-a * tau), tol=1e-14) / tau
        found = rightmost([[a]], [[b]], [[1]], [[Kernel.DISCRETE, tau, 0]])
        assert found == pytest.approx(complex(root.real, abs(root.imag)), rel=1e-7), (a, b, tau)


def test_whole_gamma_shapes_match_the_linear_chain():
    rng = np.random.default_rng(1)
    for _ in range(300):
        n, shape, mean = rng.integers(1, 5), rng.integers(1, 7), 10 ** rng.uniform(-2, 2)
        A = rng.normal(size=(n, n)) - rng.uniform(0, 3) * np.eye(n)
        B, C = rng.normal(size=(n, 1)), rng.normal(size=(1, n))
        chain = shape / mean * (np.eye(n + shape, k=-1) - np.eye(n + shape))
        chain[:n, :n], chain[:n, -1:], chain[n, :n] = A, B, shape / mean * C
        found = rightmost(A, B, C, [[Kernel.GAMMA, mean, shape]])
        assert found == pytest.approx(leading(chain), rel=1e-6)


def test_discrete_and_uniform_delays_match_a_chebyshev_generator():
    """Breda, Maset and Vermiglio, SIAM J. Sci. Comput. 27 (2005)."""
    rng = np.random.default_rng(2)
    x = np.cos(np.pi * np.arange(25) / 24)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(x, 24))
    basis = [np.polynomial.Chebyshev(column) for column in to_series.T]
    derivative = np.array([p.deriv()(x) for p in basis]).T
    for _ in range(40):
        n, high = rng.integers(1, 4), rng.uniform(0.1, 3)
        low, tau = rng.uniform(0, high, 2)
        A = rng.normal(size=(n, n)) - np.eye(n)
        B, C = rng.normal(size=(n, 2)), rng.normal(size=(2, n))
        at_tau = [p(1 - 2 * tau / high) for p in basis]
        mean = [p.integ(lbnd=-1)(1 - 2 * low / high) / (2 - 2 * low / high) for p in basis]
        generator = np.kron(2 / high * derivative, np.eye(n))
        generator[:n] = np.kron(at_tau, B[:, :1] @ C[:1]) + np.kron(mean, B[:, 1:] @ C[1:])
        generator[:n, :n] += A
        found = rightmost(A, B, C, [[Kernel.DISCRETE, tau, 0], [Kernel.UNIFORM, low, high]])
        assert found == pytest.approx(leading(generator), rel=1e-6)


@pytest.mark.parametrize("kernel", [(0, 0, 0), (1, 0, 2.5), (1, 0, np.inf), (2, 0, 0)])
def test_no_lag_is_no_delay(kernel):
    assert rightmost([[-1]], [[0.25]], [[2]], [kernel]) == -0.5


def test_the_tail_of_a_fractional_kernel_bounds_the_decay():
    # s + 10 + 0.1 / sqrt(1 + 2 s) has no root right of the branch point.
    assert rightmost([[-10]], [[-0.1]], [[1]], [[Kernel.GAMMA, 1, 0.5]]) == pytest.approx(-0.5)


def test_roots_on_the_axis_have_no_growth():
    hopf = rightmost([[0]], [[-1]], [[1]], [[Kernel.DISCRETE, np.pi / 2, 0]])
    assert (hopf.real, hopf.imag) == (0, pytest.approx(1))
    assert rightmost([[-1]], [[1]], [[1]], [[Kernel.DISCRETE, 2, 0]]) == 0
