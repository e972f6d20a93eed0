"""Each example, run on a few cells, shows what its comments promise."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sweep
from sweep.grid.load import load_grid

ROOT = Path(__file__).parents[2]
FOLD = 1.70641470928  # Of constant_harvest at h2 = 0.3: a zero of its quartic's discriminant.


def run(name, **smaller):
    return sweep.run(load_grid(ROOT / "examples" / f"{name}.toml", smaller), workers=1)


def names(codes):
    return np.asarray(sweep.labels(codes)).tolist()


def first(ds, kind):
    """The least value along the axis with a bifurcation of this kind."""
    found = np.asarray(sweep.labels(ds.bifurcation_type)) == kind
    return ds.bifurcation_value.where(found).min("bifurcation")


def prey_survives(start, h1, h2=0.3, k=0.3):
    """constant_harvest by SciPy, for cases in which the predator outlasts the prey."""

    def rates(t, state):
        x, y = state
        met = (1 - k) * x * y
        return [x - 0.1 * x * x - 0.05 * met - h1, 0.5 * y - 0.1 * y * y + 0.02 * met - h2]

    def lost(t, state):
        return state[0]

    lost.terminal = True
    return solve_ivp(rates, (0, 500), start, events=lost, rtol=1e-9, atol=1e-12).status == 0


@pytest.mark.parametrize(
    "path", [ROOT / "grid.toml", *sorted(ROOT.glob("examples/*.toml"))], ids=lambda path: path.stem
)
def test_loads_without_a_warning_and_has_a_test(path):
    assert load_grid(path).warnings == ()
    assert f"test_{path.stem}" in globals()


def test_grid():
    ds = sweep.run(load_grid(ROOT / "grid.toml", {"h1": [0.5, 1.6, 1.9], "h2": 0.3}), workers=1)
    expected = [[prey_survives((8, 5), h1, k=k) for h1 in ds.h1.values] for k in ds.k.values]
    assert_array_equal(~ds.extinct.sel(species="N1"), expected)
    assert np.sum(expected, axis=1).tolist() == [1, 2, 3]


def test_safe_harvest():
    ds = run("safe_harvest", h1=np.linspace(0, 2.5, 6), h2=0.3)
    safe = ds.survival_high.sel(species="N1").item()
    assert ds.survival_low.sel(species="N1").item() == 0
    assert ds.bifurcation_stable.values.tolist() == [True, False, True]
    assert first(ds, "fold") == pytest.approx(FOLD)
    assert safe < 0.8 * FOLD
    assert [prey_survives((2, 5), safe + margin) for margin in (-1e-4, 1e-4)] == [True, False]


def test_cover():
    ds = run("cover", k=np.linspace(0, 1, 5), h1=[1.2, FOLD, 2.6])
    assert_allclose(ds.critical_value.sel(species="N1"), [np.nan, 0.3, np.nan], atol=1e-4)
    assert_array_equal(ds.extinct.sel(species="N1").mean("k"), [0, 0.4, 1])


def test_sustainable_yield():
    ds = run("sustainable_yield", effort=[0.2, 0.5, 0.8, 1.2])
    assert_allclose(ds.output_mean.sel(output="catch"), [1.6, 2.5, 1.6, 0], atol=1e-6)
    assert ds.extinct.values.ravel().tolist() == [False, False, False, True]


def test_enrichment():
    ds = run("enrichment", K=[0.5, 2, 4, 8], m=0.3)
    assert_allclose([first(ds, "branch_point"), first(ds, "hopf")], [1, 3])
    assert names(ds.outcome) == ["equilibrium", "equilibrium", "cycle", "cycle"]
    assert ds.extinct.sel(species="predator").values.tolist() == [True, False, False, False]
    assert np.all(np.diff(ds.state_min.sel(species="prey", K=[2, 4, 8])) < 0)


def test_closed_season():
    ds = run("closed_season", effort=[1, 3], season=[0.25, 0.5]).squeeze()
    assert_allclose(ds.state_mean, [[0.75, 0.5], [0.25, 0]], atol=1e-4)
    assert_allclose(ds.cycle_period.values[~ds.extinct.values], [1, 1, 1], rtol=1e-5)
    assert "stability" not in ds


def test_basins():
    ds = run("basins", N1=[0.5, 8], N2=[0.5, 5])
    assert ds.extinct.values.tolist() == [
        [[True, True], [True, False]],
        [[False, True], [False, False]],
    ]
    assert_allclose(ds.state_final.sel(N1_0=8, N2_0=5), [6.80056296717, 4.93991581832])


def test_parameter_sets():
    ds = run("parameter_sets")
    assert ds.sizes["sample"] == 48 and ds["set"].values.tolist() == list(range(1, 49))
    assert_array_equal(ds.extinct.sel(species="N1"), ds.a2 > ds.a22)
    assert_array_equal(sweep.labels(ds.outcome) == "undecided", ds.a2 == ds.a22)
    ones = ds.trajectory.sel(time=0.5)[(ds.a2 == 1) & (ds.a21 == 1) & (ds.a22 == 1)]
    true = solve_ivp(lambda t, x: x * (1 - x[1] + x[0] * np.array([-1, 1])), (0, 0.5), [1, 0.5])
    assert_allclose(ones[0], true.y[:, -1], rtol=1e-3)


def test_uncertain():
    ds = run("uncertain", num=128).sel(species="N1")
    total = sweep.sensitivity(ds).total_order
    assert total.idxmax() == "a1" and total.sel(parameter=["N1_0", "N2_0"]).max() < 0.05
    assert prey_survives((7.5, 5), 1.4) and 0.1 < sweep.risk(ds).risk < 0.5


def test_collapse_risk():
    """Against Euler and Maruyama's method, which has steps of 0.01."""
    ds = run("collapse_risk", h1=0.28, b=0.6, sigma=[0, 0.25], num=400)
    rng, count, step = np.random.default_rng(0), 2000, 0.01
    past = [np.tile([[2.0], [3.0]], count)] * 51
    for _ in range(5000):
        (x, y), (x_then, y_then) = past[-1], past[0]
        exposed, exposed_then = (np.maximum(0.4 * prey - 0.05, 0) for prey in (x, x_then))
        rates = [
            x * (1.2 - 0.1 * x) - 0.6 * exposed * y_then - 0.28,
            y * (0.08 - 0.1 * y + 0.4 * exposed_then),
        ]
        noise = 0.25 * past[-1] * rng.normal(0, step**0.5, (2, count))
        past = [*past[1:], np.maximum(past[-1] + step * np.array(rates) + noise, 0)]
    calm, noisy = sweep.risk(ds).risk.sel(species="N1").values
    error = (0.25 / 400 + 0.25 / count) ** 0.5
    assert calm == 0 and noisy == pytest.approx((past[-1][0] == 0).mean(), abs=3 * error)
    assert 0.4 < noisy < 0.7


def test_food_chain():
    ds = run("food_chain", b1=[2, 2.2, 3], d2=0.01)
    assert names(ds.outcome) == ["equilibrium", "cycle", "chaos"]
    assert ds.lyapunov_exponent.sel(b1=3) > 0
    assert not ds.extinct.any()


def test_gestation():
    ds = run("gestation", k1=[0.2, 0.7], tau=[0.5, 1.5])
    example = ds.sel(k1=0.2)
    assert_allclose(first(example, "hopf"), [1.01838545207, 0.923503818803, 0.882660535253])
    assert names(example.outcome) == [["equilibrium", "cycle"]] * 3
    assert ds.extinct.sel(k1=0.7, species="N1").all()
    assert [line[0] for line in names(example.bifurcation_criticality)] == ["supercritical"] * 3


@pytest.mark.filterwarnings("ignore:.*output.variables lists none")
def test_combined():
    variables = ["extinct", "bifurcation_criticality"]
    ds = run("combined", h1=[0.11, 0.2], tau=[0, 4], variables=variables)
    directions = names(ds.bifurcation_criticality.isel(bifurcation=0))
    assert directions == [["supercritical", "subcritical"]] * 3
    assert ds.extinct.sel(species="N1").values.tolist() == [[[False, False], [False, True]]] * 3


@pytest.mark.parametrize(("h1", "gentle"), [(0.11, True), (0.27, False)])
@pytest.mark.filterwarnings("ignore:.*output.variables lists none")
def test_the_simulation_of_combined_agrees_with_its_hopf_points(h1, gentle):
    """Just past a gentle one, the range of the cycle grows as the root of the distance."""
    line = run("combined", h1=h1, shape=1, tau=[0, 4], variables=["bifurcation_value"])
    delays = line.bifurcation_value.values[0] * np.array([1.002, 1.008])
    ds = run("combined", h1=h1, shape=1, tau=delays, variables=["state_min", "state_max"])
    near, far = (ds.state_max - ds.state_min).sel(species="N1").values
    assert (1.9 * near < far < 2.1 * near) == gentle


def test_refuge_and_harvest():
    """The exposed prey follow the model of group defence, with K (1 - refuge) for K."""
    variables = ["codim2_type", "codim2_along", "codim2_across", "cycle_bifurcation_value"]
    refuge = [0.3, 1 - 1.9326727 / 4, 1 - 1.91936633 / 4, 0.7]
    ds = run("refuge_and_harvest", refuge=refuge, effort=[0.1, 0.3, 0.45], variables=variables)
    assert abs(ds.cycle_bifurcation_value[1] - 0.38).min() < 1e-5
    assert ds.cycle_bifurcation_value[2, 0] == pytest.approx(0.2)
    assert names(ds.codim2_type) == ["bautin", "bogdanov_takens"]
    assert_allclose(ds.codim2_along + 0.1, [0.36195332, 0.5], atol=1e-8)
    assert_allclose(4 * (1 - ds.codim2_across), [1.80976660, 2], atol=1e-8)


def test_pulsed_harvest():
    ds = run("pulsed_harvest", share=[0.1, 0.6, 0.7, 0.9], refuge=[0, 0.25])
    lost = 1 - ds.share * (1 - ds.refuge) < np.exp(-1)
    assert_array_equal(ds.extinct.sel(species="prey"), lost)
    assert ds.extinct.sel(species="predator", refuge=0).values.tolist() == [False, *[True] * 3]
    assert (ds.state_final.sel(species="landed") > 0).all()


def test_lake():
    days, degrees = np.loadtxt(ROOT / "examples/lake_temperature.csv", delimiter=",", skiprows=2).T
    warmth = np.interp(np.linspace(0, 365, 10_000), days, degrees, period=365) + 3 - 10
    limit = 0.3 / 2.2 - np.mean(0.05 * 1.07**warmth)
    ds = run("lake", warming=3, fish=[limit - 1e-3, limit + 1e-3])
    assert ds.extinct.sel(species="grazers").values.tolist() == [False, True]
    assert ds.cycle_period[0] == pytest.approx(365)
    # While they fade, the grazers still make the algae swing. Without them the algae are at rest.
    assert names(run("lake", warming=5.8, fish=0.05).outcome) == "equilibrium"


def test_community():
    ds = run("community", c=0.8, mowing=[0, 0.5, 0.9])
    A = np.loadtxt(ROOT / "examples/community.csv", delimiter=",", skiprows=1, usecols=range(1, 7))
    left = 1 - 0.5 * np.array([1, 0.9, 0.6, 0.5, 0.3, 0.1])
    assert_allclose(ds.state_mean[1], np.linalg.solve(np.eye(6) + 0.8 * A, left))
    assert ds.extinct.values[:, [0, -1]].tolist() == [[False, True], [False, False], [True, False]]


def test_ricker_fishery():
    ds = run("ricker_fishery", u=[0.45, 0.8, 0.98], r=3)
    assert names(ds.outcome) == ["cycle", "equilibrium", "equilibrium"]
    assert first(ds, "period_doubling") == pytest.approx(1 - np.exp(2 - 3))
    assert ds.survival_high.item() == pytest.approx(1 - np.exp(-3))
    assert_allclose(ds.output_mean[1], 0.8 * 1000 * (1 + np.log(0.2) / 3) / 0.2)
