"""The parts of formulas that are made of arrays, indices and numbers, at all indices at once."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep.formula.expression import Expr, walk
from sweep.formula.indexed import SUM, Kinds, index_name, owner
from sweep.formula.operations import operation_of
from sweep.formula.tokens import FormulaError
from sweep.grid.arrays import Floats
from sweep.grid.indices import Index

MAX_VALUES = 10_000_000


class Constants:
    """NaN stands where a subscript is out of range. A factor of zero makes even that zero."""

    def __init__(self, indices: Mapping[str, Index], arrays: Mapping[str, Floats]) -> None:
        self._indices, self._arrays = indices, arrays
        self.kinds = Kinds(indices, arrays)
        self._tables: dict[Expr, tuple[list[str], Floats]] = {}

    def index(self, name: str) -> Index:
        return self._indices[index_name(name)]

    def at(self, e: Expr, binding: Mapping[str, int]) -> float:
        if e not in self._tables:
            axes = sorted(self.kinds[e].free)
            self._tables[e] = axes, self.table(e, axes)
        axes, table = self._tables[e]
        return float(table[tuple(binding[name] - 1 for name in axes)])

    def wrapped(self, subscript: Expr, value: Any, length: int) -> Any:
        """A subscript goes round if it has the index of a ring that is as long as its dimension."""
        ring = Index(length, ring=True) in map(self.index, self.kinds[subscript].free)
        return (value - 1) % length + 1 if ring else value

    def table(self, root: Expr, axes: Sequence[str]) -> Floats:
        """With a dimension for each of these indices, among which are all that it depends on."""
        every, values = list(axes), dict[Expr, Any]()
        with np.errstate(all="ignore"):
            for e in walk([root]):
                inner = [values[a] for a in e.args]
                _check_size(np.broadcast_shapes(*map(np.shape, inner)))
                if e.op == "symbol":
                    every += [e.name] * (e.name not in every)
                    values[e] = self._counted(e.name, every.index(e.name))
                elif e.op == SUM:
                    axis = -1 - every.index(e.args[0].name)
                    values[e] = np.broadcast_arrays(*inner)[1].sum(axis, keepdims=True)
                else:
                    values[e] = self._apply(e, inner) if e.args else np.float64(e.value)
        shape = [self.index(name).size for name in axes]
        _check_size(shape)
        value = np.reshape(values[root], np.shape(values[root])[::-1][: len(axes)][::-1])
        return np.broadcast_to(value, shape[::-1]).T

    def _counted(self, name: str, axis: int) -> Floats:
        """Axes count from the last, so that more can be added in front."""
        if axis >= 32:  # NumPy's limit.
            raise FormulaError("it has too many sums of constants. Move some to [model.terms].")
        return np.arange(1.0, self.index(name).size + 1).reshape(-1, *[1] * axis)

    def _apply(self, e: Expr, inner: list[Any]) -> Any:
        if name := owner(e):
            array = self._arrays[name]
            places = list(map(self.wrapped, e.args, inner, array.shape))
            fit = [(p >= 1) & (p <= n) & (p % 1 == 0) for p, n in zip(places, array.shape)]  # noqa: B905
            safe = (np.where(f, p - 1, 0).astype(np.intp) for f, p in zip(fit, places, strict=True))
            return np.where(functools.reduce(np.logical_and, fit), array[tuple(safe)], np.nan)
        meaning = operation_of(e).meaning
        assert meaning is not None
        lost = functools.reduce(np.logical_or, map(np.isnan, inner[: 1 if e.op == "where" else 3]))
        value = np.where(lost, np.nan, meaning(*inner))
        for factor in inner[: {"mul": 2, "div": 1}.get(e.op, 0)]:
            value = np.where(factor == 0, 0, value)
        return value


def _check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise FormulaError(
            f"its indices have {math.prod(shape):,} combinations, and the limit is "
            f"{MAX_VALUES:,}. Work that part out beforehand, and give it under [arrays]."
        )
