"""A model compiled for the integrator, and one cell's path through it."""

import copy
import math
from dataclasses import dataclass
from typing import Any, Self

import numba
import numpy as np

from ..model import Floats, Logarithms, Model
from . import integrator

TOLERANCE = 1e-9  # Of a step, in the logarithms.
_STEPS_IN_A_DELAY = 2048


@numba.njit
def _where(condition: bool, a: float, b: float) -> float:
    return a if condition else b


_FUNCTIONS = {"exp": math.exp, "sin": math.sin, "cos": math.cos, "pi": math.pi, "where": _where}


class System:
    """The growth rates of the variables, then the variables themselves, then the outputs."""

    def __init__(self, model: Model, logarithms: Logarithms) -> None:
        self.model, self.logarithms = model, logarithms
        names = [*model.equations, *logarithms.hidden]
        lines = [f"{name} = _p[{i}]" for i, name in enumerate(model.parameters)]
        for prefix, array in [("", "_u"), ("past_", "_past")][: 1 + (logarithms.delay != "0")]:
            for i, x in enumerate(names):
                lines += [f"log_{prefix}{x} = {array}[{i}]", f"{prefix}{x} = exp({array}[{i}])"]
        lines += [f"{name} = {formula}" for name, formula in logarithms.terms.items()]
        results = [*(logarithms.growth[x] for x in names), *names, *model.outputs.values()]
        lines += [f"_out[{i}] = {formula}" for i, formula in enumerate(results)]
        scope: dict[str, Any] = dict(_FUNCTIONS)
        exec("\n    ".join(["def rates(t, _u, _past, _p, _out):", *lines]), scope)
        self.compiled = numba.cfunc(integrator.SIGNATURE, error_model="numpy")(scope["rates"])
        self.size, self.width = len(names), len(results)


@dataclass(frozen=True)
class Stretch:
    """Part of a path, at each step and at each return. Columns: time, logarithms, integrals."""

    status: int
    steps: Floats
    returns: Floats
    points: Floats  # The logarithms at each return, and those one delay before if there is one.


class Orbit:
    """From the start in `values`, moved by about `nudge` in each logarithm."""

    def __init__(self, system: System, values: dict[str, float], nudge: float = 0.0) -> None:
        model, logarithms, self.n = system.model, system.logarithms, system.size
        starts = [*(f"{x}_0" for x in model.equations), *logarithms.hidden.values()]
        self.start = np.log([values[name] for name in starts]) + nudge * _direction(self.n)
        self.delay, self.season = (
            values.get(x, 0.0) for x in (logarithms.delay, logarithms.season)
        )
        self._system = system
        self._p = np.array([values[name] for name in model.parameters])
        self._y = np.zeros(system.width)
        self._y[: self.n] = self.start
        self._k = np.zeros((18, system.width))
        self._ring = np.empty((_STEPS_IN_A_DELAY if self.delay else 1, 9, system.width))
        self._clock = np.zeros(1, integrator.CLOCK)
        quickest = 1 / np.abs(self.rates(self.start, self.start)[: self.n]).max()
        longest = self.delay or self.season / 4 or 1e3 * quickest
        self._clock[0] = (
            *(0.0, 1e-3 * quickest, longest, TOLERANCE, self.delay, self.season),
            *(system.compiled.address, 0, 0),
        )

    @property
    def t(self) -> float:
        return float(self._clock["t"][0])

    @property
    def u(self) -> Floats:
        return self._y[: self.n].copy()

    @property
    def growth(self) -> Floats:
        return self._k[0, : self.n].copy()

    def rates(self, u: Floats, past: Floats) -> Floats:
        out = np.empty(len(self._y))
        integrator.evaluate(self._system.compiled.address, self.t, u, past, self._p, out)
        return out

    def advance(
        self, steps: int, until: float = np.inf, section: tuple[int, float] = (0, np.inf)
    ) -> Stretch:
        trace, returns = np.empty((2, steps, 1 + len(self._y)))
        self._y[self.n :] = 0
        state = self._clock, self._y, self._p, self.start, self._k, self._ring
        pasts = np.empty((steps, self.n if self.delay else 0))
        status, taken, found = integrator.advance(*state, until, *section, trace, returns, pasts)
        points = np.hstack([returns[:found, 1 : 1 + self.n], pasts[:found]])
        return Stretch(status, trace[:taken], returns[:found], points)

    def reach(self, t: float) -> None:
        for _ in range(256):
            if self.t >= t or self.advance(4096, t).status != integrator.GOING:
                return

    def restart(self, u: Floats) -> None:
        """Go on from u at time 0, which only a model without delay or season can."""
        self._y[: self.n], self._clock["t"] = u, 0.0

    def twin(self, nudge: float) -> Self:
        other = copy.copy(self)
        for name in ("_y", "_k", "_ring", "_clock"):
            setattr(other, name, getattr(self, name).copy())
        other._y[: self.n] += nudge * _direction(self.n)
        return other


def _direction(n: int) -> Floats:
    return np.cos(1.0 + 2.0 * np.arange(n))
