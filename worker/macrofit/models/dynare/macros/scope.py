"""Macro variables and functions, and the count of work done with them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from macrofit.models.dynare.macros import values
from macrofit.models.dynare.macros.values import Group, MacroError, Value
from macrofit.schemas.errors import did_you_mean
from macrofit.schemas.limits import MAX_MACRO_STEPS, MAX_NESTING

Formula = Callable[["Scope"], Value]


@dataclass
class Scope:
    variables: dict[str, Value] = field(default_factory=dict)
    functions: dict[str, tuple[tuple[str, ...], Formula]] = field(default_factory=dict)
    consulted: set[str] = field(default_factory=set)
    compared_truth_with_number: bool = False
    _steps: int = 0
    _frames: list[dict[str, Value]] = field(default_factory=list)

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_MACRO_STEPS:
            detail = f"Expanding the macros takes more than {MAX_MACRO_STEPS:,} steps."
            raise MacroError(detail, "Look for a very long loop.", "macro_limit")

    def counted(self, value: Value) -> Value:
        self.spend(values.size(value))
        return value

    def is_defined(self, name: str) -> bool:
        self.consulted.add(name)
        return name in self.variables or name in self.functions

    @property
    def _innermost(self) -> dict[str, Value]:
        """A function sees its own arguments and the global variables, but not its caller's."""
        return self._frames[-1] if self._frames else self.variables

    def look_up(self, name: str) -> Value:
        if self._frames and name in self._innermost:
            return self._innermost[name]
        self.consulted.add(name)
        if name not in self.variables:
            hint = "Set it with @#define, or pass it in `defines`."
            raise MacroError(f"Unknown macro variable '{name}'.", hint)
        return self.variables[name]

    def operate(self, symbol: str, left: Value, right: Value) -> Value:
        if symbol in ("==", "!=") and {type(left), type(right)} == {bool, float}:
            self.compared_truth_with_number = True
        self.spend((values.size(left) + values.size(right)) // 16)
        return self.counted(values.operate(symbol, left, right))

    def call(self, name: str, arguments: list[Value]) -> Value:
        if name not in self.functions:
            return self._call_builtin(name, arguments)
        names, body = self.functions[name]
        if len(names) != len(arguments):
            raise MacroError(f"'{name}' takes {len(names)} arguments, not {len(arguments)}.")
        if len(self._frames) >= MAX_NESTING:
            raise MacroError(f"'{name}' calls itself without end.", code="macro_limit")
        self._frames.append(dict(zip(names, arguments, strict=True)))
        try:
            return body(self)
        finally:
            self._frames.pop()

    def _call_builtin(self, name: str, arguments: list[Value]) -> Value:
        function = values.BUILTINS.get(name.lower())
        if function is None:
            hint = did_you_mean(name, [*self.functions, *values.BUILTINS])
            raise MacroError(f"Unknown macro function '{name}'.", hint)
        self.spend(sum(map(values.size, arguments)) // 16 if name.lower() == "sum" else 0)
        try:
            return function(*arguments)
        except TypeError:
            raise MacroError(f"'{name}' cannot take {len(arguments)} arguments.") from None

    def loop(self, names: Sequence[str], over: Value, when: Formula | None) -> Iterator[Value]:
        """Bind `names` to each item in turn. As in Dynare, they stay defined afterwards."""
        for item in values.items_of(over):
            self.spend(len(names))
            if len(names) == 1:
                self._innermost[names[0]] = item
            elif isinstance(item, Group) and len(item.items) == len(names):
                self._innermost.update(zip(names, item.items, strict=True))
            else:
                raise MacroError(f"Each item of this loop must be a tuple of {len(names)}.")
            if when is None or values.as_truth(when(self)):
                yield item
