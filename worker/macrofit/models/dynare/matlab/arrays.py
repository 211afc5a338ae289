"""MATLAB values whose numbers are formulas: scalars, small matrices, strings and cells."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrofit.expressions.tree import Call, Expression, Number
from macrofit.models.dynare.workspace import Workspace

MAX_ELEMENTS = 10_000

Matrix = NDArray[np.object_]


class NotRunError(Exception):
    """The code is outside the interpreted subset, or needs a value that is not known."""


@dataclass(frozen=True)
class Positions:
    """An index: the places, from 0, that a test picked out, or with None a whole dimension."""

    places: tuple[int, ...] | None = None


Value = Expression | Matrix | str | tuple[Any, ...] | Positions


def require(condition: object) -> None:
    if not condition:
        raise NotRunError


def text(value: Value) -> str:
    if not isinstance(value, str):
        raise NotRunError
    return value


def scalar(value: Value) -> Expression:
    if not isinstance(value, Expression):
        raise NotRunError
    return value


def simplest(matrix: Matrix) -> Value:
    value: Value = matrix[0, 0] if matrix.size == 1 else matrix
    return value


def row(items: Iterable[Expression]) -> Matrix:
    return np.array([list(items)], dtype=object)


def total(operator: str, items: Iterable[Expression]) -> Expression:
    return reduce(lambda left, right: Call(operator, (left, right)), items)


class Arrays:
    """Operations that need the workspace, to know a shape or an index and to count their cost."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def spend(self, elements: float) -> None:
        require(0 <= elements <= MAX_ELEMENTS and not self.workspace.exhausted)
        self.workspace.steps += int(elements)

    def number(self, value: Value) -> float:
        number = self.workspace.decide(scalar(value))
        require(math.isfinite(number))
        return number

    def whole(self, value: Value) -> int:
        number = self.number(value)
        require(number.is_integer())
        return int(number)

    def matrix(self, value: Value) -> Matrix:
        """An unknown value may have any shape, so it is no 1 x 1 matrix."""
        if isinstance(value, np.ndarray):
            return value
        value = scalar(value)
        require(isinstance(value, Number) or not math.isnan(self.workspace.ledger.number(value)))
        return row([value])

    def elementwise(self, build: Callable[..., Expression], values: Sequence[Value]) -> Value:
        if all(isinstance(value, Expression) for value in values):
            return build(*values)
        matrices = [self.matrix(value) for value in values]
        self.spend(math.prod(np.broadcast_shapes(*(matrix.shape for matrix in matrices))))
        return simplest(np.frompyfunc(build, len(values), 1)(*matrices))

    def product(self, left: Matrix, right: Matrix) -> Value:
        require(left.shape[1] == right.shape[0] > 0)
        self.spend(left.size * right.shape[1])
        rows = [
            [total("+", (Call("*", pair) for pair in zip(a, b, strict=True))) for b in right.T]
            for a in left
        ]
        return simplest(np.array(rows, dtype=object))

    def span(self, *ends: Value) -> Value:
        if not ends:
            return Positions()
        first, *middle, last = map(self.number, ends)
        step = middle[0] if middle else 1.0
        count = max(math.floor((last - first) / step + 1e-10) + 1, 0)
        self.spend(count)
        return simplest(row(Number(first + k * step) for k in range(count)))

    def joined(self, axis: int, values: Sequence[Value]) -> Value:
        if values and all(isinstance(value, str) for value in values):
            require(axis == 1 or len(values) == 1)
            self.spend(sum(len(text(value)) for value in values) // 10)
            return "".join(map(text, values))
        self.spend(len(values))
        parts = [part for part in map(self.matrix, values) if part.size]
        self.spend(sum(part.size for part in parts))
        return simplest(np.concatenate(parts, axis)) if parts else np.empty((0, 0), dtype=object)

    def places(self, index: Value, length: int) -> list[int]:
        if isinstance(index, Positions):
            return list(range(length) if index.places is None else index.places)
        places = [self.whole(each) - 1 for each in self.matrix(index).ravel("F")]
        require(all(0 <= place < MAX_ELEMENTS for place in places))
        return places

    def pick(self, whole: Value, indices: Sequence[Value]) -> Value:
        if isinstance(whole, tuple):
            require(len(indices) == 1 or [type(each) for each in indices[1:]] == [Positions])
            (place,) = self.places(indices[0], len(whole))
            cell: Value = whole[place]
            return cell
        matrix = self.matrix(whole)
        if len(indices) == 2:
            rows, columns = map(self.places, indices, matrix.shape)
            self.spend(len(rows) * len(columns))
            return simplest(matrix[np.ix_(rows, columns)])
        (index,) = indices
        require(not isinstance(index, np.ndarray) or 1 in index.shape)
        picked = row(matrix.ravel("F")[self.places(index, matrix.size)])
        self.spend(picked.size)
        if isinstance(index, np.ndarray) and (1 not in matrix.shape or matrix.size == 1):
            return simplest(picked.reshape(index.shape))
        is_row = matrix.shape[0] == 1 and not (isinstance(index, Positions) and not index.places)
        return simplest(picked if is_row else picked.T)

    def updated(self, whole: Value, indices: Sequence[Value], value: Value) -> Value:
        """`whole(indices) = value`; as in MATLAB, the matrix grows with zeros."""
        old, new = self.matrix(whole), self.matrix(value)
        if len(indices) == 2:
            rows, columns = map(self.places, indices, old.shape)
            cells = [(i, j) for j in columns for i in rows[: MAX_ELEMENTS // len(columns) + 1]]
        else:
            (index,) = indices
            places, height = self.places(index, old.size), old.shape[0]
            require(min(old.shape) <= 1 or max(places) < old.size)
            is_column = old.shape[1] == 1 and height > 1
            cells = [(k, 0) if is_column else divmod(k, height or 1)[::-1] for k in places]
        require(cells and new.size in (1, len(cells)))
        shape = [max(old.shape[axis], 1 + max(cell[axis] for cell in cells)) for axis in (0, 1)]
        require(math.prod(shape) <= MAX_ELEMENTS)
        self.spend(len(cells) + math.prod(shape) // 100)
        result = np.full(shape, Number(0.0), dtype=object)
        result[: old.shape[0], : old.shape[1]] = old
        result[tuple(zip(*cells, strict=True))] = new.ravel("F")
        return simplest(result)
