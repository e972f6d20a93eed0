"""Move the work that depends on parameters alone out of the functions that run at every step."""

from collections.abc import Collection, Sequence

from sweep.formula.expression import Expr, names, node, symbol, walk


class Coefficients:
    """The values that are worked out once for each cell, in `formulas`, and read under `names`."""

    def __init__(self, parameters: Collection[str]) -> None:
        self._parameters = parameters
        self._symbols: dict[Expr, Expr] = {}

    @property
    def formulas(self) -> list[Expr]:
        return list(self._symbols)

    @property
    def names(self) -> list[str]:
        return [coefficient.name for coefficient in self._symbols.values()]

    def hoist(self, roots: Sequence[Expr]) -> list[Expr]:
        """The expressions with a coefficient for each largest part that is fixed in a cell."""
        fixed: set[Expr] = set()
        new: dict[Expr, Expr] = {}

        def argument(e: Expr) -> Expr:
            return self._coefficient(e) if e in fixed else new[e]

        for e in walk(roots):
            if e.op == "symbol" and e.name not in self._parameters:
                new[e] = e
            elif all(a in fixed for a in e.args):
                fixed.add(e)
            else:
                new[e] = node(e.op, *map(argument, e.args))
        return [argument(root) for root in roots]

    def _coefficient(self, e: Expr) -> Expr:
        if not names([e]):
            return e
        return self._symbols.setdefault(e, symbol(f"@c{len(self._symbols)}"))


def multiply_by_reciprocals(roots: Sequence[Expr], moving: Collection[Expr]) -> list[Expr]:
    """Turn divisions by what does not move into multiplications, which are far quicker."""
    new: dict[Expr, Expr] = {}
    for e in walk(roots):
        args = [new[a] for a in e.args]
        if e.op == "div" and e.args[0] in moving and e.args[1] not in moving:
            new[e] = node("mul", args[0], node("div", 1, args[1]))
        else:
            new[e] = node(e.op, *args) if args else e
    return [new[root] for root in roots]
