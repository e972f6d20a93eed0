"""Formulas as a tape for the interval kernels. Nothing is compiled, so a tape is cheap."""

from collections.abc import Sequence

import numpy as np

from kernels.analysis.intervals import Op, Tape
from kernels.linalg.eigenvalues import EPS
from sweep.formula.expression import Expr, lower, node, symbol, walk
from sweep.formula.operations import Trait, operation_of

#: Some number between 0 and 1, as in the mean value theorem.
FRACTION = symbol("@fraction")


def _in_instructions(e: Expr) -> Expr | None:
    """A node in the operations that the tape has, or None if it is one."""
    operation = operation_of(e)
    if operation.tape or not operation.definition:
        return operation.tape(*e.args) if operation.tape else None
    defined = operation.definition(*e.args)
    if Trait.INCREASING not in operation.traits:
        return defined
    # A definition may use its argument many times, and overestimate on a wide interval.
    ends = (operation.definition(node(end, *e.args)) for end in ("lower", "upper"))
    return node("meet", defined, node("span", *ends))


def record(groups: Sequence[Sequence[Expr]], symbols: Sequence[str], apart: bool = False) -> Tape:
    """A tape whose first registers are the symbols.

    A group may use what earlier ones computed, unless they are to run `apart`.
    """
    groups = [lower(group, _in_instructions) for group in groups]
    everything = walk(e for group in groups for e in group)
    leaves = dict.fromkeys([*map(symbol, symbols), *(e for e in everything if not e.args)])
    place = {e: i for i, e in enumerate(leaves)}
    code = [[0, 0, 0, 0] for _ in leaves]
    stops = [len(code)]
    outputs = np.zeros((len(groups), max(map(len, groups))), np.int64)
    for row, group in zip(outputs, groups, strict=True):
        for e in walk(group, lambda e: e not in place):
            if e not in place:
                arguments = [place[a] for a in e.args]
                if e.op == "where":
                    arguments.append(arguments.pop(0))
                place[e] = len(code)
                code.append([Op[e.op.upper()], *(arguments * 3)[:3]])
        row[: len(group)] = [place[e] for e in group]
        stops.append(len(code))
        while apart and len(place) > len(leaves):
            place.popitem()

    # The backward pass keeps its flags behind the registers in use.
    registers = np.zeros((2 * len(code), 2))
    for i, e in enumerate(leaves):
        if e is FRACTION:
            registers[i] = 0, 1
        elif e.op == "number":
            value = float(np.clip(e.value, -1e300, 1e300))
            blur = 0 if value.is_integer() else 2 * EPS * abs(value)
            registers[i] = value - blur, value + blur
    sizes = np.array([len(group) for group in groups])
    return Tape(np.array(code, np.uint32), registers, np.array(stops), outputs, sizes)
