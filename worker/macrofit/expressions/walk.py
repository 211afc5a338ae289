"""Walks over expression trees: loops, not recursion, and a shared subtree is visited once."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from operator import is_
from typing import TypeVar

from macrofit.expressions.tree import Call, Expression, Name

Value = TypeVar("Value")


def postorder(*roots: Expression) -> Iterator[Expression]:
    """Each distinct node (by identity) once, left to right, after its arguments."""
    seen: set[int] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            if isinstance(node, Call):
                stack.append((node, True))
                stack += [(argument, False) for argument in reversed(node.arguments)]
            else:
                yield node


def names(*roots: Expression) -> list[Name]:
    """Each distinct name and shift, at its first place."""
    return list(dict.fromkeys(node for node in postorder(*roots) if isinstance(node, Name)))


def fold(
    roots: Sequence[Expression], visit: Callable[[Expression, list[Value]], Value]
) -> list[Value]:
    """Compute `visit(node, its arguments' values)` from the leaves up; one value for each root."""
    values: dict[int, Value] = {}
    for node in postorder(*roots):
        arguments = [values[id(each)] for each in node.arguments] if isinstance(node, Call) else []
        values[id(node)] = visit(node, arguments)
    return [values[id(root)] for root in roots]


def rewrite_all(
    roots: Sequence[Expression], rule: Callable[[Expression], Expression]
) -> list[Expression]:
    """Apply `rule` to each node once its arguments are rewritten. What was shared stays shared."""

    def visit(node: Expression, arguments: list[Expression]) -> Expression:
        if isinstance(node, Call) and not all(map(is_, arguments, node.arguments)):
            node = Call(node.function, tuple(arguments), node.line, node.column)
        return rule(node)

    return fold(roots, visit)


def rewrite(root: Expression, rule: Callable[[Expression], Expression]) -> Expression:
    return rewrite_all([root], rule)[0]


def shift(root: Expression, periods: int, only: Container[str] | None = None) -> Expression:
    """Move every name, or those in `only`, forward by `periods`."""

    def move(node: Expression) -> Expression:
        if isinstance(node, Name) and (only is None or node.name in only):
            return Name(node.name, node.shift + periods, node.line, node.column)
        return node

    return rewrite(root, move) if periods else root


def substitute(
    root: Expression, replacements: Mapping[str, Expression], dated: Container[str] | None = None
) -> Expression:
    """Replace names; x(-1) becomes x's replacement with its names (or those in `dated`) lagged."""
    shifted: dict[Name, Expression] = {}

    def replace(node: Expression) -> Expression:
        if not isinstance(node, Name) or node.name not in replacements:
            return node
        if node not in shifted:
            shifted[node] = shift(replacements[node.name], node.shift, dated)
        return shifted[node]

    return rewrite(root, replace)
