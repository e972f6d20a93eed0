"""Weighted sums of the variables that the rates conserve, such as S + I + R.

Each rate is multiplied out into terms, which gives a stoichiometric matrix. A conserved total is a
vector that it annuls from the left (Sauro and Ingalls, Biophys. Chem. 109, 2004). That can hang on
the parameters, as when a death rate is zero, so the last step is numerical and made for each cell.
"""

import functools
import operator
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sweep.formula.evaluate import evaluate
from sweep.formula.expression import ONE, ZERO, Expr, dependents, walk

_MOST_TERMS = 1024  # Of one product. A longer one is left in its brackets.
_ROUNDING = 32 * 2.0**-52

#: A sign, the factors that are fixed in a cell, and the power of each that is not.
_Term = tuple[int, tuple[Expr, ...], frozenset[tuple[Expr, int]]]


def _times(a: _Term, b: _Term) -> _Term:
    if not (a[2] and b[2]):
        return a[0] * b[0], a[1] + b[1], a[2] or b[2]
    powers = dict(a[2])
    for factor, power in b[2]:
        powers[factor] = powers.get(factor, 0) + power
    return a[0] * b[0], a[1] + b[1], frozenset(item for item in powers.items() if item[1])


def _multiply_out(rates: Sequence[Expr], moving: Collection[str]) -> list[list[_Term]]:
    varying = dependents(rates, moving)
    terms: dict[Expr, list[_Term]] = {}
    for e in walk(rates, varying.__contains__):
        if e not in varying:
            terms[e] = [] if e is ZERO else [(1, (e,), frozenset())]
            continue
        a, b = (terms[e.args[0]], terms[e.args[-1]]) if e.args else ([], [])
        if e.op == "add":
            terms[e] = a + b
        elif e.op in ("sub", "neg"):
            terms[e] = (a if e.op == "sub" else []) + [(-s, f, p) for s, f, p in b]
        elif e.op == "mul" and len(a) * len(b) <= _MOST_TERMS:
            terms[e] = [_times(p, q) for p in a for q in b]
        elif e.op == "div":
            below = e.args[1]
            fixed: _Term = (1, (ONE / below,), frozenset())
            over = (1, (), frozenset({(below, -1)})) if below in varying else fixed
            terms[e] = [_times(p, over) for p in a]
        else:
            terms[e] = [(1, (), frozenset({(e, 1)}))]
    return [terms[rate] for rate in rates]


class Totals:
    """Of rates in which no parameter is zero. `members` are the variables that may take part."""

    def __init__(
        self, rates: Sequence[Expr], moving: Collection[str], order: Sequence[int]
    ) -> None:
        """Each total is assigned to the last of its variables in `order`."""
        terms = _multiply_out(rates, moving)
        members = [i for i in order if terms[i]]
        for _ in order:  # A term that stands alone cannot cancel. Most models end here, with none.
            counts = Counter(term[2] for i in members for term in terms[i])
            left = [i for i in members if all(counts[term[2]] > 1 for term in terms[i])]
            if left == members:
                break
            members = left
        self.members, self._size = members, len(rates)
        columns: dict[frozenset[tuple[Expr, int]], int] = {}
        self._places, self._coefficients = [], []
        for row, i in enumerate(members):
            for sign, factors, powers in terms[i]:
                self._places.append((row, columns.setdefault(powers, len(columns))))
                self._coefficients.append(sign * functools.reduce(operator.mul, factors, ONE))
        self._columns = len(columns)

    def weights(self, values: Mapping[str, NDArray[np.float64]], cells: int) -> NDArray[np.float64]:
        """(cell, variable, variable). Row i is zero, or the weights of the total assigned to i.

        In that total i has the weight 1, and in every other 0.
        """
        k, width = len(self.members), self._columns
        matrix = np.zeros((cells, k, width + k))
        matrix[:, :, width:] = np.eye(k)
        size = matrix.copy()  # Of all that went into an entry, against which it may be rounding.
        for place, value in zip(self._places, evaluate(self._coefficients, values), strict=True):
            matrix[:, *place] += value
            size[:, *place] += abs(value)
        every, weights = np.arange(cells), np.zeros((cells, self._size, self._size))
        with np.errstate(all="ignore"):
            for row, i in enumerate(self.members):
                own, own_size = matrix[:, row], size[:, row]
                own[abs(own) <= _ROUNDING * own_size] = 0
                column = np.nan_to_num(abs(own / own_size)[:, :width]).argmax(axis=1)
                pivot = own[every, column, None]
                factor = np.where(pivot == 0, 0, matrix[every, row + 1 :, column] / pivot)
                matrix[:, row + 1 :] -= factor[..., None] * own[:, None]
                size[:, row + 1 :] += abs(factor[..., None]) * own_size[:, None]
                several = np.count_nonzero(own[:, width:], axis=1) > 1
                conserved = ~own[:, :width].any(axis=1) & several & np.isfinite(own_size).all(1)
                weights[:, i, self.members] = np.where(conserved[:, None], own[:, width:], 0)
        return weights
