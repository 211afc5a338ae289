"""The values of the macro language, and its operators and functions."""

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from macrofit.schemas.limits import MAX_MACRO_ITEMS, MAX_NESTING


class MacroError(Exception):
    """A fault in a macro expression; the directive that meets it adds the place."""

    def __init__(self, detail: str, hint: str | None = None, code: str = "macro_error") -> None:
        super().__init__(detail)
        self.detail, self.hint, self.code = detail, hint, code


@dataclass(frozen=True)
class Group:
    """An array or a tuple. `size` counts nested items too, so it is the cost of any operation."""

    items: tuple["Value", ...]
    is_tuple: bool
    size: int = field(compare=False)
    depth: int = field(compare=False)
    is_range: bool = field(default=False, compare=False)


Value = bool | float | str | Group


def _too_large() -> MacroError:
    detail = f"An array has over {MAX_MACRO_ITEMS:,} items, or over {MAX_NESTING} levels."
    return MacroError(detail, code="macro_limit")


def size(value: Value) -> int:
    if isinstance(value, Group):
        return value.size
    return 1 + len(value) // 16 if isinstance(value, str) else 1


def group(values: Iterable[Value], is_tuple: bool = False) -> Group:
    items, total, depth = [], 1, 1
    for value in values:
        items.append(value)
        total += size(value)
        if isinstance(value, Group):
            depth = max(depth, value.depth + 1)
        if total > MAX_MACRO_ITEMS or depth > MAX_NESTING:
            raise _too_large()
    return Group(tuple(items), is_tuple, total, depth)


def type_name(value: Value) -> str:
    if isinstance(value, Group):
        return "tuple" if value.is_tuple else "array"
    return "boolean" if isinstance(value, bool) else "string" if isinstance(value, str) else "real"


def as_text(value: Value) -> str:
    if isinstance(value, Group):
        inner = ", ".join(map(as_text, value.items))
        return f"({inner})" if value.is_tuple else f"[{inner}]"
    if isinstance(value, bool):
        return "true" if value else "false"
    return value if isinstance(value, str) else f"{value:.15g}"


def as_truth(value: Value) -> bool:
    return bool(as_real(value))


def as_real(value: Value) -> float:
    if isinstance(value, str | Group):
        raise MacroError(f"A number or a truth value is needed here, not the {_described(value)}.")
    return float(value)


def items_of(value: Value) -> tuple[Value, ...]:
    if not isinstance(value, Group):
        raise MacroError(f"An array is needed here, not the {_described(value)}.")
    return value.items


def _described(value: Value) -> str:
    return f"{type_name(value)} '{as_text(value)[:40]}'"


def span(first: float, step: float, last: float) -> Group:
    count = (last - first) / step if step else -1.0
    if not count < MAX_MACRO_ITEMS:
        raise _too_large()
    steps = range(math.floor(max(count, -1.0) + 1e-10) + 1)
    return replace(group(first + step * k for k in steps), is_range=True)


def element(value: Value, indices: list[Value]) -> Value:
    """`value[2]`, `value[1, 3]` or `value[2:4]`."""
    whole = value if isinstance(value, str) else items_of(value)
    picked: list[Any] = []
    for index in indices:
        for position in map(as_real, index.items if isinstance(index, Group) else (index,)):
            if not position.is_integer() or not 1 <= position <= len(whole):
                raise MacroError(f"The index {position:g} is outside 1 to {len(whole)}.")
            picked.append(whole[int(position) - 1])
    if isinstance(value, str):
        return "".join(picked)
    return picked[0] if len(picked) == 1 else group(picked)


def _cartesian(left: Group, right: Group) -> Group:
    def parts(item: Value) -> tuple[Value, ...]:
        return item.items if isinstance(item, Group) and item.is_tuple else (item,)

    pairs = product(left.items, right.items)
    return group(group((*parts(a), *parts(b)), is_tuple=True) for a, b in pairs)


def _cartesian_power(base: Group, exponent: float) -> Group:
    if not exponent.is_integer() or not 1 <= exponent <= MAX_NESTING:
        raise MacroError(f"The power of an array is a whole number from 1 to {MAX_NESTING}.")
    result = base
    for _ in range(int(exponent) - 1):
        result = _cartesian(result, base)
    return result


def _kept(items: Group, others: Group, among: bool) -> list[Value]:
    members = set(others.items)
    return [item for item in items.items if (item in members) == among]


_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPERATORS: dict[tuple[str, str], dict[str, Callable[[Any, Any], Value]]] = {
    ("real", "real"): {
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "^": math.pow,
        **_ORDER,
    },
    ("string", "string"): {"+": operator.add, **_ORDER},
    ("array", "real"): {"^": _cartesian_power},
    ("array", "array"): {
        "+": lambda a, b: group(a.items + b.items),
        "-": lambda a, b: group(_kept(a, b, among=False)),
        "*": _cartesian,
        "|": lambda a, b: group([*a.items, *dict.fromkeys(_kept(b, a, among=False))]),
        "&": lambda a, b: group(_kept(b, a, among=True)),
    },
}


def operate(symbol: str, left: Value, right: Value) -> Value:
    types = type_name(left), type_name(right)
    if symbol in ("==", "!="):
        return (types[0] == types[1] and left == right) == (symbol == "==")
    if symbol == "in":
        return left in items_of(right)
    apply = _OPERATORS.get(types, {}).get(symbol)
    if apply is None:
        raise MacroError(f"'{symbol}' cannot join the {_described(left)} and {_described(right)}.")
    return apply(left, right)


def cast(target: str, value: Value) -> Value:
    if target == "string":
        return as_text(value)
    if target in ("array", "tuple"):
        return group(value.items if isinstance(value, Group) else [value], target == "tuple")
    while isinstance(value, Group) and len(value.items) == 1:
        value = value.items[0]
    if isinstance(value, str):
        value = value.lower() == "true" if value.lower() in ("true", "false") else float(value)
    return as_truth(value) if target == "bool" else as_real(value)


def _length(value: Value) -> float:
    return float(len(value if isinstance(value, str) else items_of(value)))


def _of_reals(function: Callable[..., float]) -> Callable[..., Value]:
    return lambda *values: float(function(*map(as_real, values)))


def _is(kind: str) -> Callable[..., Value]:
    return lambda value: type_name(value) == kind


_FROM_MATH = "exp log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma lgamma"
_OF_REALS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    **dict.fromkeys(("log", "ln"), lambda x: math.log(x)),
    "abs": abs,
    "min": min,
    "max": max,
    "mod": math.fmod,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normcdf": lambda x, mean=0.0, sd=1.0: math.erfc((mean - x) / sd / math.sqrt(2)) / 2,
    "normpdf": lambda x, mean=0.0, sd=1.0: (
        math.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))
    ),
}
BUILTINS: dict[str, Callable[..., Value]] = {
    **{name: _of_reals(function) for name, function in _OF_REALS.items()},
    **{f"is{kind}": _is(kind) for kind in ("boolean", "real", "string", "tuple", "array")},
    **dict.fromkeys(("isempty", "empty"), lambda value: not _length(value)),
    "length": _length,
    "sum": lambda value: math.fsum(map(as_real, items_of(value))),
}
