"""A model as equations: what the .mod reader hands to the solver."""

from dataclasses import dataclass, field
from typing import Literal

from macrofit.expressions.tree import Expression
from macrofit.schemas.result import Notice


@dataclass(frozen=True)
class Assignment:
    """With `unknown`, a clause that says why the file does not give the value, which is NaN."""

    name: str
    value: Expression
    line: int = 0
    unknown: str | None = None


@dataclass(frozen=True)
class Equation:
    """`residual` is zero in expectation. `static` takes its place in the steady state."""

    residual: Expression
    label: str
    line: int = 0
    static: Expression | None = None


@dataclass(frozen=True)
class ShockMoment:
    """An entry of the shocks' covariance; a later entry replaces an earlier one."""

    kind: Literal["stderr", "covariance", "correlation"]
    first: str
    second: str
    value: Expression
    line: int = 0


@dataclass(frozen=True)
class Estimated:
    """A line of `estimated_params`."""

    start: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class EquationSystem:
    """Equations in end-of-period timing, without trends, with leads and lags of any length.

    `calibration` runs in order, and sets parameters and helper names; a name may be set twice.
    `steady_state` runs after it, and may set variables, temporaries and parameters. Without it,
    `initial_values` start a search. Equations may call `steady_state(expression)`.

    Shock moments and initial values read the values at the end of `calibration`, where a name with
    '#' holds an earlier or internal value. Each of `constraints` is a comparison that must hold.
    """

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    parameters: tuple[str, ...]
    calibration: tuple[Assignment, ...]
    equations: tuple[Equation, ...]
    shock_moments: tuple[ShockMoment, ...] = ()
    steady_state: tuple[Assignment, ...] | None = None
    initial_values: tuple[Assignment, ...] = ()
    hidden_variables: tuple[str, ...] = ()
    linear: bool = False
    loglinear: bool = False
    observables: tuple[str, ...] = ()
    estimated: dict[str, Estimated] = field(default_factory=dict)
    constraints: tuple[Equation, ...] = ()
    check_steady_state: bool = True
    warnings: tuple[Notice, ...] = ()
