"""The characteristic function of x' = A x + B z, where z_j is the past of (C x)_j under kernel j.

F(s) = det(s I - A - B diag(K(s)) C), with K_j the kernel's Laplace transform. Each delay adds a
matrix of rank one, so F is a sum over sets T of delays of P_T(s) times the K_j of T. In that form
it is cheap to evaluate and to bound, and the units of the state have cancelled.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from kernels.analysis.spectrum import Integers
from kernels.codes import Kernel
from kernels.jit import inner
from kernels.linalg.eigenvalues import EPS, Floats

_LONGEST_PRODUCT = 4  # A whole shape up to this is multiplied out, within the error allowed for.


class Characteristic(NamedTuple):
    sets: Integers  #: (term,) a bit for each delay of the term; the first term has none
    coefficients: Floats  #: (term, power)
    errors: Floats  #: (power,) of the coefficients, summed over the terms
    kernels: Floats  #: (delay, 3): kind, first, second
    transforms: np.ndarray  #: (delay, 2) K and K' at the last point evaluated
    bounds: Floats  #: (delay, 2) size and rate: from that point upwards, |K^(k)| <= size rate^k


@inner
def _expand(A: Floats, B: Floats, C: Floats, sign: float) -> Floats:
    """P_T as (T, power), by Laplace expansion over subsets of columns.

    With a sign of 1 in place of -1 it is the permanent, which measures the terms that cancel.
    """
    n, m = B.shape
    minors = np.zeros((1 << n, 1 << m, n + 1))
    minors[0, 0, 0] = 1.0
    for used in range((1 << n) - 1):
        i = 0
        for j in range(n):
            i += used >> j & 1
        parity = 1.0
        for j in range(n - 1, -1, -1):
            if used >> j & 1:
                parity *= sign
                continue
            wider = used | 1 << j
            for T in range(1 << m):
                for power in range(i + 1):
                    minor = parity * minors[used, T, power]
                    if minor == 0:
                        continue
                    minors[wider, T, power] += sign * A[i, j] * minor
                    if i == j:
                        minors[wider, T, power + 1] += minor
                    for k in range(m):
                        if not T >> k & 1:
                            minors[wider, T | 1 << k, power] += sign * B[i, k] * C[k, j] * minor
    return minors[(1 << n) - 1]


@inner
def characteristic(A: Floats, R: Floats, B: Floats, C: Floats, kernels: Floats) -> Characteristic:
    """F for a system whose matrices are overwritten. R bounds the errors of A + B C."""
    n, m = B.shape
    P = _expand(A, B, C, -1.0)
    for i in range(n):
        for j in range(n):
            A[i, j] = abs(A[i, j])
            R[i, j] += A[i, j]
        for k in range(m):
            B[i, k], C[k, i] = abs(B[i, k]), abs(C[k, i])
    size, widened = _expand(A, B, C, 1.0), _expand(R, B, C, 1.0)
    sets, errors = np.zeros(1 << m, np.int64), np.zeros(n + 1)
    terms = 0
    for T in range(1 << m):
        present = False
        for power in range(n + 1):
            rounding = 4 * n * EPS * size[T, power]
            errors[power] += widened[T, power] - size[T, power] + rounding
            P[terms, power] = 0.0 if abs(P[T, power]) <= rounding else P[T, power]
            present |= P[terms, power] != 0
        sets[terms] = T
        terms += present
    transforms = np.zeros((m, 2), np.complex128)
    return Characteristic(sets[:terms], P, errors, kernels, transforms, np.zeros((m, 2)))


@inner
def reciprocal(z: complex) -> complex:
    """Dividing by a complex zero would raise."""
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


@inner
def modulus(z: complex) -> float:
    """As `abs`, whose care for the ends of the range takes ten times as long."""
    squared = z.real * z.real + z.imag * z.imag
    return math.sqrt(squared) if 1e-290 < squared < 1e290 else abs(z)


@inner
def _transform(
    kind: float, first: float, second: float, s: complex
) -> tuple[complex, complex, float, float]:
    """K(s), K'(s), and the size and rate that bound K above s."""
    if kind == Kernel.UNIFORM.value:
        middle, half = 0.5 * (first + second), 0.5 * (second - first)
        u = s * half
        radius = abs(u)
        if radius < 0.03:  # The series of sinh(u) / u, where the exponentials would cancel.
            shift, v = cmath.exp(-s * middle), u * u
            K = shift * (1 + v * (1 / 6 + v * (1 / 120 + v * (1 / 5040))))
            slope = shift * half * u * (1 / 3 + v * (1 / 30)) - middle * K
            return K, slope, 1.001 * abs(shift), second
        recent, old = cmath.exp(-s * first), cmath.exp(-s * second)
        K = (recent - old) * reciprocal(2 * u)
        slope = (second * old - first * recent - 2 * half * K) * reciprocal(2 * u)
        size = 0.5 * (abs(recent) + abs(old))
        if radius < 1:
            return K, slope, size, second
        return K, slope, size / radius, second + 2 * half / radius
    if kind == Kernel.GAMMA.value and second < math.inf:
        u = s * (first / second)
        stage, squared = reciprocal(1 + u), (1 + u.real) ** 2 + u.imag * u.imag
        if second <= _LONGEST_PRODUCT and second == math.floor(second):
            K = stage
            for _ in range(int(second) - 1):
                K *= stage
        else:
            stretch = u.real * (2 + u.real) + u.imag * u.imag
            logarithm = 0.5 * (math.log1p(stretch) if stretch > -0.5 else math.log(squared))
            K = cmath.exp(-second * complex(logarithm, math.atan2(u.imag, 1 + u.real)))
        return K, -first * K * stage, modulus(K), first * math.sqrt((1 + 1 / second) / squared)
    K = cmath.exp(-s * first)
    return K, -first * K, modulus(K), first


@inner
def evaluate(F: Characteristic, s: complex) -> tuple[complex, complex, complex]:
    """F(s), F'(s), and P_0(s), the term without delay."""
    kernels, transforms, bounds = F.kernels, F.transforms, F.bounds
    last, found = (math.nan, 0.0, 0.0), (0j, 0j, 0.0, 0.0)
    for k in range(len(kernels)):
        kernel = kernels[k, 0], kernels[k, 1], kernels[k, 2]
        if kernel != last:
            last, found = kernel, _transform(kernel[0], kernel[1], kernel[2], s)
        transforms[k, 0], transforms[k, 1], bounds[k, 0], bounds[k, 1] = found
    value = slope = instant = 0j
    for term in range(len(F.sets)):
        p = dp = 0j
        for power in range(len(F.errors) - 1, -1, -1):
            p, dp = p * s + F.coefficients[term, power], dp * s + p
        for k in range(len(kernels)):
            if F.sets[term] >> k & 1:
                p, dp = p * transforms[k, 0], dp * transforms[k, 0] + p * transforms[k, 1]
        value += p
        slope += dp
        instant = instant if term else p
    return value, slope, instant


@inner
def majorants(F: Characteristic, radius: float) -> tuple[float, float, float, float, float]:
    """Bounds that hold straight above the last point evaluated, as far as |s| = radius.

    They are of |F''|, |P_0'|, the terms with delay, |F - s^n| / |s|^n and the error of F.
    """
    n = len(F.errors) - 1
    curvature = steepness = delayed = total = error = 0.0
    for term in range(len(F.sets)):
        p = dp = ddp = rate = 0.0
        for power in range(n, -1, -1):
            ddp, dp = ddp * radius + 2 * dp, dp * radius + p
            p = p * radius + abs(F.coefficients[term, power])
        size = 1.0
        for k in range(len(F.kernels)):
            if F.sets[term] >> k & 1:
                size *= F.bounds[k, 0]
                rate += F.bounds[k, 1]
        curvature += size * (ddp + rate * (2 * dp + rate * p))
        total += size * p
        if term:
            delayed += size * p
            error += 4 * EPS * size * p * (1 + rate * radius)
        else:
            steepness = dp
    power_of_radius = 1.0
    for power in range(n):
        error += F.errors[power] * power_of_radius
        power_of_radius *= radius
    error += F.errors[n] * power_of_radius
    return curvature, steepness, delayed, total / power_of_radius - 1, error
