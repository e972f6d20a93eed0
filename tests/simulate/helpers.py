"""Small grids, run as a user would run them."""

from dataclasses import dataclass, field, replace

import numpy as np

import sweep
from sweep.variables import VARIABLES

INF = float("inf")
# The simulation's default variables, which leaves out the work on equilibria.
DEFAULT = [name for name, v in VARIABLES.items() if v.group == "simulation" and v.default]
# Factors on the state and on time.
UNITS = [(1, 1), (1e-9, 1), (1e9, 1), (1, 1e-3), (1, 1e3)]


@dataclass(frozen=True)
class Case:
    """A model's equations, or a built-in's name, with a start."""

    equations: dict | str
    initial: dict = field(default_factory=dict)
    parameters: dict = field(default_factory=dict)
    signed: bool | str = False
    outputs: dict = field(default_factory=dict)
    more: dict = field(default_factory=dict)  # Of [model].
    tables: dict = field(default_factory=dict)  # Of the grid.

    def at(self, **parameters):
        return replace(self, parameters=self.parameters | parameters)

    def starting(self, **initial):
        return replace(self, initial=self.initial | initial)

    def grid(self, also=(), only=None, times=None, **solver):
        model = self.equations
        if not isinstance(model, str):
            signed = list(model if self.signed is True else self.signed or "")
            model = {"equations": model, "signed": signed, "outputs": self.outputs, **self.more}
        default = [name for name in DEFAULT if self.outputs or name != "output_mean"]
        output = {"variables": [*(default if only is None else only), "steps", *also]}
        if times is not None:
            output = {"variables": [*output["variables"], "trajectory"], "times": list(times)}
        tables = {"parameters": self.parameters, "initial": self.initial, **self.tables}
        return {"model": model, **tables, "solver": solver, "output": output}

    def run(self, **settings):
        return sweep.run(self.grid(**settings), workers=1)

    def until(self, t_max, **solver):
        """The state at this time, with no verdict sought."""
        return self.run(only=["state_final"], t_max=t_max, early_stop=False, **solver)

    def path(self, times, **solver):
        return self.run(only=[], times=times, t_max=max(times), **solver).trajectory


def outcome(ds):
    return sweep.labels(ds.outcome).values.tolist()


def reason(ds):
    return sweep.labels(ds.stop_reason).values.tolist()


def order(steps, errors):
    """The exponent p in error = c / steps^p, by least squares."""
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]
