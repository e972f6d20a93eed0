"""Functions of one's own, tables of data, tallies and peaks."""

import math
import warnings

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import sweep
from sweep.grid.load import grid_from_toml, load_grid
from tests.simulate.helpers import Case, outcome

RANDOM = np.random.default_rng(0)
TIMES, RATES = np.cumsum(RANDOM.uniform(0, 1, 101) ** 4), RANDOM.uniform(0, 1, 101)
TIMES -= TIMES[0]


def driven(rate, **table):
    return Case({"x": rate}, {"x": 1}, tables={"data": {"m": table}})


@pytest.mark.parametrize("between", ["step", "linear"])
def test_decay_by_a_table(between):
    case = driven("-m(t)*x", time=TIMES, value=RATES, between=between)
    heights = RATES[:-1] if between == "step" else (RATES[:-1] + RATES[1:]) / 2
    exact = np.exp(-np.cumsum(heights * np.diff(TIMES)))
    assert case.until(TIMES[-1]).state_final == pytest.approx(exact[-1], rel=1e-6)
    assert case.path(TIMES[1:]).values.ravel() == pytest.approx(exact, rel=1e-6)


def test_what_recovers_at_the_end_of_a_table_is_not_extinct():
    case = driven("x*(m(t) - x)", time=[0, 95, 96, 100], value=[-0.2, -0.2, 1, 1])
    ds = case.run(t_max=100)
    assert outcome(ds) == "undecided" and not ds.extinct


def test_a_periodic_table_is_a_forcing():
    """It wraps from its last row to its first, and the mean of a logistic population follows."""
    table = {"time": [10, 100, 300], "value": [-0.02, 0.05, 0.01], "period": 365}
    case = driven("x*(m(t + shift) - h - 0.1*x)", **table).at(shift=[0, 77], h=[0, 0.01, 0.02])
    ds = case.run()
    knots = table["time"]
    mean = quad(np.interp, 0, 365, (knots, table["value"], None, None, 365), points=knots)[0] / 365
    assert outcome(ds) == [["cycle", "cycle", "equilibrium"]] * 2
    assert ds.cycle_period[:, :2].values == pytest.approx(365)
    expected = np.maximum(mean - ds.h.values, 0) / 0.1
    assert ds.state_mean[..., 0].values == pytest.approx(np.tile(expected, (2, 1)), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "table", "words"),
    [
        ("-m(t)*x", {}, "from 0 to 20, but would be read at 30"),
        ("-delay(m(t - 15)*x, 1)", {"time": [-15, 15, 16]}, "read at -16"),
        ("-m(x)", {"period": 30}, "function of time"),
        ("-m(t)*x", {"period": 5}, "longer than the period"),
        ("-m(t)*x", {"time": [0, 10, 10]}, "given twice"),
        ("-m(t)*x", {"value": [1, 2]}, "3 times but 2 values"),
    ],
)
def test_refusals_of_tables(rate, table, words):
    case = driven(rate, **{"time": [0, 10, 20], "value": [1, 2, 3]} | table)
    with pytest.raises(sweep.GridError, match=f"data.m: .*{words}"):
        case.run(t_max=30)


def test_an_argument_does_not_capture_a_parameter():
    functions = {"outer(a, x)": "a*inner(x)", "inner(x)": "a + x"}
    case = Case({"x": "outer(3, 4) - x"}, {"x": 1}, {"a": 10}, more={"functions": functions})
    assert case.run().state_final == pytest.approx(42)
    grid = load_grid(case.grid())
    assert grid_from_toml(grid.toml).model.equations == grid.model.equations


@pytest.mark.parametrize(
    ("functions", "words"),
    [
        ({"f(x)": "g(x)", "g(x)": "f(x)"}, "circular"),
        ({"f": "1"}, "with its arguments"),
        ({"f(x, x)": "x"}, "same name"),
        ({"f(x)": "x", "exp(x)": "x"}, "function in every formula"),
        ({"f(x, y)": "x*y"}, "takes 2 arguments"),
    ],
)
def test_refusals_of_functions(functions, words):
    with pytest.raises(sweep.GridError, match=words):
        Case({"x": "-f(x)"}, {"x": 1}, more={"functions": functions}).run()


SIR = {"S": "0.1*(1 - S) - beta*S*I", "I": "beta*S*I - 1.1*I"}


def test_a_tally_changes_neither_verdict_nor_analysis():
    def run(equations, initial, tallies):
        return sweep.run(
            {
                "model": {"equations": equations, "tallies": tallies},
                "parameters": {"beta": [0.5, 2, 3]},
                "initial": {"S": 0.9, "I": 0.1} | initial,
                "thresholds": {"along": "beta"},
            },
            workers=1,
        )

    plain, tallied = run(SIR, {}, []), run({"cases": "beta*S*I", **SIR}, {"cases": 0}, ["cases"])
    for name, values in plain.items():
        np.testing.assert_array_equal(tallied.sel(species=["S", "I"])[name], values, name)
    cases = tallied.sel(species="cases")
    assert not cases.extinct.any() and cases.state_mean.isnull().all()

    def rates(t, u):
        return [0.1 * (1 - u[0]) - 3 * u[0] * u[1], (3 * u[0] - 1.1) * u[1], 3 * u[0] * u[1]]

    exact = solve_ivp(rates, (0, cases.time_final[2].item()), [0.9, 0.1, 0], rtol=1e-10, atol=1e-13)
    assert cases.state_final[2] == pytest.approx(exact.y[2, -1], rel=1e-5)


def test_a_tally_of_pulses():
    harvest = {"every": 1, "set": {"x": "x/2", "landed": "landed + x/2"}}
    more = {"tallies": ["landed"], "events": {"harvest": harvest}}
    case = Case({"x": f"{math.log(2)}*x", "landed": 0}, {"x": 1, "landed": 0}, more=more)
    assert case.path([0.5, 1.5, 10]).sel(species="landed").values == pytest.approx([0, 1, 10], 1e-5)


def test_nothing_may_depend_on_a_tally():
    with pytest.raises(sweep.GridError, match="the equation of x depends on c"):
        Case({"x": "-c", "c": "x"}, {"x": 1, "c": 0}, more={"tallies": "c"}).run()


def test_the_peaks_of_rosslers_model():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}
    case = Case(equations, dict.fromkeys("xyz", 1), {"c": [2.5, 3.5, 4, 5.7]}, signed=True)
    peaks = case.run(also=["peaks"]).peaks.sel(species="x")
    assert peaks.count("peak").values[:3].tolist() == [1, 2, 4] and peaks[3].count() > 55

    def rates(t, u):
        return [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - 3.5)]

    def crest(t, u):
        return u[1] + u[2]

    crest.direction = 1
    run = solve_ivp(rates, (0, 400), [1, 1, 1], "DOP853", events=crest, rtol=1e-10, atol=1e-10)
    assert peaks[1, :2].values == pytest.approx(np.sort(run.y_events[0][-2:, 0]), rel=1e-5)


def test_the_peaks_of_what_is_at_rest():
    equations = {"x": "x*(1 - x/2) - x*y/(1 + x)", "y": "0.6*x*y/(1 + x) - 0.5*y"}
    ds = Case(equations, {"x": 1, "y": 1}).run(also=["peaks"])
    assert ds.peaks.values.ravel() == pytest.approx([2, 0])


def test_peaks_and_tallies_are_reused(tmp_path):
    def grid(beta):
        equations, more = {"cases": "beta*S*I", **SIR}, {"tallies": ["cases"]}
        case = Case(equations, {"cases": 0, "S": 0.9, "I": 0.1}, {"beta": beta}, more=more)
        return case.grid(also=["peaks", "critical_value"]) | {"thresholds": {"along": "beta"}}

    sweep.run(grid([0.5, 2]), output=tmp_path / "old.nc", workers=1).close()
    with warnings.catch_warnings(action="error"):
        ds = sweep.run(grid([0.5, 2, 3]), reuse=tmp_path / "old.nc", workers=1)
    assert ds.peaks.sel(species="S").values.ravel() == pytest.approx([1, 1.1 / 2, 1.1 / 3])
    assert ds.critical_value.sel(species="I") == pytest.approx(1.1)
