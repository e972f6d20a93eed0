"""Decide which variables are populations, which are `signed`, and which are tallies.

Other programs let any variable pass through zero, while we hold a population there. So a variable
is signed unless one of two things is found, at sampled states:

- It cannot fall below zero: at its own zero its rate is never negative, while the other populations
  are not (Nagumo's condition), and no event or noise takes it there.
- It is a stock under a quota: it can grow, its rate at its own zero is a fixed amount, and without
  that it would have nowhere to rest below zero. Such a model has no meaning down there.

The parameters are the file's. One that is 0 there is also tried slightly above, as in a sweep.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.formula.evaluate import evaluate
from sweep.formula.expression import TIME, ZERO, Expr, names, rewrite, substitute, symbol, walk
from sweep.importing.draft import Draft, computable

Floats = NDArray[np.float64]

_SAMPLES, _MOST_VALUES = 2000, 20_000_000
_THINNING = 50  # One in so many samples is tried on every rung of the ladder.
_LADDER = np.geomspace(1e-6, 1e9, 151)[:, None]  # In units of the variable's start.
_PAST = "@"


@dataclass(frozen=True)
class Roles:
    """`signed` says why each is. `stocks` are the populations that the file would let fall."""

    signed: dict[str, str]
    stocks: list[str]
    tallies: list[str]


@np.errstate(all="ignore")
def decide_roles(draft: Draft) -> Roles:
    model = _Sampled(draft)
    signed = {x: "it starts below zero" for x in draft.rates if model.starts_below(x)}
    stocks, pending = set(), dict.fromkeys(reversed(draft.rates))
    while pending:
        if (x := pending.popitem()[0]) in signed or not (cause := model.fall(x, signed)):
            continue
        if x not in draft.settings and model.is_stock(x, signed):
            stocks.add(x)
        else:
            signed[x] = cause
            pending |= dict.fromkeys(other for other in draft.rates if x in model.inputs[other])
    signed |= dict.fromkeys(draft.settings, "it is a parameter that an event sets")
    changing = {x for x, rate in draft.rates.items() if rate is not ZERO or model.jumps[x]}
    changing |= draft.noise.keys()
    signed |= {x: "it never changes" for x in draft.rates if x not in changing}
    tallies = _tallies(draft, changing)
    judged = [x for x in draft.rates if x not in tallies]
    return Roles(
        {x: signed[x] for x in judged if x in signed},
        [x for x in judged if x in stocks and x not in signed],
        tallies,
    )


def _tallies(draft: Draft, changing: set[str]) -> list[str]:
    """The variables that change, and on which nothing depends but their own jumps."""
    tables = [draft.rates, draft.outputs, draft.noise, *(e.timing for e in draft.events.values())]
    used = set(names(draft.unfolded([e for table in tables for e in table.values()])))
    jumps = [change for event in draft.events.values() for change in event.changes.items()]
    for (x, _), value in zip(jumps, draft.unfolded([e for _, e in jumps]), strict=True):
        used |= {*names([value])} - {x}
    found = [x for x in draft.rates if x in changing and x not in used]
    return [] if draft.discrete or changing.issubset(found) else found


class _Sampled:
    """The model's formulas in numbers. Each lag of a variable is one more free quantity."""

    def __init__(self, draft: Draft) -> None:
        self.discrete, self.random = draft.discrete, np.random.default_rng(0)
        zeros = {x for x, e in draft.definitions.items() if e is ZERO and x not in draft.arguments}
        lags: dict[Expr, int] = {}

        def past(e: Expr) -> Expr:
            if e.op != "delay":
                return e
            lag = f"{_PAST}{lags.setdefault(e.args[1], len(lags))}"
            earlier = {x: symbol(x + lag) for x in names(e.args[:1]) if x in draft.rates}
            return substitute(e.args[:1], earlier)[0]

        formulas = draft.formulas()
        plain = rewrite(computable(draft.unfolded(formulas, zeros)), past)
        ready = dict(zip(formulas, plain, strict=True))
        self.rates, self.starts, self.noise = (
            {x: ready[e] for x, e in table.items()}
            for table in (draft.rates, draft.starts, draft.noise)
        )
        self.jumps = {
            x: [ready[e.changes[x]] for e in draft.events.values() if x in e.changes]
            for x in draft.rates
        }
        self.inputs = {
            x: self._variables([rate, self.noise.get(x, ZERO), *self.jumps[x]])
            for x, rate in self.rates.items()
        }
        self.count = int(np.clip(_MOST_VALUES // len(walk(plain)), _THINNING, _SAMPLES))
        self.fixed: dict[str, Floats] = {
            x: self.random.choice([0.0, 0.01], self.count) for x in sorted(zeros)
        }
        self.fixed[TIME] = 10 ** self.random.uniform(-2, 4, self.count)
        self.at_start = dict.fromkeys(self.fixed, 0.0)
        self.first = {x: float(evaluate([e], self.at_start)[0]) for x, e in self.starts.items()}
        self.reach = max((float(_value(lag, self.at_start)) for lag in lags), default=0.0)

    def _variables(self, formulas: list[Expr]) -> set[str]:
        return {name.partition(_PAST)[0] for name in names(formulas)} & self.rates.keys()

    def _states(self, formulas: list[Expr], signed: Mapping[str, str]) -> dict[str, Floats]:
        """Sizes from near the starts to far from them, and now and then zero."""
        states, random = dict(self.fixed), self.random
        decades = np.resize([0.5, 2, 6], self.count)
        for name in names(formulas):
            if (x := name.partition(_PAST)[0]) in self.rates:
                size = (abs(self.first[x]) or 1) * 10 ** (
                    decades * random.uniform(-1, 1, self.count)
                )
                signs = [0, 1, 1, -1, -1] if x in signed else [0, 1, 1, 1, 1]
                states[name] = size * random.choice(signs, self.count)
        return states

    def starts_below(self, x: str) -> bool:
        times = np.linspace(-self.reach, 0, 33)
        return bool((_value(self.starts[x], {**self.at_start, TIME: times}) < 0).any())

    def fall(self, x: str, signed: Mapping[str, str]) -> str:
        """What can take it below zero; "" if nothing."""
        rate, noise = self.rates[x], self.noise.get(x, ZERO)
        states = self._states([rate, noise, *self.jumps[x]], signed)
        lowest = states if self.discrete else {**states, x: np.zeros(1)}
        if (_value(rate, lowest) < 0).any():
            return "its equation can take it below zero"
        if any((_value(jump, states) < 0).any() for jump in self.jumps[x]):
            return "an event can take it below zero"
        return "noise can take it below zero" if (abs(_value(noise, lowest)) > 0).any() else ""

    def is_stock(self, x: str, signed: Mapping[str, str]) -> bool:
        if not self.first[x] > 0 or not self.inputs[x].isdisjoint(signed):
            return False
        rate = self.rates[x] - symbol(x) if self.discrete else self.rates[x]
        states = self._states([rate, *self.jumps[x]], signed)
        if not all((_value(jump, states) > 0).any() for jump in self.jumps[x]):
            return False
        itself = [x, *(name for name in states if name.startswith(x + _PAST))]

        def at(sizes: Floats, others: Mapping[str, Floats]) -> Floats:
            """(size, sample), with the variable's own past as its present."""
            few = {name: values[: self.count // _THINNING] for name, values in others.items()}
            rates = _value(rate, few | dict.fromkeys(itself, sizes))
            return np.broadcast_to(rates, (len(sizes), len(few[TIME])))

        moved = {name: 2 * values + 1 for name, values in states.items()} | self.fixed
        loss, other_loss = (at(np.zeros((1, 1)), others) for others in (states, moved))
        if (abs(loss - other_loss) > 0).any() or ((loss > 0).any() and (loss < 0).any()):
            return False
        sizes = self.first[x] * _LADDER
        above, below = (at(side * sizes, states) - loss for side in (1, -1))
        grows = (above > 0).any(axis=0)
        if self.discrete and x not in self.noise:  # It may fall below zero by overshooting alone.
            grows |= (loss[0] == 0) & (above[0] > -sizes[0]) & (below[-1] < 0)
        rests = (np.logical_or.accumulate(below < 0) & (below > 0)).any(axis=0)
        return bool((grows & ~rests & ~(above[0] * below[0] > 0)).any())


def _value(formula: Expr, values: Mapping[str, ArrayLike]) -> Floats:
    return evaluate([formula], values)[0]
