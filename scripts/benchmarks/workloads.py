"""The problems of the races. Each is stated twice: as a grid, and as plain code for the peers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# (state, the two swept values, a library with `exp`, `sin` and `time`) -> rates. With a discrete
# delay the state is followed by the delayed state.
Rates = Callable[[Sequence[Any], Sequence[Any], Any], list[Any]]


@dataclass(frozen=True)
class Workload:
    name: str
    model: Any
    fixed: dict[str, Any]
    ranges: dict[str, tuple[float, float]]
    initial: dict[str, float]
    end: float
    rates: Rates | None  # None if no peer can state the model.
    hidden: tuple[float, ...] = ()  # The starts of the stages that a peer must carry itself.
    delayed: bool = False

    @property
    def start(self) -> list[float]:
        return [*self.initial.values(), *self.hidden]

    def axes(self, side: int) -> dict[str, NDArray[np.float64]]:
        return {name: np.linspace(*ends, side) for name, ends in self.ranges.items()}

    def points(self, side: int) -> NDArray[np.float64]:
        return np.stack(np.meshgrid(*self.axes(side).values(), indexing="ij"), -1).reshape(-1, 2)

    def default_grid(self, side: int) -> dict[str, Any]:
        axes = {k: {"start": a, "stop": b, "num": side} for k, (a, b) in self.ranges.items()}
        return {"model": self.model, "parameters": axes | self.fixed, "initial": self.initial}

    def grid(self, side: int, rtol: float) -> dict[str, Any]:
        """Every cell runs to the end time and gives its end state."""
        return self.default_grid(side) | {
            "solver": {"t_max": self.end, "rtol": rtol, "atol": 1e-3 * rtol, "early_stop": False},
            "output": {"variables": ["state_final"]},
        }


def _holling(state: Sequence[Any], swept: Sequence[Any], library: Any) -> list[Any]:
    (x, y), (k, h) = state, swept
    eaten = (1 - k) * x * y / (1 + (1 - k) * x)
    return [x * (1 - x / 6) - eaten - h * x, 0.6 * eaten - 0.25 * y]


def _ivlev(state: Sequence[Any], swept: Sequence[Any], library: Any) -> list[Any]:
    (x, y), (theta, h) = state, swept
    eaten = y * (1 - library.exp(-0.5 * x))
    crowding = library.exp(theta * library.log(x / 4))
    return [x * (1 - crowding) - eaten - h * x, 0.6 * eaten - 0.25 * y]


def _gestation(state: Sequence[Any], swept: Sequence[Any], library: Any) -> list[Any]:
    x, y, past_x, past_y = state
    return [
        x * (1.5 * (1 - swept[0]) - 0.1 * x - 0.6 * past_y),
        y * (0.08 - 0.1 * y + 0.4 * past_x),
    ]


def _chain(state: Sequence[Any], swept: Sequence[Any], library: Any) -> list[Any]:
    x, y, x1, x2, x3, y1, y2, y3 = state
    rate = 3 / swept[1]
    links = ((x, x1), (x1, x2), (x2, x3), (y, y1), (y1, y2), (y2, y3))
    return [*_gestation((x, y, x3, y3), swept, library), *(rate * (a - b) for a, b in links)]


def _food_chain(state: Sequence[Any], swept: Sequence[Any], library: Any) -> list[Any]:
    (x, y, z), (b1, d2) = state, swept
    grazed, hunted = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
    return [x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - d2 * z]


def _seasons(state: Sequence[Any], swept: Sequence[Any], library: Any) -> list[Any]:
    (x, y), (e, capacity) = state, swept
    season, eaten = 1 + e * library.sin(2 * np.pi / 12 * library.time), x * y / (1 + x)
    return [x * season * (1 - x / capacity) - eaten, 0.6 * eaten - 0.25 * y]


def _prey_and_predator(growth: str, eaten: str) -> dict[str, Any]:
    equations = {"x": f"{growth} - eaten - h*x", "y": "0.6*eaten - 0.25*y"}
    return {"equations": equations, "terms": {"eaten": eaten}}


WORKLOADS = {
    workload.name: workload
    for workload in (
        Workload(
            "holling",
            _prey_and_predator("x*(1 - x/6)", "(1-k)*x*y / (1 + (1-k)*x)"),
            {},
            {"k": (0, 0.8), "h": (0, 0.5)},
            {"x": 2, "y": 1},
            200,
            _holling,
        ),
        Workload(
            "chain",
            "gestation",
            {"shape": 3},
            {"k1": (0, 0.6), "tau": (0.05, 0.5)},
            {"N1": 1, "N2": 1},
            100,
            _chain,
            hidden=(1,) * 6,
        ),
        Workload(
            "discrete",
            "gestation",
            {"shape": np.inf},
            {"k1": (0, 0.6), "tau": (0.05, 0.3)},
            {"N1": 1, "N2": 1},
            100,
            _gestation,
            delayed=True,
        ),
        Workload(
            "ivlev",
            _prey_and_predator("x*(1 - (x/4)^theta)", "y*(1 - exp(-0.5*x))"),
            {},
            {"theta": (0.5, 2.5), "h": (0, 0.5)},
            {"x": 2, "y": 1},
            200,
            _ivlev,
        ),
    )
}

_PEERS_END = 2000
_GESTATION = {"ranges": {"k1": (0, 0.8), "tau": (0.1, 3)}, "end": _PEERS_END}
_FOOD_CHAIN = {
    "equations": {
        "plant": "plant*(1 - plant) - grazed",
        "grazer": "grazed - hunted - d1*grazer",
        "hunter": "hunted - d2*hunter",
    },
    "terms": {
        "grazed": "a1*plant*grazer/(1 + b1*plant)",
        "hunted": "a2*grazer*hunter/(1 + b2*grazer)",
    },
}
_SEASONS = {
    "equations": {
        "x": "x*(1 + e*sin(2*pi*t/12))*(1 - x/K) - x*y/(1 + x)",
        "y": "0.6*x*y/(1 + x) - 0.25*y",
    }
}

#: Runs with verdicts, each with a side at which the release takes 3 to 20 s.
WITH_VERDICTS = {
    workload.name: (workload, side)
    for workload, side in (
        (replace(WORKLOADS["holling"], name="cycles", end=_PEERS_END), 200),
        (replace(WORKLOADS["chain"], name="gamma", **_GESTATION), 64),
        (
            replace(
                WORKLOADS["chain"],
                name="fractional",
                fixed={"shape": 2.5},
                rates=None,
                **_GESTATION,
            ),
            40,
        ),
        (replace(WORKLOADS["discrete"], name="lagged", **_GESTATION), 80),
        (
            Workload(
                "chaos",
                _FOOD_CHAIN,
                {"a1": 5, "a2": 0.1, "b2": 2, "d1": 0.4},
                {"b1": (2, 3.5), "d2": (0.008, 0.014)},
                {"plant": 0.8, "grazer": 0.2, "hunter": 8},
                _PEERS_END,
                _food_chain,
            ),
            40,
        ),
        (
            Workload(
                "seasons",
                _SEASONS,
                {},
                {"e": (0, 1), "K": (1, 6)},
                {"x": 2, "y": 1},
                _PEERS_END,
                _seasons,
            ),
            32,
        ),
    )
}
