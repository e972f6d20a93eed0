"""Elementary functions written out in arithmetic, because calls to libm do not vectorise.

Each reduces its argument to a short interval (Cody and Waite, Software Manual for the Elementary
Functions, 1980) and sums a Taylor series there. Errors are a few units in the last place; that of
a real power grows with the logarithm of the result. Infinities and NaN behave as in NumPy,
except that a negative base with an infinity in the power gives NaN.
"""

import math
from collections.abc import Sequence

from sweep.formula.expression import Expr, Operand, lift, node, where

_LN2 = (math.log(2), 2.3190468138462996e-17)
_HALF_PI = (math.pi / 2, 6.123233995736766e-17, -1.4973849048591698e-33)
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in a float's low bits.
_SMALLEST_NORMAL = 2.0**-1022
_MANTISSA_BITS = math.nextafter(_SMALLEST_NORMAL, 0)
_LONGEST_PRODUCT = 64
# exp(x^2) erfc(x) for x from 1 to 6, in powers of (x - 3) / (x + 3): the interpolant at Chebyshev's
# points, worked out to 60 digits from Laplace's continued fraction.
_SCALED_ERFC = (
    *(0.17900115118138996, -0.32623356004303716, 0.24560380171233195),
    *(-0.15011593650078744, 0.07166583719774874, -0.024392499318273194),
    *(0.004269136347508256, 0.0007077464443901538, -0.0005970623517093284),
    *(4.525472635483354e-05, 6.406182073530546e-05, -1.284889451252353e-05),
    *(-8.008021319412685e-06, 2.023603179641757e-06, 1.2801900862962662e-06),
)


def _series(x: Expr, coefficients: Sequence[float]) -> Expr:
    """Horner's rule on the even and the odd terms, two chains that run side by side."""
    square = x * x
    halves = []
    for part in (coefficients[0::2], coefficients[1::2]):
        total = lift(part[-1])
        for c in reversed(part[:-1]):
            total = total * square + c
        halves.append(total)
    return halves[0] + x * halves[1]


def _round(x: Expr) -> Expr:
    return (x + _ROUNDER) - _ROUNDER


def _reduce(x: Expr, period: Sequence[float]) -> tuple[Expr, Expr]:
    """k and r with x = k * period + r; the period is a sum of ever smaller parts."""
    k = _round(x * (1 / period[0]))
    for part in period:
        x = node("fma", k, -part, x)
    return k, x


def _clip(x: Expr, low: float, high: float) -> Expr:
    x = where(node("lt", x, low), low, x)
    return where(node("gt", x, high), high, x)


def _power_of_two(k: Expr) -> Expr:
    return node("low_bits_to_exponent", k + (_ROUNDER + 1023))


def _exp_parts(x: Expr) -> tuple[Expr, Expr]:
    """k and p with exp(x) = 2^k (1 + p)."""
    k, r = _reduce(x, _LN2)
    return k, r + r * r * _series(r, [1 / math.factorial(i) for i in range(2, 14)])


def exp(x: Expr) -> Expr:
    k, p = _exp_parts(_clip(x, -750, 710))
    half = _round(0.5 * k)  # Two factors reach subnormal numbers and infinity.
    return (1 + p) * _power_of_two(half) * _power_of_two(k - half)


def expm1(x: Expr) -> Expr:
    k, p = _exp_parts(_clip(x, -40, 710))
    half = _power_of_two(k - 1)
    return 2 * (half * p + (half - 0.5))


def log(x: Expr, binary: bool = False) -> Expr:
    subnormal = node("lt", x, _SMALLEST_NORMAL)
    normal = where(subnormal, x * 2.0**54, x)
    biased = node("bit_or", node("exponent_to_low_bits", normal), 2.0**52) - 2.0**52
    m = node("bit_or", node("bit_and", normal, _MANTISSA_BITS), 1.0)
    large = node("gt", m, math.sqrt(2))
    k = biased - where(subnormal, 1077, 1023) + large
    m = where(large, 0.5 * m, m)
    s = (m - 1) / (m + 1)
    log_m = 2 * s + s * (s * s) * _series(s * s, [2 / i for i in range(3, 23, 2)])
    whole = k + log_m * (1 / _LN2[0]) if binary else k * _LN2[0] + log_m
    finite = where(node("lt", x, math.inf), whole, x)
    return where(node("gt", x, 0), finite, where(node("eq", x, 0), -math.inf, math.nan))


def log1p(x: Expr) -> Expr:
    rounded = 1 + x  # Kahan's correction undoes this rounding.
    plain = node("eq", rounded, 1) + node("eq", x, math.inf)
    return where(plain, x, log(rounded) * (x / (rounded - 1)))


def sine(x: Expr, quarter_turns: int) -> Expr:
    """With 0 or 1 quarter turn added. x is taken to within a quarter turn of a zero."""
    k = _round(x * (1 / math.pi) + 0.5 * quarter_turns)
    turns = 2 * k - quarter_turns
    for part in _HALF_PI:
        x = node("fma", turns, -part, x)
    terms = [(-1) ** (i // 2) / math.factorial(i) for i in range(3, 23, 2)]
    value = x + x * (x * x) * _series(x * x, terms)
    return where(node("eq", 2 * _round(0.5 * k), k), value, -value)


def tanh(x: Expr) -> Expr:
    grown = expm1(2 * _clip(x, -20, 20))
    return grown / (grown + 2)


def atan(x: Expr) -> Expr:
    size = node("abs", x)
    middle, far = (node("gt", size, math.sqrt(2) + sign) for sign in (-1, 1))
    above = where(far, -1, where(middle, size - 1, size))
    z = above / where(far, size, where(middle, size + 1, 1))
    rest = z * (z * z) * _series(z * z, [(-1) ** i / (2 * i + 1) for i in range(1, 21)])
    angle = (middle + far) * (math.pi / 4) + (z + rest)
    return where(node("lt", x, 0), -angle, angle)


def erf(x: Expr) -> Expr:
    terms = [(-1) ** i / (math.factorial(i) * (2 * i + 1)) for i in range(18)]
    near = (2 / math.sqrt(math.pi)) * x * _series(x * x, terms)
    size = _clip(node("abs", x), 1, 6)
    far = 1 - exp(-(size * size)) * _series((size - 3) / (size + 3), _SCALED_ERFC)
    return where(node("gt", x, 1), far, where(node("lt", x, -1), -far, near))


def hypot(a: Expr, b: Expr) -> Expr:
    """Scaled, so that the squares neither overflow nor underflow."""
    scale = _clip(node("abs", a) + node("abs", b), 1e-300, 1e300)
    return scale * node("sqrt", (a / scale) ** 2 + (b / scale) ** 2)


def mod(a: Expr, b: Operand) -> Expr:
    rest = node("fma", -node("floor", a / b), b, a)
    # The quotient may round up to a whole number that a / b falls just short of.
    return where(node("lt", rest * b, 0), rest + b, rest)


def is_product(y: Expr) -> bool:
    """Whether a power with this exponent needs only products and a square root."""
    return y.op == "number" and abs(y.value) <= _LONGEST_PRODUCT and (2 * y.value).is_integer()


def power(x: Expr, y: Expr) -> Expr:
    if is_product(y):
        whole, half = divmod(int(abs(2 * y.value)), 2)
        product, square = node("sqrt", x) if half else lift(1), x
        while whole:
            product = product * square if whole % 2 else product
            square, whole = square * square, whole // 2
        return product if y.value >= 0 else 1 / product
    size = exp(y * log(node("abs", x)))
    parity = mod(y, 2.0)
    of_negative = where(node("eq", parity, 0), size, where(node("eq", parity, 1), -size, math.nan))
    value = node("rarely", node("lt", x, 0), of_negative, size)
    return where(node("eq", y, 0), 1, where(node("eq", x, 1), 1, value))
