"""Formulas as a tape for the interval kernels. Nothing is compiled, so a tape is cheap."""

import math
from collections.abc import Sequence

import numpy as np

from kernels.analysis.eigenvalues import EPS
from kernels.analysis.intervals import Op, Tape
from sweep.formula.expression import ONE, Expr, node, number, rewrite, symbol, walk

#: Some number between 0 and 1, as in the mean value theorem.
FRACTION = symbol("@fraction")


def _lower(e: Expr) -> Expr:
    """One node in the operations that the tape has."""
    a, b = (e.args[0], e.args[-1]) if e.args else (e, e)
    match e.op:
        case "mul" if a is b:
            return node("square", a)
        case "pow" if b is number(2):
            return node("square", a)
        case "sub" if a is ONE and b.op == "exp":  # These three keep their digits near zero.
            return -node("expm1", *b.args)
        case "sub" if b is ONE and a.op == "exp":
            return node("expm1", *a.args)
        case "log" if a.op == "add" and ONE in a.args:
            return node("log1p", a.args[a.args[0] is ONE])
        case "sqrt":
            return node("pow", a, 0.5)
        case "log10":
            return node("log", a) / math.log(10)
        case "tan":
            return node("sin", a) / node("cos", a)
        case "abs":
            return node("max", node("max", a, -a), 0)
        case "mod":
            return a - node("floor", a / b) * b
        case "gt" | "ge":
            return node("lt" if e.op == "gt" else "le", b, a)
        case "eq" | "ne":
            equal = node("where", node("le", b, a), 0, node("le", a, b))
            return equal if e.op == "eq" else node("where", 0, 1, equal)
        case "where":
            return node("where", e.args[1], b, a)
    return e


def record(groups: Sequence[Sequence[Expr]], symbols: Sequence[str]) -> Tape:
    """A tape whose first registers are the symbols. A group may use what earlier ones computed."""
    groups = [rewrite(group, _lower) for group in groups]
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
                place[e] = len(code)
                code.append([Op[e.op.upper()], *(arguments * 3)[:3]])
        row[: len(group)] = [place[e] for e in group]
        stops.append(len(code))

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
