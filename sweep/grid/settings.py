"""Read [solver], [thresholds] and [output]."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import listing, show, suggestion
from sweep.grid.document import Document
from sweep.grid.fields import Field, Table
from sweep.grid.series import build_series, is_series, read_series
from sweep.grid.spec import MOST_IMPLICIT, Model, Solver
from sweep.grid.values import Values
from sweep.variables import OF_CYCLES, VARIABLES

_NUMBERS: dict[str, tuple[Callable[[float], bool], str]] = {
    "t_max": (lambda x: 0 < x < math.inf, "a finite time above 0, such as 10000"),
    "rtol": (lambda x: 1e-15 <= x <= 0.1, "a tolerance from 1e-15 to 0.1, such as 1e-6"),
    "atol": (lambda x: 0 <= x <= 0.1, "a fraction from 0 to 0.1, such as 1e-9"),
    "noise_step": (lambda x: 0 < x < math.inf, "a finite time above 0, such as 0.01"),
    "max_steps": (lambda x: 1 <= x <= 1e18 and x.is_integer(), "a whole number from 1 to 1e18"),
}
_METHODS = {
    "auto": ("automatic", "default"),
    "rk45": ("dopri5", "dopri", "dp5", "ode45", "dormandprince"),
    "dop853": ("dopri853", "dp8"),
    "rodas": ("implicit", "stiff", "rosenbrock"),
}
_WITHOUT_NOISE = ("cycle_period", "cycle_multiplier", "peaks", "lyapunov_exponent", "reversal_time")


def read_solver(table: Table, model: Model) -> Solver:
    given: dict[str, Any] = {}
    for key, (allowed, what) in _NUMBERS.items():
        if key in table and is_series(table[key].value):
            table[key].refuse(f"a setting cannot be swept. Give {what}.")
        elif key in table and (value := table[key].number_where(allowed, what)) is not None:
            given[key] = int(value) if key == "max_steps" else value
    if "early_stop" in table:
        given["early_stop"] = bool(table["early_stop"].flag())
    if "method" in table:
        given["method"] = _method(table["method"])
    if given.get("method") == "rodas" and len(model.species) > MOST_IMPLICIT:
        table["method"].refuse(
            f"rodas takes up to {MOST_IMPLICIT} variables, and the model has {len(model.species)}. "
            "Leave the method out."
        )
    levels = _levels(table.get("extinction_level"), model)
    return Solver(levels, t_max_given="t_max" in table, **given)


def _method(field: Field) -> str:
    word = re.sub(r"[-_ ]", "", field.value.lower()) if isinstance(field.value, str) else ""
    for name, synonyms in _METHODS.items():
        if word in (name, *synonyms):
            return name
    if is_series(field.value):
        field.refuse(f"a setting cannot be swept. Give one of {listing(_METHODS)}.")
    else:
        field.expect('"auto", "rk45", "dop853" (for tight tolerances) or "rodas" (for stiffness)')
    return Solver.method


def _levels(field: Field | None, model: Model) -> tuple[float, ...]:
    def level(entry: Field) -> float:
        return entry.number_where(lambda x: 0 <= x < math.inf, "a finite level of 0 or more") or 0.0

    populations = [s for s, signed in zip(model.species, model.signed, strict=True) if not signed]
    levels = {}
    if field is not None and isinstance(field.value, Mapping):
        signed = "A signed variable is never extinct, so it has no level."
        table = field.table(populations, dict.fromkeys(model.species, signed))
        levels = {name: level(entry) for name, entry in table.items()}
    elif field is not None:
        levels = dict.fromkeys(populations, level(field))
    return tuple(levels.get(name, 0.0) for name in model.species)


def read_times(document: Document, solver: Solver) -> tuple[NDArray[np.float64] | None, Solver]:
    """The times in ascending order, and the solver: a `t_max` that was left out grows to fit."""
    field = document.tables["output"].get("times")
    if field is None:
        return None, solver
    series = read_series(field if is_series(field.value) else replace(field, value=[field.value]))
    if series is None or (values := build_series(field, series)) is None:
        return None, solver
    times = np.sort(values)
    first, last = float(times[0]), float(times[-1])
    t_max = document.tables["solver"].get("t_max")
    if first < 0 or math.isinf(last):
        field.refuse(
            f"times are finite and start from 0, but one is {show(min(first, 0) or last)}."
        )
    elif last > solver.t_max and (t_max is None or t_max in document.defaults):
        solver = replace(solver, t_max=last)
    elif last > solver.t_max:
        field.refuse(
            f"the times go on to {show(last)}, but solver.t_max is {show(solver.t_max)}. "
            "Raise t_max, or end the times sooner."
        )
    return times, solver


def read_thresholds(document: Document, values: Values) -> tuple[str | None, str | None]:
    """`along` and `across`."""
    table = document.tables["thresholds"]
    along, across = (_read_axis(document, values, key) for key in ("along", "across"))
    if "cycles" in table and table["cycles"].flag() and "along" not in table:
        table["cycles"].refuse('it needs an axis to follow them on. Add along = "its name".')
    if across and "along" not in table:
        table["across"].refuse('it needs a first axis. Add along = "its name".')
    elif across and across == along:
        if "along" in document.overridden and "across" not in document.overridden:
            return along, None
        table["across"].refuse(f"{show(across)} is along already. Name another axis.")
    return along, across if along else None


def _read_axis(document: Document, values: Values, key: str) -> str | None:
    """An axis for thresholds; None too if an override has fixed it to one value."""
    field = document.tables["thresholds"].get(key)
    if field is None or (name := field.text()) is None:
        return None
    if name in document.tables["initial"]:
        name = f"{name}_0"
    axis = next((axis for axis in values.axes if axis.name == name), None)
    if name in document.overridden and key not in document.overridden:
        if axis is None or len(axis.values) == 1:
            return None
    elif name not in values.swept:
        remedy = suggestion(name, values.swept) if values.swept else ""
        field.refuse(f"{show(name)} is not an axis: give it a list or a range. {remedy}".strip())
    if axis is not None and (len(axis.values) < 2 or not np.isfinite(axis.values).all()):
        field.refuse(f"thresholds need two or more values of {name}, all finite. Give it a range.")
    return name


def read_variables(
    document: Document, model: Model, axes: Sequence[str], along: str | None, across: str | None
) -> tuple[str, ...]:
    """What the result holds, in the order of `VARIABLES`."""
    output = document.tables["output"]
    obstacles = {name: _obstacle(name, document, model, axes, along, across) for name in VARIABLES}
    wanted = {name for name, v in VARIABLES.items() if v.default and not obstacles[name]}
    if model.noise:  # Equilibria are those without it, and the same for every realisation.
        wanted = {name for name in wanted if VARIABLES[name].group == "simulation"}
    if field := output.get("variables"):
        before = len(field.report.mistakes)
        listed = field.choices(VARIABLES, "a variable of the result")
        if not listed and "times" not in output and len(field.report.mistakes) == before:
            field.refuse('the list is empty. Name some, as in ["outcome"], or leave the key out.')
        if along is None and "along" in document.tables["thresholds"]:
            listed = [name for name in listed if not VARIABLES[name].located] or [*wanted]
        if across is None and "across" in document.tables["thresholds"]:
            listed = [name for name in listed if VARIABLES[name].group != "plane"] or [*wanted]
        for obstacle in dict.fromkeys(obstacles[name] for name in listed):
            if obstacle:
                barred = dict.fromkeys(name for name in listed if obstacles[name] == obstacle)
                field.refuse(f"{listing(barred)} cannot be given: {obstacle}")
        wanted = set(listed)
        if along and not any(VARIABLES[name].located for name in wanted):
            document.tables["thresholds"]["along"].warn(
                "no thresholds are located, since output.variables lists none. "
                'Add "critical_value" or "bifurcation_value" there.'
            )
    if across and all(VARIABLES[name].group != "plane" for name in wanted):
        why = obstacles["codim2_type"] or 'output.variables lists none. Add "codim2_type" there.'
        document.tables["thresholds"]["across"].warn(
            f"no points of codimension 2 are located: {why}"
        )
    if along and _asks_for_cycles(document) and OF_CYCLES.isdisjoint(wanted):
        field, why = document.tables["thresholds"]["cycles"], obstacles["cycle_bifurcation_type"]
        if why and (model.discrete or model.noise):
            field.refuse(why)
        else:
            unlisted = 'output.variables lists none. Add "cycle_bifurcation_value" there.'
            field.warn(f"no bifurcations of cycles are located: {why or unlisted}")
    if "times" in output:
        wanted.add("trajectory")
    return tuple(name for name in VARIABLES if name in wanted)


def _asks_for_cycles(document: Document) -> bool:
    asked = document.tables["thresholds"].get("cycles")
    return bool(asked and str(asked.value).lower() == "true")


def _obstacle_to_cycles(name: str, document: Document, model: Model, along: str | None) -> str:
    if model.discrete and name.startswith("stable_cycle_"):
        return "a map has only the cycle_bifurcation variables. Ask for cycle_period."
    if model.discrete and not model.autonomous:
        return "a map's cycles are followed only if it has no events and does not depend on t."
    if model.noise:
        return "a model with noise has no limit cycles. Take out cycles, or [model.noise]."
    if not _asks_for_cycles(document):
        return "cycles are not followed. Add cycles = true under [thresholds]."
    if along not in document.tables["parameters"]:
        return "cycles do not depend on a start. Name a parameter as along."
    return ""


def _obstacle(
    name: str,
    document: Document,
    model: Model,
    axes: Sequence[str],
    along: str | None,
    across: str | None,
) -> str:
    """Why this grid cannot have the variable, and what to do; "" if it can."""
    variable = VARIABLES[name]
    if taken := next((axis for axis in axes if axis in (name, *variable.dims)), None):
        return f"an axis is called {taken}. Rename that parameter, as in {taken}_1."
    if model.noise and (name in _WITHOUT_NOISE or variable.located):
        return "the model has noise. Ask for extinct or state_mean, or take [model.noise] out."
    bifurcation = "bifurcation" in variable.dims
    if (variable.group in ("equilibria", "plane") or bifurcation) and not model.autonomous:
        cause = "has events" if model.events else "depends on t"
        return f"the model {cause}, so it has no equilibria. Ask for outcome or state_mean."
    listed = not {"equilibrium", "bifurcation", "cycle_bifurcation"}.isdisjoint(variable.dims)
    if (listed or variable.group == "plane") and model.is_large:
        return (
            "the model is too large for every equilibrium to be sought: it has over 64 variables, "
            "or a sum of over 400 terms. Ask for stability, growth_rate or survival_low."
        )
    if variable.group == "thresholds" and along is None:
        return 'there is no axis to search. Add [thresholds] with along = "its name".'
    if variable.group == "plane" and across is None:
        return "there is no plane to search. Name two axes as along and across under [thresholds]."
    if variable.group == "plane" and not {along, across} <= document.tables["parameters"].keys():
        return "equilibria do not depend on a start. Name two parameters as along and across."
    if bifurcation and along not in document.tables["parameters"]:
        return "equilibria do not depend on a start. Ask for critical_value, or change along."
    if name == "bifurcation_criticality" and model.discrete:
        return "it belongs to Hopf points, and a map has none. Take it off the list."
    if name in OF_CYCLES:
        return _obstacle_to_cycles(name, document, model, along)
    if name == "output_mean" and not model.outputs:
        return 'the model has no outputs. Add [model.outputs] with catch = "h*x", say.'
    if name == "reversal_time" and len(model.species) < 2:
        return "it compares the first two species, and the model has one. Take it off the list."
    if name == "trajectory" and "times" not in document.tables["output"]:
        return "there are no times. Add times = { start = 0, stop = 50, num = 101 } to [output]."
    return ""
