"""Choose which multiplications fuse with an addition.

Left to LLVM, the choice could differ between the paths through a function. Which path runs depends
on the other lanes, and a cell's rounding must not.
"""

from collections import Counter
from collections.abc import Sequence

from sweep.formula.expression import Expr, node, walk


def fuse(roots: Sequence[Expr]) -> list[Expr]:
    """The same formulas, with `muladd` wherever a product is used once, in a sum or difference."""
    order = walk(roots)
    uses = Counter([*roots, *(a for e in order for a in e.args)])
    new: dict[Expr, Expr] = {}
    for e in order:
        args = [new[a] for a in e.args]
        new[e] = node(e.op, *args) if args else e
        if e.op in ("add", "sub"):
            a, b = args
            if b.op == "mul" and uses[e.args[1]] == 1:
                x, y = b.args
                new[e] = node("muladd", x if e.op == "add" else -x, y, a)
            elif a.op == "mul" and uses[e.args[0]] == 1:
                new[e] = node("muladd", *a.args, b if e.op == "add" else -b)
    return [new[root] for root in roots]
