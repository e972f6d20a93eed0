"""Functions that other formats have, in those of a grid."""

from sweep.formula.expression import Expr, node


def _other_side(x: Expr) -> Expr:
    return node("sqrt", 1 - x**2)


def arcsine(x: Expr) -> Expr:
    return node("atan2", x, _other_side(x))


def arccosine(x: Expr) -> Expr:
    return node("atan2", _other_side(x), x)
