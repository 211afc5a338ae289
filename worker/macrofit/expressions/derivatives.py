"""The rules of differentiation: f(x, y) -> its partial derivatives, in terms of x, y and f."""

from functools import cache

from macrofit.expressions.parse import parse_expression
from macrofit.expressions.tree import Expression

_RULES = {
    "/": ("1 / y", "-f / y"),
    # The tests keep 0^0 and 0^y, which arise when a term is switched off, from giving NaN.
    "^": ("ifelse(y, y * x^(y - 1), 0)", "ifelse(f, f * log(x), 0)"),
    "neg": ("-1",),
    "exp": ("f",),
    "log": ("1 / x",),
    "log10": ("1 / (x * log(10))",),
    "sqrt": ("0.5 / f",),
    "abs": ("sign(x)",),
    "erf": ("exp(-x * x) / sqrt(atan(1))",),
    "erfc": ("-exp(-x * x) / sqrt(atan(1))",),
    "sin": ("cos(x)",),
    "cos": ("-sin(x)",),
    "tan": ("1 + f * f",),
    "asin": ("1 / sqrt(1 - x * x)",),
    "acos": ("-1 / sqrt(1 - x * x)",),
    "atan": ("1 / (1 + x * x)",),
    "sinh": ("cosh(x)",),
    "cosh": ("sinh(x)",),
    "tanh": ("1 - f * f",),
    "asinh": ("1 / sqrt(x * x + 1)",),
    "acosh": ("1 / sqrt(x * x - 1)",),
    "atanh": ("1 / (1 - x * x)",),
}

# Functions that have no opcode of their own.
_DEFINITIONS = {
    ">": "y < x",
    ">=": "y <= x",
    "!=": "1 - (x == y)",
    "cbrt": "sign(x) * abs(x)^(1 / 3)",
    "normcdf": "erfc(-x / sqrt(2)) / 2",
    "normpdf": "exp(-x * x / 2) / sqrt(8 * atan(1))",
}

STEP_FUNCTIONS = frozenset({"<", "<=", "==", "sign", "floor"})


@cache
def partial_derivative(function: str, argument: int) -> Expression:
    return parse_expression(_RULES[function][argument])


@cache
def definition(function: str) -> Expression:
    """A function without an opcode, as an expression in x and y."""
    return parse_expression(_DEFINITIONS[function])
