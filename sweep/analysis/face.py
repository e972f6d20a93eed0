"""The equilibria at which a given set of populations is absent and the others are not."""

import contextlib
import functools
import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from kernels.analysis import intervals
from kernels.analysis.chains import MAX_DEGREE, NOTHING, POLISH, SEARCH, isolate
from kernels.analysis.contract import Problem
from kernels.analysis.intervals import CEILING, FLOOR, Tape
from kernels.analysis.search import (
    CONTINUUM,
    INCOMPLETE,
    MAX_FOUND,
    MAX_WAITING,
    UNFINISHED,
    polish,
    search,
)
from kernels.analysis.shave import shave
from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import EPS, Floats
from sweep.analysis import forms
from sweep.analysis.modes import tests_presence
from sweep.analysis.polynomials import Ring, TooLarge
from sweep.analysis.tape import record
from sweep.formula.calculus import jacobian
from sweep.formula.expression import ONE, ZERO, Expr, dependents, names, node, rewrite, symbol, walk
from sweep.formula.operations import is_kink
from sweep.stopping import current_stop

_MAX_KINKS, _MAX_ELIMINATED = 3, 24
_MAX_CHAIN_ROOTS = 256
_NARROW = 100.0  # The ratio of the ends of a range.


class Log(NamedTuple):
    """How the solving went in each cell."""

    faults: Integers  #: flags of a search that did not end cleanly
    work: Integers  #: boxes that the search took
    margins: Floats  #: falls as a pair of equilibria comes near to meeting, or to being born

    @classmethod
    def blank(cls, size: int) -> "Log":
        return cls(np.zeros(size, np.int64), np.zeros(size, np.int64), np.full(size, 1 / EPS))


class Unknown(Enum):
    """What a variable is, with the range in which it is sought."""

    POPULATION = FLOOR, CEILING, "its equation is its rate"
    REMAINDER = FLOOR, CEILING, "its equation is a conserved total"
    SIGNED = -CEILING, CEILING, "it may have either sign"
    SHARE = -1.0, 2.0, "it counts only between 0 and 1"

    @property
    def is_positive(self) -> bool:
        return self.value[0] > 0


def _effort(size: int, faces: int) -> tuple[int, int]:
    """The products that elimination may form, and the boxes that a search may take.

    Faces share the time, and 0 stands for countless ones. Each step costs more in a large one.
    """
    products = min(max(12_000 // (faces or 300), 40), 1500) if size <= _MAX_ELIMINATED else 0
    if size <= 5 and 0 < faces <= 32:
        return products, 4000 * size
    return products, 1000 if size <= 8 else 100 if size <= 20 else 20


class Face:
    """Elimination gives the boxes where it can, and the search finishes those left wide."""

    def __init__(
        self,
        equations: Sequence[Expr],
        kinds: Sequence[Unknown],
        symbols: Sequence[str],
        absent: int,
        faces: int,
    ) -> None:
        """`symbols` are the unknowns' and then the inputs'; `absent` has a bit for each species."""
        n = len(equations)
        self._symbols, self._absent = symbols, absent
        self._free = np.array([i for i in range(n) if not absent >> i & 1], np.int64)
        self._variables = [symbol(symbols[i]) for i in self._free]
        self._kinds = [kinds[i] for i in self._free]
        self._positive = {symbol(symbols[i]) for i in self._free if kinds[i].is_positive}
        self._domain = np.zeros((n, 2))
        for i in self._free:
            self._domain[i] = kinds[i].value[:2]
        self.equations = [equations[i] for i in self._free]
        if absent:
            zeros = {symbols[i]: ZERO for i in range(n) if absent >> i & 1}
            self.equations = forms.restrict(self.equations, zeros)
        self._jumps = self.is_partial = False
        if not forms.is_smooth(self.equations):
            self.equations = forms.restrict(rewrite(self.equations, self._as_present), {})
            self._jumps = bool(set(names(forms.switches(self.equations))) & set(symbols[:n]))
            #: Whether a curve of solutions may hide others, as on another piece of the equations.
            self.is_partial = not forms.is_smooth(self.equations)
        self._products, self._boxes = _effort(len(self._free), faces)
        self._chains: list[tuple[Tape, Integers]] = []
        if self.equations and self._products:
            with contextlib.suppress(TooLarge):
                self._chains = self._eliminate()

    def _as_present(self, e: Expr) -> Expr:
        if tests_presence(e, self._positive):
            return node(e.op, *(a if a is ZERO else ONE for a in e.args))
        return e

    def _eliminate(self) -> list[tuple[Tape, Integers]]:
        """A chain for each smooth piece of the equations, or none if they are not rational."""
        varying = dependents(self.equations, [v.name for v in self._variables])
        kinks = [e for e in walk(self.equations) if is_kink(e) and e in varying]
        if len(kinks) > _MAX_KINKS:
            return []
        chains = []
        for piece in forms.pieces(self.equations, kinks):
            ring = Ring(forms.restrict(piece, {}), self._variables, self._positive, self._products)
            chain = ring.triangulate(ring.numerators()) if ring.is_rational else None
            if chain is None or math.prod(len(c) - 1 for _, c in chain) > _MAX_CHAIN_ROOTS:
                return []
            tape = record([coefficients for _, coefficients in chain], self._symbols)
            chains.append((tape, self._free[[v for v, _ in chain]]))
        return chains

    @functools.cached_property
    def _rows(self) -> list[tuple[Expr, list[Expr]]]:
        unknowns = [v.name for v in self._variables]
        return [
            forms.equation_and_gradient(rate, x, kind is Unknown.POPULATION, unknowns)
            for rate, x, kind in zip(self.equations, self._variables, self._kinds, strict=True)
        ]

    def _bounded(self, formulas: Sequence[Expr]) -> list[Expr]:
        return forms.with_bounded_ratios(
            formulas, [x for x in self._variables if x in self._positive]
        )

    @functools.cached_property
    def _shaving_tapes(self) -> tuple[Tape, Tape]:
        own = [[g] for g in self._bounded([g for g, _ in self._rows])]
        slopes = self._bounded(jacobian(self.equations, [v.name for v in self._variables]))
        return record(own, self._symbols, apart=True), record(
            [self.equations, slopes], self._symbols
        )

    @functools.cached_property
    def _search_tape(self) -> Tape:
        rows = self._rows
        # Multiplied out, a ratio such as x / (1 + x) no longer has a wide range on a wide box.
        collected: list[Expr] = []
        is_rational = False
        with contextlib.suppress(TooLarge):
            if not self._products:
                raise TooLarge
            ring = Ring(self.equations, self._variables, self._positive, self._products)
            collected += map(ring.formula, ring.numerators())
            is_rational = ring.is_rational
            collected += map(ring.formula, ring.balances())
            # The first link has the fewest variables, and rules out a ray to the origin at once.
            for v, coefficients in (ring.triangulate(ring.numerators()) or [])[:1]:
                x = self._variables[v]
                collected.append(functools.reduce(lambda p, c: p * x + c, coefficients[::-1]))
        equations = [g for g, _ in rows]
        if not is_rational:
            collected += [e for e in self._bounded(equations) if e not in equations]
        gradients = [e for _, gradient in rows for e in gradient]
        return record(
            [equations + collected, forms.switches(self.equations), gradients], self._symbols
        )

    def enclose(self, inputs: Floats, others: Sequence[int], log: Log) -> tuple[Integers, Floats]:
        """Cells and boxes that hold every solution, each once. `others` are the model's faces."""
        cells, boxes = self._enclose(inputs, log)
        again = np.flatnonzero(log.faults == UNFINISHED) if log.faults.any() else ()
        if not len(again):
            return cells, boxes
        n, stop = len(self._domain), current_stop()
        smaller = [other ^ self._absent for other in others if other & self._absent == self._absent]
        groups = [[bits >> i & 1 for i in range(n)] for bits in smaller if bits]
        starts = np.tile(self._domain, (len(again), 1, 1))
        members, (apart, linear) = np.array(groups, np.int64).reshape(-1, n), self._shaving_tapes
        shave(
            intervals.forward(),
            apart,
            linear,
            self._free,
            members,
            inputs[again],
            starts,
            stop.flag,
        )
        stop.check()
        with np.errstate(all="ignore"):  # Another search pays only if all the ranges are narrow.
            low, high = starts[:, self._free].T
            narrow = ((low > 0) & (high < _NARROW * low)).all(axis=0)
        empty = np.isnan(starts[:, 0, 0])
        log.faults[again[empty | narrow]], left = 0, narrow & ~empty
        kept = ~np.isin(cells, again[empty | narrow])
        owners, found = self._search(
            inputs, again[left], starts[left], np.full(left.sum(), SEARCH), log
        )
        return np.concatenate([cells[kept], owners]), np.concatenate([boxes[kept], found])

    def _enclose(self, inputs: Floats, log: Log) -> tuple[Integers, Floats]:
        if not self._chains:
            size = len(inputs)
            whole = np.arange(size), np.tile(self._domain, (size, 1, 1)), np.full(size, SEARCH)
            return self._search(inputs, *whole, log) if self.equations else whole[:2]
        parts = [self._isolate(tape, order, inputs, log.margins) for tape, order in self._chains]
        if len(parts) > 1:
            # Pieces may share a solution, and polishing shows on which side of a kink one lies.
            cells, boxes, needs = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
            order, needs = np.argsort(cells, kind="stable"), np.maximum(needs, POLISH)
            return self._search(inputs, cells[order], boxes[order], needs[order], log)
        cells, boxes, needs = parts[0]
        if (needs == NOTHING).all():
            return cells, boxes
        unfinished = np.zeros(len(inputs), bool)
        unfinished[cells[needs != NOTHING]] = True
        rows = unfinished[cells]
        owners, found = self._search(inputs, cells[rows], boxes[rows], needs[rows], log)
        return np.concatenate([cells[~rows], owners]), np.concatenate([boxes[~rows], found])

    def _isolate(
        self, tape: Tape, order: Integers, inputs: Floats, margins: Floats
    ) -> tuple[Integers, Floats, Integers]:
        room, size = len(inputs) * int(np.maximum(tape.sizes - 1, 1).prod()), MAX_DEGREE + 1
        cells, boxes = np.empty(room, np.int64), np.empty((room, *self._domain.shape))
        needs = np.empty(room, np.int64)
        count = isolate(
            intervals.forward(),
            tape,
            order,
            self._domain,
            inputs,
            tape.registers.copy(),
            np.empty((2, size, size)),
            np.empty((len(order), size, 3)),
            np.empty_like(order),
            cells,
            boxes,
            needs,
            margins,
        )
        return cells[:count], boxes[:count], needs[:count]

    def _search(
        self, inputs: Floats, cells: Integers, starts: Floats, needs: Integers, log: Log
    ) -> tuple[Integers, Floats]:
        k, box = len(self._free), self._domain.shape
        tape = self._search_tape._replace(registers=self._search_tape.registers.copy())
        shapes = (4, k, k + 1), (k, 2 * k), (k,), box, box
        addresses = intervals.forward(), intervals.backward()
        room = tape.registers.copy(), *map(np.empty, shapes)
        stop = current_stop()
        problem = Problem(*addresses, self._boxes, stop.flag, tape, self._free, self._domain, *room)
        if (needs != SEARCH).all():  # The usual case, which spares a first run some compiling.
            count = polish(problem, inputs, cells, starts, needs)
            return cells[:count], starts[:count]
        most, stack = len(inputs) * MAX_FOUND, np.empty((MAX_WAITING, *box))
        owners, found = np.empty(most, np.int64), np.empty((most, *box))
        count = search(problem, inputs, cells, starts, needs, stack, owners, found, *log[:2])
        stop.check()
        # A search ends at a curve, and Newton's method cannot make up for one across jumps.
        faults = log.faults
        faults[faults & (CONTINUUM * self.is_partial | UNFINISHED * self._jumps) > 0] |= INCOMPLETE
        return owners[:count], found[:count]
