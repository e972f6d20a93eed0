"""Bifurcations of cycles, against closed forms and their defining equations solved by SciPy."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import sweep
from sweep.engine import chunker
from sweep.errors import GridError
from sweep.grid.load import load_grid
from sweep.variables import OF_CYCLES
from tests.analysis.helpers import grid, label, model
from tests.engine.support import ROOT, assert_same_bits

DEFENCE = model(x="x*(1 - x/K) - x*y/(1 + x^2)", y="y*(x/(1 + x^2) - m)")
SEASONS = "x*(1 - x/K)*(1 + e*sin(2*pi*t/P)) - x*y/(1 + x)", "0.6*x*y/(1 + x) - 0.25*y"
R2 = "(x^2 + y^2)"


def span(start, stop, num=7):
    return {"start": start, "stop": stop, "num": num}


def radial(growth, turning="1"):
    return model("xy", x=f"x*({growth}) - y*({turning})", y=f"y*({growth}) + x*({turning})")


def asking(equations, start, parameters, **tables):
    thresholds = {"along": next(iter(parameters)), "cycles": True}
    initial = dict(zip(equations["equations"], start, strict=True))
    return grid(equations, parameters, OF_CYCLES, initial=initial, thresholds=thresholds, **tables)


def found(equations, start, **parameters):
    """The (type, value, period) of each bifurcation, and the stretches of stable cycles."""
    ds = sweep.run(asking(equations, start, parameters), workers=1)
    numbers = ds.cycle_bifurcation_value.values, ds.cycle_bifurcation_period.values
    rows = zip(label(ds.cycle_bifurcation_type), *numbers, strict=True)
    ends = np.column_stack([ds.stable_cycle_low, ds.stable_cycle_high])
    return [row for row in rows if row[0] != "none"], ends[~np.isnan(ends[:, 0])]


def at(kind, value, period, within=2e-8):
    return kind, approx(value, abs=within), approx(period, rel=100 * within)


def flow(rates, start, time, tolerance=1e-11, **options):
    return solve_ivp(rates, (0, time), start, "DOP853", rtol=tolerance, atol=tolerance, **options)


def lap(rates, start, period):
    """The end and the monodromy matrix, by steps into the complex plane."""
    n = len(start)
    copies = (np.asarray(start)[:, None] + 1e-30j * np.eye(n)).ravel()
    ends = flow(lambda t, u: np.ravel(rates(t, u.reshape(n, n))), copies, period).y[:, -1]
    return ends.reshape(n, n)[:, 0].real, ends.reshape(n, n).imag / 1e-30


def multipliers(rates, start, period, forced=False):
    """Of the cycle of this period nearest to the start, which must close. Least squares allow for
    its free phase."""
    state = np.array(start, float)
    for _ in range(12):
        end, monodromy = lap(rates, state, period)
        matrix = monodromy - np.eye(len(state))
        if not forced:
            speed = np.array(rates(0, state))
            matrix = np.vstack([matrix, speed])
        change = np.linalg.lstsq(matrix, np.append(state - end, [0] * (not forced)))[0]
        state += change
        if abs(change).max() < 1e-9:
            break
    assert end == approx(state, abs=5e-8)
    return np.linalg.eigvals(monodromy)


def defence(K, m):
    return lambda t, u: [
        u[0] * (1 - u[0] / K - u[1] / (1 + u[0] ** 2)),
        u[1] * (u[0] / (1 + u[0] ** 2) - m),
    ]


def is_a_fold(rates_at, start, K, period):
    """Whether a cycle closes there with two multipliers at 1, and any others at 0."""
    near = flow(rates_at(K + 1e-3), start, 12 * period, 1e-5).y[:, -1]
    return multipliers(rates_at(K), near, period).sum() == approx(2, abs=1e-5)


def test_a_gentle_cycle_is_stable_from_its_hopf_point_on():
    rows, stable = found(model(x=SEASONS[0], y=SEASONS[1]), (1, 1), K=span(0.5, 40), e=0, P=1)
    assert rows == [] and stable == approx(np.array([[17 / 7, 40]]), abs=1e-6)


@pytest.mark.parametrize(("prey", "time"), [(1, 1), (1e6, 1e-3)])
def test_the_fold_of_cycles_under_group_defence_in_any_units(prey, time):
    """The start leads to the equilibrium in every cell before the Hopf point."""
    x = f"(x/{prey})"
    scaled = model(x=f"{time}*x*(1 - x/K - y/(1 + {x}^2))", y=f"{time}*y*({x}/(1 + {x}^2) - 0.3)")
    ((kind, K, period),), stable = found(scaled, (prey / 3, 0.9), K=span(prey, 2.5 * prey))
    K, period = K / prey, period * time
    assert (kind, K, period) == at("fold", 1.91936633, 16.08205, 1e-8)
    assert stable / prey == approx(np.array([[K, 2.5]]))
    if prey == 1:
        assert is_a_fold(lambda K: defence(K, 0.3), [1, 1.5], K, period)


def test_the_homoclinic_loop_under_group_defence():
    ((kind, K, period),), stable = found(DEFENCE, (0.8, 1), K=span(1, 4), m=0.48)
    assert (kind, K, period) == at("homoclinic", 1.9326727, np.inf, 1e-6)
    assert stable == approx(np.array([[43 / 24, K]]))

    def escapes(K):
        """Whether the saddle's separatrix passes outside it when it comes round."""
        saddle = np.array([4 / 3, 25 / 9 * (1 - 4 / 3 / K)])
        return flow(defence(K, 0.48), saddle - [1e-7, 0], 1500, 1e-10).y[0].max() > 1.5

    assert [escapes(K + step) for step in (-1e-6, 1e-6)] == [False, True]


def test_a_loop_through_two_saddles_of_the_prey_alone():
    """The prey have an Allee threshold. The loop joins that to their capacity."""
    allee = model(x="x*((x - 0.3)*(1 - x) - y)", y="y*(x - m)")
    ((kind, m, _),), stable = found(allee, (0.7, 0.05), m=[0.5, 0.7])

    def survives(m):
        def rates(t, logarithms):
            x, y = np.exp(logarithms)
            return [(x - 0.3) * (1 - x) - y, x - m]

        return flow(rates, [0, -30], 400, 1e-10).y[0].min() > np.log(0.29)

    assert kind == "homoclinic" and stable == approx(np.array([[m, 0.65]]))
    assert [survives(m + step) for step in (-1e-6, 1e-6)] == [False, True]


def test_a_saddle_node_on_the_cycle():
    rows, _ = found(radial(f"1 - {R2}", "mu - y"), (1, 0), mu=span(0.5, 2.1))
    assert rows == [at("homoclinic", 1, np.inf)]


def test_bautins_form():
    rows, stable = found(radial(f"mu + {R2} - {R2}^2"), (0.1, 0), mu=span(-0.5, 0.5, 4))
    assert rows == [at("fold", -0.25, 2 * np.pi)] and stable == approx(np.array([[-0.25, 0.5]]))


def test_an_isola_is_found_from_the_simulation():
    rows, stable = found(radial(f"0.25 - mu^2 - ({R2} - 1)^2"), (2, 0), mu=span(-1, 1.03))
    assert rows == [at("fold", -0.5, 2 * np.pi), at("fold", 0.5, 2 * np.pi)] and len(stable) == 1


def test_a_branch_between_two_hopf_points_is_counted_once():
    rows, stable = found(radial(f"0.25 - mu^2 - {R2}"), (2, 0), mu=span(-1, 1.03))
    assert rows == [] and stable == approx(np.array([[-0.5, 0.5]]))


def test_rosslers_doublings():
    rossler = model("xyz", x="-y - z", y="x + 0.2*y", z="0.2 + z*(x - c)")
    rows, stable = found(rossler, (1, 1, 1), c=[2, 4])
    assert [row[:2] for row in rows] == [
        ("period_doubling", approx(c, abs=1e-8)) for c in (2.83244503, 3.83735817)
    ]
    assert stable[:, 1] == approx([rows[0][1], rows[1][1], 4])
    for _, c, period in rows:

        def rates(t, u, c=c):
            return [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - c)]

        near = flow(lambda t, u, c=c: rates(t, u, c - 0.03), [1, 1, 1], 300, 1e-6).y[:, -1]
        assert multipliers(rates, near, period).real.min() == approx(-1, abs=1e-6)


def critical(K, e, P):
    """The largest multiplier of the cycle that follows the seasons."""

    def rates(t, u):
        eaten, season = u[0] * u[1] / (1 + u[0]), 1 + e * np.sin(2 * np.pi * t / P)
        return [u[0] * (1 - u[0] / K) * season - eaten, 0.6 * eaten - 0.25 * u[1]]

    return max(multipliers(rates, [0.7, 1.1], P, forced=True), key=abs)


@pytest.mark.parametrize(
    ("e", "P", "kind", "value"),
    [(0.3, 7, "torus", 2.48086576), (0.5, 10, "period_doubling", 2.08822317)],
)
def test_seasons(e, P, kind, value):
    rows, _ = found(model(x=SEASONS[0], y=SEASONS[1]), (1, 1), K=[1.5, 2.5], e=e, P=P)
    assert rows == [at(kind, value, P)]
    multiplier = critical(rows[0][1], e, P)
    assert abs(multiplier) == approx(1, abs=1e-7) and (multiplier.imag != 0) == (kind == "torus")


def test_a_cycle_is_found_from_its_double():
    """Without seasons the state rests, and with these its period is doubled already."""
    rows, stable = found(model(x=SEASONS[0], y=SEASONS[1]), (1, 1), e=[0, 0.5], K=2.09, P=10)
    ((kind, e, period),) = rows
    assert (kind, period) == ("period_doubling", approx(10))
    assert critical(2.09, e, 10) == approx(-1, abs=1e-8)
    assert stable == approx(np.array([[0, e], [e, 0.5]]))


def test_a_cycle_that_needs_no_delay_is_followed_down_to_none():
    slow = model(x="x*(1 - x/4 - y/(1 + x))", y="0.6*gamma_delay(x*y/(1 + x), tau, 1) - 0.25*y")
    rows, stable = found(slow, (1, 1), tau=[0, 2])
    assert rows == [] and stable.tolist() == [[0, 2]]


def test_an_invasion_of_a_cycle_is_a_branch_point():
    """On any cycle, x/(1 + x) has the mean 0.25/0.6."""
    three = model(x=SEASONS[0], y=SEASONS[1], z="z*(0.5*x/(1 + x) - d - z)")
    rows, stable = found(three, (1, 1, 0.1), d=[0.1, 0.3], K=3, e=0, P=1)
    assert rows == [at("branch_point", 0.5 * 0.25 / 0.6, 22.1526797, 1e-7)] and len(stable) == 2


def test_a_season_whose_length_is_the_axis():
    rows, _ = found(model(x="x*(1 - x - 3*(mod(t, 1) < s))"), [0.5], s=[0.02, 0.9])
    assert rows == [at("branch_point", 1 / 3, 1, 1e-7)]


def test_pulses_whose_interval_is_the_axis():
    """From each pulse to the next this is Ricker's map, whose r is half of T."""
    birth = {"every": "T", "set": {"x": "x*exp(T - x)"}}
    rows, _ = found(model(x="-0.5*x") | {"events": {"birth": birth}}, [0.5], T=[3, 5.2])

    def second(r):
        x = brentq(lambda x: x * np.exp(r * (1 - x)) - (2 - x), 0.01, 0.9, xtol=1e-14)
        return (1 - r * x) * (1 - r * (2 - x)) + 1

    r = brentq(second, 2.3, 2.6, xtol=1e-13)
    assert rows == [at("period_doubling", 4, 4), at("period_doubling", 2 * r, 4 * r)]


def test_a_canard_explosion_is_no_homoclinic_loop():
    rows, stable = found(model("xy", x="50*(y - x^3/3 + x)", y="a - x"), (2, 0), a=[0.5, 1.2])
    assert rows == [] and stable == approx(np.array([[0.5, 1]]))


def test_a_whole_gamma_shape_is_its_chain():
    delayed = model(x=DEFENCE["equations"]["x"], y="y*(gamma_delay(x/(1 + x^2), 0.2, 2) - 0.3)")
    ((kind, K, period),), _ = found(delayed, (0.5, 1), K=[1.2, 2])

    def rates(K, x, y, first, second):
        stages = 10 * (x / (1 + x**2) - first), 10 * (first - second)
        return [x * (1 - x / K - y / (1 + x**2)), y * (second - 0.3), *stages]

    assert kind == "fold"
    assert is_a_fold(lambda K: lambda t, u: rates(K, *u), [1, 1.2, 0.5, 0.5], K, period)


def test_a_fold_of_cycles_with_a_lag():
    """With an odd f, x' = -a f(x(t - 1)) has a cycle of period 4 for each closed orbit of that
    period of u' = -a f(v), v' = a f(u) (Kaplan and Yorke, J. Math. Anal. Appl. 48, 1974)."""
    lagged = model("x", x="-a*(delay(x, 1) + delay(x, 1)^3)/(1 + delay(x, 1)^4/4)")
    rows, _ = found(lagged, [1], a=[0.8, 1.7])

    def quarter(height):
        def rates(t, u):
            return np.array([-1, 1]) * ((u + u**3) / (1 + u**4 / 4))[::-1]

        return flow(rates, [height, 0], 3, 1e-9, events=lambda t, u: u[0]).t_events[0][0]

    least = minimize_scalar(quarter, bounds=(0.5, 3), options={"xatol": 1e-3}).fun
    assert rows == [at("fold", least, 4, 1e-4)]


def test_with_a_switch_the_stable_cycle_is_followed_by_simulation():
    """Bautin's form, turning twice as fast in one half. The start reaches the cycle above -0.16."""
    switched = radial(f"mu + {R2} - {R2}^2", "1 + (x > 0)")
    rows, stable = found(switched, (0.2**0.5, 0), mu=[-0.4, -0.2, -0.1])
    assert rows == [at("fold", -0.25, 1.5 * np.pi, 1e-4)] and stable[0, 1] == -0.1


def test_the_cycles_of_a_centre_are_unknown():
    centre = asking(model(x="x*(1 - y - c*x)", y="y*(x - 1)"), (2, 1), {"c": [-0.1, 0.2]})
    ds = sweep.run(centre | {"solver": {"t_max": 20}}, workers=1)
    assert label(ds.cycle_bifurcation_type) == ["unknown"] and ds.stable_cycle_low.isnull().all()


def test_chunks_do_not_matter(tmp_path, monkeypatch):
    plane = asking(DEFENCE, (0.5, 1), {"K": span(1, 2.5), "m": [0.3, 0.48, 0.6]})
    whole = sweep.run(plane, workers=1)
    assert label(whole.cycle_bifurcation_type) == [["fold"], ["homoclinic"], ["none"]]
    monkeypatch.setattr(chunker, "_MOST_CELLS", 1)
    assert_same_bits(sweep.run(plane, tmp_path / "a.nc", workers=2), whole)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"time": "discrete", "equations": {"x": "r*x + t"}}, "depend on t"),
        ({"noise": {"x": "x"}}, "noise"),
    ],
)
def test_forced_maps_and_noise_are_refused(more, words):
    wrong = asking(model(x="r*x") | more, [1], {"r": [1, 2]}, solver={"t_max": 10})
    with pytest.raises(GridError, match=f"thresholds.cycles.*{words}"):
        load_grid(wrong | {"output": {}})


def test_a_run_that_does_not_ask_imports_none_of_it():
    code = "import sys, sweep.analysis; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "sweep.analysis.along" in loaded
    assert {"sweep.analysis.cycles", "kernels.cycles"}.isdisjoint(loaded)
