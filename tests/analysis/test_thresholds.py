"""Bifurcations against closed forms, the papers' corrected values and AUTO-07p's demos."""

import numpy as np
import pytest
from pytest import approx

import sweep
from tests.analysis.helpers import BIFURCATIONS, along, grid, label, model

DISCRETE = 0.341668067261
# (mean delay, frequency) of every crossing of gestation up to 1,000, from the modulus and phase
# conditions; by whether only the predator's gain is delayed, and the gamma kernel's shape.
CROSSINGS = {
    (False, 1): [(1.01838545207, 0.322124936534), (414.500979787, 0.0111462932454)],
    (False, 1.5): [(0.95967741681, 0.329122654757)],
    (False, 2): [(0.936113219845, 0.332410531807)],
    (False, 2.5): [(0.923503818803, 0.33432835234)],
    (False, 3): [(0.915676666819, 0.335586433306)],
    (False, 8): [(0.893924627175, 0.339424610188), (50.5576008387, 0.0836491395676)],
    (True, 1): [(2.75605430732, 0.294783601658), (64.5416297936, 0.0953540150872)],
    (True, 1.5): [(2.1961075891, 0.314367080955), (275.198136626, 0.0333763591501)],
    (True, 2): [(2.03677090414, 0.322124936534), (829.001959574, 0.0111462932454)],
    (True, 2.5): [(1.96224036732, 0.326398154423)],
    (True, 3): [(1.91935483362, 0.329122654757)],
    (True, 8): [(1.8130041157, 0.337137837494)],
    (False, "uniform"): [(0.912538177128, 0.335577706528), (298.174114953, 0.014877045501)],
    (True, "uniform"): [
        (1.89255218884, 0.329044088067),
        (35.6405027577, 0.122910863039),
        (102.012076145, 0.0768305628132),
        (228.774209888, 0.049293080512),
        (705.010942517, 0.0169471010957),
        (836.306669934, 0.0107754821136),
        (906.962968938, 0.006640372408),
        (944.425248404, 0.00319225759723),
    ],
    (False, np.inf): [(0.882660535253 + 9.19486763504 * i, DISCRETE) for i in range(5)],
    (True, np.inf): [(1.76532107051 + 18.3897352701 * i, DISCRETE) for i in range(3)],
}


def expect(found, *expected, rel=1e-9):
    """Each expected row is (type, value), and may go on to the frequency and the state."""
    assert [row[0] for row in found] == [row[0] for row in expected]
    for row, wanted in zip(found, expected, strict=True):
        for got, value in zip(row[1:], wanted[1:], strict=False):
            assert got == approx(value, rel=rel, abs=1e-12)


@pytest.mark.parametrize(
    "axis",
    [
        [0, 2.5],
        {"start": 2.5, "stop": 0, "num": 41},
        {"start": 1e-3, "stop": 100, "num": 3, "spacing": "log"},
        [1, 3, 0.2],
        [0, 1e8],
    ],
)
def test_the_folds_of_constant_harvest_on_any_axis(axis):
    expect(
        along("constant_harvest", "h1", h1=axis, h2=0.3),
        ("fold", 1.70641470928, 0, [4.02021197967, 4.95771180918]),
        ("fold", 2.39808379497, 0, [4.91274467903, 0.588294106377]),
        ("fold", 2.5, 0, [5, 0]),
    )


@pytest.mark.parametrize(
    ("h2", "hopf"),
    [
        (0.781371215935, (2.00257404255, 0.070727715771, [4.3, 2.97957446809])),
        (0.797930618379, (2.06191659574, 0.0594438811933, [4.8, 2.58382978723])),
    ],
)
def test_the_hopf_points_of_constant_harvest(h2, hopf):
    found = along("constant_harvest", "h1", h1=[1.9, 2.065], h2=h2)
    expect([row for row in found if row[0] == "hopf"][-1:], ("hopf", *hopf), rel=1e-7)


@pytest.mark.parametrize(
    ("h1", "h2", "state"),
    [
        (1.95865985532, 0.758883012029, [4.04640739485, 3.18029031727]),
        (2.07302754797, 0.795554627943, [4.95591249042, 2.46042670971]),
    ],
)
def test_a_line_through_a_bogdanov_takens_point_has_its_fold(h1, h2, state):
    found = along("constant_harvest", "h1", h1=[h1 - 1e-3, h1 + 1e-3], h2=h2)
    expect([row for row in found if row[0] == "fold"], ("fold", h1, 0, state), rel=1e-7)


def test_ammensal_and_linear_cover():
    expect(
        along("ammensal", "H2", H2=[0, 5], K1=1.5),
        ("branch_point", 3, 0, [0, 3]),
        ("fold", 4, 0, [0, 2]),
        ("fold", 4, 0, [0.5, 2]),
    )
    expect(
        along("linear_cover", "a", a2=7, b=0, a=[0, 12]),
        ("branch_point", 7, 0, [0, 0]),
        ("branch_point", 8, 0, [1, 0]),
        ("fold", 9, 0, [3, 1]),
    )
    assert along("linear_cover_clamped", "a", a2=7, b=0, a=[0, 12]) == []


@pytest.mark.parametrize(("predator_only", "shape"), CROSSINGS)
def test_every_delay_crossing_of_gestation(predator_only, shape):
    if shape == "uniform":
        y = "y" if predator_only else "uniform_delay(y, 0, 2*tau)"
        x = "uniform_delay(x, 0, 2*tau)"
        equations = model(x=f"x*(1.2 - 0.1*x - 0.6*{y})", y=f"y*(0.08 - 0.1*y + 0.4*{x})")
        found = along(equations, "tau", tau=[0, 1000])
    else:
        tau4, tau = 0 if predator_only else "tau", [0, 40 if shape == np.inf else 1000]
        found = along("gestation", "tau", tau=tau, tau4=tau4, shape=shape)
    expect(found, *(("hopf", *row, [0.288, 1.952]) for row in CROSSINGS[predator_only, shape]))


def test_along_a_shape():
    found = along("gestation", "shape", shape=[0.3, 8], tau=0.95967741681)
    expect(found, ("hopf", 1.5, 0.329122654757), rel=1e-8)


def test_hutchinson_and_mackey_glass():
    hutchinson = model(N="3.5*N*(1 - delay(N, tau)/19)")
    expect(along(hutchinson, "tau", tau=[0, 1]), ("hopf", np.pi / 7, 3.5, [19]))
    blood = model(x="2*delay(x, tau)/(1 + delay(x, tau)^10) - x")
    expect(along(blood, "tau", tau=[0, 2]), ("hopf", 0.4708196289, np.sqrt(15), [1]))


@pytest.mark.parametrize(("size", "pace"), [(1, 1), (1e-9, 1e3), (1e9, 1e-3)])
def test_harvested_predator_and_prey_in_any_units(size, pace):
    prey = f"{pace}*(3*x*(1 - x/{size}) - x*y/{size} - q*{size}*(1 - exp(-5*x/{size})))"
    found = along(model(x=prey, y=f"{pace}*(3*x*y/{size} - y)"), "q", q=[0, 1])
    expect(
        found,
        ("branch_point", 0.6, 0, [0, 0]),
        ("hopf", 0.6715938475),
        ("branch_point", 0.8219043454, 0, [size / 3, 0]),
        ("fold", 0.8329293222),
    )


def test_stirred_tank():
    tank = model(u="-u + D*(1 - u)*exp(v)", v="-3*v + 14*D*(1 - u)*exp(v)")
    found = along(tank, "D", D=[0, 0.2])
    expect(found[:2], ("fold", 0.0889318462), ("fold", 0.1057389783))
    expect(found[2:], ("hopf", 0.1309), rel=1e-6)


def test_lorenz():
    lorenz = model("xyz", x="10*(y - x)", y="x*(rho - z) - y", z="x*y - 8/3*z")
    rho = 470 / 19
    x, frequency = np.sqrt(8 / 3 * (rho - 1)), np.sqrt(8 / 3 * (10 + rho))
    expect(
        along(lorenz, "rho", rho=[0, 30]),
        ("branch_point", 1, 0, [0, 0, 0]),
        ("hopf", rho, frequency, [-x, -x, rho - 1]),
        ("hopf", rho, frequency, [x, x, rho - 1]),
    )


BUBBLE = "(1e-10 - (p - 0.3)^2 - x^2 - y^2)"


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (model("x", x="x*(p - x)"), [("branch_point", 0, 0, [0])]),
        (model("x", x="p*x - x^3"), [("branch_point", 0, 0, [0])]),
        (model(x="(x - 1)*(p + 0.3 - x)"), [("branch_point", 0.7, 0, [1])]),
        (model(x="1 - abs(x - 2) - p"), [("fold", 1, 0, [2])]),
        (model(J="2*A*exp(-A - J) - 2*J", A="J - (p + 1.5)*A"), [("branch_point", -0.5)]),
        # Pairs far closer together than any samples: an isola, a bubble, and a brief invasion.
        (model(x="1e-8 - (x - 1)^2 - (p - 1)^2"), [("fold", 0.9999), ("fold", 1.0001)]),
        (
            model("xy", x=f"x*{BUBBLE} - y", y=f"y*{BUBBLE} + x"),
            [("hopf", 0.29999, 1), ("hopf", 0.30001, 1)],
        ),
        (
            model(x="x*(1e-10 - (p - 0.3)^2 - tanh(x))"),
            [("branch_point", 0.29999), ("branch_point", 0.30001)],
        ),
        # A neutral saddle, a node that becomes a focus, and a root that only touches the axis.
        (model("xy", x="p*x + y", y="x"), []),
        (model("xy", x="y - x", y="(p - 1.5)*x - 3*y"), []),
        (model("xy", x="-(p - 1)^2*x - y", y="x"), []),
    ],
)
def test_normal_forms(equations, expected):
    expect(along(equations, "p", p=[-1, 2.1]), *expected)


def test_branches_that_cross_at_a_value_of_zero():
    [(kind, value, _, state)] = along(model(x="(x - 1)*(p + 1 - x)"), "p", p=[-0.9, 2.1])
    assert (kind, value, state) == ("branch_point", approx(0, abs=1e-8), approx([1], rel=1e-8))


def test_a_bifurcation_at_an_end_of_zero():
    expect(along(model("x", x="p - x^2"), "p", p=[0, 1]), ("fold", 0, 0, [0]))
    expect(along(model(x="x*(p - x)"), "p", p=[0, 1]), ("branch_point", 0, 0, [0]))


def test_a_stretch_that_cannot_be_analysed_is_marked():
    found = along(model(x="sqrt(0.24 - h) + 1 - x"), "h", h=[0, 1])
    expect(found, ("unknown", 0.24), rel=1e-6)


def test_each_line_of_a_map_gets_its_own_curves():
    # Rosenzweig-MacArthur: the predator invades at m / (1 - m), and cycles at 1 + twice that.
    equations = model(x="x*(1 - x/K) - r*x*y/(1 + x)", y="y*(x/(1 + x) - m)")
    m = np.linspace(0.1, 0.9, 70)
    parameters = {"r": [1, 2], "K": [0.05, 10], "m": m}
    ds = sweep.run(grid(equations, parameters, BIFURCATIONS, thresholds={"along": "K"}))
    invasion = m / (1 - m)
    cycles = np.where(1 + 2 * invasion <= 10, 1 + 2 * invasion, np.nan)
    np.testing.assert_allclose(ds.bifurcation_value, [np.stack([invasion, cycles], 1)] * 2, 1e-9)
    assert label(ds.bifurcation_type)[1][0] == ["branch_point", "hopf"]


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("1 - h*x", []),
        ("min(2*x, 1) - h*x", [("branch_point", 2)]),
        ("x*(2*exp(-x) - h)", [("branch_point", 2)]),
        ("h - x^2", []),
    ],
)
def test_a_lone_branch_that_ends_with_the_axis_is_no_branch_point(rate, expected):
    """As h falls to zero the state goes to infinity, or in the last case to the boundary."""
    expect(along(model(x=rate), "h", h=[0, 3]), *expected)


def test_a_bifurcation_whose_blur_covers_an_end_at_zero():
    expect(along(model(x="h - (x - 2)^2"), "h", h=[0, 2]), ("fold", 0, 0, [2]), rel=1e-7)
    expect(along(model(x="-h - (x - 2)^2"), "h", h=[-2, 0]), ("fold", 0, 0, [2]), rel=1e-7)
    # s^2 + exp(-s tau) has the root i whenever tau is a multiple of 2 pi.
    delayed = model(x="x*(1 - y)", y="y*(delay(x, tau) - 1)")
    expect(along(delayed, "tau", tau=[0, 7]), ("hopf", 0, 1), ("hopf", 2 * np.pi, 1))


def test_a_pitchfork_of_signed_variables_at_zero():
    pair = model("uv", u="-0.4*u - tanh(u) + tanh(v)", v="-0.4*v - tanh(v) + a*tanh(u)")
    expect(along(pair, "a", a=[0.1, 3]), ("branch_point", 1.4**2), rel=1e-7)


def test_a_line_that_starts_at_a_centre():
    # With no exchange the two inner classes are empty, and the rest is Lotka and Volterra's.
    moving = "rho*(T + TS + I + IS)"
    classes = model(
        T=f"T - T*(I/1e3 + IS/1e4) - {moving}*T + TS",
        TS=f"0.1*TS - TS*(I/1e3 + IS/1e4) + {moving}*T - TS",
        I=f"(T + TS)*I/1e3 - 0.1*I - {moving}*I + IS",
        IS=f"{moving}*I + (T + TS)*IS/1e4 - 1.1*IS",
    )
    [(kind, value, frequency, state)] = along(classes, "rho", rho=[0, 1e-4])
    assert (kind, value, frequency) == ("hopf", 0, approx(np.sqrt(0.1)))
    assert state == approx([100, 0, 1000, 0], abs=1e-5)
