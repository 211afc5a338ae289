"""The point at which a control problem without shocks would rest."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from macrofit.arrays import Flags, Floats
from macrofit.models.control.problem import ControlProblem
from macrofit.models.control.rules import global_rules
from macrofit.models.linear import NoSolution

_STARTS = 60
_STEPS = 80


@dataclass(frozen=True)
class SteadyState:
    """`held` are the random walks, which stay at their guess. Others may rest elsewhere too."""

    point: Floats
    held: tuple[str, ...]
    unique: bool


def steady_state(
    problem: ControlProblem, values: Floats, guess: Mapping[str, float]
) -> SteadyState | None:
    """Solve f = s,  r_s + discount f_s' lambda = lambda,  r_u + discount f_u' lambda = 0.

    Only a point at which Method I has a rule counts: other roots are not maxima.
    """
    count = len(problem.states)
    problem.discount(values)
    for start in _starts(problem, guess):
        motion = problem.expand(start[None], values)[0, :count, :-1]
        held = (motion == np.eye(*motion.shape)).all(axis=1)
        held &= [problem.uses[s].intersection(problem.variables) == {s} for s in problem.states]
        start[:count][held] = [guess.get(s, 0.0) for s in np.array(problem.states)[held]]
        with np.errstate(all="ignore"):
            found = _newton(problem, values, start, held)
        if found is None:
            continue
        try:
            global_rules(problem, found[0][None], values)
        except NoSolution:
            continue
        return SteadyState(found[0], tuple(np.array(problem.states)[held].tolist()), found[1])
    return None


def is_linear_quadratic(problem: ControlProblem, values: Floats) -> bool:
    """Whether the expansion, and so the rule, is the same about every point."""
    scales = np.logspace(-2, 4, 16)[:, None]
    points = scales * np.random.default_rng(0).standard_normal((16, len(problem.variables)))
    terms = problem.expand(points, values)
    same = np.allclose(terms[:, :, :-1], terms[0, :, :-1], rtol=1e-9, atol=0)
    return same and bool(np.isfinite(terms).all())


def _starts(problem: ControlProblem, guess: Mapping[str, float]) -> Iterator[Floats]:
    """The guess; then points scattered ever more widely, at first only where there is no guess."""
    plain = [1.0] * len(problem.states) + [0.5] * len(problem.controls)
    first = np.array([guess.get(*pair) for pair in zip(problem.variables, plain, strict=True)])
    unguessed = np.array([name not in guess for name in problem.variables])
    rng = np.random.default_rng(0)
    for attempt in range(_STARTS):
        moves = unguessed | (attempt % 2 == 1)
        yield first * np.exp(moves * rng.standard_normal(len(first)) * min(attempt / 8, 3))


def _newton(
    problem: ControlProblem, values: Floats, start: Floats, held: Flags
) -> tuple[Floats, bool] | None:
    """The point and whether it is isolated. Steps are damped by a test that is free of units."""
    size = len(start)
    free = np.concatenate([~held, np.ones(size, bool)])  # Both equations and unknowns.
    unknowns = np.concatenate([start, np.zeros(len(held))])
    residual, jacobian = problem.conditions(unknowns, values)
    if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
        return None
    unknowns[size:] = -np.linalg.lstsq(jacobian[-size:, size:], residual[-size:])[0]
    first = np.abs(unknowns)
    for _ in range(_STEPS):
        residual, jacobian = problem.conditions(unknowns, values)
        units = np.abs(unknowns) + 1e-3 * first
        units = np.where(units > 0, units, 1)[free]
        jacobian = jacobian[np.ix_(free, free)] * units
        terms = np.abs(jacobian).sum(axis=1) + 1e-300
        if not np.isfinite(terms).all():
            return None
        # Where steady states form a line, the shortest step finds one; the caller is told.
        inverse = np.linalg.pinv(jacobian / terms[:, None], rtol=1e-11) / terms
        step = -inverse @ residual[free]
        if np.abs(step).max() < 1e-9:
            unknowns[free] += step * units
            solved = np.abs(residual[free] / terms).max() < 1e-8
            isolated = np.trace(inverse @ jacobian) > len(step) - 0.5
            return (unknowns[:size], bool(isolated)) if solved else None
        for length in 0.5 ** np.arange(14):
            trial = unknowns.copy()
            trial[free] += length * step * units
            left = inverse @ problem.conditions(trial, values)[0][free]
            if np.linalg.norm(left) <= (1 - length / 4) * np.linalg.norm(step):
                break
        else:
            return None
        unknowns = trial
    return None
