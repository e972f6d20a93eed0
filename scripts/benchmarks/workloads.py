"""The problems of the race. Each is stated twice: as a grid, and as plain code for the peers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# (state, the two swept values, a library with `exp`) -> rates. With a discrete delay the state is
# followed by the delayed state.
Rates = Callable[[Sequence[Any], Sequence[Any], Any], list[Any]]


@dataclass(frozen=True)
class Workload:
    name: str
    model: Any
    fixed: dict[str, Any]
    ranges: dict[str, tuple[float, float]]
    initial: dict[str, float]
    end: float
    rates: Rates
    hidden: tuple[float, ...] = ()  # The starts of the stages that a peer must carry itself.
    delayed: bool = False

    @property
    def start(self) -> list[float]:
        return [*self.initial.values(), *self.hidden]

    def axes(self, side: int) -> dict[str, NDArray[np.float64]]:
        return {name: np.linspace(*ends, side) for name, ends in self.ranges.items()}

    def points(self, side: int) -> NDArray[np.float64]:
        return np.stack(np.meshgrid(*self.axes(side).values(), indexing="ij"), -1).reshape(-1, 2)

    def grid(self, side: int, rtol: float) -> dict[str, Any]:
        """Every cell runs to the end time and gives its end state."""
        axes = {k: {"start": a, "stop": b, "num": side} for k, (a, b) in self.ranges.items()}
        return {
            "model": self.model,
            "parameters": axes | self.fixed,
            "initial": self.initial,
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
