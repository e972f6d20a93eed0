"""A delay as further ordinary equations, which filter its signal.

A gamma kernel is a chain of stages, which is exact for a whole shape. A lag or a window holds its
past as a Legendre series, by the tau method (Ito and Teglas, SIAM J. Control Optim. 24, 1986). That
is a Pade approximation, and as good as the series' last terms are small.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.codes import Kernel
from sweep.formula.expression import ZERO, Expr, node, rewrite, symbol
from sweep.model.delays import Delay
from sweep.simulate.gamma import FREE_NODES, chain_sizes, mixture

_MIXTURE_TOLERANCE = 1e-6


class Filter(NamedTuple):
    """A chain of this `shape`; or series of `terms` terms, for a `lag` and then a `window`.

    With none of them there is no delay. A `positive` signal is followed in logarithms.
    """

    shape: float = 0.0
    terms: int = 0
    lag: bool = False
    window: bool = False
    positive: bool = False


class Variable(NamedTuple):
    """It is followed as its logarithm if `positive`, and is one already if `relative`.

    `rest` is its value after a constant past. Those of one `series` share their scale.
    """

    name: str
    rate: Expr
    rest: Expr
    positive: bool = False
    relative: bool = False
    series: str = ""


def expand(delay: Delay, how: Filter, signal: Expr) -> tuple[Expr, list[Variable]]:
    """The delayed value, and the variables that it is a formula of."""
    if how.shape:
        return _chain(delay, how, signal)
    relative = how.positive and how.lag and not how.window
    value, variables = _logarithm(signal) if relative else signal, []
    rest = value
    if how.lag:
        variables += _series(f"{delay.name}_lag", value, rest, delay.first, how.terms, relative)
        value = _total([symbol(v.name) for v in variables])
    if how.window:
        assert delay.kind == Kernel.UNIFORM
        width = delay.second - delay.first
        variables += _series(f"{delay.name}_window", value, rest, width, how.terms, False)
        value = symbol(variables[-how.terms].name)
    return node("exp", value) if relative else value, variables


def _total(terms: Sequence[Expr]) -> Expr:
    return sum(terms, ZERO)


def _logarithm(e: Expr) -> Expr:
    """With its exponential factors taken out, which may underflow."""
    logarithms: dict[Expr, Expr] = {}

    def note(e: Expr) -> Expr:
        if e.op == "exp":
            logarithms[e] = e.args[0]
        elif e.op == "mul" and not logarithms.keys().isdisjoint(e.args):
            logarithms[e] = _total([logarithms.get(a, node("log", a)) for a in e.args])
        return e

    rewrite([e], note)
    return logarithms.get(e, node("log", e))


def _chain(delay: Delay, how: Filter, signal: Expr) -> tuple[Expr, list[Variable]]:
    row, beside = (int(size[0]) for size in chain_sizes(np.array([how.shape]), _MIXTURE_TOLERANCE))
    speed, variables, stages = how.shape / delay.first, list[Variable](), [signal]

    def stage(source: Expr, faster: float) -> Expr:
        own = symbol(f"{delay.name}_{len(variables)}")
        variables.append(Variable(own.name, faster * speed * (source - own), signal, how.positive))
        return own

    for _ in range(row):
        stages.append(stage(stages[-1], 1.0))
    free = min(FREE_NODES, row) if beside > 1 else 0
    nodes = mixture(how.shape - row, beside, free).tolist()
    read = stages[len(stages) - free :] + [stage(stages[-1], rate) for rate, _ in nodes[free:]]
    return _total([weight * x for (_, weight), x in zip(nodes, read, strict=True)]), variables


def _series(
    name: str, signal: Expr, rest: Expr, length: Expr, terms: int, relative: bool
) -> list[Variable]:
    """The first term is the mean of the signal over this length of its past, and the sum of all
    is the signal at the far end."""
    c = [symbol(f"{name}{k}") for k in range(terms)]
    mismatch = signal - _total([(-1.0) ** j * c[j] for j in range(terms)])
    variables = []
    for k in range(terms):
        rate = (2 * k + 1) / length * ((-1.0) ** k * mismatch - 2 * _total(c[k + 1 :: 2]))
        variables.append(Variable(c[k].name, rate, ZERO if k else rest, False, relative, name))
    return variables
