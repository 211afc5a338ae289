"""Expressions as immutable trees. Line and column count from 1, and are 0 where unknown."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    """A variable, parameter or column; `shift` is its lead (positive) or lag (negative)."""

    name: str
    shift: int = 0
    line: int = field(default=0, compare=False)
    column: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class Call:
    """A function or an operator.

    Binary operators are named + - * / ^ < <= > >= == !=, and unary minus is `neg`. A long sum is a
    deep tree, so walk trees with a loop, not by recursion.
    """

    function: str
    arguments: tuple[Expression, ...]
    line: int = field(default=0, compare=False)
    column: int = field(default=0, compare=False)


Expression = Number | Name | Call
