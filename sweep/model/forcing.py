"""How a model depends on time: with periods, through switches that pass, or without end."""

import functools
import operator
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Flag, auto

import numpy as np
from numpy.typing import NDArray

from sweep.formula.calculus import differentiate
from sweep.formula.expression import ONE, TIME, Expr, dependents, lift, node, walk
from sweep.formula.operations import Trait, has, operation_of
from sweep.formula.tables import PLACE

LONGEST_COMMON_PERIOD = 1000  # In multiples of the longer of two periods.


class Timing(Flag):
    """The ways in which an expression depends on t."""

    PERIODIC = auto()
    STEPPED = auto()  # Through switches that do not recur.
    RAW = auto()  # Through t itself, which a comparison can still turn into a step.
    RESTLESS = auto()


@dataclass(frozen=True)
class Forcing:
    timing: dict[Expr, Timing]
    periods: tuple[Expr, ...]
    timed: bool
    recurring: bool  # Whether all its dependence on time has periods.
    restless: bool  # Whether the model may go on changing in a way that never repeats.
    pulses: int = 0  # So many of the last periods are those of events alone.


def _linear_rate(e: Expr, varying: Collection[Expr]) -> Expr | None:
    """de/dt, if e is a linear function of t alone."""
    for part in walk([e], varying.__contains__):
        linear = part.op in ("add", "sub", "neg", "mul", "div") or part.name == TIME
        if part in varying and not linear:
            return None
    rate = differentiate([e], {TIME: ONE})[0]
    return None if rate in dependents([rate], [TIME]) else rate


def _period(e: Expr, varying: Collection[Expr]) -> Expr | None:
    if period := operation_of(e).period:
        span = lift(period)
    elif e.op == "mod" and e.args[1] not in varying:
        span = e.args[1]
    else:
        return None
    rate = _linear_rate(e.args[0], varying)
    return None if rate is None else node("abs", span / rate)


def analyse_forcing(roots: Sequence[Expr], state: Collection[str]) -> Forcing:
    timed, of_state = dependents(roots, [TIME]), dependents(roots, state)
    timing: dict[Expr, Timing] = {}
    periods: dict[Expr, None] = {}
    for e in walk(roots):
        kind = Timing.RAW if e.name == TIME else Timing(0)
        for argument in e.args:
            kind |= timing[argument]
        if e in timed and e not in of_state:
            if (period := _period(e, timed)) is not None:
                kind, periods[period] = Timing.PERIODIC, None
            elif has(e, Trait.COMPARES) and Timing.RAW in kind:
                once = Timing.RESTLESS if Timing.PERIODIC in kind else Timing.STEPPED
                kind = kind & ~Timing.RAW | once
            elif (e.op in ("floor", "mod") or e.op.startswith(PLACE)) and Timing.RAW in kind:
                kind |= Timing.RESTLESS
        timing[e] = kind
    kinds = functools.reduce(operator.or_, (timing[root] for root in roots))
    restless = bool(kinds & (Timing.RAW | Timing.RESTLESS))
    return Forcing(timing, tuple(periods), bool(kinds), kinds in Timing.PERIODIC, restless)


def common_period(periods: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """For (cell, period): each cell's least common multiple, and whether there is none.

    An infinite period is a constant term and counts for nothing; 0 means no period at all.
    """
    common, lacking = np.zeros(len(periods)), np.zeros(len(periods), bool)
    for period in np.where(np.isfinite(periods), periods, 0).T:
        longer, shorter = np.maximum(common, period), np.minimum(common, period)
        open_cells = np.flatnonzero(shorter > 0)
        common = longer
        for multiple in range(1, LONGEST_COMMON_PERIOD + 1):
            if not open_cells.size:
                break
            turns = multiple * longer[open_cells] / shorter[open_cells]
            whole = np.abs(turns - np.rint(turns)) <= 1e-12 * turns
            common[open_cells[whole]] *= multiple
            open_cells = open_cells[~whole]
        lacking[open_cells] = True
    return common, lacking
