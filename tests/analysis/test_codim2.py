"""Points of codimension 2, against closed forms and their defining equations solved by SciPy."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy.optimize import fsolve

import sweep
from tests.analysis.helpers import grid, label, model
from tests.engine.support import stopped_after

CODIM2 = ["codim2_type", "codim2_along", "codim2_across", "codim2_state"]
BUDWORM = model(x="r*x*(1 - x/q) - c*x^2/(1 + x^2)")
CUSP = 3 * np.sqrt(3) / 8, 3 * np.sqrt(3)


def plane(equations, parameters, variables=CODIM2, **tables):
    along, across = list(parameters)[:2]
    thresholds = {"along": along, "across": across}
    return grid(equations, parameters, variables, thresholds=thresholds, **tables)


def points(equations, **parameters):
    ds = sweep.run(plane(equations, parameters), workers=1)
    rows = zip(label(ds.codim2_type), ds.codim2_along.values, ds.codim2_across.values, strict=True)
    return [row for row in rows if row[0] != "none"]


def at(kind, along, across):
    return kind, approx(along, abs=1e-8), approx(across, abs=1e-8)


def test_the_cusp_of_the_budworm():
    assert points(BUDWORM, r=[0.1, 1], q=[1, 30], c=1) == [at("cusp", *CUSP)]


def test_group_defence():
    defence = model(x="x*(1 - x/K) - x*y/(1 + x^2)", y="y*(x/(1 + x^2) - m)")
    assert points(defence, K=[0.5, 4], m=[0.1, 0.6]) == [
        at("bautin", 1.80976660, 0.36195332),
        at("bogdanov_takens", 2, 0.5),
    ]


def bazykin_bautin(unknowns):
    """An equilibrium with zero trace, and Guckenheimer and Holmes's (3.4.11) by hand."""
    a, d, x, y = unknowns
    s = 1 / (1 + a * x)
    h, h1, h2, h3 = x * s, s**2, -2 * a * s**3, 6 * a**2 * s**4
    (j11, j12), (j21, j22) = (1 - h1 * y - 0.02 * x, -h), (h1 * y, -1 + h - 2 * d * y)
    omega = np.sqrt(-(j11**2) - j12 * j21)
    second, third = np.zeros((2, 2, 2)), np.zeros((2, 2, 2, 2))
    second[1], third[1, 0, 0, 0] = [[h2 * y, h1], [h1, 0]], h3 * y
    third[1, 0, 0, 1] = third[1, 0, 1, 0] = third[1, 1, 0, 0] = h2
    second[0], third[0] = -second[1], -third[1]
    second[0, 0, 0], second[1, 1, 1] = second[0, 0, 0] - 0.02, -2 * d
    T = np.array([[j12, 0], [-j11, -omega]])  # It makes the linear part a rotation.
    f, g = np.einsum("ai,ijk,jb,kc->abc", np.linalg.inv(T), second, T, T)
    cubic = np.einsum("ai,ijkl,ja,kb,lb->", np.linalg.inv(T), third, T, T, T)
    mixed = f[0, 1] * f.trace() - g[0, 1] * g.trace() - f[0, 0] * g[0, 0] + f[1, 1] * g[1, 1]
    return 1 - s * y - 0.01 * x, -1 + h - d * y, j11 + j22, cubic + mixed / omega


def test_bazykin():
    eaten = "x*y/(1 + a*x)"
    bazykin = model(x=f"x - {eaten} - 0.01*x^2", y=f"-y + {eaten} - d*y^2")
    assert points(bazykin, a=[0, 1], d=[0, 0.3]) == [
        at("bogdanov_takens", 0.45362433, 0.17512759),
        at("bogdanov_takens", 0.86070446, 0.00605879),
        at("cusp", 0.90123269, 0.00356842),
        at("bautin", *fsolve(bazykin_bautin, [0.9566, 0.00095, 49, 24], xtol=1e-12)[:2]),
    ]


def test_a_constant_harvest_of_the_predator():
    harvested = model(x="x*(1 - x/K) - x*y/(1 + x)", y="0.6*x*y/(1 + x) - 0.25*y - h")
    assert at("bogdanov_takens", 6.17849038, 0.42284344) in points(harvested, K=[1, 10], h=[0, 1])


@pytest.mark.parametrize(
    "past", ["delay(x, 2)", "gamma_delay(x, 2, 2.5)", "uniform_delay(x, 1, 3)"]
)
def test_a_double_zero_root_that_a_delay_makes(past):
    # At the fold x = 0, s + b (K(s) - 1) = 0 has a double root where b times the mean delay is 1.
    equations = model(["x"], x=f"a + x^2 - b*({past} - x)")
    assert points(equations, a=[-0.1, 0.13], b=[0.1, 0.7]) == [at("bogdanov_takens", 0, 0.5)]


def test_a_bautin_point_with_a_delay():
    # The cubic term of tanh(z) + b z^3 vanishes at b = 1/3.
    equations = model(["x"], x="-a*(tanh(delay(x, 1)) + b*delay(x, 1)^3)")
    assert points(equations, a=[1, 2], b=[0.1, 1]) == [at("bautin", np.pi / 2, 1 / 3)]


def test_a_zero_hopf_point_is_no_bautin_point():
    equations = model(
        ["x", "y", "z"], x="(b + z)*x - y", y="x + (b + z)*y", z="a - z^2 - x^2 - y^2"
    )
    assert points(equations, a=[-0.3, 1], b=[-0.7, 0.9]) == [at("zero_hopf", 0, 0)]


def test_two_delayed_loops_have_a_double_hopf_point():
    equations = model(x="a*x*(1 - delay(x, 1))", y="b*y*(1 + 0.5*x - delay(y, 2))")
    assert points(equations, a=[1, 2], b=[0.3, 0.7]) == [at("double_hopf", np.pi / 2, np.pi / 6)]


def test_a_plane_of_centres_has_no_bautin_point():
    equations = model(x="x*(a - e*x - y)", y="y*(0.7*x - 0.4)")
    assert points(equations, e=[-0.1, 0.17], a=[1, 2]) == []


def test_a_fold_at_a_kink_is_not_followed_and_says_so():
    equations = model(x="min(x, b - x) - a")
    assert [kind for kind, *_ in points(equations, a=[0.1, 2], b=[1, 3])] == ["unknown"]


def test_planes_are_the_same_in_chunks_resumed_reused_and_lazy(tmp_path):
    parameters = {"r": [0.1, 1.5], "q": np.linspace(1, 30, 300), "c": [1, 2]}
    described = plane(BUDWORM, parameters, [*CODIM2, "stable_count"])
    whole = sweep.run(described, workers=1)
    assert whole.codim2_state.dims == ("c", "codim2", "species")
    assert whole.codim2_along.values.ravel() == approx([CUSP[0], 2 * CUSP[0]])
    assert whole.codim2_state.values.ravel() == approx([np.sqrt(3)] * 2)

    path = tmp_path / "plane.nc"
    with stopped_after(1), pytest.raises(KeyboardInterrupt):
        sweep.run(described, path, workers=1)
    xr.testing.assert_identical(sweep.run(described, path, workers=1), whole)
    xr.testing.assert_identical(sweep.run(described, reuse=path, workers=1), whole)
    lazy = sweep.run(described, compute=False).codim2_along.isel(codim2=[0])
    xr.testing.assert_identical(lazy.compute(), whole.codim2_along)


@pytest.mark.parametrize(
    ("thresholds", "words"),
    [
        ({"across": "q"}, "Add along"),
        ({"along": "q", "across": "q"}, "Name another axis"),
        ({"along": "q", "across": "c"}, "is not an axis"),
        ({"along": "q"}, "no plane to search"),
    ],
)
def test_mistakes(thresholds, words):
    with pytest.raises(sweep.GridError, match=words):
        sweep.run(grid(BUDWORM, {"r": [0, 1], "q": [1, 2], "c": 1}, CODIM2, thresholds=thresholds))
