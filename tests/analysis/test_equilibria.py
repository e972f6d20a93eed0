"""Equilibria with known answers: the papers' examples, and cells that are awkward on purpose."""

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep.analysis import describe
from sweep.grid.load import load_grid
from tests.analysis.helpers import grid, label, listed, model, run

# (N1, N2, type, rightmost root), from exact isolation of the quartic's roots.
HARVESTED = {
    (0.5, 0.3): [
        (0.542381485837, 0.682899322306, "unstable_node", [0.867256494343, 0.371379208549]),
        (0.639616529574, 4.40914179576, "saddle", [0.716488210333, -0.371605206838]),
        (7.40311322148, 5.48998641099, "stable_focus", [-0.583562932889 + 0.109347052233j]),
        (9.2795217469, 0.519021088673, "saddle", [0.524421575006, -0.872382575768]),
    ],
    (1.0, 0.5): [
        (1.19740622139, 1.28916878883, "unstable_node", [0.713734732925, 0.260593044522]),
        (1.37932495835, 3.91643386612, "saddle", [0.583938048533, -0.260854449324]),
        (6.80056296717, 4.93991581832, "stable_focus", [-0.4628924646 + 0.107446465384j]),
        (8.48733883689, 0.955530144457, "saddle", [0.424276707772, -0.727471315381]),
    ],
    (1.2, 0.2): [
        (1.42346756805, 0.418326080945, "unstable_node", [0.699556872935, 0.437371530386]),
        (1.8634704365, 4.8483766561, "saddle", [0.452673253219, -0.43864726859]),
        (6.11559758456, 5.49201885217, "stable_focus", [-0.464062790494 + 0.11867487413j]),
        (8.46209739469, 0.342327028518, "saddle", [0.54887137531, -0.703268342432]),
    ],
    (2.5, 0.625): [],
}
COVER = {"a1": 1, "a2": 1, "alpha11": 1, "alpha12": 1, "alpha21": 1, "alpha22": 1}
UNIT = {"k": 0.5, "alpha12": 2, "alpha21": 2, "alpha22": 1}
EXAMPLES = [
    *(("constant_harvest", {"h1": h1, "h2": h2}, rows) for (h1, h2), rows in HARVESTED.items()),
    (
        "linear_cover",
        {**COVER, "a": 0.25, "b": 0.5},
        [(0.789897948557, 1.14494897428, "stable_focus", [-1.14860967927 + 0.288038519907j])],
    ),
    (
        "linear_cover",
        {**COVER, "a2": 3, "alpha12": 2, "a": 4.5, "b": 0},
        [
            (1.72570811482, 0.225708114823, "saddle", [0.18046724956, -3.30900782367]),
            (2.60762521851, 1.10762521851, "stable_node", [-0.411186429609, -7.12693966295]),
        ],
    ),
    ("linear_cover", {**COVER, "a2": 7, "a": 9, "b": 0}, [(3, 1, "degenerate", [0, -7])]),
    (
        "linear_cover",
        {**COVER, "a": 0.25, "b": 1.25},
        [(1.2052426643, 0.448689333925, "stable_node", [-0.52908384857, -1.21791848047])],
    ),
    (
        "linear_cover_clamped",
        {**COVER, "a2": 3, "alpha12": 2, "a": 4.5, "b": 0},
        [(1, 3, "stable_node", [-1, -3])],
    ),
    ("gestation", {"tau": 0}, [(0.288, 1.952, "stable_focus", [-0.112 + 0.3577708764j])]),
    ("ammensal", {}, [(2.5, 3, "stable_node", [-2, -2.5]), (3.5, 1, "saddle", [2, -3.5])]),
]


@pytest.mark.filterwarnings("ignore:parameters.b")
@pytest.mark.parametrize(("name", "parameters", "expected"), EXAMPLES)
def test_coexistence_in_the_papers_examples(name, parameters, expected):
    found = [row for row in listed(run(name, **parameters)) if row[0].all()]
    described = [e for e in describe(load_grid(grid(name, parameters)), []) if e.state.all()]
    for row, full, (x, y, kind, roots) in zip(found, described, expected, strict=True):
        assert row[0] == approx([x, y], rel=1e-9)
        assert row[1] == full.type.name.lower() == kind
        assert complex(*row[2:]) == approx(roots[0], rel=1e-8)
        assert full.roots[: len(roots)] == approx(roots, rel=1e-8, abs=1e-12)


def test_inflow_leaves_one_equilibrium():
    ones = dict.fromkeys(["a1", "a2", "a11", "a12", "a21", "a22"], 1)
    [(state, kind, *root)] = listed(run("replenished", **ones, h1=1, h2=0.5))
    assert (state, kind) == (approx([0.644584273224, 1.90680325132]), "stable_focus")
    assert root == approx([-2.182497, 1.1085639])


def test_a_lost_species_is_held_at_zero_and_stable_there():
    cell = run("ammensal")
    assert [(list(state), kind, growth) for state, kind, growth, _ in listed(cell)] == [
        ([0, 0], "saddle", approx(4)),
        (approx([0, 1]), "unstable_node", approx(3.5)),
        (approx([0, 3]), "saddle", approx(2.5)),
        (approx([2.5, 3]), "stable_node", approx(-2)),
        (approx([3.5, 1]), "saddle", approx(2)),
        (approx([4, 0]), "stable_node", approx(-4)),
    ]
    assert (label(cell.stability), cell.stable_count, cell.growth_rate) == ("stable", 2, approx(-2))


def test_a_harvest_of_exactly_zero_holds_nobody():
    ds = run("constant_harvest", h1=[0, 0.5], h2=[0, 0.3], k=[0.3, 1])
    assert ds.stable_count.values.tolist() == [[[1, 1], [2, 2]], [[2, 2], [4, 4]]]
    states = [row[0] for row in listed(ds.sel(h1=0, h2=0, k=1))]
    np.testing.assert_allclose(states, [[0, 0], [0, 5], [10, 0], [10, 5]])


@pytest.mark.parametrize(
    ("parameters", "kind", "frequency"),
    [
        ({"a1": 3, "alpha11": 1, "a2": 1, "h1": 1, "h2": 1}, "center", 1),
        ({"a1": 6, "alpha11": 3, "a2": 2, "h1": 2, "h2": 2}, "degenerate", 0),
    ],
)
def test_exact_hopf_and_bogdanov_takens_points_are_marginal(parameters, kind, frequency):
    cell = run("constant_harvest", **UNIT, **parameters)
    at_one = [row[1:] for row in listed(cell) if row[0] == approx([1, 1])]
    assert at_one == [(kind, 0, approx(frequency))]
    assert label(cell.stability) == "marginal"


def test_the_focus_inside_the_stable_cycle_is_unstable():
    rates = {"a1": 8.5, "alpha11": 2, "alpha12": 12, "a2": 1.5, "alpha22": 0.25, "alpha21": 1}
    cell = run("constant_harvest", **rates, k=0.5, h1=0.5, h2=1.748)
    focus = approx([0.984511946723, 1.00385170886])
    assert [kind for state, kind, *_ in listed(cell) if state == focus] == ["unstable_focus"]


@pytest.mark.parametrize(
    ("equations", "exact"),
    [
        (model(x="x*(1 - x) - p"), 0.25),
        (model(x="x*log(1/x) - p"), np.exp(-1)),
        (model(x="x*(1 - x^2.5) - p"), 3.5**-0.4 * 2.5 / 3.5),
        (model(x="x*(1 - x) - p", y="x - y + 0.1*z", z="y - z"), 0.25),
    ],
)
def test_a_fold_is_marginal_and_its_neighbours_are_not(equations, exact):
    ds = run(equations, p=[exact * (1 - 1e-11), exact, exact * (1 + 1e-11)])
    assert label(ds.stability) == ["stable", "marginal", "no_coexistence"]


@pytest.mark.parametrize("births", ["2*A", "2*A*exp(-A)", "2*A*exp(-A - J)"])
def test_two_stages_that_vanish_together(births):
    ds = run(model(J=f"{births} - 2*J", A="J - m*A - A^2"), m=[1 - 1e-9, 1, 1 + 1e-9])
    below, at, above = label(ds.stability)
    assert (below, above) == ("stable", "no_coexistence")
    assert at not in ("stable", "unstable")


@pytest.mark.parametrize(("size", "pace"), [(1e-9, 1), (1e9, 1), (1, 1e-3), (1, 1e3), (1e9, 1e-3)])
@pytest.mark.parametrize("eaten", ["x/(1 + x)", "(1 - exp(-x))", "x^1.5/(1 + x^1.5)"])
def test_units_do_not_matter(eaten, size, pace):
    def ecosystem(u, v, w):
        x, y = f"(X/{u})", f"(Y/{v})"
        eats = eaten.replace("exp", "EXP").replace("x", x).replace("EXP", "exp")
        prey, predator = f"{x}*(1 - {x}/K) - {eats}*{y} - 0.01", f"{y}*({eats} - 0.4)"
        return run(model(X=f"{w * u}*({prey})", Y=f"{w * v}*({predator})"), K=[0.3, 1.5, 8])

    plain, scaled = ecosystem(1, 1, 1), ecosystem(size, 1 / size, pace)
    assert label(plain.stability)[:2] == ["no_coexistence", "stable"]
    assert label(scaled.equilibrium_type) == label(plain.equilibrium_type)
    np.testing.assert_allclose(scaled.equilibrium_state / [size, 1 / size], plain.equilibrium_state)
    np.testing.assert_allclose(scaled.equilibrium_growth / pace, plain.equilibrium_growth)


def test_signed_variables_have_equilibria_of_either_sign():
    lorenz = model("xyz", x="10*(y - x)", y="x*(rho - z) - y", z="x*y - 8/3*z")
    ds = run(lorenz, rho=[0.5, 1, 7, 28])
    assert label(ds.stability) == ["stable", "marginal", "stable", "unstable"]
    states = [row[0] for row in listed(ds.sel(rho=7))]
    np.testing.assert_allclose(states, [[-4, -4, 6], [0, 0, 0], [4, 4, 6]])
    assert [row[1] for row in listed(ds.sel(rho=28))] == ["saddle_focus", "saddle", "saddle_focus"]


def test_signed_variables_rest_exactly_at_zero():
    pair = model("uv", u="-0.4*u - tanh(u) + tanh(v)", v="-0.4*v - tanh(v) + a*tanh(u)")
    ds = run(pair, a=np.linspace(0.1, 1.9, 60))
    assert (ds.equilibrium_state == 0).all() and (ds.stable_count == 1).all()
    assert ds.growth_rate.values == approx(np.sqrt(ds.a.values) - 1.4)


def test_the_search_finds_each_of_many_roots():
    ds = run(model("x", x="sin(x) - a*x"), a=[0.1, 0])
    x = np.array([row[0][0] for row in listed(ds.sel(a=0.1))])
    assert len(x) == 7
    assert np.sin(x) == approx(0.1 * x, abs=1e-14)
    assert ds.stable_count.values.tolist() == [4, -1]


@pytest.mark.parametrize(
    "equations",
    [
        model(x="x*(1 - x - y)", y="2*y*(1 - x - y)"),
        model(x="x*(1 - x*exp(y))", y="y*(exp(-y) - x)"),
        model(x="x*(1 - x)", y="0*y"),
    ],
)
def test_a_line_of_equilibria_is_marginal(equations):
    cell = run(equations)
    assert (label(cell.stability), cell.stable_count) == ("marginal", 0)


def test_a_dead_zone_does_not_hide_a_stable_state_behind_marginal():
    assert label(run(model(x="max(x - 2, 0)*(5 - x)")).stability) in ("stable", "unknown")


def test_parallel_nullclines_do_not_meet():
    ds = run(model(x="x*(1 - x - y)", y="y*(K - x - y)"), K=[0.9, 1 + 1e-9])
    assert label(ds.stability) == ["no_coexistence"] * 2


def test_a_kink_at_zero_is_judged_from_above():
    # With no fixed cover the predator keeps rare prey out: 1 - 4 * 0.5 * 1 < 0.
    cell = run("linear_cover_clamped", a=0, alpha12=4)
    assert [row[1:3] for row in listed(cell) if row[0] == approx([0, 1])] == [
        ("stable_node", approx(-1))
    ]
    assert run(model(x="x*(1 - x) - 0.1*(x > 0)")).stable_count == 2


def test_rates_that_are_singular_at_zero():
    ratio = run(model(x="x*(1 - x) - 0.5*x*y/(x + y)", y="y*(x/(x + y) - 0.5)"))
    assert [row[1] for row in listed(ratio)] == ["unknown", "stable_node", "saddle"]
    assert ratio.stable_count == 1
    assert [row[2] for row in listed(run(model(x="x*log(2/x)")))] == [np.inf, approx(-1)]


def test_a_state_below_the_extinction_level_is_not_coexistence():
    logistic = grid(model(x="x*(1 - x/K)"), {"K": [0.01, 1]}, solver={"extinction_level": 0.1})
    assert label(sweep.run(logistic).stability) == ["no_coexistence", "stable"]


def test_one_bad_cell_touches_no_other():
    ds = run(model(x="sqrt(a) - x"), a=[-1, 0, 4])
    assert label(ds.stability) == ["unknown", "no_coexistence", "stable"]


@pytest.mark.parametrize("n", [3, 4, 5, 12, 64])
def test_a_ring_of_competitors(n):
    # The community matrix is circulant, with eigenvalues -(1 + a w) / (1 + a) for each w^n = 1.
    ring = {f"x{i}": f"x{i}*(1 - x{i} - a*x{(i + 1) % n})" for i in range(n)}
    ds = run(model(**ring), a=[0.5, 1.1, 3])
    for a in ds.a.values:
        roots = -(1 + a * np.exp(2j * np.pi * np.arange(n) / n)) / (1 + a)
        root, cell = roots[roots.real.argmax()], ds.sel(a=a)
        assert (cell.growth_rate, cell.frequency) == approx((root.real, abs(root.imag)), abs=1e-12)
    weak = ds.sel(a=0.5)
    assert (len(listed(weak)), weak.stable_count) == ((2**n, 1) if n <= 8 else (1, -1))


def test_delayed_growth_rates():
    cell = run("gestation", tau=0.971)
    assert (cell.growth_rate, cell.frequency) == (approx(0.0080, abs=5e-5), approx(0.336, abs=5e-4))
    uniform = model(
        x="x*(1.2 - 0.1*x - 0.6*y)", y="y*(0.08 - 0.1*y + 0.4*uniform_delay(x, 0, 2*T))"
    )
    ds = run(uniform, T=[1.8, 500, 944.4252, 944.4253, 2000])
    assert label(ds.stability) == ["stable", "unstable", "unstable", "stable", "stable"]
    hutchinson = run(model(N="r*N*(1 - delay(N, 1)/19)"), r=[1.57, np.pi / 2, 1.571])
    assert label(hutchinson.stability) == ["stable", "marginal", "unstable"]


def test_delays_of_many_thousands_of_periods():
    # x' = a x + b x(t - tau) for a long delay: the rightmost roots tend to ln|b / a| / tau.
    ds = run(model("x", x="b*delay(x, 1e5) - x"), b=[-3, -0.99, 0.5])
    assert ds.growth_rate.values == approx(np.log([3, 0.99, 0.5]) / 1e5, rel=1e-3)


def test_an_equilibrium_just_beside_a_kink():
    # Only 2e-10 of the prey are exposed.
    rates = {"a1": 0.04, "a2": 550, "alpha11": 0.003, "alpha12": 400, "alpha22": 0.0012}
    assert label(run("linear_cover_clamped", **rates, alpha21=0.04).stability) == "stable"


def test_a_state_on_a_kink_is_not_called_marginal():
    """At h = 1 the slope is -1 on one side and -4 on the other, so no root is near zero."""
    ds = run(model(x="1 - x - 3*max(x - h, 0)"), h=[0.4, 1, 2])
    assert label(ds.stability) == ["stable", "unknown", "stable"]
    assert ds.stable_count.values.tolist() == [1, -1, 1]
