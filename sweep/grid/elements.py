"""Give a formula's indices their values, which leaves the formula of one element.

What does not exist, as N[0] or 0/0, is *missing*. It is no mistake until it is needed: a `where`
of the indices may pass it over, or a constant factor of zero.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sweep.errors import listing, show
from sweep.formula.expression import (
    ZERO,
    Expr,
    node,
    number,
    rewrite,
    substitute,
    symbol,
    walk,
    where,
)
from sweep.formula.indexed import SUM, WEIGHTED, index_name, owner, separate
from sweep.formula.products import FEW_TERMS, times, vector, written_out
from sweep.formula.tokens import FormulaError
from sweep.grid.arrays import Floats
from sweep.grid.constants import Constants
from sweep.grid.indices import Element, Family, Index, element_name

MAX_TERMS = 50_000  # Of all sums together, apart from those that a matrix stands for.
MOST_WRITTEN_OUT = 400  # Terms of one sum, for all its elements, in a model that is small.
_DEEPEST = 20  # Terms within terms that are put in, for a sum to be separated.
_MISSING = "@missing "
_ARITHMETIC = {
    "add": Expr.__add__,
    "sub": Expr.__sub__,
    "mul": Expr.__mul__,
    "div": Expr.__truediv__,
    "where": where,
}

Binding = Mapping[str, int]


@dataclass(frozen=True)
class _Weights:
    """Of a weighted sum: a row of the matrix for each combination of the indices `rows`."""

    rows: list[str]
    matrix: Floats
    faulty: Floats  # The same, before what is not finite was made zero.
    is_short: bool
    product: str  # The matrix's operation, if its rows share their vectors.


class Elements:
    """`families` are the variables and the terms. `bodies` is to get each term's formula, if it has
    one for all its elements. `named` gathers the elements that formulas refer to."""

    def __init__(
        self,
        indices: Mapping[str, Index],
        arrays: Mapping[str, Floats],
        families: Mapping[str, Family],
        is_small: bool,
    ) -> None:
        self._arrays, self._families, self._is_small = arrays, families, is_small
        self._constants = Constants(indices, arrays)
        self._kinds = self._constants.kinds
        self.bodies: dict[str, Expr] = {}
        self.named: dict[str, tuple[Family, Element]] = {}
        self._prepared: dict[Expr, Expr] = {}
        self._orders: dict[Expr, list[Expr]] = {}
        self._weights: dict[Expr, _Weights] = {}
        self._known: dict[tuple[object, ...], Expr] = {}
        self._terms = 0

    def __call__(self, formula: Expr, binding: Binding) -> Expr:
        """Raises FormulaError."""
        if self._kinds[formula].plain:
            return formula
        self.check_indices(formula, binding)
        if formula not in self._prepared:
            self._prepared[formula] = rewrite([self._put_in(formula, ())], self._separated)[0]
        result = self._at(self._prepared[formula], binding)
        if result.name.startswith(_MISSING):
            raise FormulaError(result.name.removeprefix(_MISSING))
        return result

    def check_indices(self, formula: Expr, given: Mapping[str, object]) -> None:
        if loose := sorted(self._kinds[formula].free.difference(given)):
            raise FormulaError(
                f"the index {loose[0]} has no value here. Sum over it, as in "
                f'sum({loose[0]}, ...), or have it in the key, as in "x[{loose[0]}]".'
            )

    def _put_in(self, formula: Expr, inside: tuple[str, ...]) -> Expr:
        """With terms written out where they have a sum's index, so that their factors show."""

        def rule(e: Expr) -> Expr:
            name = owner(e)
            if name and not all(self._kinds[a].constant for a in e.args):
                raise FormulaError(
                    f"a subscript of {name} is not made of indices, numbers and arrays alone. To "
                    f"choose by a parameter k, write sum(j, (j == k)*{name}[j])."
                )
            if name not in self.bodies or name in inside or len(inside) >= _DEEPEST:
                return e
            (own,) = (map(str, rule.subscripts) for rule in self._families[name].rules.values())
            given, index = dict(zip(own, e.args, strict=True)), self._constants.index
            alike = all(a.name and index(a.name) == index(x) for x, a in given.items())
            if not alike or all(a.name == index_name(a.name) for a in e.args):
                return e
            if (key := (e, inside)) not in self._known:
                body = substitute([self.bodies[name]], given)[0]
                self._known[key] = self._put_in(body, (*inside, name))
            return self._known[key]

        return rewrite([formula], rule)[0]

    def _separated(self, e: Expr) -> Expr:
        return separate(e, self._kinds) if e.op == SUM and not self._kinds[e].constant else e

    def _at(self, root: Expr, binding: Binding) -> Expr:
        kinds = self._kinds
        if root not in self._orders:
            self._orders[root] = walk([root], self._is_open)
        new: dict[Expr, Expr] = {}
        for e in self._orders[root]:
            if kinds[e].plain:
                new[e] = e
            elif kinds[e].constant:
                new[e] = self._constant(e, binding)
            elif e.op == WEIGHTED:
                key = e, *(binding[name] for name in sorted(kinds[e].free))
                new[e] = self._known.get(key) or self._known.setdefault(key, self._sum(e, binding))
            elif owner(e):
                new[e] = self._element(e, binding)
            else:
                new[e] = _combine(e.op, [new[a] for a in e.args])
        return new[root]

    def _is_open(self, e: Expr) -> bool:
        kind = self._kinds[e]
        return not (kind.plain or kind.constant or e.op == WEIGHTED or owner(e))

    def _constant(self, e: Expr, binding: Binding) -> Expr:
        value = self._constants.at(e, binding)
        return self._cause(e, binding) if math.isnan(value) else number(value)

    def _cause(self, e: Expr, binding: Binding) -> Expr:
        """What is missing in a constant that has no finite value."""
        for part in walk([e]):
            known = self._kinds[part].free.issubset(binding)
            if known and owner(part) and math.isnan(self._constants.at(part, binding)):
                return self._element(part, binding)
        at = listing(f"{index_name(x)} = {binding[x]}" for x in sorted(self._kinds[e].free))
        return symbol(
            f"{_MISSING}a part that is made of arrays and indices has no finite value"
            f"{f' at {at}' * bool(at)}. Check the arrays' sizes, or pass over that place, as in "
            "where(i != j, 1/d[i,j], 0)."
        )

    def _element(self, e: Expr, binding: Binding) -> Expr:
        name, constants = owner(e), self._constants
        family = self._families.get(name)
        shape = family.shape if family else self._arrays[name].shape
        values = [constants.at(a, binding) for a in e.args]
        places = list(map(constants.wrapped, e.args, values, shape))
        whole = tuple(int(p) if p.is_integer() else 0 for p in places)
        found = element_name(name, whole)
        if family and (found in self.named or family.fitting(whole)):
            self.named[found] = family, whole
            return symbol(found)
        return symbol(
            f"{_MISSING}there is no {element_name(name, map(show, places))}: they run from "
            f"{element_name(name, [1] * len(shape))} to {element_name(name, shape)}. At an end, "
            "write where(i > 1, x[i - 1], 0), give that element a key of its own, or make the "
            "index a ring."
        )

    def _sum(self, e: Expr, binding: Binding) -> Expr:
        index, weight, inner = e.args
        if e not in self._weights:
            self._weights[e] = self._weigh(index.name, weight, inner)
        weights, row = self._weights[e], 0
        for name in weights.rows:
            row = row * self._constants.index(name).size + binding[name] - 1

        def at(column: int | np.intp) -> Binding:
            return {**binding, index.name: int(column) + 1}

        if len(faults := np.flatnonzero(~np.isfinite(weights.faulty[row]))):
            return self._cause(weight, at(faults[0]))
        used = np.flatnonzero(weights.matrix[row])
        if weights.product and len(used) > FEW_TERMS:
            others = sorted(self._kinds[inner].free - {index.name})
            if (key := (e, index, *map(binding.get, others))) not in self._known:
                wanted = enumerate(np.count_nonzero(weights.matrix, axis=0))
                parts = [self._term(inner, at(k)) if flag else ZERO for k, flag in wanted]
                self._known[key] = _missing(parts) or vector(parts)
            return _combine(weights.product, [number(row), self._known[key]])
        parts, own = [self._term(inner, at(k)) for k in used], weights.matrix[row, used]
        if weights.is_short or len(used) <= FEW_TERMS:
            return _missing(parts) or written_out(own.tolist(), parts)
        return _missing(parts) or node(times([own]), 0, vector(parts))

    def _weigh(self, index: str, weight: Expr, inner: Expr) -> _Weights:
        def count(names: frozenset[str]) -> int:
            return math.prod(self._constants.index(name).size for name in names)

        rows, others = (self._kinds[e].free - {index} for e in (weight, inner))
        table = self._constants.table(weight, [*sorted(rows), index])
        faulty = table.reshape(-1, table.shape[-1])
        matrix = np.where(np.isfinite(faulty), faulty, 0)
        terms = int(np.count_nonzero(matrix)) * count(others - rows)
        is_short = self._is_small and terms <= MOST_WRITTEN_OUT
        shared = not is_short and not rows <= others
        _check_terms(count(others) * int(matrix.any(axis=0).sum()) if shared else terms)
        return _Weights(sorted(rows), matrix, faulty, is_short, times(matrix) if shared else "")

    def _term(self, inner: Expr, binding: Binding) -> Expr:
        self._terms += 1
        _check_terms(self._terms)
        return self._at(inner, binding)


def _check_terms(count: int) -> None:
    if count > MAX_TERMS:
        raise FormulaError(
            f"the sums have over {MAX_TERMS:,} terms that no matrix stands for, which is the "
            "limit. One can if each term is a product of a part without j, a part of arrays, "
            "indices and numbers, and a part without i, as in c*N[i]*A[i,j]*N[j]. Give the part "
            "that has both indices under [arrays]."
        )


def _missing(parts: list[Expr]) -> Expr | None:
    return next((part for part in parts if part.name.startswith(_MISSING)), None)


def _combine(op: str, args: list[Expr]) -> Expr:
    result = _ARITHMETIC[op](*args) if op in _ARITHMETIC else node(op, *args)  # type: ignore[operator]
    return _missing(list(result.args)) or result
