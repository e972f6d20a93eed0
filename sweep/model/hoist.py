"""Move the work that does not depend on the state out of the functions that run at every step."""

from collections.abc import Collection, Sequence

from sweep.formula.expression import TIME, Expr, dependents, node, rebuilt, symbol, walk

_CHEAP = {"symbol", "add", "sub", "mul", "div", "neg", "where", "lt", "le", "gt", "ge", "eq", "ne"}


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
        constant: set[Expr] = set()  # Those of numbers alone, which need no coefficient.
        new: dict[Expr, Expr] = {}

        def place(parts: Sequence[Expr]) -> None:
            for e in parts:
                if e not in new:
                    name = f"@c{len(self._symbols)}"
                    new[e] = e if e in constant else self._symbols.setdefault(e, symbol(name))

        for e in walk(roots):
            if e.op == "symbol" and e.name not in self._parameters:
                new[e] = e
            elif fixed.issuperset(e.args):
                fixed.add(e)
                if e.op != "symbol" and constant.issuperset(e.args):
                    constant.add(e)
            else:
                place(e.args)
                new[e] = rebuilt(e, new)
        place(roots)
        return [new[root] for root in roots]


def multiply_by_reciprocals(roots: Sequence[Expr], moving: Collection[Expr]) -> list[Expr]:
    """Turn divisions by what does not move into multiplications, which are far quicker."""
    new: dict[Expr, Expr] = {}
    for e in walk(roots):
        if e.op == "div" and e.args[0] in moving and e.args[1] not in moving:
            new[e] = node("mul", new[e.args[0]], node("div", 1, new[e.args[1]]))
        else:
            new[e] = rebuilt(e, new) if e.args else e
    return [new[root] for root in roots]


def costly_functions_of_time(roots: Sequence[Expr], moving: Collection[str]) -> list[Expr]:
    """The outermost calls that depend on the time, and on nothing else that is `moving`."""
    of_time_alone = dependents(roots, [TIME]) - dependents(roots, {*moving} - {TIME})

    def is_costly(e: Expr) -> bool:
        return e in of_time_alone and e.op not in _CHEAP

    return [*filter(is_costly, walk(roots, lambda e: not is_costly(e)))]
