"""Many expressions as one graph, in which equal subexpressions are one node.

A node is an integer, and comes after its arguments. Derivatives are further nodes, so they are
exact, share their work with the values, and can be differentiated again.
"""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from macrofit.expressions.derivatives import STEP_FUNCTIONS, definition, partial_derivative
from macrofit.expressions.evaluate import located
from macrofit.expressions.functions import FUNCTIONS, OPERATORS
from macrofit.expressions.tape import OPERATIONS, Tape
from macrofit.expressions.tree import Expression, Name, Number
from macrofit.expressions.walk import fold
from macrofit.schemas.errors import MacrofitError, did_you_mean

ZERO, ONE, MINUS_ONE = range(3)
MAX_NODES = 2_000_000

Lookup = Callable[[Name], int]
Functions = Mapping[str, Callable[..., int]]
Gradient = dict[int, int]

_OPCODES = {name: opcode for opcode, name in enumerate(OPERATIONS)}
_FOLDED: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "neg": operator.neg,
}


class Graph:
    def __init__(self) -> None:
        self._functions: list[str] = []
        self._arguments: list[tuple[int, ...]] = []
        self._known: dict[object, int] = {}
        self._constants: dict[int, float] = {}
        for value in (0.0, 1.0, -1.0):
            self.constant(value)

    def input(self) -> int:
        """A new unknown. On a tape that does not take it as an input, it is NaN."""
        return self._append("", ())

    def constant(self, value: float) -> int:
        if value not in self._known:
            self._known[value] = node = self.input()
            self._constants[node] = value
        return self._known[value]

    def apply(self, function: str, *arguments: int) -> int:
        """The node for a function of nodes."""
        if function not in _OPCODES:
            return self._instance(definition(function), arguments)
        simpler = self._simplify(function, arguments)
        if simpler is not None:
            return simpler
        if function in ("+", "*") and arguments[0] > arguments[1]:
            arguments = arguments[::-1]
        key = (function, arguments)
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = self._append(function, arguments)
        return node

    def add(
        self, expression: Expression, lookup: Lookup, functions: Functions | None = None
    ) -> int:
        """The node for a tree; `lookup` gives its names' nodes, and `functions` adds functions."""
        return self.add_all([expression], lookup, functions)[0]

    def add_all(
        self, expressions: Sequence[Expression], lookup: Lookup, functions: Functions | None = None
    ) -> list[int]:
        further = functions or {}

        def visit(node: Expression, arguments: list[int]) -> int:
            if isinstance(node, Number):
                return self.constant(float(node.value))
            if isinstance(node, Name):
                return lookup(node)
            name = node.function
            if name in _OPCODES or name in OPERATORS or name in FUNCTIONS:
                return self.apply(name, *arguments)
            if name in further:
                return further[name](*arguments)
            hint = did_you_mean(name, [*further, *FUNCTIONS])
            raise located("unknown_function", f"Unknown function '{name}'.", node, hint)

        return fold(expressions, visit)

    def substitute(self, roots: Sequence[int], replacements: Mapping[int, int]) -> list[int]:
        """`roots`, with other nodes in the place of some inputs."""
        new: dict[int, int] = {}
        for node in self.needed(roots):
            old = self._arguments[node]
            arguments = tuple([new[each] for each in old])
            if arguments == old:
                new[node] = replacements.get(node, node)
            else:
                new[node] = self.apply(self._functions[node], *arguments)
        return [new[root] for root in roots]

    def gradient(self, root: int, inputs: Sequence[int]) -> list[int]:
        """The derivative of one node with respect to each input."""
        (found,) = self.jacobian([root], inputs)
        return [found.get(node, ZERO) for node in inputs]

    def jacobian(self, roots: Sequence[int], inputs: Iterable[int]) -> list[Gradient]:
        """For each root, {input: derivative} for the inputs that it depends on."""
        nodes = self.needed(roots)
        uses = Counter(each for node in nodes for each in self._arguments[node])
        uses.update(roots)
        gradients = {node: {node: ONE} for node in inputs}

        def take(node: int) -> Gradient:
            # The last user may change it in place, which keeps a long sum linear in its length.
            uses[node] -= 1
            return dict(gradients.get(node, ())) if uses[node] else gradients.pop(node, {})

        for node in nodes:
            if any(each in gradients for each in self._arguments[node]):
                gradients[node] = self._chain(node, [take(each) for each in self._arguments[node]])
        return [{x: slope for x, slope in take(root).items() if slope != ZERO} for root in roots]

    def magnitudes(self, roots: Sequence[int]) -> list[int]:
        """Each root with its terms added in absolute value: the scale of its rounding error."""
        sizes: dict[int, int] = {}
        for node in self.needed(roots):
            function, arguments = self._functions[node], self._arguments[node]
            if function in ("+", "-", "*"):
                first, second = (sizes[each] for each in arguments)
                sizes[node] = self.apply(function.replace("-", "+"), first, second)
            elif function == "/":
                sizes[node] = self.apply("/", sizes[arguments[0]], self.apply("abs", arguments[1]))
            else:
                sizes[node] = sizes[arguments[0]] if function == "neg" else self.apply("abs", node)
        return [sizes[root] for root in roots]

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are computed from, in order."""
        found = set(roots)
        stack = list(found)
        while stack:
            for each in self._arguments[stack.pop()]:
                if each not in found:
                    found.add(each)
                    stack.append(each)
        return sorted(found)

    def sources(self, roots: Sequence[int], inputs: Mapping[str, int]) -> list[frozenset[str]]:
        """For each root, the names of the `inputs` that it is computed from."""
        found = {node: frozenset([name]) for name, node in inputs.items()}
        for node in self.needed(roots):
            if node not in found:
                found[node] = frozenset().union(*(found[each] for each in self._arguments[node]))
        return [found[root] for root in roots]

    def tape(self, inputs: Sequence[int], outputs: Sequence[int]) -> Tape:
        """The instructions that `outputs` need, and no others."""
        given = set(inputs)
        nodes = [node for node in self.needed(outputs) if node not in given]
        leaves = [node for node in nodes if not self._arguments[node]]
        steps = [node for node in nodes if self._arguments[node]]
        register = {node: place for place, node in enumerate([*inputs, *leaves, *steps])}
        code = [
            [_OPCODES[self._functions[node]], *[register[x] for x in self._arguments[node] * 3][:3]]
            for node in steps
        ]
        return Tape(
            np.array(code, dtype=np.int64).reshape(-1, 4),
            np.array([self._constants.get(node, np.nan) for node in leaves], dtype=float),
            np.array([register[node] for node in outputs], dtype=np.int64),
            len(inputs),
        )

    def _append(self, function: str, arguments: tuple[int, ...]) -> int:
        if len(self._functions) >= MAX_NODES:
            detail = f"The expressions and their derivatives take over {MAX_NODES:,} operations."
            raise MacrofitError("model_too_large", detail, hint="Split long products into steps.")
        self._functions.append(function)
        self._arguments.append(arguments)
        return len(self._functions) - 1

    def _simplify(self, function: str, arguments: tuple[int, ...]) -> int | None:
        x, y = arguments[0], arguments[-1]
        if x in self._constants:
            if function in _FOLDED and y in self._constants:
                return self.constant(_FOLDED[function](*(self._constants[a] for a in arguments)))
            if function == "ifelse" and not np.isnan(self._constants[x]):
                return y if x == ZERO else arguments[1]
        if function == "*":
            if x > MINUS_ONE and y > MINUS_ONE:
                return None
            factor, other = min(x, y), max(x, y)
            return ZERO if factor == ZERO else other if factor == ONE else self.apply("neg", other)
        if function == "+":
            return y if x == ZERO else x if y == ZERO else None
        if function == "-":
            return ZERO if x == y else x if y == ZERO else None
        if function == "neg" and self._functions[x] == "neg":
            return self._arguments[x][0]
        return x if function in ("/", "^") and y == ONE else None

    def _instance(self, rule: Expression, arguments: Sequence[int], result: int = ZERO) -> int:
        nodes = {"x": arguments[0], "y": arguments[-1], "f": result}
        return self.add(rule, lambda name: nodes[name.name])

    def _chain(self, node: int, inner: list[Gradient]) -> Gradient:
        """The gradient of a node from those of its arguments, which it may change."""
        function, arguments = self._functions[node], self._arguments[node]
        if function in STEP_FUNCTIONS:
            return {}
        if function in ("ifelse", "min", "max"):
            test, (yes, no) = arguments[0], inner[-2:]
            if function != "ifelse":
                test = self.apply("<" if function == "min" else ">", *arguments)
            return {
                x: self.apply("ifelse", test, yes.get(x, ZERO), no.get(x, ZERO)) for x in yes | no
            }
        if function not in ("+", "-"):
            for place, gradient in enumerate(inner):
                if gradient:
                    partial = self._partial(node, place)
                    inner[place] = {x: self.apply("*", partial, d) for x, d in gradient.items()}
        if function != "-":
            inner.sort(key=len, reverse=True)
        total = inner[0]
        for x, slope in inner[1].items() if len(inner) > 1 else ():
            total[x] = self.apply("-" if function == "-" else "+", total.get(x, ZERO), slope)
        return total

    def _partial(self, node: int, place: int) -> int:
        function, arguments = self._functions[node], self._arguments[node]
        if function == "*":
            return arguments[1 - place]
        return self._instance(partial_derivative(function, place), arguments, node)
