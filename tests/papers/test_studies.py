"""The papers' claims against values from closed forms and independent integrators."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import fsolve

from scripts.papers.command import STUDIES, describe

NEVER = np.nan
# Paper, claim, printed value, true value.
VALUES = [
    ("constant_harvest", "lone", 1, 4),
    ("constant_harvest", "3.5", (0, 0), (-0.4375, 0.175)),
    ("constant_harvest", "stays", NEVER, 6.2204359),
    ("constant_harvest", "3.6", 3, 1),
    ("constant_harvest", "4.5", (-0.472467943448, -0.277532056552), (-0.0175, 0)),
    ("constant_harvest", "stable", NEVER, 68.735785),
    ("constant_harvest", "5.12", -0.02, 0.00388761868446),
    ("constant_harvest", "4.8", 0.422722579073, 1.6263908065),
    ("constant_harvest", "positive", NEVER, 2.7187147),
    ("linear_cover", "3.3", (3, 1), (3, 1)),
    ("linear_cover", "3.5", 0.85, 0.789897948557),
    ("linear_cover", "3.6", 1.03846153846, 1.72570811482),
    ("linear_cover", "4.15", 1, -0.5),
    ("linear_cover", "4.7", -3, 1.15072828981),
    ("linear_cover", "4.16", 0.619039208406, 0.285268393854),
    ("linear_cover", "4.21", 0.492545408227, 0.280480839517),
    ("gestation", "3.5", 1, 0),
    ("gestation", "4.12", 1.03235522736, 0.26862640808),
    ("ammensal", "E2", (0, 3.25), (0, 3)),
    ("ammensal", "E3", (0, 0.75), (0, 1)),
    ("ammensal", "E5", (3.625, 0.75), (3.5, 1)),
    ("ammensal", "E6", (2.375, 3.25), (2.5, 3)),
    ("ammensal", "survives", NEVER, 0.972955074528),
    ("ammensal", "neutral", NEVER, 9.5),
    ("ammensal", "t* E2", -0.264056068785, NEVER),
    ("ammensal", "t* E5", 5.54517744448, 0.102641782316),
    ("ammensal", "t* E6", 1.00130514363, 0.502628856562),
    ("replenished", "2.10 at 0.1", (0.930823157949, 0.581643419059), (0.949968549, 0.577252641)),
    ("replenished", "2.10 at 0.5", (0.0443804340618, 1.09175077479), (0.750458168, 0.90000709)),
    ("replenished", "2.10 at 1", (-4.28787957725, 2.52683448185), (0.52891897, 1.19731103)),
    ("replenished", "positive", 48, 0),
    ("replenished", "2", 48, 48 - 46),
    ("replenished", "2 dying", 48, 48 - 5),
    ("replenished", "3", 16, 16 - 14),
    ("replenished", "5", 16, 16),
    ("replenished", "5 dying", 16, 4),
    ("replenished", "6 dying", 48, 48 - 22),
]
HOLD = {
    "constant_harvest": "3.4, 4.2, 5.4, 4.6",
    "linear_cover": "3.2, 3.3, IV, 4.3 IV, 4.5, 4.19",
    "gestation": "3.4, 4.6, 4.9, 5.1, 5.3, III, 5.1 delayed",
    "ammensal": "E3 stability, E5 stability, E6 stability, 4.2, E2 B, E1, E1 stability, "
    "t* E1, t* E4",
    "replenished": "stages, 3 dying, 5, 6, a2 N1, a2 N2, a2 N2's first slope, a22 N2, "
    "a22 N2's first slope, a21 N1, a21 N2, a21 N2's first slope",
}


@cache
def study(paper):
    return STUDIES[paper]()


@pytest.mark.parametrize(("paper", "key", "printed", "true"), VALUES)
def test_printed_and_true_values(paper, key, printed, true):
    claim = study(paper).claims[key]
    np.testing.assert_allclose(claim.printed, printed, rtol=1e-9)
    np.testing.assert_allclose(claim.computed, true, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("paper", HOLD)
def test_exactly_the_true_claims_hold(paper):
    held = {key for key, claim in study(paper).claims.items() if claim.holds}
    assert held == set(HOLD[paper].split(", "))


@pytest.mark.parametrize(
    ("paper", "values"),
    [
        ("constant_harvest", "1.706415 2.398084 7.403113 -0.5835629+0.1093471i"),
        ("gestation", "0.8826605 1.018385 0.9361132 0.9156767 0.8939246 1.765321 2.756054"),
        ("replenished", "0.6445843 1.906803"),
    ],
)
def test_the_report_has_the_known_thresholds_and_states(paper, values):
    text = describe(study(paper))
    assert [value for value in values.split() if value not in text] == []


@pytest.mark.parametrize(("b", "h1"), [(0, 0), (0, 0.01), (0.3, 0.02), (0.6, 0.01)])
def test_the_open_problem_s_delays_solve_its_characteristic_equation(b, h1):
    c, d = 0.6 * (1 - b), 0.4 * (1 - b)
    x = np.roots([0.1 + 10 * c * d, 0.8 * c - 1.2, h1]).max()
    y = 0.8 + 10 * d * x

    def residual(unknown):
        s, tau = 1j * unknown[0], unknown[1]
        value = (s + 0.1 * x - h1 / x) * (s + 0.1 * y) + c * d * x * y * np.exp(-2 * s * tau)
        return value.real, value.imag

    _, tau = fsolve(residual, (0.4, 0.9), xtol=1e-12)
    assert f"{tau:.7g}" in describe(study("combined"))


def test_the_open_problem_s_reversal_time():
    # By Heun's method with a step of 1e-4, on a stored past.
    time = study("combined").findings["t* of the populations from (4, 1)"]
    assert time == pytest.approx(2.5486, abs=2e-4)


@pytest.mark.parametrize("paper", HOLD)
def test_the_manual_has_the_count_of_claims(paper):
    page = (Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8")
    (row,) = (line for line in page.splitlines() if line.startswith(f"| `{paper}`"))
    claims = study(paper).claims.values()
    assert f"{sum(claim.holds for claim in claims)} of {len(claims)}" in row
