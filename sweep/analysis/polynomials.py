"""Polynomials in the state whose coefficients are formulas of the parameters, and elimination.

Coefficients stay unexpanded graphs, so their size grows with the work done and no faster. To see
when one cancels, each carries its value modulo a large prime at arbitrary parameters (Schwartz,
J. ACM 27, 1980). Work is counted, and `TooLarge` ends it.
"""

import functools
import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from kernels.analysis.chains import MAX_DEGREE
from sweep.formula.expression import ONE, ZERO, Expr, dependents, node, walk

_PRIME = 2**127 - 1
_ARITHMETIC = ("add", "sub", "neg", "mul", "div")


class TooLarge(Exception):
    """The algebra would take longer than it could save."""


class Coefficient(NamedTuple):
    formula: Expr
    residue: int


#: A coefficient for each tuple of powers of the atoms.
Polynomial = dict[tuple[int, ...], Coefficient]
#: A numerator, and the powers of the factors of the denominator.
_Fraction = tuple[Polynomial, Counter[int]]


def _is_rational(e: Expr) -> bool:
    if e.op == "pow" and e.args[1].op == "number":
        return e.args[1].value.is_integer() and abs(e.args[1].value) <= MAX_DEGREE
    return e.op in _ARITHMETIC


def _constant(e: Expr) -> Coefficient:
    if e.op == "number" and math.isfinite(e.value):
        top, bottom = e.value.as_integer_ratio()
        return Coefficient(e, top * pow(bottom, -1, _PRIME) % _PRIME)
    text = repr([(part.op, part.name, part.value, len(part.args)) for part in walk([e])])
    return Coefficient(e, int.from_bytes(hashlib.sha256(text.encode()).digest()) % _PRIME)


def _times(a: Coefficient, b: Coefficient) -> Coefficient:
    """Numbers are not multiplied out here: the tape does that, and bounds the rounding."""
    if ONE in (a.formula, b.formula):
        return b if a.formula is ONE else a
    return Coefficient(node("mul", a.formula, b.formula), a.residue * b.residue % _PRIME)


def _accumulate(total: Polynomial, powers: tuple[int, ...], c: Coefficient) -> None:
    if (old := total.pop(powers, None)) is not None:
        c = Coefficient(node("add", old.formula, c.formula), (old.residue + c.residue) % _PRIME)
    if c.residue:
        total[powers] = c


def _add(p: Polynomial, q: Polynomial) -> Polynomial:
    total = dict(p)
    for powers, c in q.items():
        _accumulate(total, powers, c)
    return total


def _negate(p: Polynomial) -> Polynomial:
    return {powers: Coefficient(-c.formula, _PRIME - c.residue) for powers, c in p.items()}


def _degree(p: Polynomial, v: int) -> int:
    return max((powers[v] for powers in p), default=0)


def _part(p: Polynomial, v: int, power: int, new_power: int = 0) -> Polynomial:
    """The terms with this power of v, which gets a new power."""
    return {(*m[:v], new_power, *m[v + 1 :]): c for m, c in p.items() if m[v] == power}


class Ring:
    """Polynomials in the variables, and in each part of the formulas that is not rational.

    `products` is how many products of coefficients may be formed.
    """

    def __init__(
        self,
        formulas: Sequence[Expr],
        variables: Sequence[Expr],
        positive: set[Expr],
        products: int,
    ) -> None:
        self.formulas, self.positive = formulas, positive
        self.varying = dependents(formulas, [v.name for v in variables])
        self.nodes = walk(formulas, lambda e: e in self.varying and _is_rational(e))
        opaque = [e for e in self.nodes if e in self.varying and e.args and not _is_rational(e)]
        self.atoms = [*variables, *opaque]
        self.dimension, self.is_rational = len(variables), not opaque
        self.origin = (0,) * len(self.atoms)
        self.factors: list[Polynomial] = []
        self.products = products

    def numerators(self) -> list[Polynomial]:
        """Polynomials that vanish wherever the formulas do."""
        return [self._strip(top) for top, _ in self._fractions]

    def balances(self) -> Iterator[Polynomial]:
        """Combinations of two formulas in which a flow from one to the other cancels.

        What one species loses another gains, and their sum is bounded where neither rate is. A flow
        is a shared term that is not rational, or several terms that cancel together.
        """
        for a, b in itertools.combinations(self._fractions, 2):
            p, q = self._scale(a[0], b[1] - a[1]), self._scale(b[0], a[1] - b[1])
            shared = [m for m in p if m in q]
            ratios = {m: p[m].residue * pow(q[m].residue, -1, _PRIME) % _PRIME for m in shared}
            together = Counter(ratios.values())
            flows = [m for m in shared if any(m[self.dimension :])]
            for m in (flows or [m for m in shared if together[ratios[m]] > 1])[:1]:
                p, q = (
                    self._multiply(p, {self.origin: q[m]}),
                    self._multiply(q, {self.origin: p[m]}),
                )
                yield self._strip(_add(p, _negate(q)))

    @functools.cached_property
    def _fractions(self) -> list[_Fraction]:
        known: dict[Expr, _Fraction] = {}
        for e in self.nodes:
            if e in self.atoms:
                powers = tuple(int(e is atom) for atom in self.atoms)
                known[e] = {powers: _constant(ONE)}, Counter()
            elif e in self.varying:
                known[e] = self._combine(e, known[e.args[0]], known[e.args[-1]])
            else:
                known[e] = {} if e is ZERO else {self.origin: _constant(e)}, Counter()
        return [known[e] for e in self.formulas]

    def _combine(self, e: Expr, a: _Fraction, b: _Fraction) -> _Fraction:
        if e.op == "neg":
            return _negate(a[0]), a[1]
        if e.op in ("add", "sub"):
            common = a[1] | b[1]
            p, q = self._scale(a[0], common - a[1]), self._scale(b[0], common - b[1])
            return _add(p, q if e.op == "add" else _negate(q)), common
        if e.op == "mul":
            return self._multiply(a[0], b[0]), a[1] + b[1]
        if e.op == "div":
            return self._divide(a, b)
        unit: _Fraction = {self.origin: _constant(ONE)}, Counter()
        power, exponent = unit, int(e.args[1].value)
        for _ in range(abs(exponent)):
            power = self._multiply(power[0], a[0]), power[1] + a[1]
        return power if exponent >= 0 else self._divide(unit, power)

    def _divide(self, a: _Fraction, b: _Fraction) -> _Fraction:
        top, bottom = self._scale(a[0], b[1] - a[1]), a[1] - b[1]
        if set(b[0]) == {self.origin}:
            return self._over(top, b[0][self.origin]), bottom
        if b[0] not in self.factors:
            self.factors.append(b[0])
        return top, bottom + Counter([self.factors.index(b[0])])

    def _over(self, p: Polynomial, c: Coefficient) -> Polynomial:
        inverse = Coefficient(ONE / c.formula, pow(c.residue, -1, _PRIME))
        return self._multiply(p, {self.origin: inverse})

    def _scale(self, p: Polynomial, factors: Counter[int]) -> Polynomial:
        for index in factors.elements():
            p = self._multiply(p, self.factors[index])
        return p

    def _multiply(self, p: Polynomial, q: Polynomial) -> Polynomial:
        self.products -= len(p) * len(q)
        if self.products < 0:
            raise TooLarge
        total: Polynomial = {}
        for m, a in p.items():
            for k, b in q.items():
                _accumulate(total, tuple(map(int.__add__, m, k)), _times(a, b))
        return total

    def _strip(self, p: Polynomial) -> Polynomial:
        """Without the factors that are positive variables."""
        common = [
            min((m[v] for m in p), default=0) if atom in self.positive else 0
            for v, atom in enumerate(self.atoms)
        ]
        return {tuple(map(int.__sub__, m, common)): c for m, c in p.items()}

    def _remainder(self, p: Polynomial, pivot: Polynomial, v: int) -> Polynomial:
        """The pseudo-remainder in v: zero wherever p and the pivot are, and of a lower degree."""
        degree = _degree(pivot, v)
        lead = _part(pivot, v, degree)
        tail = _negate({m: c for m, c in pivot.items() if m[v] < degree})
        if set(lead) == {self.origin}:
            lead, tail = {self.origin: _constant(ONE)}, self._over(tail, lead[self.origin])
        while (top := _degree(p, v)) >= degree:
            rest = self._multiply({m: c for m, c in p.items() if m[v] < top}, lead)
            p = _add(rest, self._multiply(_part(p, v, top, top - degree), tail))
        return self._strip(p)

    def triangulate(self, system: list[Polynomial]) -> list[tuple[int, list[Expr]]] | None:
        """A chain that every solution satisfies, by Wu's method (J. Automated Reasoning 2, 1986).

        Each link is a variable and the coefficients of a polynomial in it, which depend on the
        variables before and on any other atoms. None if the equations are not independent.
        """
        chain: list[tuple[int, list[Expr]]] = []
        while system:
            for p in system:
                if p and not self._variables(p):  # No solution, wherever this is not zero.
                    return [(0, [self.formula(p)])]
            if not all(system):
                return None
            candidates = [(i, v) for i, p in enumerate(system) for v in self._variables(p)]
            i, v = min(candidates, key=self._cost(system))
            pivot = system.pop(i)
            system = [self._remainder(p, pivot, v) if _degree(p, v) else p for p in system]
            while holders := [p for p in system if _degree(p, v)]:
                lower = min(holders, key=lambda p: _degree(p, v))
                system[system.index(lower)], pivot = pivot, lower
                system = [self._remainder(p, pivot, v) if _degree(p, v) else p for p in system]
            if _degree(pivot, v) > MAX_DEGREE:
                raise TooLarge
            powers = range(_degree(pivot, v) + 1)
            chain.append((v, [self.formula(_part(pivot, v, power)) for power in powers]))
        return chain[::-1]

    def _variables(self, p: Polynomial) -> list[int]:
        return [v for v in range(self.dimension) if _degree(p, v)]

    def _cost(self, system: list[Polynomial]) -> Callable[[tuple[int, int]], tuple[int, ...]]:
        """Best is a variable that only one equation has; then a plain, low pivot."""

        def cost(candidate: tuple[int, int]) -> tuple[int, ...]:
            p, v = system[candidate[0]], candidate[1]
            lead = _part(p, v, _degree(p, v))
            shared = sum(_degree(q, v) > 0 for q in system) > 1
            return shared, _degree(p, v), max(map(sum, lead)), len(lead), max(map(sum, p)), len(p)

        return cost

    def formula(self, p: Polynomial, v: int = 0) -> Expr:
        """The polynomial by Horner's rule in each atom."""
        if not p:
            return ZERO
        if v == len(self.atoms):
            return p[self.origin].formula
        total = ZERO
        for power in range(_degree(p, v), -1, -1):
            total = total * self.atoms[v] + self.formula(_part(p, v, power), v + 1)
        return total
