"""Read a formula by recursive descent. Nothing in it is ever evaluated as Python.

    formula    = all {"or" all}
    all        = {"not"} comparison {"and" {"not"} comparison}
    comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
    sum        = product {("+" | "-") product}
    product    = power {("*" | "/") power}
    power      = {"+" | "-"} atom ["^" power]
    atom       = number | name ["[" list "]"] | function "(" list ")" | "(" formula ")"
    list       = formula {"," formula}

As in mathematics, -x^2 is -(x^2), a^b^c is a^(b^c), and a < b < c is (a < b)*(b < c).
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce

from sweep.errors import nearest, printable, suggestion
from sweep.formula.evaluate import evaluate
from sweep.formula.expression import Expr, node, number, symbol, walk
from sweep.formula.indexed import SUM, element, summed
from sweep.formula.operations import FUNCTIONS, OPERATIONS, operation_of
from sweep.formula.remedies import how_to_multiply, not_a_function
from sweep.formula.tokens import CONSTANTS, FormulaError, Token, spell, tokenize

MAX_LENGTH = 10_000
MAX_NESTING = 100

_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_KEYWORDS = {"if": "where(condition, a, b)", "mod": "mod(a, b)"}
_OPENING = {")": "(", "]": "["}
_SQUARE = "[ follows a name, as in N[i]. To group, use round brackets, as in a*(x + y)."
_OF_ANY_NUMBER = ("min", "max", "and", "or")


@dataclass(frozen=True)
class Formula:
    """An expression, and a text for it that is the same however it was spaced or spelled."""

    expr: Expr
    text: str


@dataclass(frozen=True)
class Function:
    """One of a grid's own. `call` gives its value for the arguments' expressions."""

    arguments: tuple[str, ...]
    call: Callable[..., Expr]


@dataclass(frozen=True)
class Vocabulary:
    """What a formula may use beside the built-in functions, and names that are `bound` in it.

    `subscripts` says how many each array and each indexed name takes. `at` turns a formula that
    has any into that of one element, given the values of its indices.
    """

    functions: Mapping[str, Function] = field(default_factory=dict)
    bound: Mapping[str, Expr] = field(default_factory=dict)
    kinds: Mapping[str, str] = field(default_factory=dict)  # What each of the grid's names is.
    indices: Collection[str] = ()
    subscripts: Mapping[str, int] = field(default_factory=dict)
    at: Callable[[Expr, Mapping[str, int]], Expr] | None = None


PLAIN = Vocabulary()


def parse(text: str, words: Vocabulary = PLAIN) -> Formula:
    """Raises FormulaError. Whether the names exist is for the caller to check."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(
            f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Move parts of it to [model.terms]."
        )
    tokens = tokenize(text)
    if len(tokens) == 1:
        raise FormulaError("it is empty. Give a number or a formula.")
    parser = _Parser(tokens, words)
    expr = parser.formula()
    parser.close("")
    _check_constants(expr)
    spelled = spell(tokens)
    return Formula(expr, spelled if len(spelled) <= MAX_LENGTH else text)


class _Parser:
    def __init__(self, tokens: list[Token], words: Vocabulary) -> None:
        self.tokens, self.words = tokens, words
        self.at = 0
        self.depth = 0

    def take(self, *signs: str) -> str:
        """Pass the next token and return it if it is one of the signs; else return ""."""
        token = self.tokens[self.at]
        if token.kind != "sign" or token.text not in signs:
            return ""
        self.at += 1
        return token.text

    def sees(self, sign: str) -> bool:
        return self.tokens[self.at].text == sign

    def formula(self) -> Expr:
        """Three levels in one method, as each costs a frame for every bracket."""
        choices: list[list[Expr]] = [[]]
        while True:
            denials = list(iter(partial(self.take, "not"), ""))
            _check_nesting(len(denials))
            choices[-1].append(reduce(lambda a, _: _apply("not", a), denials, self.comparison()))
            if self.take("or"):
                choices.append([])
            elif not self.take("and"):
                each = (reduce(partial(_apply, "and"), parts) for parts in choices)
                return reduce(partial(_apply, "or"), each)

    def comparison(self) -> Expr:
        left = self.sum()
        links = []
        while sign := self.take(*_COMPARISONS):
            right = self.sum()
            links.append(node(_COMPARISONS[sign], left, right))
            left = right
        return reduce(partial(node, "mul"), links) if links else left

    def sum(self) -> Expr:
        total = self.product()
        while sign := self.take("+", "-"):
            total = node(_ARITHMETIC[sign], total, self.product())
        return total

    def product(self) -> Expr:
        total = self.power()
        while sign := self.take("*", "/"):
            total = node(_ARITHMETIC[sign], total, self.power())
        return total

    def power(self) -> Expr:
        tower: list[tuple[bool, Expr]] = []
        while not tower or self.take("^"):
            signs = list(iter(partial(self.take, "+", "-"), ""))
            _check_nesting(max(len(signs), len(tower)))
            tower.append((signs.count("-") % 2 == 1, self.atom()))
        exponent: list[Expr] = []
        for negative, base in reversed(tower):
            raised = node("pow", base, *exponent) if exponent else base
            exponent = [-raised if negative else raised]
        return exponent[0]

    def atom(self) -> Expr:
        token = self.tokens[self.at]
        self.at += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise FormulaError(f"{printable(token.text)} is above the largest number, 1.8e308.")
            return number(float(token.text))
        if token.kind == "name" and token.text in self.words.bound:
            return self.words.bound[token.text]
        if token.kind == "name" and (token.text in self.words.subscripts or self.sees("[")):
            return self.element(printable(token.text))
        if token.text == "[":
            raise FormulaError(_SQUARE)
        if token.kind == "name":
            return number(CONSTANTS[token.text]) if token.text in CONSTANTS else symbol(token.text)
        if token.kind == "sign" and token.text == "not":
            raise FormulaError("not stands inside a formula. Use brackets, as in a*(not b > 0).")
        if token.kind != "function" and token.text != "(":
            where = f"before {token.text}" if token.text else "at the end"
            raise FormulaError(f"a number or a name is missing {where}.")
        self.depth += 1
        _check_nesting(self.depth)
        apart = token.text == "not" and self.tokens[self.at].spaced
        inner = self.call(token.text) if token.kind == "function" else self.formula()
        self.close(")")
        self.depth -= 1
        if apart and (sign := self.take("^", *_ARITHMETIC, *_COMPARISONS)):
            raise FormulaError(
                f"not (a) {sign} b can be read in two ways. Write not(a) {sign} b, without the "
                f"space, or not((a) {sign} b)."
            )
        return inner

    def element(self, name: str) -> Expr:
        if not (count := self.words.subscripts.get(name)):
            close = nearest(name, self.words.subscripts)
            raise FormulaError(
                f"{name} takes no subscript, as it is no array and has no key such as "
                f'"{name}[i]". To multiply, use round brackets: {name}*(x + y).'
                + (f" Or did you mean {printable(close)}?" if close else "")
            )
        self.depth += 1
        _check_nesting(self.depth)
        subscripts = [self.formula()] if self.take("[") else []
        while subscripts and self.take(","):
            subscripts.append(self.formula())
        if subscripts:
            self.close("]")
        self.depth -= 1
        if len(subscripts) != count or self.sees("["):
            raise FormulaError(
                f"{name} takes {count} subscript{'s' * (count > 1)}. "
                f"Write {name}[{', '.join('ijk'[:count])}]."
            )
        return element(name, subscripts)

    def index(self) -> str:
        """That of a sum, with the comma after it."""
        token, indices = self.tokens[self.at], self.words.indices
        self.at += token.kind == "name"
        if token.text not in indices or token.text in self.words.bound or not self.take(","):
            known = suggestion(token.text, indices) if indices else "Add j = 10, say, there."
            raise FormulaError(
                f"a sum is written sum(j, A[i,j]*N[j]), with j from [model.indices]. {known}"
            )
        return token.text

    def call(self, function: str) -> Expr:
        own = self.words.functions.get(function)
        if function not in FUNCTIONS and not own:
            kinds = {**self.words.kinds, **dict.fromkeys(self.words.bound, "an argument")}
            inside, divides = self.bracketed(), self.divides(self.at - 1)
            raise FormulaError(
                not_a_function(function, inside, divides, kinds, self.words.functions)
            )
        self.take("(")
        if function == SUM:
            return summed(self.index(), self.formula())
        args = [self.formula()]
        doubtful = ""
        while self.take(","):
            doubtful = doubtful or self.decimal_comma(self.at - 1)
            args.append(self.formula())
        wanted = own.arguments if own else FUNCTIONS[function]
        if len(args) > len(wanted) and doubtful:
            raise FormulaError(f"{doubtful} Between two arguments, put a space after the comma.")
        if function in _OF_ANY_NUMBER and len(args) > 2:
            return reduce(partial(_apply, function), args)
        if function == "log" and len(args) == 2:
            return _logarithm(*args)
        if len(args) != len(wanted):
            raise FormulaError(
                f"{function} takes {len(wanted)} argument{'s' * (len(wanted) > 1)}, "
                f"not {len(args)}. Write {function}({', '.join(wanted)})."
            )
        return own.call(*args) if own else _apply(function, *args)

    def close(self, expected: str) -> None:
        """Pass a closing bracket or the end, or say what stands in its place."""
        before, token = self.tokens[self.at - 1 : self.at + 1]
        if token.text == expected:
            self.at += 1
            return
        if expected and token.text in ("", ")", "]"):
            opening = _OPENING[expected]
            raise FormulaError(f"a bracket {opening} is never closed. Add the missing {expected}.")
        if token.text in _OPENING:
            raise FormulaError(
                f"a bracket {token.text} closes nothing. Remove it, or add the missing "
                f"{_OPENING[token.text]}."
            )
        if token.text == "[":
            raise FormulaError(_SQUARE)
        if token.text == ",":
            stray = "a comma stands outside a function. A list is written [1, 2, 3], unquoted."
            raise FormulaError(self.decimal_comma(self.at) or stray)
        if token.text in _KEYWORDS:
            raise FormulaError(f"there is no operator {token.text}. Write {_KEYWORDS[token.text]}.")
        left, right = printable(before.text), printable(token.text)
        remedy = how_to_multiply(left, right, self.divides(self.at - 1))
        raise FormulaError(f"an operator is missing between {left} and {right}. {remedy}")

    def decimal_comma(self, at: int) -> str:
        """The message for a comma with digits hard against both of its sides; else ""."""
        left, comma, right = self.tokens[at - 1 : at + 2]
        if left.kind != "number" or right.kind != "number" or comma.spaced or right.spaced:
            return ""
        whole, fraction = printable(left.text), printable(right.text)
        thousands = f" or {whole}{fraction}" if len(fraction) == 3 and whole != "0" else ""
        several = f"; two values are [{whole}, {fraction}]" * (len(self.tokens) == 4)
        return (
            f"{whole},{fraction} has a comma in it, and a number takes a decimal point. "
            f"Write {whole}.{fraction}{thousands}{several}."
        )

    def divides(self, at: int) -> bool:
        """Whether the token there follows a division."""
        return at > 0 and self.tokens[at - 1].text == "/"

    def bracketed(self) -> list[Token]:
        """What stands between the bracket that comes next and its partner."""
        end, depth = self.at, 1
        while depth and self.tokens[end + 1].kind != "end":
            end += 1
            depth += {"(": 1, ")": -1}.get(self.tokens[end].text, 0)
        return self.tokens[self.at + 1 : end + bool(depth)]


def _apply(function: str, *args: Expr) -> Expr:
    shorthand = OPERATIONS[function].shorthand
    return shorthand(*args) if shorthand else node(function, *args)


def _logarithm(x: Expr, base: Expr) -> Expr:
    exact = {number(2): "log2", number(10): "log10"}.get(base)
    return node(exact, x) if exact else node("div", node("log", x), node("log", base))


def _check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise FormulaError(
            f"it is nested more than {MAX_NESTING} levels deep. Move parts of it to [model.terms]."
        )


def _check_constants(expr: Expr) -> None:
    """Refuse arithmetic on plain numbers that has no answer, such as 1/0 or 9^9^9."""
    known: dict[Expr, float] = {}
    for e in walk([expr]):
        if e.op == "number":
            known[e] = e.value
        elif operation_of(e).meaning and all(a in known for a in e.args):
            args = [known[a] for a in e.args]
            known[e] = value = float(evaluate([node(e.op, *args)], {})[0])
            if math.isnan(value) or (math.isinf(value) and all(map(math.isfinite, args))):
                sign = {"pow": "^", **{op: s for s, op in _ARITHMETIC.items()}}.get(e.op)
                shown = [f"{a:g}" for a in args]
                part = sign.join(shown) if sign else f"{e.op}({', '.join(shown)})"
                cause = "is not a number" if math.isnan(value) else "is infinite or too large"
                raise FormulaError(f"{part} {cause}. Check the numbers; infinity is written inf.")
