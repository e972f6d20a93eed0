"""One smooth form of the equations, at given conserved totals: its equilibria and their spectra."""

import functools
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.analysis import intervals, linearise
from kernels.analysis.delay_roots import MAX_ORDER
from kernels.analysis.intervals import Tape
from kernels.analysis.linearise import HOLDABLE, MOVING, SKIPPED
from kernels.analysis.local import from_guesses
from kernels.analysis.multipliers import of_map
from kernels.analysis.spectrum import FIELDS, FREQUENCY, GROWTH, STABLE, Integers
from kernels.linalg.eigenvalues import Floats
from sweep.analysis import forms, reduction
from sweep.analysis.face import Face, Unknown
from sweep.analysis.modes import Mode
from sweep.analysis.tape import record
from sweep.formula.calculus import jacobian
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ZERO, Expr, dependents, names, node, symbol, walk, where
from sweep.model import collocation
from sweep.model.linear import Linearisation
from sweep.stopping import current_stop

_NUDGE = 1e-12  # A relative change of state that is well above rounding.
_building = threading.RLock()


def _is_polynomial(e: Expr) -> bool:
    if e.op in ("div", "pow"):
        return e.args[1].op == "number" and (e.op == "div" or e.args[1].value in (2, 3))
    return not e.args or e.op in ("add", "sub", "neg", "mul")


class Layout(NamedTuple):
    """The names in a model's formulas."""

    state: Sequence[str]
    signed: Sequence[bool]
    lagged: Sequence[str]
    inputs: Sequence[str]


class Law(NamedTuple):
    """weights . state = total. No other law has a weight for the variable `own`."""

    weights: Sequence[Expr]
    total: Expr
    own: int


class Linear(NamedTuple):
    """What `kernels.analysis.linearise` reads."""

    tape: Tape
    jacobian: Sequence[Expr]
    parts: Sequence[Sequence[Expr]]  #: A, B and C, if there are delays
    skipped: Sequence[int]  #: the variables that follow from the others


class Judged(NamedTuple):
    """One equilibrium to a row."""

    cells: Integers
    unknowns: Floats
    held: Integers
    spectra: Floats


class Regime:
    """Its unknowns are the state and then the shares of the switches on which it slides."""

    def __init__(self, layout: Layout, mode: Mode, laws: Sequence[Law], discrete: bool) -> None:
        n, self.discrete = len(layout.state), discrete
        self._layout, self._mode, self._laws = layout, mode, laws
        self.unknowns = [*layout.state, *mode.shares]
        self.symbols = [*self.unknowns, *layout.inputs]
        self._populations = [symbol(x) for x, s in zip(*layout[:2], strict=True) if not s]
        self._shares = range(n, len(self.unknowns))
        self._rates, signals = [*mode.formulas[:n], *mode.surfaces], mode.formulas[n:]
        self._signals = dict(zip(layout.lagged, signals, strict=True))
        self._balance = forms.restrict(self._rates, self._signals) if signals else self._rates
        state = list(map(symbol, layout.state))
        self._residuals = [
            sum((w * x for w, x in zip(law.weights, state, strict=True)), ZERO) - law.total
            for law in laws
        ]
        self.is_plain = not (laws or mode.shares)
        self._faces: dict[tuple[int, int], Face | None] = {}
        self._linear: dict[int, Linear] = {}
        self._newton: dict[int, Tape] = {}

    def _replaced(self, absent: int) -> dict[int, int]:
        """For each law that can, the present variable whose rate it makes redundant."""
        replaced: dict[int, int] = {}
        used: set[int] = set()
        for k, law in enumerate(self._laws):
            members = [
                i for i, w in enumerate(law.weights) if w is not ZERO and not absent >> i & 1
            ]
            if left := [i for i in members if i not in used]:
                replaced[k] = law.own if law.own in left else left[0]
                used.update(members)
        return replaced

    def _with_laws(self, rates: Sequence[Expr], absent: int) -> list[Expr]:
        laws = {i: self._residuals[k] for k, i in self._replaced(absent).items()}
        return [laws.get(i, rate) for i, rate in enumerate(rates)]

    def _kinds(self, absent: int) -> list[Unknown]:
        kinds = [Unknown.SIGNED if s else Unknown.POPULATION for s in self._layout.signed]
        for i in self._replaced(absent).values():
            kinds[i] = Unknown.SIGNED if self._layout.signed[i] else Unknown.REMAINDER
        return kinds + [Unknown.SHARE] * len(self._shares)

    def face(self, absent: int, faces: int) -> Face | None:
        """None if nothing can slide there. The more `faces`, the less effort each gets."""
        with _building:
            if (absent, faces) not in self._faces:
                equations = self._with_laws(self._balance, absent)
                face = Face(equations, self._kinds(absent), self.symbols, absent, faces)
                whole = len(self._replaced(absent)) == len(self._laws)
                face.is_partial |= bool(self._mode.conditions) or not whole
                self._faces[absent, faces] = face if self._can_slide(face.equations) else None
            return self._faces[absent, faces]

    def _can_slide(self, equations: Sequence[Expr]) -> bool:
        if not self._shares:
            return True
        varying = dependents(equations, self._layout.state)
        surfaces = equations[-len(self._shares) :]
        return varying.issuperset(surfaces) and set(names(equations)) >= set(self._mode.shares)

    @functools.cached_property
    def _unreduced(self) -> list[list[Expr]]:
        """The rates, their Jacobian, and with delays A, B and C.

        A population at zero sees its own switches as they are just above, and so do all kinks.
        """
        above = self._populations
        own = [[x] if x in above else [] for x in map(symbol, self.unknowns)]
        rates = [forms.from_above([rate], x)[0] for rate, x in zip(self._rates, own, strict=True)]
        signals = forms.from_above(list(self._signals.values()), above)
        linear = Linearisation(rates, self.unknowns, dict(zip(self._signals, signals, strict=True)))
        balance = list(forms.restrict(linear.balance, {}) if signals else rates)
        groups = [linear.jacobian, *map(linear.at_rest, linear.parts if signals else ())]
        if not forms.is_smooth(balance):
            groups = [forms.from_above(group, above, set(walk(linear.balance))) for group in groups]
        for i, rate in enumerate(balance):
            if own[i] and forms.has_powers([rate]) and forms.vanishes(rate, own[i][0]):
                balance[i] = where(node("gt", own[i][0], 0), rate, 0)  # It may be 0 / 0.
        return [balance, *groups]

    @property
    def jacobian(self) -> Sequence[Expr]:
        """That of all the unknowns' equations, with each delay set to zero."""
        return self._unreduced[1]

    @functools.cached_property
    def _is_small_polynomial(self) -> bool:
        """If so, it pays and is safe to drop the terms that vanish on each face."""
        return len(self.unknowns) <= 3 and all(map(_is_polynomial, walk(self._balance)))

    def linear(self, absent: int) -> Linear:
        absent = 0 if self.is_plain and not self._is_small_polynomial else absent
        with _building:
            if absent not in self._linear:
                rates, *matrices = self._unreduced
                skipped: list[int] = []
                if not self.is_plain:
                    matrices, skipped = self._reduce(matrices, absent)
                conditions = forms.restrict(self._mode.conditions, self._signals)
                groups = [
                    [*self._with_laws(rates, absent), *self._residuals],
                    matrices[0],
                    forms.from_above(conditions, self._populations),
                    *matrices[1:],
                ]
                if absent and self._is_small_polynomial:
                    zeros = {x: ZERO for i, x in enumerate(self.unknowns) if absent >> i & 1}
                    groups = [forms.restrict(group, zeros) for group in groups]
                self._linear[absent] = Linear(
                    record(groups, self.symbols), matrices[0], matrices[1:], skipped
                )
            return self._linear[absent]

    def _reduce(self, flat: list[list[Expr]], absent: int) -> tuple[list[list[Expr]], list[int]]:
        size, m = len(self.unknowns), len(self._signals)
        matrices = [reduction.as_matrix(flat[0], size)]
        if m:
            a, b, c = map(reduction.as_matrix, flat[1:], (size, m, size))
            matrices.append([p + q for p, q in zip(a + c, b + [[ZERO] * m] * m, strict=True)])
        replaced = self._replaced(absent)
        pivots = replaced | {k: law.own for k, law in enumerate(self._laws) if k not in replaced}
        laws = [list(law.weights) for law in self._laws]
        for k, pivot in pivots.items():
            constraint = list(laws[k])
            for matrix in (*matrices, laws):
                reduction.eliminate(matrix, constraint, pivot)
        skipped = list(pivots.values())
        for share in self._shares:
            moving = [i for i in range(self._shares.start) if not absent >> i & 1]
            moving = [i for i in moving if i not in skipped] or moving
            skipped.append(reduction.choose_pivot(matrices[0][share], moving, self.unknowns))
            for matrix in matrices:
                reduction.slide(matrix, share, skipped[-1], moving, self._shares)
        parts = [[e for row in matrices[0] for e in row]]
        if m:
            state, delays = slice(size), slice(size, None)
            blocks = (state, state), (state, delays), (delays, state)
            parts += [[e for row in matrices[1][i] for e in row[j]] for i, j in blocks]
        return parts, skipped

    def from_guesses(
        self, absent: int, inputs: Floats, cells: Integers, guesses: Floats, gentle: Integers
    ) -> Floats:
        """For each guess at the state, a box round the root that it leads to, or NaN."""
        with _building:
            if not self.is_plain and absent not in self._newton:
                equations = self._with_laws(self._unreduced[0], absent)
                groups = [equations, jacobian(equations, self.unknowns)]
                self._newton[absent] = record(groups, self.symbols)
        tape = self.linear(0).tape if self.is_plain else self._newton[absent]
        kinds, stop = self._kinds(absent), current_stop()
        free = np.array([i for i in range(len(kinds)) if not absent >> i & 1], np.int64)
        positive = np.array([kind.is_positive for kind in kinds], np.int64)
        flowing = np.ones_like(positive)
        flowing[[*self._replaced(absent).values(), *self._shares]] = 0
        guesses = np.hstack([guesses, np.full((len(cells), len(self._shares)), 0.5)])
        boxes = np.full((*guesses.shape, 2), np.nan)
        given = tape, free, positive, flowing, inputs, cells, guesses, gentle
        from_guesses(intervals.forward(), *given, boxes, stop.flag)
        stop.check()
        return boxes

    def judge(
        self,
        absent: int,
        inputs: Floats,
        kernels: Floats,
        cells: Integers,
        boxes: Floats,
        locate: bool,
    ) -> Judged:
        """Those of the boxes that are equilibria.

        With delays and without `locate`, roots are only counted.
        """
        size, m, stop = len(self.unknowns), len(self._signals), current_stop()
        states, spectra = np.empty((len(cells), size)), np.empty((len(cells), FIELDS))
        held = np.empty(len(cells), np.int64)
        if not len(cells):
            return Judged(cells, states, held, spectra)
        linear = self.linear(absent)
        roles = np.array([HOLDABLE if absent >> i & 1 else MOVING for i in range(size)])
        for law in self._laws:  # To hold one of its members would change the total.
            roles[[i for i, w in enumerate(law.weights) if w is not ZERO]] = MOVING
        roles[linear.skipped] = SKIPPED
        few = size - len(linear.skipped) <= 2
        solver = linearise.with_delays if m else linearise.of_two if few else linearise.of_many
        count = linearise.linearise(
            intervals.forward(),
            of_map() if self.discrete else solver(),
            int(locate),
            linear.tape,
            roles,
            inputs,
            kernels,
            cells,
            boxes,
            linear.tape.registers.copy(),
            np.empty((4, size * max(size, m))),
            np.empty(size, np.int64),
            states,
            held,
            spectra,
            stop.flag,
        )
        stop.check()
        if len(neutral := np.flatnonzero(spectra[:count, GROWTH] == 0)) and self._switches:
            # A jump in the Jacobian looks like an error so wide that it hides a root's sign.
            kinked = neutral[self._on_a_kink(states[neutral], inputs[cells[neutral]])]
            spectra[kinked, GROWTH] = spectra[kinked, FREQUENCY] = np.nan
        judged = Judged(cells[:count], states[:count], held[:count], spectra[:count])
        if m and locate and size + m > MAX_ORDER and not (self._mode.conditions or self.discrete):
            self._collocate(linear, judged, inputs, kernels)
        return judged

    def _collocate(self, linear: Linear, judged: Judged, inputs: Floats, kernels: Floats) -> None:
        """Fill in the spectra of feedback loops that were too large for the kernel."""
        n, m = len(self.unknowns), len(self._signals)
        for row in np.flatnonzero(np.isnan(judged.spectra[:, GROWTH])):
            current_stop().check()
            cell, state = judged.cells[row], judged.unknowns[row]
            if self._switches and len(self._on_a_kink(state[None], inputs[[cell]])):
                continue
            values = dict(zip(self.symbols, [*state, *inputs[cell]], strict=True))
            a, b, c = (np.array(evaluate(part, values)) for part in linear.parts)
            held = judged.held[row] >> np.arange(n) & 1
            free = np.setdiff1d(np.flatnonzero(held == 0), linear.skipped)
            matrices = (
                a.reshape(n, n)[np.ix_(free, free)],
                b.reshape(n, m)[free],
                c.reshape(m, n)[:, free],
            )
            if (spectrum := collocation.delay_spectrum(*matrices, kernels[cell])) is not None:
                judged.spectra[row] = spectrum
                judged.spectra[row, STABLE] += held.sum()

    @functools.cached_property
    def _switches(self) -> list[Expr]:
        return forms.switches(self.jacobian)

    def _on_a_kink(self, states: Floats, inputs: Floats) -> Integers:
        """Whether a nudge to any one variable takes the Jacobian to another of its pieces."""
        n = states.shape[1]
        nudged = states * (1 + _NUDGE * np.concatenate([np.eye(n), -np.eye(n)]))[:, None]
        values = dict(zip(self.symbols, [*nudged.transpose(2, 0, 1), *inputs.T], strict=True))
        sides = [np.broadcast_to(s, nudged.shape[:2]) for s in evaluate(self._switches, values)]
        return np.flatnonzero(np.any([(side != side[0]).any(axis=0) for side in sides], axis=0))
