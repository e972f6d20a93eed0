"""Events, against closed forms and against SciPy run from one event to the next."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from tests.simulate.helpers import Case, outcome, reason

RM = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "0.6*x*y/(1 + x) - 0.25*y"}


def events(**named):
    return {"events": named}


PULSED = Case(
    {"x": "r*x*(1 - x/K)"},
    {"x": "0.5*K"},
    more=events(harvest={"every": "T", "set": {"x": "(1 - p)*x"}}),
)


def test_pulsed_harvest_in_any_units():
    p = np.array([0.05, 0.3, 0.6, 0.63, 0.64, 0.9, 1])
    case = PULSED.at(T=[1e-3, 1, 365], K=[1e-9, 1, 1e9], p=p, r="1/T")
    ds = case.run(also=["cycle_multiplier", "peaks"])
    alive, dead = ds.isel(p=slice(4), species=0), ds.isel(p=slice(4, None), species=0)
    assert dead.extinct.all() and not alive.extinct.any()
    assert (sweep.labels(dead.outcome) == "equilibrium").all()
    assert (sweep.labels(alive.outcome) == "cycle").all()
    assert (dead.extinction_time.sel(p=1) / ds["T"]).values == pytest.approx(1)
    p = alive.p
    top = (1 - math.exp(-1) / (1 - p)) / (1 - math.exp(-1))
    for found, expected in (
        (alive.cycle_period / alive["T"], 1),
        (alive.state_mean / alive.K, 1 + np.log(1 - p)),
        (alive.cycle_multiplier, math.exp(-1) / (1 - p)),
        (alive.state_max / alive.K, top),
        (alive.state_min / alive.K, (1 - p) * top),
        (alive.peaks.isel(peak=0) / alive.K, top),
    ):
        assert abs(found / expected - 1).max(skipna=False) < 2e-5
    assert ds.sizes["peak"] == 1


def test_the_largest_safe_pulse():
    grid = PULSED.at(p=np.linspace(0, 0.95, 8), T=2, r=0.5, K=1).grid(also=["survival_high"])
    ds = sweep.run(grid | {"thresholds": {"along": "p"}}, workers=1)
    assert ds.survival_high.item() == pytest.approx(1 - math.exp(-1), abs=1e-4)


def test_harvest_at_a_threshold():
    cull = events(cull={"when": "x > cap", "set": {"x": 0.3}})
    ds = Case({"x": "x*(1 - x)"}, {"x": [0.1, 0.9]}, {"cap": [0.8, 1.2]}, more=cull).run()
    # From above the cap, the condition never turns true.
    assert outcome(ds) == [["cycle", "equilibrium"], ["equilibrium", "equilibrium"]]
    cell = ds.isel(cap=0, x_0=0, species=0)
    assert cell.cycle_period == pytest.approx(math.log(28 / 3), rel=1e-6)
    assert [cell.state_min, cell.state_max] == pytest.approx([0.3, 0.8], rel=1e-6)
    assert cell.state_mean == pytest.approx(math.log(0.7 / 0.2) / math.log(28 / 3), rel=1e-6)


def test_the_multiplier_across_a_state_event():
    """Between events x = 1 - exp(-t) and y decays, so y's map has the slope 0.9 exp(-d ln 2)."""
    case = Case(
        {"x": "1 - x", "y": "-d*y"},
        {"x": 0.2, "y": 3},
        {"d": [0.2, 1]},
        signed="x",
        more=events(reset={"when": "x > 0.5", "set": {"x": 0, "y": "0.9*y + 1"}}),
    )
    ds = case.run(also=["cycle_multiplier"])
    assert ds.cycle_multiplier.values == pytest.approx(0.9 * 2**-ds.d.values, rel=1e-5)


def test_a_pest_sprayed_at_a_threshold_against_scipy():
    spray = events(spray={"when": "x > 1", "set": {"x": "0.4*x", "y": "0.7*y + 0.1"}})
    ds = Case(RM, {"x": 0.5, "y": 0.2}, {"K": 3}, more=spray).run(also=["cycle_multiplier"])

    def lap(y):
        def rates(t, u):
            eaten = u[0] * u[1] / (1 + u[0])
            return [u[0] * (1 - u[0] / 3) - eaten, 0.6 * eaten - 0.25 * u[1]]

        def reached(t, u):
            return u[0] - 1

        reached.terminal = True
        run = solve_ivp(rates, (0, 99), [0.4, y], "DOP853", events=reached, rtol=1e-12, atol=1e-14)
        return 0.7 * run.y[1, -1] + 0.1, run.t[-1]

    y = 0.3
    for _ in range(60):
        y, period = lap(y)
    assert outcome(ds) == "cycle"
    assert ds.cycle_period == pytest.approx(period, rel=1e-5)
    slope = (lap(y + 1e-5)[0] - lap(y - 1e-5)[0]) / 2e-5
    assert ds.cycle_multiplier == pytest.approx(abs(slope), rel=1e-4)


def test_a_species_that_is_introduced_later():
    arrival = events(arrival={"at": ["when"], "set": {"y": 0.1}})
    ds = Case(RM, {"x": 1, "y": 0}, {"K": 2, "when": [0, 50, 3e4, math.inf]}, more=arrival).run()
    assert ds.extinct.sel(species="y").values.tolist() == [False, False, False, True]
    assert outcome(ds) == ["equilibrium"] * 4
    x = 5 / 7
    assert ds.state_final[:3].values == pytest.approx(np.tile([x, (1 - x / 2) * (1 + x)], (3, 1)))


def test_times_order_and_simultaneous_changes():
    case = Case(
        {"a": 0, "b": 0},
        {"a": 1, "b": 2},
        more=events(
            swap={"at": [0.3, 2, 0, 5], "set": {"a": "b", "b": "a"}},
            grow={"every": 0.1, "first": 1.9, "set": {"a": "a + 10"}},
        ),
    )
    path = case.path([0, 0.29, 0.3, 1.85, 1.95, 2, 2.2])
    assert path.values.tolist() == [[2, 1], [2, 1], [1, 2], [1, 2], [11, 2], [12, 11], [32, 11]]


@pytest.mark.parametrize(
    ("when", "count"),
    [
        ("on >= 1", 3),
        ("on > 0", 3),
        ("on <= 0", 2),
        ("on < 1", 2),
        ("t > 0 and t < 5", 1),
        ("t >= 0", 0),
    ],
)
def test_a_condition_is_right_on_its_very_bound(when, count):
    flip = {"every": 1, "set": {"on": "1 - on"}}
    more = events(flip=flip, count={"when": when, "set": {"n": "n + 1"}})
    equations = {"on": 0, "n": 0, "x": "(on > 1) + (on < 0) + (on < 1) + (on > 0)"}
    case = Case(equations, {"on": 0, "n": 0, "x": 0}, signed=True, more=more)
    assert case.until(5.5).state_final.values[1:] == pytest.approx([count, 5.5])


@pytest.mark.parametrize(
    ("event", "lost"),
    [
        ({"every": 1, "set": {"x": "x*(0.8 - 0.6*(t > 100))"}}, True),
        ({"every": 1, "set": {"x": "where(t < 100, 0.2*x, x)"}}, False),
        ({"when": "t > 20000", "set": {"x": 0}}, True),
    ],
)
def test_a_late_change_is_waited_for(event, lost):
    ds = Case({"x": "x*(1 - x)"}, {"x": 0.5}, more=events(e=event)).run()
    assert outcome(ds) == "equilibrium" and ds.extinct == lost


def test_new_values_see_the_events_very_time():
    more = events(a={"every": 1, "set": {"n": "n + (t > 3) + 10*(t <= 2)"}})
    assert Case({"n": 0}, {"n": 0}, signed=True, more=more).until(5.5).state_final == 22


@pytest.mark.parametrize("season", [0, 0.5])
def test_what_is_restocked_when_rare_is_not_extinct(season):
    equations = {"x": f"x*(1 + {season}*sin(2*pi*t) - x)", "z": "z*(0.5 - x)"}
    more = events(restock={"when": "z < low", "set": {"z": 0.5}})
    ds = Case(equations, {"x": 0.5, "z": 0.5}, {"low": [1e-20, 3e-3]}, more=more).run(t_max=500)
    assert not ds.extinct.any()


def test_stocking_of_what_only_dies():
    """The population rises by jumps alone, however small they are beside its start."""
    stock = events(stock={"every": 2, "set": {"x": "x + s"}})
    ds = Case({"x": "-0.1*x"}, {"x": 1}, {"s": [1e-12, 1e-3, 5]}, more=stock).run()
    assert outcome(ds) == ["cycle"] * 3 and not ds.extinct.any()
    assert ds.state_max.values.ravel() == pytest.approx(ds.s.values / -math.expm1(-0.2), rel=1e-5)


def test_restocking_of_what_runs_out():
    stock = events(stock={"every": 2, "first": "f", "set": {"x": "x + 1"}})
    ds = Case({"x": "-1"}, {"x": 0.5}, {"f": [0.2, 1.5, 2, 30]}, more=stock).run()
    assert outcome(ds) == ["cycle"] * 4 and not ds.extinct.any()
    assert ds.state_mean.values == pytest.approx(0.25, rel=1e-5)


ANNUAL = events(
    spring={"every": 1, "first": 0.25, "set": {"N": "S", "S": 0}},
    autumn={"every": 1, "first": 0.75, "set": {"S": "R*N", "N": 0}},
)


def test_an_annual_plant_is_not_extinct_in_winter():
    """Beverton and Holt's map: seeds come back as R S / (1 + S/2) less the winter's losses."""
    case = Case({"N": "-N^2", "S": "-0.1*S"}, {"N": 0, "S": 1}, {"R": [0.5, 1, 2, 9]}, more=ANNUAL)
    ds = case.run(also=["cycle_multiplier"])
    assert outcome(ds) == ["equilibrium"] * 2 + ["cycle"] * 2
    assert ds.extinct.values.tolist() == [[True, True]] * 2 + [[False, False]] * 2
    growth = ds.R.values[2:] * math.exp(-0.05)
    assert ds.state_max.sel(species="N").values[2:] == pytest.approx(2 * (growth - 1), rel=1e-5)
    assert ds.cycle_multiplier.values[2:] == pytest.approx(1 / growth, rel=1e-4)


def test_births_in_a_pulse_give_rickers_map():
    case = Case(
        {"N": "-0.5*N"},
        {"N": 0.3},
        {"r": [1.5, 2.3, 2.83]},
        more=events(births={"every": 1, "set": {"N": "N*exp(0.5 + r*(1 - N))"}}),
    )
    ds = case.run(also=["peaks"])
    assert outcome(ds) == ["cycle", "cycle", "chaos"]
    assert ds.cycle_period.values[:2] == pytest.approx([1, 2])
    assert ds.peaks.count("peak").values.ravel()[:2].tolist() == [1, 2]
    assert ds.peaks[1].sum() == pytest.approx(2, rel=1e-5)  # The mean over any cycle is 1.


def test_an_event_passes_on_a_trough_of_any_depth():
    case = Case(
        {"a": "where(t < 100, -10, 0)*a", "b": "where(t < 101, 0, 10)*b"},
        {"a": 1, "b": 0},
        more=events(move={"at": 100.5, "set": {"b": "2*a"}}),
    )
    assert case.until(201, rtol=1e-10).state_final.sel(species="b") == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("floor", [0, 100])
def test_a_bouncing_ball_ends_by_name(floor):
    case = Case(
        {"h": "v", "v": "-9.81"},
        {"h": floor + 1, "v": 0},
        {"e": [0.1, 0.5, 0.8, 0.99], "floor_": floor},
        signed=True,
        more=events(bounce={"when": "h < floor_", "set": {"v": "-e*v"}}),
    )
    ds = case.run()
    assert outcome(ds) == ["undecided"] * 4 and reason(ds) == ["events_pile_up"] * 4
    e = ds.e.values
    assert ds.time_final.values == pytest.approx(math.sqrt(2 / 9.81) * (1 + e) / (1 - e), rel=1e-4)


def test_a_jump_comes_back_through_a_delay():
    case = Case(
        {"x": 0, "y": "delay(x, 0.7)", "z": "uniform_delay(x, 0, 2)"},
        {"x": 1, "y": 0, "z": 0},
        signed=True,
        more=events(up={"every": 1, "set": {"x": "x + 1"}}),
    )
    ds = case.until(3, rtol=1e-9)
    assert ds.state_final.values == pytest.approx([4, 3 + 1.3 + 0.3, 3 + 1 + 0.25], rel=1e-8)


def test_a_pulse_below_the_extinction_level():
    ds = PULSED.at(p=[0.5, 0.95], T=5, r=2, K=1).run(extinction_level=0.1)
    assert ds.extinction_time.values.ravel() == pytest.approx([np.nan, 5], nan_ok=True)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"set": {"x": 1}}, "nothing says when"),
        ({"every": 1, "at": 2, "set": {"x": 1}}, "given together"),
        ({"every": 0, "set": {"x": 1}}, "above 0"),
        ({"every": [1, 2], "set": {"x": 1}}, "give a parameter"),
        ({"every": "x", "set": {"x": 1}}, "use when"),
        ({"at": -1, "set": {"x": 1}}, "0 or more"),
        ({"when": "t == 5", "set": {"x": 1}}, "write at ="),
        ({"when": "x", "set": {"x": 1}}, "comparison"),
        ({"every": 1, "set": {"r": 1}}, "sets variables"),
        ({"every": 1, "set": {"x": "q"}}, "q has no value"),
        ({"every": 1}, "changes nothing"),
    ],
)
def test_refusals(event, words):
    with pytest.raises(sweep.GridError, match=f"model.events.e.*{words}"):
        Case({"x": "r*x"}, {"x": 1}, {"r": 1}, more=events(e=event)).run()
