"""Check delays, starts and ranges in every cell, without building the grid."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sweep.errors import show
from sweep.formula.evaluate import evaluate, fold_constants
from sweep.formula.expression import DELAYS, TIME, ZERO, Expr, names, node, substitute, symbol, walk
from sweep.formula.operations import FUNCTIONS
from sweep.grid.definitions import first_uses
from sweep.grid.document import Document
from sweep.grid.fields import Field
from sweep.grid.model import ModelSource
from sweep.grid.spec import Axis
from sweep.grid.values import Values

MAX_SHAPE = 1000

# Values held at once, and operations spent on one check.
_MEMORY = 1_000_000
_WORK = 50_000_000
LARGEST = float(np.finfo(float).max)


def check_cells(document: Document, source: ModelSource, values: Values) -> None:
    _check_delays(document, source, values)
    for name, signed in zip(source.model.species, source.model.signed, strict=True):
        if name in values.initial:
            field, start = document.tables["initial"][name], values.initial[name]
            if _check_start(field, start, signed, values) and TIME in names([start]):
                _check_past(field, name, signed, source, values)
    _check_ranges(document, source, values)
    _check_powers_of_e(source, values)


def _check_powers_of_e(source: ModelSource, values: Values) -> None:
    """A plain power, such as e^2, may well be that of an efficiency."""
    e = values.parameters.get("e")
    if e is None or (e.op == "number" and abs(e.value - math.e) < 0.02):
        return
    groups = (
        source.equations,
        source.terms,
        source.outputs,
        source.others,
        *values.formulas.values(),
    )
    for definition, part in first_uses(d for group in groups for d in group.values()):
        if part.op == "pow" and part.args[0].name == "e" and part.args[1].op != "number":
            definition.field.warn(
                "e is the parameter of that name here, and not 2.718. For the exponential, write "
                "exp(x) in place of e^x."
            )


def _check_ranges(document: Document, source: ModelSource, values: Values) -> None:
    for name, (low, high) in source.ranges.items():
        value = values.parameters.get(name, ZERO)
        beyond = node("lt", value, low) + node("gt", value, high)
        if name in values.parameters and (found := find_fault(beyond, value, values.axes, name)):
            meaningful = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            label = source.model.labels.get(name, name)
            document.tables["parameters"][name].warn(
                f"{found} is outside the meaningful range ({label}: {meaningful})."
            )


def outside(value: Expr, low: float, high: float) -> Expr:
    """Not zero where the value is NaN or beyond the bounds."""
    return 1 - node("ge", value, low) * node("le", value, high)


def _check_start(field: Field, start: Expr, signed: bool, values: Values) -> bool:
    value = substitute([start], {TIME: ZERO})[0]
    if found := find_fault(outside(value, -LARGEST, LARGEST), value, values.axes, start.name):
        field.refuse(f"the start is {found}. Give a finite number.")
    elif not signed and (found := find_fault(node("lt", value, 0), value, values.axes, start.name)):
        field.refuse(
            f"the start is {found}, but a population cannot be negative. Give 0 or more, "
            "or list the variable in signed = [...] under [model]."
        )
    return not found


def _check_past(field: Field, name: str, signed: bool, source: ModelSource, values: Values) -> None:
    """Sample a variable's past, as far back as the delays of it look (a gamma kernel's mean)."""
    share = Axis("@share", np.linspace(0, 1, 33))
    lags = dict.fromkeys(
        delay.args[-1 if delay.op == "uniform_delay" else 1]
        for delay in source.delays
        if name in names(delay.args[:1])
    )
    for lag in substitute(list(lags), values.parameters):
        time = -(lag * symbol(share.name))
        value = substitute([values.initial[name]], {TIME: time})[0]
        bad = outside(value, -LARGEST if signed else 0, LARGEST)
        if found := find_fault(bad, time, [*values.axes, share], share.name):
            fault = "not finite" if signed else "negative or not finite"
            field.warn(f"the past is {fault} when t is {found}. A delay looks that far back.")
            return


def _check_delays(document: Document, source: ModelSource, values: Values) -> None:
    seen: set[tuple[Expr, str]] = set()

    def check(argument: Expr, role: str, bad: Expr, remedy: str, place: Field) -> None:
        """Blame the parameter if the argument is just that, and else the formula."""
        parameters = document.tables["parameters"]
        name = _origin(argument, values)
        bad, value = fold_constants(substitute([bad, argument], values.parameters))
        if (value, remedy) not in seen and (found := find_fault(bad, value, values.axes, name)):
            parameters.get(name, place).refuse(f"{role} is {found}. {remedy}")
        seen.add((value, remedy))

    for delay, place in source.delays.items():
        for what, argument in zip(FUNCTIONS[delay.op][1:], delay.args[1:], strict=True):
            if what == "shape":
                bad = outside(argument, math.ulp(0), MAX_SHAPE) * node("ne", argument, math.inf)
                remedy = f"A shape is above 0 and at most {MAX_SHAPE}, or inf for a discrete delay."
            else:
                bad = outside(argument, 0, LARGEST)
                remedy = "A delay cannot be negative or infinite: give 0 or more."
            check(argument, f"{what} in {delay.op}()", bad, remedy, place)
        if delay.op == "uniform_delay":
            low, high = delay.args[1:]
            remedy = "That is above high: write uniform_delay(x, low, high) with low <= high."
            check(low, "low in uniform_delay()", node("gt", low, high), remedy, place)


def _origin(argument: Expr, values: Values) -> str:
    """The parameter behind a plain name: tau for tau3, if tau3 = "tau". "" for a formula."""
    formulas = values.formulas["parameters"]
    name = ""
    while argument.op == "symbol" and argument.name in values.parameters:
        name = argument.name
        argument = formulas[name].formula.expr if name in formulas else ZERO
    return name


def find_fault(bad: Expr, value: Expr, axes: Sequence[Axis], own: str) -> str:
    """The value and the cell, in words, where `bad` is first not zero; "" if it is nowhere.

    The axis `own` is the value itself, and so is not named again. Formulas that an earlier
    mistake has left without a value pass.
    """
    nodes = walk([bad, value])
    used = {e.name for e in nodes if e.op == "symbol"}
    spans = {axis.name: axis.values for axis in axes if axis.name in used}
    if len(spans) < len(used) or any(e.op in DELAYS for e in nodes):
        return ""
    for cells in _blocks(spans, len(nodes)):
        flags, numbers = map(np.atleast_1d, np.broadcast_arrays(*evaluate([bad, value], cells)))
        if flags.any():
            i = int(np.flatnonzero(flags)[0])
            at = ", ".join(f"{name} = {show(v[i])}" for name, v in cells.items() if name != own)
            return show(numbers[i]) + (f" at {at}" if at else "")
    return ""


def _blocks(
    spans: Mapping[str, NDArray[np.float64]], operations: int
) -> Iterator[dict[str, NDArray[np.float64]]]:
    """Every combination of the axes' values, a block at a time.

    If there are too many, the longest axes are thinned, keeping their least and greatest values.
    That is still exact for a formula that is monotonic in each axis.
    """
    shape = [len(v) for v in spans.values()]
    while math.prod(shape) * operations > _WORK and max(shape, default=0) > 2:
        longest = shape.index(max(shape))
        shape[longest] = (shape[longest] + 1) // 2
    kept = [
        v if n == len(v) else np.sort(v)[np.linspace(0, len(v) - 1, n).astype(int)]
        for v, n in zip(spans.values(), shape, strict=True)
    ]
    total, block = math.prod(shape), max(_MEMORY // operations, 16)
    for first in range(0, total, block):
        index = (
            np.unravel_index(np.arange(first, min(first + block, total)), shape) if shape else ()
        )
        yield {name: v[i] for name, v, i in zip(spans, kept, index, strict=True)}
