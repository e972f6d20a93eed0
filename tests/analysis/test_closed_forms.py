"""2,000 random cells of each built-in, over four decades, against the closed forms."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from kernels.analysis.codes import Stability
from sweep.analysis import analyse
from sweep.grid.load import load_grid
from tests.analysis.helpers import EQUILIBRIA, grid

CELLS = 2000
RATES = ["a1", "a2", "alpha11", "alpha12", "alpha21", "alpha22"]
HELD = -np.inf


def cells(name, wide, fractions=(), **fixed):
    """Each cell's parameters, with its part of the result."""
    rng = np.random.default_rng(len(name))
    points = 10 ** rng.uniform(-2, 2, (CELLS, len(wide)))
    points = np.hstack([points, rng.random((CELLS, len(fractions)))])
    names = [*wide, *fractions]
    checked = load_grid(grid(name, dict.fromkeys(names, (0.25, 0.5)) | fixed))
    result = analyse(checked, points, EQUILIBRIA)
    for i, point in enumerate(points.tolist()):
        cell = SimpleNamespace(**{key: value[i] for key, value in result.items()})
        yield SimpleNamespace(**dict(zip(names, point, strict=True))), cell


def quadratic(a, b, c):
    """The positive roots of a x^2 + b x + c."""
    if b * b < 4 * a * c:
        return []
    q = -0.5 * (b + np.copysign(np.sqrt(b * b - 4 * a * c), b))
    return [x for x in (q / a, c / q) if x > 0]


def growth(jacobian):
    (a, b), (c, d) = jacobian
    half, det = (a + d) / 2, a * d - b * c
    if half * half < det:
        return half
    root = np.sqrt(half * half - det)
    return half + root if half > 0 else det / (half - root)


def check(cell, expected):
    """`expected` has (N1, N2, growth) of every equilibrium."""
    found = np.column_stack([cell.equilibrium_state, cell.equilibrium_growth])
    found = found[cell.equilibrium_type > 0]
    assert len(found) == len(expected)
    for row in expected:
        assert np.isclose(found, row, rtol=1e-6, atol=0).all(axis=1).any(), (row, found)
    inside = [rate for x, y, rate in expected if x and y]
    best = Stability.STABLE if min(inside, default=0) < 0 else Stability.UNSTABLE
    assert cell.stability == (best if inside else Stability.NO_COEXISTENCE)
    assert cell.stable_count == sum(rate < 0 for *_, rate in expected)


def sturm_count(p):
    """The number of positive roots of a polynomial with exact coefficients, highest first."""
    chain = [p, [c * (len(p) - 1 - i) for i, c in enumerate(p[:-1])]]
    while len(chain[-1]) > 1:
        rest, divisor = chain[-2], chain[-1]
        while len(rest) >= len(divisor):
            padded = divisor + [0] * (len(rest) - len(divisor))
            rest = [a - rest[0] / divisor[0] * b for a, b in zip(rest, padded, strict=True)][1:]
        chain.append([-c for c in rest])
    at_zero, at_infinity = (np.array([q[end] > 0 for q in chain]) for end in (-1, 0))
    return np.count_nonzero(np.diff(at_zero)) - np.count_nonzero(np.diff(at_infinity))


def polished(cell, a1, a2, a11, c, d, a22, h1, h2):
    """The cell's interior states after Newton's method in extended precision, with their growth."""
    rows = []
    for x, y in cell.equilibrium_state[(cell.equilibrium_state > 0).all(axis=1)].astype("g"):
        for _ in range(3):
            f, g = x * (a1 - a11 * x - c * y) - h1, y * (a2 - a22 * y + d * x) - h2
            (p, q), (r, s) = (a1 - 2 * a11 * x - c * y, -c * x), (d * y, a2 - 2 * a22 * y + d * x)
            x, y = x - (s * f - q * g) / (p * s - q * r), y - (p * g - r * f) / (p * s - q * r)
        rows.append((x, y, growth([[h1 / x - a11 * x, -c * x], [d * y, h2 / y - a22 * y]])))
    assert len({(f"{x:.9e}", f"{y:.9e}") for x, y, _ in rows}) == len(rows)
    return rows


@pytest.mark.parametrize("name", ["constant_harvest", "combined"])
def test_constant_harvests(name):
    plain = name == "constant_harvest"
    fixed = {"h1": "s1*a1^2/alpha11/200", "h2": "s2*a2^2/alpha22/200"}
    fixed |= {} if plain else {"k1": 0, "k2": 0, "tau": 0}
    counts = set()
    for p, cell in cells(name, [*RATES, "s1", "s2"], ["k" if plain else "b"], **fixed):
        h1, h2 = p.s1 * p.a1**2 / p.alpha11 / 200, p.s2 * p.a2**2 / p.alpha22 / 200
        exposed = 1 - (p.k if plain else p.b)
        values = p.a1, p.a2, p.alpha11, p.alpha12 * exposed, p.alpha21 * exposed, p.alpha22, h1, h2
        inside = polished(cell, *values)
        a1, a2, a11, c, d, a22, h1, h2 = map(Fraction, values)
        G = np.array([-a11, a1, -h1])
        quartic = np.convolve(G, a22 * G - [c * d, c * a2, 0]) + np.array([0, 0, h2 * c * c, 0, 0])
        assert len(inside) == sturm_count(list(quartic))
        counts.add(len(inside))
        prey = [(x, 0, p.a1 - 2 * p.alpha11 * x) for x in quadratic(*map(float, (a11, -a1, h1)))]
        alone = [(0, y, p.a2 - 2 * p.alpha22 * y) for y in quadratic(*map(float, (a22, -a2, h2)))]
        check(cell, [(0, 0, HELD), *prey, *alone, *inside])
    assert counts == {0, 2, 4}


def test_replenished():
    for p, cell in cells(
        "replenished", ["a1", "mu", "a11", "a12", "a21", "a22", "h1", "h2"], a2="1 - mu"
    ):
        inside = polished(cell, p.a1, 1 - p.mu, p.a11, p.a12, p.a21, p.a22, -p.h1, -p.h2)
        assert [rate < 0 for *_, rate in inside] == [True]
        check(cell, inside)


@pytest.mark.parametrize("clamped", [False, True])
def test_linear_cover(clamped):
    for p, cell in cells("linear_cover" + clamped * "_clamped", [*RATES, "a"], ["b"]):
        a1, a2, a11, a12, a21, a22, a = (np.longdouble(vars(p)[key]) for key in [*RATES, "a"])
        m, K, r = 1 - p.b, a1 / a11, a2 - a * a21
        q, linear = a11 * a22 + a12 * a21 * m * m, a1 * a22 - a12 * m * (a2 - 2 * a * a21)
        expected = []
        for x in quadratic(q, -linear, -a * a12 * r):
            if (y := (r + a21 * m * x) / a22) > 0 and not (clamped and m * x < a):
                first = [a1 - 2 * a11 * x - a12 * m * y, -a12 * (m * x - a)]
                expected.append((x, y, growth([first, [a21 * m * y, -a22 * y]])))
        if clamped:
            expected += [(0, 0, max(a1, a2)), (0, a2 / a22, a1), (K, 0, max(a2, r + a21 * m * K))]
            expected += [(K, a2 / a22, -min(a1, a2))] * int(m * K < a)
        else:
            expected += [(0, 0, max(a1, r)), (K, 0, max(-a1, r + a21 * m * K))]
        check(cell, expected)


def test_ammensal():
    for p, cell in cells("ammensal", ["a11", "a22", "K1", "K2", "alpha", "H2"], ["b"]):
        expected = [(0, 0, p.a11 * p.K1), (p.K1, 0, -p.a11 * p.K1)]
        for y in quadratic(1, -p.K2, p.H2):
            x, own = p.K1 - p.alpha * (1 - p.b) * y, p.a22 * (p.K2 - 2 * y)
            expected += [(0, y, max(p.a11 * x, own))] + [(x, y, max(-p.a11 * x, own))] * int(x > 0)
        check(cell, expected)


def test_gestation():
    verdicts = set()
    for p, cell in cells("gestation", [*RATES, "tau"], ["k1", "s"], k2="1.5*s"):
        r1, r2 = p.a1 * (1 - p.k1), p.a2 * (1 - 1.5 * p.s)
        Q = p.alpha11 * p.alpha22 + p.alpha12 * p.alpha21
        x, y = (r1 * p.alpha22 - r2 * p.alpha12) / Q, (r2 * p.alpha11 + r1 * p.alpha21) / Q
        expected = [(0, 0, max(r1, r2)), (r1 / p.alpha11, 0, max(-r1, y * Q / p.alpha11))]
        expected += [(0, r2 / p.alpha22, max(-r2, x * Q / p.alpha22))] * (r2 > 0)
        if x > 0 and y > 0:
            A, D, P = p.alpha11 * x, p.alpha22 * y, p.alpha12 * p.alpha21 * x * y
            s = complex(cell.growth_rate, cell.frequency)
            assert (s + A) * (s + D) == pytest.approx(-P * np.exp(-2 * s * p.tau), rel=1e-5)
            w = np.sqrt(quadratic(1, A * A + D * D, (A * D) ** 2 - P * P))
            stable = not len(w) or 2 * p.tau < np.arctan2((A + D) * w, w * w - A * D)[0] / w[0]
            assert (s.real < 0) == stable
            verdicts.add(stable)
            expected.append((x, y, s.real))
        check(cell, expected)
    assert verdicts == {True, False}
