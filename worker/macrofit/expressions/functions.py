"""The operators and functions of the language, which are Dynare's."""

from macrofit.expressions.tree import Call, Expression

OPERATORS = ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=")

# The numbers of arguments that each may be written with.
FUNCTIONS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("exp", "log", "ln", "log10", "sqrt", "cbrt", "abs", "sign"), (1,)),
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan"), (1,)),
    **dict.fromkeys(("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"), (1,)),
    **dict.fromkeys(("erf", "erfc", "floor"), (1,)),
    **dict.fromkeys(("normcdf", "normpdf", "logncdf", "lognpdf"), (1, 3)),
    **dict.fromkeys(("min", "max"), (2,)),
    "ifelse": (3,),
}


def canonical_call(
    function: str, arguments: tuple[Expression, ...], line: int = 0, column: int = 0
) -> Expression:
    """The call with `ln` as `log`, and each distribution in terms of the standard normal."""
    if function in ("logncdf", "lognpdf"):
        logged = (Call("log", arguments[:1], line, column), *arguments[1:])
        normal = canonical_call(f"norm{function[4:]}", logged, line, column)
        return normal if function == "logncdf" else Call("/", (normal, arguments[0]))
    if function in ("normcdf", "normpdf") and len(arguments) == 3:
        value, mean, deviation = arguments
        score = Call("/", (Call("-", (value, mean)), deviation))
        standard = Call(function, (score,), line, column)
        return standard if function == "normcdf" else Call("/", (standard, deviation))
    return Call("log" if function == "ln" else function, arguments, line, column)
