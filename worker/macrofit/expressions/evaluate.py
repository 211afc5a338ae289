"""The value of an expression, on NumPy scalars or arrays."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from macrofit.expressions.functions import FUNCTIONS
from macrofit.expressions.tree import Call, Expression, Name, Number
from macrofit.expressions.walk import fold
from macrofit.schemas.errors import MacrofitError, did_you_mean

Function = Callable[..., Any]

_erf = np.vectorize(math.erf, otypes=[float])
_erfc = np.vectorize(math.erfc, otypes=[float])


def _comparison(compare: Function) -> Function:
    """1 or 0; a gap in either side stays a gap."""
    return lambda left, right: np.where(
        np.isnan(left) | np.isnan(right), np.nan, compare(left, right)
    )


NUMERIC: dict[str, Function] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.float_power,
    "neg": np.negative,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "min": np.minimum,
    "max": np.maximum,
    "erf": _erf,
    "erfc": _erfc,
    "normcdf": lambda x: 0.5 * _erfc(-x / math.sqrt(2)),
    "normpdf": lambda x: np.exp(-0.5 * np.square(x)) / math.sqrt(2 * math.pi),
    "ifelse": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no)),
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "cbrt", "abs", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "floor")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")},
}


def evaluate(
    expression: Expression,
    values: Mapping[str, Any] | Callable[[Name], Any],
    functions: Mapping[str, Function] | None = None,
) -> Any:
    """Evaluate elementwise. Outside a function's domain the value is NaN, with no warning.

    `values` maps unshifted names to values, or is called with each Name node. `functions` adds
    functions, which are called with their arguments' values.
    """
    further = functions or {}

    def visit(node: Expression, arguments: list[Any]) -> Any:
        if isinstance(node, Number):
            return node.value
        if isinstance(node, Name):
            return values(node) if callable(values) else _look_up(node, values)
        function = further.get(node.function) or NUMERIC.get(node.function)
        if function is None:
            hint = did_you_mean(node.function, [*further, *FUNCTIONS])
            raise located("unknown_function", f"Unknown function '{node.function}'.", node, hint)
        return function(*arguments)

    with np.errstate(all="ignore"):
        return fold([expression], visit)[0]


def located(code: str, detail: str, node: Name | Call, hint: str | None = None) -> MacrofitError:
    """An error at a node's place."""
    return MacrofitError(
        code, detail, hint=hint, line=node.line or None, column=node.column or None
    )


def _look_up(node: Name, values: Mapping[str, Any]) -> Any:
    if node.name not in values:
        hint = did_you_mean(node.name, values)
        raise located("unknown_name", f"Unknown name '{node.name}'.", node, hint)
    if node.shift:
        raise located("unexpected_shift", f"'{node.name}' cannot have a lead or lag here.", node)
    return values[node.name]
