"""Check that a map's lags and times are whole steps, and refuse what has no meaning for a map."""

import math

import numpy as np
from numpy.typing import NDArray

from sweep.errors import show
from sweep.formula.expression import Expr, names, node, substitute
from sweep.grid.checks import find_fault
from sweep.grid.document import Document
from sweep.grid.fields import Field
from sweep.grid.model import ModelSource
from sweep.grid.spec import Solver
from sweep.grid.values import Values

MAX_LAG = 200
_ROUNDING = 1e-9
_IN_A_MAP = 'a map (time = "discrete")'


def check_map(
    document: Document,
    source: ModelSource,
    values: Values,
    solver: Solver,
    times: NDArray[np.float64] | None,
    along: str | None,
) -> None:
    _check_settings(document, solver, times)
    counts: list[tuple[Field, str, Expr, float]] = []
    for delay, place in source.delays.items():
        if delay.op == "delay":
            counts.append((place, "a lag", delay.args[1], MAX_LAG))
        else:
            place.refuse(
                f"{_IN_A_MAP} cannot have {delay.op}(). Write out a sum of whole lags, such as "
                "0.7*delay(x, 1) + 0.3*delay(x, 2)."
            )
    for event in source.events:
        counts += [
            (time.field, "an event's time", time.formula.expr, math.inf) for time in event.times
        ]
    for field, what, count, most in counts:
        count = substitute([count], values.parameters)[0]
        broken = node("gt", node("abs", count - node("floor", count + 0.5)), _ROUNDING * count)
        if found := find_fault(broken, count, values.axes, ""):
            field.refuse(f"{what} is {found}, but {_IN_A_MAP} counts whole steps. Round it.")
        elif found := find_fault(node("gt", count, most), count, values.axes, ""):
            field.refuse(f"{what} is {found}, and the limit in {_IN_A_MAP} is {most} steps.")
        elif along in names([count]):
            document.tables["thresholds"]["along"].refuse(
                f"{along} sets {what}, which is whole in {_IN_A_MAP}, so no threshold lies "
                "between two values. Name another axis."
            )
            along = None


def _check_settings(document: Document, solver: Solver, times: NDArray[np.float64] | None) -> None:
    settings, thresholds = document.tables["solver"], document.tables["thresholds"]
    if solver.method != Solver.method:
        settings["method"].refuse(f"{_IN_A_MAP} is iterated exactly, by no method. Take it out.")
    for key in ("rtol", "atol"):
        if key in settings and getattr(solver, key) != getattr(Solver, key):
            settings[key].warn(f"it has no effect, as {_IN_A_MAP} is iterated exactly.")
    if (
        "t_max" in settings
        and solver.t_max != round(solver.t_max)
        and (times is None or solver.t_max != times[-1])
    ):
        settings["t_max"].refuse(f"{_IN_A_MAP} counts whole steps. Round it.")
    if (
        times is not None
        and (broken := times[abs(times - np.rint(times)) > _ROUNDING * times]).size
    ):
        document.tables["output"]["times"].refuse(
            f"one is {show(broken[0])}, but {_IN_A_MAP} counts whole steps. Write "
            "{ start = 0, stop = 50, step = 1 }, say."
        )
    if "across" in thresholds:
        thresholds["across"].refuse(
            f"points of codimension 2 are not located for {_IN_A_MAP}. Take it out: along alone "
            "gives the curves of bifurcations in the plane."
        )
