"""What to say of a name with a bracket after it that is no function.

Advice that changes the model is worse than none, so a product or a delay is offered only for a name
that the grid has.
"""

import difflib
from collections.abc import Collection, Mapping, Sequence

from sweep.errors import printable
from sweep.formula.expression import TIME
from sweep.formula.operations import FUNCTIONS
from sweep.formula.tokens import Token, spell

#: The kinds of name that have a past.
VARIABLE, TERM = "a variable", "a term"

_NOISE = 'For chance in time, give the size of the noise under [model.noise], as in N = "0.1*N".'
_FEATURES = {
    "runif rand random uniform unif unifrnd ran": "To draw a parameter or a start, give it as "
    f"{{ uniform = [0, 1] }}. {_NOISE}",
    "rnorm randn normal gauss normrnd wiener noise rlnorm lognormal": f"{_NOISE} To draw a "
    "parameter or a start, give it as { normal = [0, 1] }.",
    "rpois rbinom poisson binomial": "For the chance in births and deaths, give its size under "
    '[model.noise], as in N = "sqrt(b*N + d*N)".',
    "lagvalue lag lagged past history": "The value of x a time tau ago is delay(x, tau).",
    "approx approxfun interp interp1 interpolate spline splinefun lookup": "A function of time "
    "from a table is given under [data].",
    "integral integrate cumsum": "A running total is a variable of its own, listed in tallies "
    "under [model].",
    "if iif piecewise": "A choice is written where(condition, a, b).",
    "heav step unitstep": "A step from 0 to 1 is heaviside(x).",
}
_BY_NAME = {name: text for names, text in _FEATURES.items() for name in names.split()}


def not_a_function(
    name: str,
    inside: Sequence[Token],
    divides: bool,
    kinds: Mapping[str, str],
    own: Collection[str],
) -> str:
    """`inside` are the tokens in its brackets, and `kinds` say what the grid's names are."""
    shown = printable(name)
    if name not in kinds:
        close = difflib.get_close_matches(name[:80].lower(), [*own, *FUNCTIONS], 1, 0.75)
        guess = f"Did you mean {close[0]}? " if close and len(name) > 2 else ""
        others = f"{guess}Define it under [model.functions], or choose from {', '.join(FUNCTIONS)}."
        return f"there is no function {shown}. {_BY_NAME.get(name.lower(), others)}"
    head, words = f"{shown} is {kinds[name]}, not a function.", [token.text for token in inside]
    has_past = kinds[name] in (VARIABLE, TERM)
    if words == [TIME] and has_past:
        return f"{head} For its present value write {shown}, without (t)."
    if words == [TIME]:
        return f"{head} What changes with time is a formula of t under [model.terms], or is [data]."
    if words[:2] == [TIME, "-"] and has_past:
        return f"{head} For its past value write delay({shown}, {_lag(inside[2:])})."
    if not words or "," in _outermost(inside).values():
        return head
    return f"{head} {how_to_multiply(shown, f'({printable(spell(list(inside)), 200)})', divides)}"


def how_to_multiply(left: str, right: str, divides: bool) -> str:
    """After a division, a product that was written without its sign has two readings."""
    whole = "; to divide by the whole product, put brackets round it" if divides else ""
    return f"To multiply, write {left}*{right}{whole}"


def _outermost(tokens: Sequence[Token]) -> dict[int, str]:
    """The tokens that lie in no bracket, by their place."""
    depth, found = 0, {}
    for i, token in enumerate(tokens):
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if not depth:
            found[i] = token.text
    return found


def _lag(tokens: Sequence[Token]) -> str:
    """From what follows `t -`: in t - a - b, the lag is a + b."""
    turned = list(tokens)
    for i, word in _outermost(tokens).items():
        if word in ("+", "-") and i and tokens[i - 1].ends_operand:
            turned[i] = Token("sign", "+" if word == "-" else "-")
    return printable(spell(turned), 200)
