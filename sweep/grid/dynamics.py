"""Check events, tables of data, tallies and noise in every cell, and what cannot be combined."""

import math

import numpy as np

from sweep.errors import listing, show
from sweep.formula.expression import (
    DELAYS,
    TIME,
    ZERO,
    Expr,
    dependents,
    names,
    substitute,
    symbol,
    walk,
)
from sweep.formula.operations import Trait, has
from sweep.formula.tables import PLACE
from sweep.grid.checks import LARGEST, find_fault, outside
from sweep.grid.data import Curve
from sweep.grid.definitions import check_uses
from sweep.grid.document import Document
from sweep.grid.model import PARAMETER, ModelSource
from sweep.grid.spec import Axis, Solver
from sweep.grid.values import Values

_SHARE = Axis("@share", np.roll(np.linspace(0, 1, 33), 1))  # The ends come first.


def check_dynamics(document: Document, source: ModelSource, values: Values, solver: Solver) -> None:
    _check_event_times(source, values)
    _check_conditions(source)
    _check_noise(document, source, solver)
    if source.model.tallies and not source.unreadable:
        _check_tallies(document, source)
    for curve in source.curves.values():
        _check_curve(curve, source, values, solver)


def _check_event_times(source: ModelSource, values: Values) -> None:
    for event in source.events:
        times = {str(i): definition for i, definition in enumerate(event.times)}
        remedy = "A time is a formula of parameters. For a condition on the state, use when."
        check_uses(times, source.scope, [PARAMETER], remedy)
        for definition in times.values():
            time = substitute([definition.formula.expr], values.parameters)[0]
            if definition is event.timing.get("every"):
                bad, remedy = outside(time, math.ulp(0), LARGEST), "Give a finite time above 0."
            else:
                bad, remedy = outside(time, 0, math.inf), "Give 0 or more, or inf for never."
            if found := find_fault(bad, time, values.axes, time.name):
                definition.field.refuse(f"it is {found}. {remedy}")


def _check_conditions(source: ModelSource) -> None:
    """The kernel sees a condition change only where a comparison of two sizes does."""
    moving = {*source.model.species, TIME}
    for event, written in zip(source.model.events, source.events, strict=True):
        bare = walk([event.when or ZERO], lambda e: not has(e, Trait.ORDERS))
        if not source.model.discrete and (
            name := next((e.name for e in bare if e.name in moving), "")
        ):
            remedy = "For given times, write at = [5, 12.5]. " * (name == TIME)
            written.timing["when"].field.refuse(
                f"{name} must stand in a comparison with < or >, since it passes through any one "
                f'value in no time. {remedy}Write when = "{name} > 10", say.'
            )


def _check_noise(document: Document, source: ModelSource, solver: Solver) -> None:
    model, settings = source.model, document.tables["solver"]
    if "noise_step" in settings and (model.discrete or not model.noise):
        cause = "a map takes its noise at each step" if model.noise else "the model has no noise"
        settings["noise_step"].warn(f"it has no effect, since {cause}.")
    if not model.noise:
        return
    if not solver.t_max_given:
        document.model["noise"].refuse(
            "with noise, the result says who is lost by a given time. Add t_max = 100, say, "
            "under [solver]."
        )
    if along := document.tables["thresholds"].get("along"):
        along.refuse(
            "thresholds cannot be combined with noise, under which no fate is certain. Take "
            "[thresholds] out, and read the contours of the risk map."
        )


def _check_tallies(document: Document, source: ModelSource) -> None:
    model, field = source.model, document.model["tallies"]
    judged = [i for i, name in enumerate(model.species) if name not in model.tallies]
    if not judged:
        field.refuse("every variable is a tally, so nothing is left to judge. Take one off.")
    users = {f"the equation of {model.species[i]}": [model.equations[i]] for i in judged}
    users |= {f"the noise of {model.species[i]}": [model.noise[i]] for i in judged if model.noise}
    users |= {f"the output {name}": [output] for name, output in model.outputs.items()}
    for event in model.events:
        changes = [e for name, e in event.changes if name not in model.tallies]
        users[f"the event {event.name}"] = [*changes, event.when or ZERO] if changes else []
    for user, formulas in users.items():
        if used := [name for name in names(formulas) if name in model.tallies]:
            field.refuse(
                f"{user} depends on {listing(used)}, but only another tally may depend on a "
                "tally. Take it off this list, to have it judged like any variable."
            )


def _check_curve(curve: Curve, source: ModelSource, values: Values, solver: Solver) -> None:
    model = source.model
    lookup = next(e.op for e in walk([curve(symbol(TIME))]) if e.op.startswith(PLACE))
    events = [e for event in model.events for e in event.formulas]
    formulas = [*model.equations, *model.outputs.values(), *model.noise, *events]
    stretches = [(formulas, symbol(_SHARE.name) * solver.t_max)]
    for delay in source.delays:  # Before time 0 a delay reads its formula, and the starts in it.
        lag = delay.args[-1 if delay.op == DELAYS[2] else 1]
        pasts = substitute(delay.args[:1], values.initial)
        stretches.append((pasts, -(lag * symbol(_SHARE.name))))
    stretches.append(([*values.initial.values(), *values.parameters.values()], ZERO))
    for roots, time in stretches:
        arguments = [e.args[0] for e in walk(roots) if e.op == lookup]
        if not dependents(arguments, model.species).isdisjoint(arguments):
            curve.field.refuse(
                "a table is a function of time, but a formula reads this one at a value of the "
                "state. Give it t, or a formula of t and parameters."
            )
            return
        if not curve.period and any(_leaves(curve, a, time, values, solver) for a in arguments):
            return


def _leaves(curve: Curve, argument: Expr, time: Expr, values: Values, solver: Solver) -> bool:
    """Whether the run would read the curve outside its span; if so, it is refused."""
    low, high = curve.span
    read = substitute(substitute([argument], {TIME: time}), values.parameters)[0]
    slack = 1e-12 * max(abs(low), abs(high))
    bad = outside(read, low - slack, high + slack)
    if found := find_fault(bad, read, [*values.axes, _SHARE], _SHARE.name):
        curve.field.refuse(
            f"the table runs from {show(low)} to {show(high)}, but would be read at {found}. "
            f"Keep the run within it (t_max under [solver] is {show(solver.t_max)}, and a delay "
            "looks before 0), add rows, or give it a period."
        )
    return bool(found)
