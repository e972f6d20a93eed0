"""A population's rate per head, for a population above zero.

`factors.split` takes out only what stays finite at zero. Here the population is cancelled in every
term that allows it, which is what keeps bounds on the quotient narrow.
"""

from sweep.formula.expression import ONE, ZERO, Expr, node, walk


def per_capita(rate: Expr, x: Expr) -> tuple[Expr, bool]:
    """rate / x for x > 0, cancelled in the terms that allow it; and whether all of them do."""
    cancelled: dict[Expr, tuple[Expr, bool]] = {x: (ONE, True), ZERO: (ZERO, True)}
    for e in walk([rate]):
        parts = e.args[1:] if e.op == "where" else e.args
        if not any(part in cancelled for part in parts):
            continue
        a, b = parts[0], parts[-1]
        (p, whole_p), (q, whole_q) = (cancelled.get(part, (part / x, False)) for part in (a, b))
        if e.op in ("add", "sub", "min", "max", "where"):
            cancelled[e] = node(e.op, *e.args[:-2], p, q), whole_p and whole_q
        elif e.op in ("neg", "abs"):
            cancelled[e] = node(e.op, p), whole_p
        elif e.op == "mul":
            first = whole_p or (a in cancelled and not whole_q)
            cancelled[e] = (p * b, whole_p) if first else (a * q, whole_q)
        elif e.op == "div" and a in cancelled:
            cancelled[e] = p / b, whole_p
        elif e.op == "pow" and whole_p:
            cancelled[e] = p * a ** (b - 1), True
        elif e.op == "sqrt" and whole_p:
            cancelled[e] = p / e, True
    return cancelled.get(rate, (rate / x, False))
