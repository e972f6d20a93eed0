"""The equilibria at which a given set of populations is absent and the others are not."""

import contextlib
import functools
import math
from collections.abc import Sequence

import numpy as np

from kernels.analysis import intervals
from kernels.analysis.chains import MAX_DEGREE, NOTHING, POLISH, SEARCH, isolate
from kernels.analysis.contract import Problem
from kernels.analysis.intervals import CEILING, FLOOR, Tape
from kernels.analysis.search import INCOMPLETE, MAX_FOUND, MAX_WAITING, polish, search
from kernels.analysis.spectrum import Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis import forms
from sweep.analysis.polynomials import Ring, TooLarge
from sweep.analysis.tape import record
from sweep.formula.expression import ZERO, Expr, dependents, symbol, walk
from sweep.formula.operations import is_kink

_MAX_KINKS = 3
_MAX_CHAIN_ROOTS = 256


class Face:
    """Elimination gives the boxes where it can, and the search finishes those left wide."""

    def __init__(
        self, rates: Sequence[Expr], signed: Sequence[bool], symbols: Sequence[str], absent: int
    ) -> None:
        """`symbols` are the state's and then the inputs'; `absent` has a bit for each species."""
        n = len(rates)
        self.absent, self._symbols = absent, symbols
        self._free = np.array([i for i in range(n) if not absent >> i & 1], np.int64)
        self._variables = [symbol(symbols[i]) for i in self._free]
        self._positive = {symbol(symbols[i]) for i in self._free if not signed[i]}
        self._domain = np.zeros((n, 2))
        for i in self._free:
            self._domain[i] = -CEILING if signed[i] else FLOOR, CEILING
        zeros = {symbols[i]: ZERO for i in range(n) if absent >> i & 1}
        self._rates = forms.restrict([rates[i] for i in self._free], zeros)
        # The more species, the more faces share the time, and the more each step costs.
        self._products = min(max(12_000 >> n, 40), 1500)
        self._boxes = 4000 * len(self._free) if n <= 5 else 1000 if n <= 8 else 100
        self._chains: list[tuple[Tape, Integers]] = []
        if self._rates:
            with contextlib.suppress(TooLarge):
                self._chains = self._eliminate()

    def _eliminate(self) -> list[tuple[Tape, Integers]]:
        """A chain for each smooth piece of the equations, or none if they are not rational."""
        varying = dependents(self._rates, [v.name for v in self._variables])
        kinks = [e for e in walk(self._rates) if is_kink(e) and e in varying]
        if len(kinks) > _MAX_KINKS:
            return []
        chains = []
        for piece in forms.pieces(self._rates, kinks):
            ring = Ring(forms.restrict(piece, {}), self._variables, self._positive, self._products)
            chain = ring.triangulate(ring.numerators()) if ring.is_rational else None
            if chain is None or math.prod(len(c) - 1 for _, c in chain) > _MAX_CHAIN_ROOTS:
                return []
            tape = record([coefficients for _, coefficients in chain], self._symbols)
            chains.append((tape, self._free[[v for v, _ in chain]]))
        return chains

    @functools.cached_property
    def _search_tape(self) -> Tape:
        names = [v.name for v in self._variables]
        rows = [
            forms.equation_and_gradient(rate, x, x in self._positive, names)
            for rate, x in zip(self._rates, self._variables, strict=True)
        ]
        # Multiplied out, a ratio such as x / (1 + x) no longer has a wide range on a wide box.
        collected: list[Expr] = []
        with contextlib.suppress(TooLarge):
            ring = Ring(self._rates, self._variables, self._positive, self._products)
            collected += map(ring.formula, ring.numerators())
            collected += map(ring.formula, ring.balances())
            # The first link has the fewest variables, and rules out a ray to the origin at once.
            for v, coefficients in (ring.triangulate(ring.numerators()) or [])[:1]:
                x = self._variables[v]
                collected.append(functools.reduce(lambda p, c: p * x + c, coefficients[::-1]))
        equations = [g for g, _ in rows] + collected
        gradients = [e for _, gradient in rows for e in gradient]
        return record([equations, forms.switches(self._rates), gradients], self._symbols)

    def enclose(self, inputs: Floats, faults: Integers, margins: Floats) -> tuple[Integers, Floats]:
        """Cells and boxes that hold every solution, each once. Fills `faults`, lowers `margins`."""
        if not self._chains:
            size = len(inputs)
            whole = np.arange(size), np.tile(self._domain, (size, 1, 1)), np.full(size, SEARCH)
            return self._search(inputs, *whole, faults) if self._rates else whole[:2]
        parts = [self._isolate(tape, order, inputs, margins) for tape, order in self._chains]
        if len(parts) > 1:
            # Pieces may share a solution, and polishing shows on which side of a kink one lies.
            cells, boxes, needs = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
            order, needs = np.argsort(cells, kind="stable"), np.maximum(needs, POLISH)
            return self._search(inputs, cells[order], boxes[order], needs[order], faults)
        cells, boxes, needs = parts[0]
        if (needs == NOTHING).all():
            return cells, boxes
        unfinished = np.zeros(len(inputs), bool)
        unfinished[cells[needs != NOTHING]] = True
        rows = unfinished[cells]
        owners, found = self._search(inputs, cells[rows], boxes[rows], needs[rows], faults)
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
        self, inputs: Floats, cells: Integers, starts: Floats, needs: Integers, faults: Integers
    ) -> tuple[Integers, Floats]:
        k, box = len(self._free), self._domain.shape
        tape = self._search_tape._replace(registers=self._search_tape.registers.copy())
        shapes = (4, k, k + 1), (k, 2 * k), (k,), box, box
        addresses = intervals.forward(), intervals.backward()
        room = tape.registers.copy(), *map(np.empty, shapes)
        problem = Problem(*addresses, self._boxes, tape, self._free, self._domain, *room)
        if (needs != SEARCH).all():  # The usual case, which spares a first run some compiling.
            count = polish(problem, inputs, cells, starts, needs)
            return cells[:count], starts[:count]
        most, stack = len(inputs) * MAX_FOUND, np.empty((MAX_WAITING, *box))
        owners, found = np.empty(most, np.int64), np.empty((most, *box))
        count = search(problem, inputs, cells, starts, needs, stack, owners, found, faults)
        # A search ends at a curve. Piecewise equations may well have more on another piece.
        if not forms.is_smooth(self._rates):
            faults[faults > 0] |= INCOMPLETE
        return owners[:count], found[:count]
