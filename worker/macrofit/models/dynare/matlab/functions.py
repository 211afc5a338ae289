"""The MATLAB functions that are interpreted. Any other leaves its result unknown."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from macrofit.expressions.functions import FUNCTIONS, canonical_call
from macrofit.expressions.tree import Call, Expression, Number
from macrofit.models.dynare.matlab.arrays import (
    Arrays,
    Positions,
    Value,
    require,
    row,
    scalar,
    simplest,
    text,
    total,
)

_ZERO, _ONE = Number(0.0), Number(1.0)
CONSTANTS = {
    **{"pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0},
    **{"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan},
}


def _call(function: str, *arguments: Expression) -> Expression:
    return Call(function, arguments)


def _toward_zero(x: Expression, bias: float) -> Expression:
    return _call("*", _call("sign", x), _call("floor", _call("+", _call("abs", x), Number(bias))))


def _named(function: str) -> Callable[..., Expression]:
    def build(*arguments: Expression) -> Expression:
        require(len(arguments) in FUNCTIONS.get(function, (len(arguments),)))
        return canonical_call(function, arguments)

    return build


ELEMENTWISE: dict[str, Callable[..., Expression]] = {
    "power": lambda x, y: _call("^", x, y),
    "double": lambda x: x,
    "ceil": lambda x: _call("neg", _call("floor", _call("neg", x))),
    "fix": lambda x: _toward_zero(x, 0.0),
    "round": lambda x: _toward_zero(x, 0.5),
    "mod": lambda x, y: _call("-", x, _call("*", y, _call("floor", _call("/", x, y)))),
    "rem": lambda x, y: _call("-", x, _call("*", y, _toward_zero(_call("/", x, y), 0.0))),
    "log2": lambda x: _call("/", _call("log", x), Number(math.log(2))),
    "log1p": lambda x: _call("log", _call("+", _ONE, x)),
    "expm1": lambda x: _call("-", _call("exp", x), _ONE),
}
ELEMENTWISE |= {name: _named(name) for name in (*FUNCTIONS, "+", "-", "neg")}
ELEMENTWISE |= {f".{name}": _named(name) for name in "*/^"}

# These have no formula in the expression language, so their arguments are held at their values.
AT_FIXED_VALUES: dict[str, Any] = {
    "gamma": math.gamma,
    "gammaln": math.lgamma,
    "factorial": lambda n: math.gamma(n + 1),
    "norminv": lambda p, mean=0.0, deviation=1.0: NormalDist(mean, deviation).inv_cdf(p),
}


def truth(value: Value) -> Expression:
    return _call("!=", scalar(value), _ZERO)


def _filled(number: float) -> Callable[..., Value]:
    def build(arrays: Arrays, rows: Value, columns: Value | None = None) -> Value:
        shape = arrays.whole(rows), arrays.whole(rows if columns is None else columns)
        arrays.spend(max(*shape, math.prod(shape)))
        return simplest(np.full(shape, Number(number), dtype=object))

    return build


def _diagonal(arrays: Arrays, value: Value) -> Value:
    matrix = arrays.matrix(value)
    if 1 not in matrix.shape:
        return simplest(row(matrix.diagonal()).T)
    arrays.spend(matrix.size**2)
    result = np.full((matrix.size, matrix.size), _ZERO, dtype=object)
    np.fill_diagonal(result, matrix.ravel())
    return simplest(result)


def _over_vector(operator: str) -> Callable[..., Expression]:
    def build(arrays: Arrays, value: Value) -> Expression:
        matrix = arrays.matrix(value)
        require(1 in matrix.shape)
        arrays.spend(matrix.size)
        return total(operator, matrix.ravel())

    return build


def _shape(arrays: Arrays, value: Value) -> tuple[int, ...]:
    return (1, len(value)) if isinstance(value, str | tuple) else arrays.matrix(value).shape


def _count(arrays: Arrays, value: Value) -> Number:
    return Number(float(math.prod(_shape(arrays, value))))


def _length(arrays: Arrays, value: Value) -> Number:
    shape = _shape(arrays, value)
    return Number(float(max(shape) if min(shape) else 0))


def _size(arrays: Arrays, value: Value, dimension: Value) -> Number:
    axis = arrays.whole(dimension) - 1
    require(axis in (0, 1))
    # A list of names is a column, as are those in M_.
    shape = (len(value), 1) if isinstance(value, tuple) else _shape(arrays, value)
    return Number(float(shape[axis]))


def _spaced(arrays: Arrays, first: Value, last: Value, count: Value) -> Value:
    points = arrays.whole(count)
    require(points > 1)
    arrays.spend(points)
    width = _call("-", scalar(last), scalar(first))
    shares = (Number(k / (points - 1)) for k in range(points))
    return row(_call("+", scalar(first), _call("*", share, width)) for share in shares)


def _same_text(arrays: Arrays, left: Value, right: Value) -> Value:
    names, wanted = (left, right) if isinstance(left, tuple) else (right, left)
    if not isinstance(names, tuple):
        return Number(float(text(left) == text(right)))
    arrays.spend(len(names) // 10)
    return Positions(tuple(k for k, name in enumerate(names) if text(name) == text(wanted)))


def _found(arrays: Arrays, test: Value) -> Value:
    require(isinstance(test, Positions) and test.places is not None)
    return simplest(row(Number(place + 1.0) for place in arrays.places(test, 0)).T)


def _matched(arrays: Arrays, wanted: Value, names: Value, manner: Value) -> Value:
    require(text(manner) == "exact")
    return _found(arrays, _same_text(arrays, names, wanted))


def _exists(arrays: Arrays, name: Value, kind: Value = "var") -> Value:
    found = arrays.workspace.exists(text(name))
    require(found is not None and text(kind) == "var")
    return _ONE if found else _ZERO


def _parameter(arrays: Arrays, name: Value) -> Value:
    require(text(name) in arrays.workspace.parameter_names)
    return arrays.workspace.declared(text(name))


SHAPED: dict[str, Any] = {
    ":": Arrays.span,
    "[,]": lambda arrays, *items: arrays.joined(1, items),
    "[;]": lambda arrays, *rows: arrays.joined(0, rows),
    "{}": lambda arrays, *cells: cells,
    ".'": lambda arrays, value: simplest(arrays.matrix(value).T),
    "~": lambda arrays, value: _call("==", scalar(value), _ZERO),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "nan": _filled(math.nan),
    "NaN": _filled(math.nan),
    "eye": lambda arrays, size: _diagonal(arrays, _filled(1.0)(arrays, size, _ONE)),
    "diag": _diagonal,
    "linspace": _spaced,
    "sum": _over_vector("+"),
    "prod": _over_vector("*"),
    "min": _over_vector("min"),
    "max": _over_vector("max"),
    "mean": lambda arrays, x: _call("/", _over_vector("+")(arrays, x), _count(arrays, x)),
    "numel": _count,
    "length": _length,
    "size": _size,
    "isempty": lambda arrays, value: Number(float(not _count(arrays, value).value)),
    "strcmp": _same_text,
    "strmatch": _matched,
    "find": _found,
    "deblank": lambda arrays, value: text(value).rstrip(),
    "strtrim": lambda arrays, value: text(value).strip(),
    "char": lambda arrays, value: text(value),
    "num2str": lambda arrays, value: str(arrays.whole(value)),
    "int2str": lambda arrays, value: str(arrays.whole(value)),
    "exist": _exists,
    "get_param_by_name": _parameter,
}
