"""A variable that swings through zero draws a warning unless it is signed; a population none."""

import re
import tomllib
from pathlib import Path

import pytest

from sweep.grid.load import load_grid
from sweep.models import BUILT_IN

HOPF = "u: u*(1 - u^2 - v^2) - 2*pi*v; v: v*(1 - u^2 - v^2) + 2*pi*u"
OSCILLATORS = {
    "harmonic": ("x: v; v: -k^2*x", "x v"),
    "damped and forced": ("x: v; v: -k*x - 0.1*v + cos(t)", "x v"),
    "pendulum": ("x: v; v: -k*sin(x)", "x v"),
    "hopf": (HOPF, "u v"),
    "seasons": (f"S: k*(1 - S) - (9 + u)*S*I; I: ((9 + u)*S - 5)*I; {HOPF}", "u v"),
    "van der Pol": ("x: y; y: k*(1 - x^2)*y - x", "x y"),
    "Lienard": ("x: k*(x - x^3/3 - y); y: x/k", "x y"),
    "FitzHugh": ("v: v - v^3/3 - w + k; w: 0.08*(v + 0.7 - 0.8*w)", "v w"),
    "Nagumo": ("v: v*(v - 0.1)*(1 - v) - w + k; w: 0.01*(v - 2*w)", "v w"),
    "Lorenz": ("x: 10*(y - x); y: x*(28 - z) - y; z: x*y - 8/3*z", "x y z"),
    "Rossler": ("x: -y - z; y: x + 0.2*y; z: 0.2 + z*(x - 5.7)", "x y"),
    "ring": ("x: -k*z - x; y: x - y; z: y - z", "x y z"),
    "delayed": ("x: -delay(x, 1)", "x"),
    "Wright": ("x: -k*delay(x, 1)*(1 + x)", "x"),
    "delayed action": ("x: x - x^3 - 0.75*delay(x, 6)", "x"),
}
POPULATIONS = {
    "constant harvest": "N: N*(1 - N - P) - k; P: P*(N - 0.2) - 0.1",
    "quota": "N: N*(1 - N) - where(N > 0.2, k, 0)",
    "quota from an old survey": "N: N*(1 - N/1e6) - k*delay(N, 2)",
    "adjusted quota": "N: N*(1 - N) - Q; Q: k*N - Q",
    "effort": "N: 1 - N - k*E; E: E*(N - 0.5)",
    "maturation": "J: 2*A - J - 2*exp(-k)*delay(A, k); A: 2*exp(-k)*delay(A, k) - A^2",
    "crowded maturation": "J: A*exp(-A - J) - J - 0.5*delay(A*exp(-A - J), k); "
    "A: 0.5*delay(A*exp(-A - J), k) - A",
    "logistic births": "J: 3*A*(1 - A/k) - J; A: J - A",
    "two sexes": "J: 3*F*(1 - (F + M)/k) - J; F: J/2 - F; M: J/2 - M",
    "blowflies": "N: 8*delay(N, 9)*exp(-delay(N, 9)) - k*N",
    "chemostat": "S: k*(1 - S) - S*N/(1 + S); N: N*(S/(1 + S) - k)",
    "Droop": "S: k*(1 - S) - S*N/(1 + S); Q: S/(1 + S) - (Q - 0.1); N: N*(1 - 0.1/Q - k)",
    "SEIR": "S: k*(1 - S) - 9*S*I/(S + E + I); E: 9*S*I/(S + E + I) - E; I: E - I",
    "SEIR without S": "E: 9*(1 - E - I - R)*I - E; I: E - I; R: I - k*R",
    "spillover": "I: (1 - I - R)*(k + 3*I) - I; R: I - 0.1*R",
    "fixed infectious period": "S: k - S - 3*S*I; I: 3*S*I - 3*delay(S, 1)*delay(I, 1)",
    "waning": "S: delay(I, k) - 3*S*I; I: 3*S*I - I; R: I - delay(I, k)",
    "patches": "a: a*(1 - a) + k*(b - a); b: -b + k*(a - b)",
    "64 patches": "; ".join(
        f"n{i}: n{i}*(1 - n{i}) + k*(n{(i + 1) % 64} - n{i})" for i in range(64)
    ),
}


def warnings(text, signed=()):
    equations = dict(line.split(": ") for line in text.split("; "))
    grid = {
        "model": {"equations": equations, "signed": list(signed)},
        "parameters": {"k": [0.3, 0.5, 2]} if "k" in text else {},
        "initial": dict.fromkeys(equations, 0.5),
    }
    return load_grid(grid).warnings


@pytest.mark.parametrize("name", OSCILLATORS)
def test_an_oscillator_is_told_what_to_sign(name):
    text, swinging = OSCILLATORS[name]
    (warning,) = warnings(text)
    signed = tomllib.loads(re.search(r"signed = \[.*?\]", warning)[0])["signed"]
    assert signed == swinging.split()
    assert not warnings(text, signed)


@pytest.mark.parametrize(("signed", "forgotten"), ["uv", "vu"])
def test_half_an_oscillator_is_not_enough(signed, forgotten):
    (warning,) = warnings(HOPF, [signed])
    assert f"{signed} can drive {forgotten} through zero" in warning


@pytest.mark.parametrize("name", POPULATIONS)
def test_populations_draw_no_warning(name):
    assert not warnings(POPULATIONS[name])


def test_nor_do_the_built_in_models_and_examples():
    examples = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
    assert examples
    for source in [*({"model": name} for name in BUILT_IN), *examples]:
        assert not load_grid(source).warnings
