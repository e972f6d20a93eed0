"""Warn of a variable that swings through zero but is not `signed`, and so would be held there.

An oscillator's variable is pushed down at its own zero by one that it feeds in turn, or by its own
past. To feed is to change the other's rate where that one is zero, so a consumer whose rate has
itself as a factor is not fed. Both are read off the rates at a few sampled states, with a constant
past. This is a guess from the form of the equations, and no proof either way.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.formula.evaluate import evaluate
from sweep.formula.expression import DELAYS, TIME, Expr, rewrite, substitute, symbol, walk
from sweep.formula.products import is_product
from sweep.grid.model import ModelSource
from sweep.grid.values import Values

Floats = NDArray[np.float64]

_PAST = "@past"
_TRACE, _NOTICEABLE, _HUGE = 1e-100, 1e-50, 1e30
# The size of the other variables in each sample. The first `_ALONE` have but a trace of them.
_COMPANY, _ALONE = np.array([*[_TRACE] * 4, 1e-4, 1e-2, 1, 1e2, 1e4]), 4
_LADDER = np.array([_TRACE, 1e-9, 1e-6, 1e-3, 1, 1e3, 1e6, 1e12])[:, None]
_MOST_VARIABLES, _MOST_NODES = 200, 60_000  # Of all rates together; a larger model is not checked.
_OF_A_SUM = 20  # A rate with a long sum is given up so much sooner.
_MOST_VALUES = 10_000_000  # Held at once for one rate.


@dataclass
class _Rate:
    """One variable's rate. Each of `inputs` is another variable, or its own past, with a sign."""

    name: str
    rate: Expr
    inputs: list[tuple[str, int]]
    at: Mapping[str, Floats]

    @cached_property
    def at_zero(self) -> Floats:
        """(input, rung, sample): the rate at its own zero while one input climbs the ladder."""
        moved = {self.name: np.zeros(1), _PAST: np.zeros(1)}
        rows = np.arange(len(self.inputs))[:, None, None]
        for i, (other, sign) in enumerate(self.inputs):
            moved[other] = np.where(rows == i, sign * _LADDER, moved.get(other, self.at[other]))
        return np.broadcast_to(self._value(moved), (len(rows), len(_LADDER), len(_COMPANY)))

    @cached_property
    def effect(self) -> Floats:
        change = self.at_zero - self.at_zero[:, :1]
        return np.where(abs(change) > _NOTICEABLE, np.sign(change), 0)

    def may_fall(self, states: Mapping[str, Floats]) -> bool:
        return bool((self._value({**states, self.name: 0}) < 0).any())

    def _value(self, moved: Mapping[str, Any]) -> Floats:
        return evaluate([self.rate], {**self.at, **moved})[0]

    def feeders(self, samples: slice = slice(None)) -> set[str]:
        felt = (effect[:, samples].any() for effect in self.effect)
        return {other for (other, _), flag in zip(self.inputs, felt, strict=True) if flag}

    def pushers(self) -> dict[str, bool]:
        """The inputs that make the rate negative, and whether each does so alone."""
        found: dict[str, bool] = {}
        for (other, _), rates, effect in zip(self.inputs, self.at_zero, self.effect, strict=True):
            pushed = (effect < 0) & (rates < -_NOTICEABLE)
            # Adults recruit their young, however much they crowd them once they are many.
            recruits = (effect[(effect != 0).argmax(axis=0), range(len(_COMPANY))] > 0).any()
            if pushed.any() and not recruits:
                # In m*(1 - x - y), y takes room that x takes too, so that some is always left.
                own = self._value({self.name: _LADDER, other: 0, _PAST: 0})
                pushed &= ~((rates[0] > _NOTICEABLE) & (own <= rates))
                if pushed.any():
                    found[other] = found.get(other, False) or bool(pushed[:, :_ALONE].any())
        return found

    def lives_below_zero(self) -> bool:
        """Logistic growth and its like run away down there, or have no value."""
        near, far = (self._value({self.name: -size * _HUGE}) for size in (1, 2))
        return bool((np.isfinite(far) & ((near >= 0) | (far >= 3 * near))).all())


def check_signs(source: ModelSource, values: Values) -> None:
    model = source.model
    signed = {name for name, flag in zip(model.species, model.signed, strict=True) if flag}
    if len(signed) == len(model.species):
        return
    with np.errstate(all="ignore"):
        rates = _rates(source, values, signed)
        states = _scattered(model.species, signed)
        suspects = [x for x, rate in rates.items() if x not in signed and rate.may_fall(states)]
        if not suspects:
            return
        feeders = {name: rate.feeders() - {_PAST} for name, rate in rates.items()}
        upstream = _closure(feeders)
        named: set[str] = set()
        for name in suspects:
            cause = None if name in named else _cause(rates[name], rates, upstream)
            if cause and rates[name].lives_below_zero():
                loop = {name} | {other for other in upstream[name] if name in upstream[other]}
                named |= loop
                members = (x for x in model.species if x in loop or x in signed)
                listed = list(dict.fromkeys(x.partition("[")[0] for x in members))
                source.equations[name].field.warn(
                    f"{'its own past' if cause == _PAST else cause} can drive {name} through zero, "
                    f"as in an oscillator, but {name} counts as a population and is held there. If "
                    f"it may be negative, write signed = {json.dumps(listed, ensure_ascii=False)} "
                    "under [model]."
                )


def _cause(rate: _Rate, rates: Mapping[str, _Rate], upstream: Mapping[str, set[str]]) -> str | None:
    """A push that needs a third variable counts only if the feeding does too, as in Lorenz's model.
    Otherwise it is a later stage that crowds the births."""
    for other, alone in rate.pushers().items():
        if alone and (other == _PAST or rate.name in upstream[other]):
            return other
        fed = rates.get(other)
        if fed and rate.name in fed.feeders() - fed.feeders(slice(_ALONE)):
            return other
    return None


def _rates(source: ModelSource, values: Values, signed: set[str]) -> dict[str, _Rate]:
    """Empty if the model is too large to check in passing."""
    species, at = source.model.species, _samples(source, values)
    rates, work = {}, 0
    if len(species) > _MOST_VARIABLES:
        return {}
    for name, rate in zip(species, source.model.equations, strict=True):
        if source.delays:
            rate = _without_delays(rate, name)
        nodes = walk([rate])
        used = {e.name for e in nodes}
        inputs = [(other, 1) for other in (*species, _PAST) if other in used and other != name]
        inputs += [(other, -1) for other, _ in inputs if other in signed]
        work += len(nodes) * (_OF_A_SUM if any(map(is_product, nodes)) else 1)
        held = len(nodes) * len(inputs) * _LADDER.size * _COMPANY.size
        if work > _MOST_NODES or held > _MOST_VALUES:
            return {}
        rates[name] = _Rate(name, rate, inputs, at)
    return rates


def _without_delays(rate: Expr, name: str) -> Expr:
    """Every past is the present, but for the variable's own."""
    past = {name: symbol(_PAST)}
    return rewrite([rate], lambda e: substitute(e.args[:1], past)[0] if e.op in DELAYS else e)[0]


def _samples(source: ModelSource, values: Values) -> dict[str, Floats]:
    """Each symbol's value in each sample. Irrational strides keep them free of coincidences."""
    count = len(_COMPANY)

    def spread(stride: int) -> Floats:
        return np.arange(1, count + 1) * np.sqrt(stride + np.pi) % 1

    cell = {
        axis.name: axis.values[(spread(i) * len(axis.values)).astype(int)]
        for i, axis in enumerate(values.axes)
    }
    at = dict(zip(values.parameters, evaluate([*values.parameters.values()], cell), strict=True))
    for i, name in enumerate((*source.model.species, _PAST), len(cell)):
        at[name] = _COMPANY * (0.5 + spread(i))
    return at | {TIME: 100 * spread(-1)}


def _scattered(species: tuple[str, ...], signed: set[str]) -> dict[str, Floats]:
    """States of all sizes, the same each time. They clear most models at a fraction of the cost."""
    random, shape = np.random.default_rng(0), (32, len(_COMPANY))
    states = {name: 10 ** random.uniform(-12, 12, shape) for name in (*species, _PAST)}
    return states | {x: states[x] * random.choice([1, -1], shape) for x in species if x in signed}


def _closure(feeders: Mapping[str, set[str]]) -> dict[str, set[str]]:
    """All that feed each variable, directly or not (Warshall, J. ACM 9, 11, 1962)."""
    upstream = {name: set(direct) for name, direct in feeders.items()}
    for middle in upstream:
        for found in upstream.values():
            if middle in found:
                found |= upstream[middle]
    return upstream
