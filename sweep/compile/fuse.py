"""Choose which multiplications fuse with an addition.

Left to LLVM, the choice could differ between the paths through a function. Which path runs depends
on the other lanes, and a cell's rounding must not.
"""

from collections.abc import Sequence

from sweep.formula.expression import Expr, node, rewrite


def fuse(roots: Sequence[Expr]) -> list[Expr]:
    """The same formulas, with `muladd` wherever a product is added or subtracted."""

    def rule(e: Expr) -> Expr:
        if e.op not in ("add", "sub") or e.args[0] is e.args[1]:
            return e
        a, b = e.args
        if b.op == "mul":
            return node("muladd", b.args[0] if e.op == "add" else -b.args[0], b.args[1], a)
        return node("muladd", *a.args, b if e.op == "add" else -b) if a.op == "mul" else e

    return rewrite(roots, rule)
