"""Trajectories and extinction: cases with known answers, each in five systems of units."""

import numpy as np
from pytest import approx

from tests.simulate.helpers import INF, Case, outcome, reason
from tests.simulate.models import HOPF
from tests.simulate.units import in_all_units

TROUGH = Case({"R": "2*R - 0.5*R*C", "C": "0.2*R*C - 0.6*C"}, {"R": 50, "C": 20})


def test_a_deep_cycle_loses_nobody():
    equations = {"N": "0.8*N*(1 - N/15) - 2.5*N*P/(N + 1)", "P": "1.25*N*P/(N + 1) - 0.4*P"}
    for ds in in_all_units(Case(equations, {"N": 5, "P": 2})):
        assert outcome(ds) == "cycle"
        assert not ds.extinct.any()
        assert ds.cycle_period.item() == approx(83.58266, rel=1e-6)
        assert ds.state_min.values == approx([2.886e-16, 5.290e-9], rel=3e-4, abs=0)


def test_a_neutral_cycle_returns_from_its_trough():
    for ds in in_all_units(TROUGH):
        assert outcome(ds) == "cycle"
        assert not ds.extinct.any()
        assert ds.cycle_period.item() == approx(18.39774, rel=1e-5)
        assert ds.state_min.values[0] == approx(1.00008e-9, rel=1e-4, abs=0)
        assert ds.state_mean.values == approx([3, 4], rel=1e-5)  # Volterra's law of the means.


def test_a_level_turns_the_trough_into_extinction():
    for ds in in_all_units(TROUGH, extinction_level=1e-6):
        prey, consumer = ds.extinction_time.values
        assert prey == approx(1.46555, rel=1e-5)
        assert prey < consumer < INF
        assert outcome(ds) == "equilibrium"
        assert (ds.state_final == 0).all()


def test_a_whole_number_period_is_no_equilibrium():
    for ds in in_all_units(HOPF.at(w="2*pi")):
        assert outcome(ds) == "cycle"
        assert ds.cycle_period.item() == approx(1, rel=1e-6)
        assert ds.state_min.values == approx([-1, -1], rel=1e-5)
        assert ds.state_max.values == approx([1, 1], rel=1e-5)


def test_an_absent_species_stays_absent():
    for unit, hour in [(1, 1), (1e-9, 1e3), (1e9, 1e-3)]:
        rates = {"a1": 1.5 / hour, "a2": 0.2 / hour, "tau": 0.5 * hour}
        pairs = {"alpha11": 0.1, "alpha12": 0.6, "alpha21": 0.4, "alpha22": 0.1}
        rates |= {name: value / unit / hour for name, value in pairs.items()}
        ds = Case("gestation", {"N1": unit, "N2": 0}, rates).run(t_max=1e4 * hour)
        assert outcome(ds) == "equilibrium"
        assert ds.extinction_time.values == approx([np.nan, 0], nan_ok=True, abs=0)
        assert ds.state_final.values == approx([12 * unit, 0], rel=1e-9, abs=0)


def test_an_inflow_fills_an_empty_habitat():
    start = {"N1": 0, "N2": 0}
    written = Case({"N1": "N1 - N1*N2 - N1^2 + 1", "N2": "N2 + N1*N2 - N2^2 + 0.5"}, start)
    for ds in [Case("replenished", start, {"h1": 1, "h2": 0.5}).run(), *in_all_units(written)]:
        assert outcome(ds) == "equilibrium"
        assert not ds.extinct.any()
        assert ds.state_final.values == approx([0.644584273, 1.906803251], rel=1e-9)


def test_blow_up_beside_decay():
    for ds in in_all_units(Case({"x": "a*x^2 - x"}, {"x": 1}, {"a": [0.5, 2]})):
        assert outcome(ds) == ["equilibrium", "unbounded"]
        assert reason(ds) == ["converged", "blow_up"]
        assert ds.extinction_time.values[:, 0] == approx([INF, np.nan], nan_ok=True)
        assert ds.time_final.values[1] == approx(np.log(2), rel=1e-5)


def test_one_bad_cell_fails_alone():
    for ds in in_all_units(Case({"x": "sqrt(a) - x"}, {"x": 1}, {"a": [-1, 1, 4]})):
        assert outcome(ds) == ["failed", "equilibrium", "equilibrium"]
        assert reason(ds)[0] == "not_finite"
        assert not ds.extinct.any()
        assert ds.state_final.values[1:, 0] == approx([1, 2], rel=1e-9)


def test_the_yield_peaks_at_half_the_growth_rate():
    h = np.delete(np.arange(13) / 10, 10)
    case = Case({"x": "x*(1 - x/10) - h*x"}, {"x": 1}, {"h": h}, outputs={"catch": "h*x"})
    for ds in in_all_units(case):
        assert set(outcome(ds)) == {"equilibrium"}
        assert ds.output_mean.values[:, 0] == approx(10 * h * np.maximum(1 - h, 0), rel=1e-9)
        assert (ds.extinct.values[:, 0] == (h > 1)).all()
