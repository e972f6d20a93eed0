"""Take the delays out of a model's formulas, which leaves ordinary functions of (x, z)."""

from collections.abc import Sequence
from dataclasses import dataclass

from kernels.codes import Kernel
from sweep.formula.expression import DELAYS, ZERO, Expr, rewrite, symbol

_KINDS = dict(zip(DELAYS, (Kernel.DISCRETE, Kernel.GAMMA, Kernel.UNIFORM), strict=True))


@dataclass(frozen=True)
class Delay:
    """z = the past of `signal` under a kernel.

    (first, second) is (tau, 0) for a discrete delay, (mean, shape) for a gamma kernel, whose
    shape may be infinite, and (low, high) for a uniform one.
    """

    name: str
    kind: Kernel
    signal: Expr
    first: Expr
    second: Expr

    @property
    def longest(self) -> Expr:
        """The lag, the mean or the far end of the window: zero only if there is no delay."""
        return self.second if self.kind == Kernel.UNIFORM else self.first


def lift_delays(roots: Sequence[Expr]) -> tuple[list[Expr], list[Delay]]:
    """The formulas with a symbol in place of each distinct delay, and those delays."""
    found: dict[Expr, Delay] = {}

    def replace(e: Expr) -> Expr:
        if e.op not in DELAYS:
            return e
        if e not in found:
            signal, first, second = (*e.args, ZERO)[:3]
            found[e] = Delay(f"@z{len(found)}", _KINDS[e.op], signal, first, second)
        return symbol(found[e].name)

    return rewrite(roots, replace), list(found.values())
