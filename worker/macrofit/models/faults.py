"""Why a model has no usable steady state, in the user's terms."""

import numpy as np

from macrofit.arrays import Floats, Integers
from macrofit.expressions import walk
from macrofit.models import screening
from macrofit.models.equations import Equation
from macrofit.models.errors import NoSolution
from macrofit.models.newton import linearise
from macrofit.models.program import Program
from macrofit.models.steady_state import Block, Outcome, StaticSystem
from macrofit.schemas.errors import MacrofitError, listing

CODES = {
    screening.CONSTRAINT: "constraint_violated",
    screening.NOT_FINITE: "steady_state_not_finite",
    screening.COVARIANCE: "invalid_covariance",
    screening.MISMATCH: "steady_state_mismatch",
}
_DRIFT_HINT = (
    "Write the model in growth rates or relative to its trend, or set the drift to zero. If the "
    "variable should be stationary, its root must be below one."
)


def name_equation(equation: Equation) -> str:
    return equation.label + (f" (line {equation.line})" if equation.line else "")


def require_parameters(program: Program, inputs: Floats) -> None:
    """Raise if the model cannot be evaluated for want of a value."""
    if not program.unset or np.isfinite(program.tape(inputs)).all():
        return
    (name, reason), *others = program.unset.items()
    name = name.partition("#")[0]
    also = f" It also lacks {listing(other for other, _ in others)}." if others else ""
    raise MacrofitError(
        "unset_parameter",
        f"The model needs '{name}', but {reason.rstrip('.')}.{also}",
        hint=f'Pass it in `parameters`, as in {{"{name}": 0.5}}.',
        pointer="/model/parameters",
        context={"parameters": list(program.unset)},
    )


def screening_fault(program: Program, inputs: Floats, status: int) -> NoSolution:
    """The full account of a status from `screen`."""
    require_parameters(program, inputs)
    values = program.tape(inputs)
    found = program.parameter_tape(inputs).tolist()
    parameters = dict(zip(program.parameter_names, found, strict=True))
    if status == screening.CONSTRAINT:
        return _constraint_fault(program, values, parameters)
    if status == screening.COVARIANCE:
        return _covariance_fault(parameters)
    if status == screening.NOT_FINITE:
        return _infinite_fault(program, values, parameters)
    return _mismatch_fault(program, values)


def search_fault(program: Program, values: Floats, outcome: Outcome) -> NoSolution:
    """The full account of a search that failed."""
    static, block = program.static, outcome.failed
    assert static is not None
    assert block is not None
    inputs = np.concatenate([values, outcome.point])
    require_parameters(program, inputs)
    found = program.parameter_tape(inputs).tolist()
    broken = [x for x, v in zip(program.parameter_names, found, strict=True) if not np.isfinite(v)]
    error, system = _linearise(static, block, values, outcome.point, outcome.typical)
    if error == np.inf:
        equation = program.equations[block.equations[np.argmin(np.isfinite(system).all(axis=1))]]
        return NoSolution(
            "steady_state_not_finite",
            f"The search for the steady state cannot start: {name_equation(equation)} or its "
            f"slope is not finite at the initial values.{_blame(program, broken)}",
            hint="Give `initval` values near the steady state; a variable left out starts at 0.",
            line=equation.line or None,
        )
    elsewhere = outcome.point * (1 + 0.01 * np.sin(1.0 + np.arange(len(outcome.point)))) + 1e-3
    if drifting := _drift(program, system, block.equations):
        other = _linearise(static, block, values, elsewhere, outcome.typical)[1]
        if _drift(program, other, block.equations):
            return drifting
    residuals = static.tape(inputs)[-2 * len(outcome.point) :][block.equations]
    worst = np.argsort(-np.abs(system[:, -1]))[:3]
    return NoSolution(
        "steady_state_not_found",
        f"No steady state was found for {listing(program.layout.names(block.unknowns))}. "
        + _residuals(program, block.equations[worst], residuals[worst]),
        hint="Check these equations and their parameters, give `initval` values nearer the steady "
        "state, or write a `steady_state_model` block.",
        line=program.equations[block.equations[worst[0]]].line or None,
    )


def _linearise(
    static: StaticSystem, block: Block, values: Floats, point: Floats, typical: Floats
) -> tuple[float, Floats]:
    return linearise(static.tape(np.concatenate([values, point])), *block, typical, point)[:2]


def _drift(program: Program, system: Floats, equations: Integers) -> NoSolution | None:
    """If no change of levels can remove the residuals of [J | r], and lags are involved."""
    if not np.isfinite(system).all():
        return None
    left, singular, _ = np.linalg.svd(system[:, :-1])
    null = left[:, singular < 1e-12]
    remainder = np.abs(null @ (null.T @ system[:, -1]))
    if not remainder.max() > 1e-10:
        return None
    rows = equations[remainder > 1e-4 * remainder.max()]
    layout = program.layout
    row, column, variable = layout.entries.T
    dated = np.isin(row, rows) & (column >= len(layout.terms)) & (variable >= 0)
    if not dated.any():
        return None
    involved = [program.equations[each] for each in rows if each < len(program.equations)]
    return NoSolution(
        "unit_root_drift",
        f"The model has no steady state: by {listing(map(name_equation, involved), 4)}, "
        f"{listing(layout.names(variable[dated]), 6)} has a unit root with drift.",
        hint=_DRIFT_HINT,
        line=involved[0].line or None,
    )


def _residuals(program: Program, rows: Integers, residuals: Floats) -> str:
    parts = [
        f"{residual:.3g} in {name_equation(program.equations[row])}"
        for row, residual in zip(rows, residuals, strict=True)
        if residual
    ]
    return f"There remains a residual of {listing(parts)}."


def _mismatch_fault(program: Program, values: Floats) -> NoSolution:
    entries, size = program.layout.entries, len(program.layout.terms)
    residuals = values[len(entries) : len(entries) + size]
    excess = screening.mismatches(values, entries, size)
    system = np.zeros((size, size + 1))
    dated = entries[:, 2] >= 0
    slopes, cells = values[: len(entries)][dated], (entries[dated, 0], entries[dated, 2])
    np.add.at(system, cells, slopes)
    system[:, -1] = np.where(excess > 1, residuals, 0.0)
    sizes = np.bincount(cells[0], np.abs(slopes), size)[:, None]
    if drifting := _drift(program, system / np.where(sizes, sizes, 1.0), np.arange(size)):
        return drifting
    worst = np.argsort(-excess)[: min(3, int((excess > 1).sum()))]
    return NoSolution(
        "steady_state_mismatch",
        "The values of `steady_state_model` do not solve the equations. "
        + _residuals(program, worst, residuals[worst]),
        hint="Check the block against these equations. A variable that it leaves out is 0, or has "
        "its `initval` value.",
        line=program.equations[worst[0]].line or None,
    )


def _constraint_fault(program: Program, values: Floats, parameters: dict[str, float]) -> NoSolution:
    constraints = program.source.system.constraints
    truths = values[len(values) - len(constraints) :]
    broken = constraints[int(np.argmax(truths == 0 if 0 in truths else np.isnan(truths)))]
    used = [each.name for each in walk.names(broken.residual) if each.name in parameters]
    shown = listing(f"{name} = {parameters[name]:.6g}" for name in used)
    return NoSolution(
        "constraint_violated",
        f"The parameters break the constraint {broken.label}" + (f": {shown}." if used else "."),
        line=broken.line or None,
    )


def _covariance_fault(parameters: dict[str, float]) -> NoSolution:
    sizes = {x: v for x, v in parameters.items() if x.startswith("stderr ") and not 0 <= v < np.inf}
    links = {x: v for x, v in parameters.items() if x.startswith("corr ") and v != 0}
    shown = listing(f"'{name}' is {value:.4g}" for name, value in (sizes or links).items())
    return NoSolution(
        "invalid_covariance",
        f"The shocks have no valid covariance matrix: {shown}.",
        hint="Variances and standard deviations cannot be negative, and correlations must form a "
        "positive semidefinite matrix.",
    )


def _infinite_fault(program: Program, values: Floats, parameters: dict[str, float]) -> NoSolution:
    layout, source = program.layout, program.source
    count, size = len(layout.entries), len(layout.terms)
    bad = ~np.isfinite(values)
    blame = _blame(program, [name for name, value in parameters.items() if not np.isfinite(value)])
    names = layout.names(np.flatnonzero(bad[count + size : count + 2 * size]))
    hint = "Look for a division by zero, or a logarithm or power of a number that is not positive."
    if names and names[0] in source.observed:
        hint += (
            " In a model that is already in logs or deviations, write diff(y), not diff(log(y))."
        )
    elif names and source.logarithms:
        hint = "`loglinear` needs a positive steady state for every variable."
    if names:
        lines = [each.line for each in source.system.steady_state or () if each.name in names]
        detail = f"The steady state of {listing(names)} is not a finite number.{blame}"
        return NoSolution(
            "steady_state_not_finite", detail, hint=hint, line=min(lines, default=None)
        )
    if bad[count : count + size].any():
        equation, what = program.equations[int(np.argmax(bad[count:]))], "value"
    else:
        equation, what = program.equations[layout.entries[np.argmax(bad), 0]], "slope"
    detail = f"The {what} of {name_equation(equation)} is not finite in the steady state.{blame}"
    return NoSolution("steady_state_not_finite", detail, hint=hint, line=equation.line or None)


def _blame(program: Program, broken: list[str]) -> str:
    system = program.source.system
    computed = {
        x.name for x in (*system.calibration, *(system.steady_state or ())) if not x.unknown
    }
    names = [name for name in broken if name in computed and name in system.parameters]
    return f" Of the parameters, {listing(names, 5)} came out as not finite." if names else ""
