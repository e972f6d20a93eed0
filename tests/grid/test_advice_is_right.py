"""Each form that a message suggests is applied, and must mean what was typed."""

import re

import numpy as np
import pytest

from sweep import GridError
from sweep.grid.load import grid_from_toml


def grid(equation='"r*N*(1 - N/K)"', K="2", more=""):
    return grid_from_toml(
        f"[model.equations]\nN = {equation}\n[parameters]\nr = 1\ntau = 2\nK = {K}\n{more}\n"
        "[initial]\nN = 1"
    )


def message(*arguments, **named):
    with pytest.raises(GridError) as caught:
        grid(*arguments, **named)
    return str(caught.value)


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("1,2,3", [1, 2, 3]),
        ("0.5, 1.5", [0.5, 1.5]),
        ("c(1, 2.5, -3)", [1, 2.5, -3]),
        ('"[1, 2]"', [1, 2]),
        ("np.array([1, 1/4])", [1, 0.25]),
        ("seq(0, 1, by = 0.3)", [0, 0.3, 0.6, 0.9]),
        ("seq(2, 4)", [2, 3, 4]),
        ("seq(4, 2)", [4, 3, 2]),
        ("seq(from = 1, to = 2, length.out = 3)", [1, 1.5, 2]),
        ("seq(1, 0, -0.5)", [1, 0.5, 0]),
        ("seq_len(3)", [1, 2, 3]),
        ("linspace(1, 2*pi, 5);", np.linspace(1, 2 * np.pi, 5)),
        ("np.linspace(0, 1)", np.linspace(0, 1)),
        ("np.logspace(-2, 1, num=4)", np.logspace(-2, 1, 4)),
        ("np.geomspace(1, 8, 4)", [1, 2, 4, 8]),
        ("np.arange(0, 1, 0.25)", np.arange(0, 1, 0.25)),
        ("np.arange(0.1, 0.75, 0.1)", np.arange(0.1, 0.75, 0.1)),
        ("range(3)", [0, 1, 2]),
        ("1:4", [1, 2, 3, 4]),
        ("0:0.5:2", [0, 0.5, 1, 1.5, 2]),
    ],
)
def test_a_foreign_list_is_translated(typed, values):
    form = re.search(r"is written (.*), without quotes", message(K=typed))[1]
    assert grid(K=form).axes[0].values == pytest.approx(values)


@pytest.mark.parametrize(
    "typed", ["linspace(0, 1)", "np.linspace(0, 1, 5, endpoint=False)", "10^seq(0, 2)", "0,5, 1,5"]
)
def test_a_doubtful_list_is_not(typed):
    assert "num = 101 } and a list" in message(K=typed)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("r(1 - N/K)", "r*(1 - N/K)"),
        ("N(t)", "N"),
        ("N(t - tau)", "delay(N, tau)"),
        ("N(t - 2*tau - r + K)", "delay(N, 2*tau + r - K)"),
        ("2N", "2*N"),
    ],
)
def test_a_suggested_formula(typed, meant):
    form = re.search(r"write (.*?)(, without \(t\))?\.?$", message(f'"{typed}"'))[1]
    assert grid(f'"{form}"').model.equations == grid(f'"{meant}"').model.equations


@pytest.mark.parametrize(
    ("typed", "said", "unsaid"),
    [
        ("sin(time)", "written t", "time = 1"),
        ("sin(2*PI*t)", "written pi", "PI = 1"),
        ("e^(-N)", "exp(", "e = 1"),
        ("runif(1)", "uniform = [0, 1]", "runif*"),
        ("N*randn()", "[model.noise]", "tan"),
        ("gamma(N)", "there is no function gamma", "gamma*"),
        ("f(N)", "[model.functions]", "f*"),
        ("sqr(N)", "Did you mean sqrt", "sqr*"),
        ("lagvalue(t-1)", "delay(x, tau)", "delay(lagvalue"),
        ("r(t)", "[data]", "without (t)"),
        ("r\\times N", "LaTeX", "r*imes"),
        ("N*\\theta", "LaTeX", "heta = 1"),
        ("\\frac{r}{N}", "LaTeX", "rac*"),
        ("N/K(1 + N)", "brackets round it", "(t)"),
        ("1/2N", "brackets round it", "(t)"),
    ],
)
def test_advice_is_right_or_silent(typed, said, unsaid):
    text = message(f'"{typed}"')
    assert said in text and unsaid not in text


def test_a_power_of_a_parameter_called_e():
    def warned(equation, e):
        return any("exp(" in warning for warning in grid(equation, more=f"e = {e}").warnings)

    assert warned('"e^(-N)"', 0.6) and warned('"e^(-N)"', "[1, 2]")
    assert not warned('"e^(-N)"', 2.71828) and not warned('"e^2*N"', 0.6)


def test_capitals_and_semicolons_are_understood():
    typed = (
        '[Model.Equations];\nN = "r*N;";\nM = r*M; # a remark\n[Parameters]\nr = [1, 2];\n'
        "[INITIAL]\nN = 1;\nM = { Start = 1, Stop = 2, num = 2 } ;\n[Solver]\nT_max = 5;"
    )
    meant = (
        '[model.equations]\nN = "r*N"\nM = "r*M"\n[parameters]\nr = [1, 2]\n'
        "[initial]\nN = 1\nM = { start = 1, stop = 2, num = 2 }\n[solver]\nt_max = 5"
    )
    assert grid_from_toml(typed).toml == grid_from_toml(meant).toml


@pytest.mark.parametrize("typed", ["2; b = 3", '"2"; b = 3'])
def test_a_semicolon_inside_a_line_is_named(typed):
    assert "semicolon" in message(K=typed)


def test_a_misspelt_table_is_one_mistake():
    with pytest.raises(GridError, match=r"^paramters: unknown key. Did you mean parameters"):
        grid_from_toml('[model.equations]\nx = "a*b*x"\n[paramters]\na=1\nb=1\n[initial]\nx = 1')
