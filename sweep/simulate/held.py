"""A system's formulas in terms of the state as the kernel holds it (see kernels.flow.holding)."""

import functools
from collections.abc import Sequence

from kernels.flow.holding import LINEAR, LOGARITHMIC, RECRUITING, SMALLEST_LOGARITHM, WAITING
from sweep.compile.emit import OCCUPIED
from sweep.formula.expression import ONE, TIME, ZERO, Expr, lift, node, substitute, symbol, where
from sweep.model.extended import Extended, extend, flatten
from sweep.model.prepared import PreparedModel
from sweep.model.switches import PAST
from sweep.simulate.kicks import Kick
from sweep.simulate.system import System, firing, is_alive, populations_in, status_of

LOWEST_GUARD = -400.0  # The scale below which a guard keeps only its sign.


def _each(name: str, count: int) -> list[Expr]:
    return [symbol(f"@{name}{i}") for i in range(count)]


def moving_inputs(model: PreparedModel) -> dict[str, list[Expr]]:
    """What the functions read beside the state and the coefficients, by the names of the kernel's
    fields. The time comes first."""
    n, m, switches = len(model.species), len(model.delays), model.smooth.switches
    return {
        "time": [symbol(TIME)],
        "past": [PAST],
        "occupied": [OCCUPIED],
        "z": [symbol(delay.name) for delay in model.delays],
        "direct": _each("direct", m),
        "signal_offset": _each("signal_offset", m),
        "status": [status_of(i) for i in range(n)],
        "offset": _each("offset", n),
        "gone": _each("gone", n),
        "mode": [guard.mode for guard in switches.guards],
        "sliding": [guard.sliding for guard in switches.guards],
        "firing": [firing(k) for k in range(len(model.events))],
        "tick": [tick.mode for tick in switches.ticks],
    }


class Held:
    """The functions of lanes, of ordinary range or `extended`."""

    def __init__(self, system: System, extended: bool) -> None:
        self._system, self._model, self._extended = system, system.model, extended
        self._inputs = moving_inputs(system.model)

    def rates(self) -> list[Expr]:
        """The rate of each species as it is held. One at zero can only rise."""
        system, factors = self._system, self._model.factors
        rates, growth = self._read(system.rates, self._inputs["offset"]), self._read(system.growth)
        recruited = [i for i, flag in enumerate(factors.recruited) if flag]
        rises = dict(zip(recruited, self._read([*map(self._at_level, recruited)]), strict=True))
        for i in range(len(rates)):
            status, at_zero = status_of(i), ZERO
            if factors.closed[i] is not ONE:
                at_zero = where(node("eq", status, WAITING) * node("gt", rates[i], 0), rates[i], 0)
            if factors.recruited[i]:
                rise = node("max", rises[i], 0)
                at_zero = node("rarely", node("eq", status, RECRUITING), rise, at_zero)
            rates[i] = where(node("eq", status, LINEAR), rates[i], at_zero)
            if factors.closed[i] is not ZERO:
                rates[i] = node("rarely", node("eq", status, LOGARITHMIC), growth[i], rates[i])
        return rates if system.constant_past else [where(PAST, 0, rate) for rate in rates]

    def _at_level(self, i: int) -> Expr:
        """The rate of a species that is held at zero, were it at its extinction level."""
        rate, level = self._system.rates[i], self._system.level[i]
        if self._model.is_large and not level:  # So that all species still share their sums.
            return rate
        return substitute([rate], {self._model.species[i]: lift(level)})[0]

    def signals(self) -> list[Expr]:
        system, signals = self._system, list(self._system.signals)
        if not system.constant_past:
            signals = [node("rarely", PAST, *p) for p in zip(system.pasts, signals, strict=True)]
        return self._read(signals, self._inputs["signal_offset"])

    def guards(self) -> list[Expr]:
        return self._read(self._system.guards, lowest=LOWEST_GUARD)

    def triggers(self) -> list[Expr]:
        return self._read(self._system.triggers, lowest=LOWEST_GUARD)

    def jumps(self) -> list[Expr]:
        """Whether the event that is firing sets each species; then the mantissas of the new values,
        and their scales."""
        changed = dict.fromkeys(self._model.species, ZERO)
        for k, event in enumerate(self._model.events):
            changed |= {x: changed[x] + firing(k) for x, _ in event.changes}
        values = extend(self._with_direct_parts(self._system.jumps), self._leaves())
        return [*changed.values(), *(v[0] for v in values), *(v[1] for v in values)]

    def _parts_of_kicks(self) -> list[Sequence[Expr]]:
        size = len(Kick._fields)
        return [self._system.kicks[part::size] for part in range(size)]

    def kicked(self) -> list[Expr]:
        """The state as held after a kick."""
        relative, absolute = self._parts_of_kicks()[:2]
        changes = zip(
            self._read(relative), self._read(absolute, self._inputs["offset"]), strict=True
        )
        new = []
        for i, (ratio, more) in enumerate(changes):
            x = symbol(self._model.species[i])
            plain = x + more if ratio is ZERO else x * node("exp", ratio) + more
            deep = where(node("eq", status_of(i), LOGARITHMIC), x + ratio, x)
            new.append(where(node("eq", status_of(i), LINEAR), plain, deep))
        return new

    def gaps(self) -> list[Expr]:
        """Each species' gap to its level, and the greatest roughness."""
        gaps, rough = (self._read(part) for part in self._parts_of_kicks()[2:])
        felt = (where(node("eq", r, r), r, 0) for r in rough if r is not ZERO)
        roughest = functools.reduce(functools.partial(node, "max"), felt, ZERO)
        return [*(where(is_alive(i), gap, -1) for i, gap in enumerate(gaps)), roughest]

    def observed(self) -> list[Expr]:
        """The species in the user's units, and the outputs with those that are `gone` at zero."""
        model, gone = self._model, self._inputs["gone"]
        left = {x: where(gone[i], 0, symbol(x)) for i, x in enumerate(model.species)}
        for delay, signal in zip(model.delays, self._system.signals, strict=True):
            lacking = sum((gone[i] for i in populations_in(model, signal)), ZERO)
            faded = lacking * node("eq", substitute([signal], left)[0], 0)
            left[delay.name] = where(faded, 0, symbol(delay.name))
        return self._read([*map(symbol, model.species), *substitute(self._system.outputs, left)])

    def _with_direct_parts(self, roots: Sequence[Expr]) -> list[Expr]:
        terms = zip(self._inputs["z"], self._inputs["direct"], self._system.signals, strict=True)
        return substitute(roots, {z.name: z + where(d, signal, 0) for z, d, signal in terms})

    def _is_logarithm(self, i: int) -> Expr:
        never = self._model.factors.closed[i] is ZERO
        return ZERO if never else node("eq", status_of(i), LOGARITHMIC)

    def _leaves(self) -> dict[str, Extended]:
        """The populations and the delayed terms, each as a mantissa and a scale."""
        model, inputs = self._model, self._inputs
        terms = zip(inputs["z"], inputs["signal_offset"], strict=True)
        leaves = {z.name: (z, scale) for z, scale in terms}
        for i, x in enumerate(map(symbol, model.species)):
            if not model.signed[i]:
                deep = self._is_logarithm(i)
                leaves[x.name] = where(deep, 1, x), where(deep, x, inputs["offset"][i])
        return leaves

    def _read(
        self, roots: Sequence[Expr], offsets: Sequence[Expr] = (), lowest: float | None = None
    ) -> list[Expr]:
        """The formulas over exp(offsets), where a species may be its logarithm or a mantissa, and a
        delayed term may lack its direct part."""
        roots = self._with_direct_parts(roots)
        if self._extended:
            values = enumerate(extend(roots, self._leaves()))
            return [flatten(v, offsets[i] if offsets else ZERO, lowest) for i, v in values]
        sizes = {}
        for i, x in enumerate(map(symbol, self._model.species)):
            if (deep := self._is_logarithm(i)) is not ZERO:
                readable = where(node("lt", x, SMALLEST_LOGARITHM), SMALLEST_LOGARITHM, x)
                sizes[x.name] = node("rarely", deep, node("exp", readable), x)
        return substitute(roots, sizes)
