"""A mistake is refused with its key, its cause and the right form."""

import math
import tracemalloc

import numpy as np
import pytest

from sweep.errors import GridError
from sweep.grid.load import load_grid


def refusal(grid, overrides=None):
    with pytest.raises(GridError) as caught:
        load_grid(grid, overrides)
    return str(caught.value)


def gestation(**tables):
    return {"model": "gestation", **tables}


def given(**parameters):
    return gestation(parameters=parameters)


def span(**keys):
    return given(k1={"start": 0, "stop": 1, **keys})


def own(rate, start=1, model=None, **parameters):
    tables = {"equations": {"x": rate}, **(model or {})}
    return {"model": tables, "parameters": parameters, "initial": {"x": start}}


def asking(grid, *variables):
    return grid | {"output": {"variables": list(variables)}}


LONG = {"start": 0, "stop": 1, "num": 100_000}
DOUBLING = {"u0": "x"} | {f"u{i + 1}": f"u{i}*u{i}" for i in range(50)}
MANY = {f"x{i}": 1 for i in range(1001)}

MISTAKES = [
    ({}, "no model is given"),
    (3, "a grid file or a dict"),
    ({"model": "gestaton"}, "model: .* Did you mean gestation"),
    ({"model": {"equations": {}}}, "0 variables"),
    ({"model": {"equations": MANY}, "initial": MANY}, "1001 variables"),
    (gestation(paramters={}), "paramters: unknown key. Did you mean parameters"),
    (gestation(t_max=3), r"belongs under \[solver\]"),
    (gestation(parameters=[1]), "parameters: expected a table"),
    (given(alpha_12=1), "parameters.alpha_12: .* Did you mean alpha12"),
    (given(K1=1), "Did you mean k1"),
    (given(N2_0=1), r"under \[initial\], as in N2 = 1"),
    (given(N2=1), "N2 is a variable already"),
    (given(k1=True), "k1: expected a number"),
    (given(k1=None), "k1: expected a number"),
    (given(k1=math.nan), "k1: NaN"),
    (given(k1=10**400), "largest"),
    (given(k1="k2", k2="2*a1", a1="k1"), "circular definition: k1 -> k2 -> a1 -> k1"),
    (given(k1="k1"), "circular definition: k1 -> k1"),
    (given(k1="sin(t)"), r"cannot depend on t .*\[model.terms\]"),
    (given(k1="N1"), "cannot depend on N1"),
    (given(k1="1/k2", k2=0), "k1: .* comes to inf"),
    (given(k1="9^9^9^9"), "too large"),
    (given(k1="0:0.1:1"), "a range is written { start"),
    (given(k1="np.linspace(0, 1, 5)"), "a range is written { start"),
    (given(k1="c(1, 2)"), r"a list is written \[1, 2\]"),
    (given(k1=["0.1 0.2 0.3"]), r"a list \[1, 2, 3\]"),
    (given(k1="k2(1 - k2)"), "To multiply"),
    (given(k1=[]), "empty"),
    (given(k1=[0.5, 1, "1/2"]), "k1: the value 0.5 is repeated"),
    (given(k1=np.array([0, math.nan])), "k1: NaN"),
    (given(k1=np.ones((2, 2))), "2 dimensions"),
    (given(k1=[[1, 2]]), "expected a number"),
    (given(k1=[1, "k2"]), "a formula of k2"),
    (span(), "either num or step"),
    (span(num=3, step=0.5), "either num or step"),
    (span(n=3), "k1.n: unknown key. Write num"),
    (span(num=2.5), "k1.num: expected a whole number"),
    (span(num=0), "k1.num: expected a whole number"),
    (span(num=1), "both ends"),
    (span(num=3, stop=0), "repeated"),
    (span(num=3, stop=math.inf), "k1.stop: expected a finite number"),
    (span(step=0), "never reach"),
    (span(step=-0.1), "never reach"),
    (span(num=3, spacing="log"), "cannot reach 0"),
    (span(num=3, spacing="ln"), '"linear" or "log"'),
    (given(tau=[1, -1]), "parameters.tau: .* is -1. A delay cannot be negative"),
    (given(tau=math.inf), "parameters.tau: .* is inf"),
    (given(tau3="1 - k1*k2", k1=[1, 2], k2=[0, 1]), "tau3: .* is -1 at k1 = 2, k2 = 1"),
    (given(shape=0), "parameters.shape: .* is 0. A shape is above 0"),
    (given(shape=[1000, math.inf, 1000.5]), "is 1000.5"),
    (given(shape=-math.inf), "is -inf"),
    (own("uniform_delay(x, a, b)", a=[0, 2], b=[1, 3]), "parameters.a: .* 2 at b = 1.* high"),
    (own("delay(x, x)"), "equations.x: .* depends on x"),
    (own("gamma_delay(x, 1, t)"), "depends on t"),
    (own("delay(x, u)", model={"terms": {"u": "2*x"}}), "depends on x"),
    (own("delay(u, 1)", model={"terms": {"u": "delay(x, 1)"}}), r"inside .*delay\(y, a \+ b\)"),
    (own("r*x"), r"equations.x: r has no value.* \[parameters\]"),
    (own("k*x", K=1), "did you mean K"),
    (own("rx", r=1), r"write r\*x"),
    (own("e^x"), r"write exp\(x\)"),
    (own("u", model={"terms": {"u": "v", "v": "u"}}), "terms.u: circular"),
    (own("x", model={"outputs": {"u": "2*u"}}), "outputs.u: circular"),
    (own("x", t=1), "t is the time"),
    (own("x", pi=3), "pi is a constant"),
    (own("x", **{"half life": 1}), "not a usable name"),
    (own("frequency*x", frequency=[1, 2]), "an axis cannot be called frequency"),
    (own("time*x", time=[1, 2]), "an axis cannot be called time"),
    (own("x_0*x", [1, 2], x_0=1), "the axis x_0, which is a parameter"),
    (own("x", model={"signed": ["y"]}), 'model.signed: "y" is not a variable'),
    (own("x", model={"labels": {"y": "why"}}), "model.labels.y"),
    (own("r", model={"ranges": {"r": [1, 0]}}, r=1), "least value first"),
    (own("x") | {"model": {"equations": {"dx/dt": "x"}}}, 'Write x = "..."'),
    (own("x") | {"initial": {}}, "no start is given for x"),
    (own("x", -1), "initial.x: the start is -1"),
    (own("x", [1, -2]), "initial.x: the start is -2"),
    (own("x", "1 - a + t", a=[0, 3]), "the start is -2 at a = 3"),
    (own("x", "1/a", a=[1, 0]), "the start is inf at a = 0"),
    (own("x", "x"), "cannot depend on x"),
    (gestation(initial={"n1": 1}), "initial.n1: .* Did you mean N1"),
    (gestation(initial={"N1": 1, "N1_0": 2}), "given twice"),
    (gestation(solver={"t_max": 0}), "solver.t_max: expected a finite time above 0"),
    (gestation(solver={"rtol": [1e-6, 1e-8]}), "cannot be swept"),
    (gestation(solver={"max_steps": 1.5}), "whole number"),
    (gestation(solver={"early_stop": 2}), "true or false"),
    (gestation(solver={"extinction_level": -1}), "level of 0 or more"),
    (gestation(solver={"extinction_level": {"N3": 1}}), "extinction_level.N3: unknown key"),
    (gestation(thresholds={"along": "tau"}), 'along: "tau" is not an axis'),
    (given(shape=[1, math.inf]) | {"thresholds": {"along": "shape"}}, "all finite"),
    (gestation(output={"times": [-1, 1]}), "one is -1"),
    (gestation(output={"times": [0, 9]}, solver={"t_max": 5}), "Raise t_max"),
    (asking(gestation()), "the list is empty"),
    (asking(gestation(), "outcomes"), "Did you mean outcome"),
    (asking(gestation(), "trajectory"), "Add times"),
    (asking(gestation(), "critical_value"), r"Add \[thresholds\]"),
    (asking(gestation(), "output_mean"), "no outputs"),
    (asking(own("x"), "reversal_time"), "two species"),
    (asking(own("x*t"), "stability", "frequency"), "stability, frequency .* depends on t"),
]

ABSURD = [
    (span(num=1e12), "limit is 10,000,000"),
    (span(step=1e-320), "limit is 10,000,000"),
    (given(k1=range(10**12)), "limit is 10,000,000"),
    (own("x", **{f"p{i}": [0, 1] for i in range(11)}), "11 axes"),
    (own("x", **{f"p{i}": LONG | {"num": 1e7} for i in range(10)}), r"1e\+70 cells"),
    (own("x", **{f"p{i}": "1+" * 4000 + "1" for i in range(200)}), "1,000,000 characters"),
    (own("x", **{f"p{i}": 1 for i in range(50_001)}), "50,001 keys"),
    (own("u50", model={"terms": DOUBLING}), "written out"),
    (given(tau="2.9 - k1 - k2 - a1", k1=LONG, k2=LONG, a1=LONG), "cannot be negative"),
]


@pytest.mark.parametrize(("grid", "pattern"), MISTAKES, ids=[pattern for _, pattern in MISTAKES])
def test_one_mistake_gets_one_message(grid, pattern):
    with pytest.raises(GridError, match=pattern) as caught:
        load_grid(grid)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(("grid", "words"), ABSURD, ids=[words for _, words in ABSURD])
def test_absurd_sizes_are_refused_in_little_memory(grid, words):
    tracemalloc.start()
    try:
        with pytest.raises(GridError, match=words):
            load_grid(grid)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_all_mistakes_come_at_once():
    grid = given(k1="2x", k2=[1, 1], tau=-1, gamma=2) | {
        "initial": {"N1": -1},
        "solver": {"tmax": 1},
        "output": {"variables": ["fate"]},
    }
    head, *lines = refusal(grid).splitlines()
    assert head == "7 mistakes:"
    assert {line.split(":")[0].strip() for line in lines} == {
        *(f"parameters.{key}" for key in ("k1", "k2", "tau", "gamma")),
        *("initial.N1", "solver.tmax", "output.variables"),
    }


def test_a_flood_of_mistakes_is_cut_short():
    assert refusal(given(**{f"p{i}": "(" for i in range(1000)})).count("\n") == 40


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("k3", "1", "Did you mean k"),
        ("tmax", "1", "Did you mean t_max"),
        ("solver.tol", "1", "no such setting"),
        ("k1", "0,5", "Write 0.5"),
        ("N2_0", "-1", "cannot be negative"),
    ],
)
def test_a_bad_override_is_blamed(key, value, words):
    message = refusal(gestation(), {key: value})
    assert message.startswith(f"override: {key}: ")
    assert words in message


def test_an_override_cannot_add_a_parameter_that_nothing_uses():
    assert "no such parameter" in refusal(own("r*x", r=1), {"R": "2"})


@pytest.mark.parametrize("key", ["dN", "dNdt", "dN_dt", "Ndot", "N_dot"])
def test_a_rate_named_as_in_a_script_is_one_mistake(key):
    message = refusal({"model": {"equations": {key: "N*(1 - N)"}}, "initial": {"N": 1}})
    assert 'Write N = "..."' in message
    assert "mistakes" not in message


def test_a_variable_may_be_named_like_the_rate_of_another():
    grid = {"model": {"equations": {"N": "dN", "dN": "-N"}}, "initial": {"N": 1, "dN": 0}}
    assert load_grid(grid).model.species == ("N", "dN")


def test_a_setting_among_the_parameters_of_an_own_model_is_shown_its_place():
    (warning,) = load_grid(own("-x", t_max=100)).warnings
    assert "belongs under [solver]" in warning
