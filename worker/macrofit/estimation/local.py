"""Descent to the nearest minimum in a box, around points that have no solution.

The method is BFGS on the axes that no bound holds. Library versions stop at the first rejected
point, and their difference steps ignore the parameters' scales.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from macrofit.arrays import Flags, Floats
from macrofit.estimation.differences import Probe, find_edge, loss_along, moved, probe
from macrofit.estimation.trials import Box, Trials
from macrofit.work import Monitor

# converged: no slope is left. edge: the slope leads to rejected points. idle: no move changes
# the loss. budget: the evaluations ran out.
Outcome = Literal["converged", "edge", "idle", "budget"]

_TOLERANCE = 1e-10  # of the loss's size
_PROBE_CHANGE = 1e-7  # of the loss's size
_FORWARD_STEP = 1e-2  # of a probe's step
_LONGEST_MOVE = 0.3  # of the box's width
_ROUNDS = 40


@dataclass(frozen=True)
class Descent:
    values: Floats
    loss: float
    outcome: Outcome


def descend(trials: Trials, box: Box, values: Floats, loss: float) -> Descent:
    """Go down from a feasible point until a fresh look at the slopes finds nothing to gain."""
    steps = None
    for _ in range(_ROUNDS):
        before, size = loss, trials.size(loss)
        slopes = probe(trials, box, values, loss, _PROBE_CHANGE * size, steps)
        if slopes.idle.all():
            return Descent(values, loss, "idle")
        steps, pivot = slopes.step, _facing_edge(trials, box, values, slopes)
        stalled = False
        if pivot is not None:
            values, loss, stalled = _slide(trials, box, values, loss, slopes, pivot)
        if loss == before:
            values, loss, stalled = _quasi_newton(trials, box, values, loss, slopes)
        if stalled and before - loss < 1e3 * _TOLERANCE * size:
            values, loss = _simplex(trials, box, values, loss, steps)
        if before - loss < (10 if pivot is None and not stalled else 1e3) * _TOLERANCE * size:
            return Descent(values, loss, "converged" if pivot is None else "edge")
    return Descent(values, loss, "budget")


def _facing_edge(trials: Trials, box: Box, values: Floats, slopes: Probe) -> int | None:
    """The steepest axis, if one step down it is inside the box but has no solution."""
    downhill = -np.sign(slopes.slope) * slopes.step
    inside = box.clip(values + downhill) == values + downhill
    steepness = np.abs(slopes.slope) * slopes.step * inside
    for axis in np.argsort(-steepness).tolist():
        if steepness[axis] <= 0.3 * steepness.max():
            break
        if slopes.walled[axis] and trials(moved(values, axis, downhill[axis])) == math.inf:
            return int(axis)
    return None


def _slide(
    trials: Trials, box: Box, values: Floats, loss: float, slopes: Probe, pivot: int
) -> tuple[Floats, float, bool]:
    """Descend along the edge of the rejected points, with the `pivot` axis kept on that edge.

    The loss is smooth there, though any straight move leaves the edge or crosses it.
    """
    others, size = np.arange(len(box)) != pivot, trials.size(loss)
    downhill = -math.copysign(slopes.step[pivot], slopes.slope[pivot])
    precision = 0.1 * _TOLERANCE * size / abs(slopes.slope[pivot])
    best, lowest = values, loss

    def on_edge(rest: Floats) -> float:
        nonlocal best, lowest
        point = best.copy()
        point[others] = rest
        point, found = find_edge(trials, box, point, pivot, _FORWARD_STEP * downhill, precision)
        if found < lowest:
            best, lowest = point, found
        return found

    edge, rest, stalled = Trials(on_edge, Monitor(), unit=trials.unit), box.select(others), False
    start = edge(values[others])
    if len(rest) and start < math.inf:
        along = probe(edge, rest, values[others], start, _PROBE_CHANGE * size, slopes.step[others])
        stalled = _quasi_newton(edge, rest, values[others], start, along)[2]
    trials.mark()
    return best, lowest, stalled


def _quasi_newton(
    trials: Trials, box: Box, values: Floats, loss: float, slopes: Probe
) -> tuple[Floats, float, bool]:
    """Returns the last point, its loss, and whether a wall or a kink stopped the descent."""
    # Measured in probe steps, every axis has about the same curvature.
    scale, gradient = slopes.step, slopes.slope * slopes.step
    reach = _LONGEST_MOVE * box.width / scale
    floor = np.maximum(np.abs(gradient) / reach, 1e-6 * _PROBE_CHANGE * trials.size(loss))
    hessian = np.diag(np.maximum(np.abs(slopes.curvature) * scale**2, floor))
    blocked = np.zeros(len(box), dtype=bool)
    slow_steps = 0
    while slow_steps < 4:
        tolerance = _TOLERANCE * trials.size(loss)
        direction = _direction(hessian, gradient, box, values, slopes.idle | blocked)
        if -gradient @ direction < tolerance:
            return values, loss, False
        direction /= max(1.0, np.max(np.abs(direction) / reach))
        point, lower = _line_search(trials, box, values, loss, direction * scale, gradient / scale)
        if lower >= loss:
            break
        slow_steps = slow_steps + 1 if loss - lower < 10 * tolerance else 0
        new_gradient, blocked = _gradient(trials, box, point, lower, slopes, hessian.diagonal())
        _update(hessian, (point - values) / scale, new_gradient - gradient)
        values, loss, gradient = point, lower, new_gradient
        trials.mark()
    return values, loss, bool(-gradient @ direction > 1e3 * tolerance)


def _direction(hessian: Floats, gradient: Floats, box: Box, values: Floats, held: Flags) -> Floats:
    """Newton's step along the axes that are free to move."""
    at_low = values - box.low <= 1e-12 * box.width
    at_high = box.high - values <= 1e-12 * box.width
    outward = -gradient
    while True:
        held = held | (at_low & (outward < 0)) | (at_high & (outward > 0))
        free = np.flatnonzero(~held)
        outward = np.zeros(len(values))
        try:
            outward[free] = -np.linalg.solve(hessian[free][:, free], gradient[free])
        except np.linalg.LinAlgError:
            outward[free] = -gradient[free] / hessian.diagonal()[free]
        if not ((at_low & (outward < 0)) | (at_high & (outward > 0))).any():
            return outward


def _line_search(
    trials: Trials, box: Box, values: Floats, loss: float, move: Floats, gradient: Floats
) -> tuple[Floats, float]:
    """A lower point on the move's path along the walls of the box, or the same point."""
    length = 1.0
    for _ in range(14):
        target = values + length * move
        point = box.clip(target)
        found = trials(point)
        if found == math.inf and (point != target).any():
            # A bound itself often has no solution: a unit root, or a share of zero.
            point = np.where(point != target, values + 0.9 * (point - values), point)
            found = trials(point)
        promised = float(gradient @ (point - values))
        if found < loss + 1e-4 * min(promised, 0.0):
            break
        excess = found - loss - promised
        length *= min(max(-promised / (2 * excess), 0.1), 0.5) if 0 < excess < math.inf else 0.25
    else:
        return values, loss
    while 1 <= length < 100 and found - loss < 0.8 * promised:
        length *= 3
        further = box.clip(values + length * move)
        lower = trials(further)
        if lower >= found:
            break
        point, found, promised = further, lower, float(gradient @ (further - values))
    return point, found


def _gradient(
    trials: Trials, box: Box, values: Floats, loss: float, slopes: Probe, curvature: Floats
) -> tuple[Floats, Flags]:
    """One-sided differences for each probe step, and the axes that lead down to rejected points."""
    gradient, blocked = np.zeros(len(box)), np.zeros(len(box), dtype=bool)
    for axis in np.flatnonzero(~slopes.idle).tolist():
        rejected = trials.rejected.total()
        for side in (_FORWARD_STEP, -_FORWARD_STEP):
            found = loss_along(trials, box, values, axis, side * slopes.step[axis])
            if found < math.inf:
                gradient[axis] = (found - loss) / side - side * curvature[axis] / 2
                break
        blocked[axis] = trials.rejected.total() > rejected and gradient[axis] * side >= 0
    return gradient, blocked


def _update(hessian: Floats, move: Floats, change: Floats) -> None:
    """The BFGS update, with Powell's damping to keep the matrix positive definite."""
    image = hessian @ move
    expected, seen = move @ image, move @ change
    if not expected > 0:
        return
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change, seen = share * change + (1 - share) * image, 0.2 * expected
    hessian += change[:, None] * (change / seen) - image[:, None] * (image / expected)


def _simplex(
    trials: Trials, box: Box, values: Floats, loss: float, steps: Floats
) -> tuple[Floats, float]:
    """Nelder and Mead's method, which gets past the kinks and corners that stall a gradient."""
    from scipy.optimize import minimize

    def loss_at(offset: Floats) -> float:
        # Mirrored at the bounds: clipping would flatten the simplex against them.
        point = values + offset * steps
        return trials(box.clip(2 * box.clip(point) - point))

    count = len(box)
    lengths = np.minimum(30.0, 0.05 * box.width / steps)
    for axis in range(count):
        if loss_along(trials, box, values, axis, lengths[axis] * steps[axis]) == math.inf:
            lengths[axis] *= -1
    options = {
        "initial_simplex": np.vstack([np.zeros(count), np.diag(lengths)]),
        "adaptive": count > 2,
        "maxfev": 150 * count,
        "xatol": math.inf,
        "fatol": 10 * _TOLERANCE * trials.size(loss),
    }
    with np.errstate(invalid="ignore"):
        found = minimize(loss_at, np.zeros(count), method="Nelder-Mead", options=options)
    trials.mark()
    if found.fun >= loss:
        return values, loss
    point = values + found.x * steps
    return box.clip(2 * box.clip(point) - point), float(found.fun)
