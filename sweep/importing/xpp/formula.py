"""Read a formula with XPPAUT's precedence, which is not the usual one.

    sum     = product {("+" | "-" | "|") product}
    product = factor {("*" | "/" | "&") factor}
    factor  = {"-" | "not"} atom {("^" | "<" | "<=" | ">" | ">=" | "==" | "!=") atom}

All of these group from the left. So a^b^c is (a^b)^c, and a < b + c is (a < b) + c.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce

from sweep.errors import printable
from sweep.formula.expression import TIME, ZERO, Expr, node, number, rewrite, symbol, walk
from sweep.formula.parse import MAX_LENGTH, MAX_NESTING
from sweep.importing.draft import Draft, Untranslatable, argument, call
from sweep.importing.functions import arccosine, arcsine
from sweep.importing.xpp.statements import NAME, NUMBER

_TOKEN = re.compile(rf"{NUMBER}|[iI]'|{NAME}|\*\*|[<>=!]=|\S")
_SUMS, _PRODUCTS = {"+": "add", "-": "sub", "|": "or"}, {"*": "mul", "/": "div", "&": "and"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_POWERS = {"^": "pow", "**": "pow", **_COMPARISONS}
_PREFIXES: dict[str, Callable[[Expr], Expr]] = {
    "-": lambda x: -x,
    "+": lambda x: x,
    "not": partial(node, "not"),
}
_SAME = "sin cos tan atan sinh cosh tanh exp log log10 sqrt abs sign ceil erf"
_FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, partial(node, name)) for name in _SAME.split()},
    **{name: (2, partial(node, name)) for name in ("min", "max", "mod", "atan2")},
    "ln": (1, partial(node, "log")),
    "flr": (1, partial(node, "floor")),
    "heav": (1, partial(node, "heaviside")),
    "erfc": (1, lambda x: 1 - node("erf", x)),
    "asin": (1, arcsine),
    "acos": (1, arccosine),
}
_RANDOM = "draws random numbers, which a formula cannot. For white noise, use wiener."
_REFUSED = {
    **dict.fromkeys(("ran", "normal", "poisson"), _RANDOM),
    **dict.fromkeys(
        ("besselj", "bessely", "besseli", "lgamma", "hom_bcs", "ishift", "set"),
        "has no counterpart among our functions.",
    ),
}
_INDEX = symbol("i'")


@dataclass(frozen=True)
class Scope:
    """What a formula may name, in lower case.

    `arity` has the functions, with None for any number of arguments. `places` gives the row of
    names along which `shift` counts from one, and its place there. `variables` have a past.
    """

    draft: Draft
    names: Mapping[str, str]
    arity: Mapping[str, int | None]
    places: Mapping[str, tuple[list[str], int]]
    variables: frozenset[str]
    fixed: frozenset[str]
    time: Expr

    def read(self, text: str, line: int, arguments: Mapping[str, str] | None = None) -> Expr:
        """`arguments` gives our name for each of a function's."""
        if len(text) > MAX_LENGTH:
            raise Untranslatable(f"the formula is longer than {MAX_LENGTH:,} characters.")
        parser = _Parser(self, text, line, arguments or {})
        formula = parser.sum()
        parser.expect("")
        [formula] = rewrite([formula], partial(parser.resolve, None))
        if _INDEX in walk([formula]):
            raise Untranslatable("i' stands outside a sum.")
        return formula


class _Parser:
    def __init__(self, scope: Scope, text: str, line: int, arguments: Mapping[str, str]) -> None:
        self.scope, self.text, self.line, self.arguments = scope, text, line, arguments
        self.tokens = [*_TOKEN.findall(text.replace(" ", "")), ""]
        self.at = self.depth = 0
        self.bare: Expr | None = None  # The last comparison read, unless it was in brackets.

    def take(self, *signs: str) -> str:
        word = self.tokens[self.at].lower()
        self.at += word in signs and word != ""
        return word if word in signs else ""

    def expect(self, sign: str) -> None:
        if (found := self.tokens[self.at]).lower() != sign:
            raise self.unexpected(found, sign or "an operator")
        self.take(sign)

    def unexpected(self, found: str, wanted: str) -> Untranslatable:
        place = f"before {printable(found)}" if found else "at the end"
        return Untranslatable(f"in `{printable(self.text)}`, {wanted} is missing {place}.")

    def chain(self, signs: Mapping[str, str], operand: Callable[[], Expr]) -> Expr:
        left = operand()
        while sign := self.take(*signs):
            bare, right = left is self.bare, operand()
            if (bare or right is self.bare) and sign not in ("&", "|"):
                self.warn()
            left = node(signs[sign], left, right)
            self.bare = left if sign in _COMPARISONS else None
        return left

    def warn(self) -> None:
        self.scope.draft.note(
            "XPPAUT compares before it adds or multiplies, so that a<b+c is (a<b)+c. That reading "
            f"of `{printable(self.text, 40)}` is kept; check that it is meant.",
            self.line,
        )

    def sum(self) -> Expr:
        return self.chain(_SUMS, partial(self.chain, _PRODUCTS, self.factor))

    def factor(self) -> Expr:
        return self.prefixed(partial(self.chain, _POWERS, partial(self.prefixed, self.atom)))

    def prefixed(self, operand: Callable[[], Expr]) -> Expr:
        signs = list(iter(partial(self.take, *_PREFIXES), ""))
        inner = operand()
        if "-" in signs and inner is self.bare:
            self.warn()
        return reduce(lambda e, sign: _PREFIXES[sign](e), reversed(signs), inner)

    def bracket(self, count: int | None, name: str = "a bracket") -> list[Expr]:
        self.expect("(")
        self.depth += 1
        if self.depth > MAX_NESTING // 2:
            raise Untranslatable(f"the formula is nested more than {MAX_NESTING // 2} levels deep.")
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        self.expect(")")
        self.depth, self.bare = self.depth - 1, None
        if count not in (None, len(args)):
            raise Untranslatable(f"{name} takes {count} between its brackets, not {len(args)}.")
        return args

    def atom(self) -> Expr:
        token = self.tokens[self.at]
        if token == "(":
            return self.bracket(1)[0]
        if not re.fullmatch(rf"{NUMBER}|{NAME}'?", token):
            raise self.unexpected(token, "a number or a name")
        self.at += 1
        if re.fullmatch(NUMBER, token):
            return read_number(token)
        word = token.lower()
        if self.tokens[self.at] == "(":
            return self.call(word)
        if word in self.arguments:
            return argument(self.arguments[word])
        if word in self.scope.names and not self.scope.arity.get(word):
            return symbol(self.scope.names[word])
        known = {TIME: self.scope.time, "pi": number(math.pi), _INDEX.name: _INDEX}
        if word not in known:
            raise Untranslatable(f"{printable(token)} is no variable, parameter or fixed quantity.")
        return known[word]

    def call(self, word: str) -> Expr:
        if word in self.scope.arity:
            return call(self.scope.names[word], *self.bracket(self.scope.arity[word], word))
        if word in _FUNCTIONS:
            count, build = _FUNCTIONS[word]
            return build(*self.bracket(count, word))
        if word == "if":
            return node("where", *self.bracket(1, word), self.after("then"), self.after("else"))
        if word == "sum":
            low, high = self.bracket(2, word)
            return self.total(self.whole(low), self.whole(high), self.after("of"))
        if word in ("shift", "delay"):
            return node(word, *self.bracket(2, word))
        if word == "del_shft":
            first, offset, lag = self.bracket(3, word)
            return node("delay", node("shift", first, offset), lag)
        raise Untranslatable(f"{printable(word)}() {_REFUSED.get(word, 'is not a function.')}")

    def after(self, word: str) -> Expr:
        self.expect(word)
        return self.bracket(1, word)[0]

    def whole(self, formula: Expr) -> int:
        value = formula.value if formula.op == "number" else self.scope.draft.value(formula)
        if value is None or not abs(value) < 1e9:
            raise Untranslatable(
                "the limits of a sum, and the count of a shift, must be constants."
            )
        for name in self.scope.draft.needed([formula]) if formula.op != "number" else ():
            self.scope.draft.note(
                f"sums and shifts are written out, and do not follow a change of {name}.", self.line
            )
        return int(value)

    def total(self, low: int, high: int, term: Expr) -> Expr:
        self.scope.draft.spend(max(high + 1 - low, 0) * len(walk([term])))
        if high - low > MAX_LENGTH // 4:
            raise Untranslatable(f"the sum has more than {MAX_LENGTH // 4:,} terms.")
        terms = [rewrite([term], partial(self.resolve, i))[0] for i in range(low, high + 1)]
        return reduce(partial(node, "add"), terms) if terms else ZERO

    def resolve(self, index: int | None, e: Expr) -> Expr:
        """Put in a sum's index, and the name that a shift comes to."""
        if e is _INDEX and index is not None:
            return number(index)
        if e.op == "delay" and e.args[0].name not in self.scope.variables:
            raise Untranslatable("only a variable with an equation has a past for delay() to read.")
        if e.op != "shift":
            return e
        row, place = self.scope.places.get(e.args[0].name, ([], 0))
        place += self.whole(e.args[1])
        if not 0 <= place < len(row):
            raise Untranslatable("a shift leads beyond the variables, or beyond the parameters.")
        return symbol(row[place])


def read_number(text: str) -> Expr:
    if not re.fullmatch(f"[-+]?{NUMBER}", text):
        raise Untranslatable(
            f"XPPAUT takes a plain number here, and would read {printable(text) or 'nothing'} as "
            f"{leading_number(text):g}. Write the number that is meant."
        )
    if math.isinf(float(text)):
        raise Untranslatable(f"{printable(text)} is above the largest number, 1.8e308.")
    return number(float(text))


def leading_number(text: str) -> float:
    """What C's `atof` makes of a text."""
    found = re.match(f"[-+]?{NUMBER}", text)
    return float(found[0]) if found else 0.0
