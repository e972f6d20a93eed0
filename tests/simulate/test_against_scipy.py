"""Seeded random cells of each built-in, against DOP853 with events on equations written here.

Only what happens by T is compared, for that is all that a plain integration can know.
"""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from tests.simulate.helpers import Case

CELLS, T, LEVEL = 300, 25.0, 1e-3


def constant_harvest(x, y, p):
    meetings = (1 - p["k"]) * x * y
    return (
        p["a1"] * x - 0.1 * x * x - p["alpha12"] * meetings - p["h1"],
        p["a2"] * y - 0.1 * y * y + 0.02 * meetings - p["h2"],
    )


def linear_cover(x, y, p, least=-np.inf):
    exposed = max((1 - p["b"]) * x - p["a"], least)
    return (
        p["a1"] * x - x * x - p["alpha12"] * exposed * y,
        p["a2"] * y - y * y + p["alpha21"] * exposed * y,
    )


def ammensal(x, y, p):
    return (
        p["a11"] * x * (p["K1"] - x - p["alpha"] * (1 - p["b"]) * y),
        p["a22"] * (p["K2"] * y - y * y - p["H2"]),
    )


def replenished(x, y, p):
    return (
        x * (p["a1"] - p["a12"] * y - x) + p["h1"],
        y * (p["a2"] + p["a21"] * x - y) + p["h2"],
    )


def combined(x, y, p):
    exposed = max((1 - p["b"]) * x - p["a"], 0)
    return (
        x * (1.5 * (1 - p["k1"]) - 0.1 * x) - 0.6 * exposed * y - p["h1"],
        y * (0.2 * (1 - p["k2"]) - 0.1 * y + 0.4 * exposed) - p["h2"],
    )


def gestation(x, y, p):
    return combined(x, y, p | dict.fromkeys(("a", "b", "h1", "h2"), 0))


COVER = {"a1": (0.2, 3), "a2": (0.1, 2), "alpha12": (0.2, 4), "alpha21": (0.2, 3), "b": (0, 0.9)}
HARVESTS = {"k1": (0, 1.3), "k2": (0, 3), "tau": (0, 0)}
# The rates, the parameters' ranges, and the level. Where zero is out of reach, it is LEVEL.
MODELS = {
    "constant_harvest": (
        constant_harvest,
        {"a1": (0.5, 2), "a2": (0.3, 1), "alpha12": (0.02, 0.3), "k": (0, 0.9)}
        | {"h1": (0, 2.5), "h2": (0, 1)},
        0,
    ),
    "linear_cover": (linear_cover, COVER | {"a": (0, 2)}, LEVEL),
    "linear_cover_clamped": (
        lambda x, y, p: linear_cover(x, y, p, 0),
        COVER | {"a": (0, 0.001)},
        LEVEL,
    ),
    "ammensal": (
        ammensal,
        {"a11": (0.1, 0.5), "a22": (0.1, 0.5), "K1": (1, 5), "K2": (2, 5), "alpha": (0.2, 2)}
        | {"b": (0, 0.9), "H2": (0, 5)},
        0,
    ),
    "replenished": (
        replenished,
        {"a1": (0.2, 2), "a2": (-2, 1), "a12": (0.2, 3), "a21": (0.2, 2)}
        | {"h1": (0, 0.002), "h2": (0, 0.002)},
        LEVEL,
    ),
    "gestation": (gestation, HARVESTS, LEVEL),
    "combined": (
        combined,
        HARVESTS | {"a": (0, 1), "b": (0, 0.8), "h1": (0, 0.5), "h2": (0, 0.2)},
        0,
    ),
}


def reference(rates, p, start, level):
    """The extinction times up to T, and the state at T."""
    t, state, lost = 0.0, np.array(start), np.full(2, np.nan)
    while t < T and np.isnan(lost).any():
        alive = np.isnan(lost)
        events = [lambda t, y, i=i: y[i] - level for i in np.flatnonzero(alive)]
        for event in events:
            event.terminal, event.direction = True, -1
        solution = solve_ivp(
            lambda t, y, alive=alive: alive * rates(*y.tolist(), p),
            (t, T),
            state,
            method="DOP853",
            events=events,
            rtol=1e-10,
            atol=1e-13,
        )
        t, state = solution.t[-1], solution.y[:, -1]
        for i, times in zip(np.flatnonzero(alive), solution.t_events, strict=True):
            if len(times):
                lost[i], state[i] = t, 0
    return lost, state


def scattered(low, high, seed):
    """A formula of the axis `cell` whose values fill the range evenly, and those values."""
    step = float(np.random.default_rng(seed).uniform(1, 2))
    fractions = np.mod(np.arange(CELLS) * step + step, 1)
    return f"{low} + {high - low}*mod(cell*{step!r} + {step!r}, 1)", low + (high - low) * fractions


@pytest.mark.parametrize("name", MODELS)
def test_survivors_and_extinction_times(name):
    rates, ranges, level = MODELS[name]
    ranges = ranges | {"N1": (0.2, 8), "N2": (0.2, 5)}
    drawn = {key: scattered(*ends, seed) for seed, (key, ends) in enumerate(ranges.items())}
    formulas = {key: formula for key, (formula, _) in drawn.items()}
    initial = {x: formulas.pop(x) for x in ("N1", "N2")}
    case = Case(name, initial, formulas | {"cell": np.arange(CELLS)})
    # At the default rtol, one time of `combined` is off by 1.4e-5, and the next worst by 2e-6.
    solver = {"rtol": 1e-7} if name == "combined" else {}
    ds = case.run(extinction_level=level, times=[0, T], **solver)

    cells = [{key: values[i].item() for key, (_, values) in drawn.items()} for i in range(CELLS)]
    lost, states = np.stack([reference(rates, p, [p["N1"], p["N2"]], level) for p in cells], 1)
    assert 0.05 < np.isfinite(lost).any(axis=1).mean() < 0.95
    found = ds.extinction_time.where(ds.extinction_time <= T).values
    assert found == approx(lost, rel=1e-5, nan_ok=True)
    assert ds.trajectory.values[:, 1] == approx(states, rel=1e-3, abs=1e-12)
