"""The compiled first-order solver: structure-preserving doubling, with its own checks.

The equations are  F y_f(t+1) + G y(t) + H y_s(t-1) + K e(t) = 0  in expectation, where y_s are the
`states` (variables that appear lagged) and y_f the `forward` ones (that appear led). Their nonzero
coefficients are `slopes`, placed by `entries` as `Layout` describes.

The solution is the `rule`  y(t) = R [y_s(t-1); e(t)],  of shape (n, states + shocks). Static
variables drop out in one sparse elimination, so the iteration sees only y_s and y_f.
"""

import math
from typing import cast

import numpy as np

from macrofit.arrays import Floats, Integers
from macrofit.kernels import inner_kernel, vector_kernel
from macrofit.models.unit_roots import UNIT_MARGIN

STABLE, UNIT_ROOT, EXPLOSIVE, INDETERMINATE, DOUBTFUL, FAILED = range(6)

_EXACT, _ACCEPTED = 2e-14, 1e-10
_PASSES, _SQUARINGS = 5, 24
# Nearer the unit circle than this, a refusal is left to the QZ decomposition.
_CLEAR_MARGIN = 1e-3
# Unsigned indices need no test for wrapping round, so their loops vectorise.
_unsigned = cast(type[int], np.uint64)


@vector_kernel
def solve_rule(
    rule: Floats,
    slopes: Floats,
    entries: Integers,
    states: Integers,
    forward: Integers,
    units: Floats,
    guess: Floats,
    least_pivot: float,
) -> int:
    """Fill `rule`, for y / `units`, and return a status. `guess` is at X in y_f(t) = X y_s(t-1).

    With any rule that has no residual, the model's roots are those of the states' transition and
    the inverses of those of the forward variables' response to their own future.
    """
    (size, known), lags, leads = rule.shape, len(states), len(forward)
    scaled, expected = np.empty(len(entries)), np.empty((leads, lags))
    system, errors = np.empty((size, size + known + leads)), np.empty((size + leads + 1, known))
    past, anticipation = np.empty((lags, lags)), np.empty((lags, leads))
    change, future = np.empty((leads, lags)), np.empty((leads, leads))
    _scale(scaled, slopes, entries, units, np.empty(size))
    _set(expected, 1.0, guess)
    for attempt in range(_PASSES):
        _assemble(system, scaled, entries, states, expected)
        if not _eliminate(system, least_pivot):
            if attempt:
                break
            # Any guess leads to the same solution; it only has to make the system invertible.
            for i in range(leads):
                for j in range(lags):
                    expected[i, j] += math.sin(1.0 + 7.3 * i * i + 3.7 * j * j + 2.9 * i * j) / 4
            continue
        for i in range(size):
            for j in range(known):
                rule[i, j] = system[i, size + j]
        _take(past, system, states, size)
        _take(future, system, forward, size + known)
        tolerance = _EXACT if attempt < 3 else _ACCEPTED
        if _residual(rule, scaled, entries, states, forward, errors) <= tolerance:
            return _verdict(log_radius(past), log_radius(future))
        _take(anticipation, system, states, size + known)
        _take(change, system, forward, size)
        _add(change, -1.0, expected)
        if not double(past, anticipation, change, future):
            break
        _add(expected, 1.0, change)
    return FAILED


@vector_kernel
def double(past: Floats, anticipation: Floats, change: Floats, future: Floats) -> bool:
    """Solve  s(t) = E s(t-1) + Y z(t+1),  z(t) = X s(t-1) + F z(t+1)  for z(t) = X* s(t-1).

    The arguments are E, Y, X and F, and all are overwritten. Each step eliminates every other
    period, which keeps the form; X tends to X*, with an error of about F X* E.
    """
    leads, lags = change.shape
    system = np.empty((leads, 2 * leads + lags))
    wide, wide_term = np.empty((leads, lags)), np.empty((leads, lags))
    tall, tall_term = np.empty((lags, leads)), np.empty((lags, leads))
    large, small = np.empty((lags, lags)), np.empty((leads, leads))
    small_term = np.empty((leads, leads))
    for _ in range(32):
        error = _norm(past) * _norm(future)
        if not 1e-16 < error < np.inf:
            return error < np.inf
        _multiply(small, change, anticipation)
        _multiply(wide, change, past)
        for i in range(leads):
            for j in range(leads):
                system[i, j], system[i, leads + j] = (i == j) - small[i, j], future[i, j]
            for j in range(lags):
                system[i, 2 * leads + j] = wide[i, j]
        if not _eliminate(system, 1e-14):
            return False
        for i in range(leads):
            for j in range(leads):
                small[i, j] = system[i, leads + j]
            for j in range(lags):
                wide[i, j] = system[i, 2 * leads + j]
        _multiply(tall, past, anticipation)
        _multiply(tall_term, tall, small)
        _add(anticipation, 1.0, tall_term)
        _multiply(wide_term, future, wide)
        _add(change, 1.0, wide_term)
        _multiply(large, past, past)
        _multiply(past, tall, wide)
        _add(past, 1.0, large)
        _multiply(small_term, future, small)
        _set(future, 1.0, small_term)
    return False


@vector_kernel
def log_radius(power: Floats) -> float:
    """The log spectral radius, or a bound that shows it to be negative. Squares `power` in place.

    The norm of the k-th power bounds the radius to the k, and its growth gives the radius.
    """
    square = np.empty(power.shape)
    steps, logarithm, previous = 1.0, 0.0, 0.0
    for _ in range(_SQUARINGS):
        norm = _norm(power)
        previous, logarithm = logarithm, 2 * logarithm + math.log(norm)
        if logarithm < -steps * UNIT_MARGIN:
            return logarithm / steps
        _multiply(square, power, power)
        _set(power, 1 / (norm * norm), square)
        steps *= 2
    return (logarithm - previous) * 4 / steps


@inner_kernel
def _verdict(backward: float, ahead: float) -> int:
    """The status, from the log spectral radii of the transition and of the forward response."""
    if ahead < -UNIT_MARGIN:
        if backward <= UNIT_MARGIN:
            return STABLE if backward < -UNIT_MARGIN else UNIT_ROOT
        return EXPLOSIVE if backward > _CLEAR_MARGIN else DOUBTFUL
    return INDETERMINATE if ahead > _CLEAR_MARGIN and backward <= UNIT_MARGIN else DOUBTFUL


@inner_kernel
def _scale(scaled: Floats, slopes: Floats, entries: Integers, units: Floats, sizes: Floats) -> None:
    """The slopes in `units`, with each equation's largest brought near one by a power of two."""
    sizes.fill(0.0)
    for place in range(len(entries)):
        row, variable = entries[place, 0], entries[place, 2]
        scaled[place] = slopes[place] * (units[variable] if variable >= 0 else 1.0)
        if variable >= 0 and abs(scaled[place]) > sizes[row]:
            sizes[row] = abs(scaled[place])
    for row in range(len(units)):
        sizes[row] = math.ldexp(1.0, -math.frexp(sizes[row])[1])
    for place in range(len(entries)):
        scaled[place] *= sizes[entries[place, 0]]


@inner_kernel
def _assemble(
    system: Floats, slopes: Floats, entries: Integers, states: Integers, expected: Floats
) -> None:
    """[G + F X | -H, -K, -F], where y_f(t+1) = X y_s(t) + a remainder, and X is `expected`."""
    size, first_lead = len(system), system.shape[1] - len(expected)
    system.fill(0.0)
    for place in range(len(entries)):
        row, column, slope = entries[place, 0], entries[place, 1], slopes[place]
        system[row, column] += slope if column < size else -slope
        if column >= first_lead:
            for j in range(len(states)):
                system[row, states[j]] += slope * expected[column - first_lead, j]


@inner_kernel
def _eliminate(system: Floats, least_pivot: float) -> bool:
    """Turn the right part of [M | N] into M^-1 N, skipping zeros. False if M looks singular."""
    size, width, one = _unsigned(system.shape[0]), _unsigned(system.shape[1]), _unsigned(1)
    for k in range(size):
        best = k
        for i in range(k + one, size):
            if abs(system[i, k]) > abs(system[best, k]):
                best = i
        pivot = system[best, k]
        if not abs(pivot) > least_pivot:
            return False
        for j in range(k, width):
            system[best, j], system[k, j] = system[k, j], system[best, j] / pivot
        for i in range(k + one, size):
            multiple = system[i, k]
            if multiple != 0:
                for j in range(k + one, width):
                    system[i, j] -= multiple * system[k, j]
    for back in range(size):
        k = size - one - back
        for i in range(k):
            multiple = system[i, k]
            if multiple != 0:
                for j in range(size, width):
                    system[i, j] -= multiple * system[k, j]
    return True


@inner_kernel
def _residual(
    rule: Floats,
    slopes: Floats,
    entries: Integers,
    states: Integers,
    forward: Integers,
    work: Floats,
) -> float:
    """The equations' largest error under the rule, relative to the size of their terms."""
    size, known = rule.shape
    work.fill(0.0)
    errors, ahead, sizes = work[:size], work[size:], work[len(work) - 1]
    for i in range(len(forward)):
        for k in range(len(states)):
            weight, source = rule[forward[i], k], rule[states[k]]
            for j in range(known if weight else 0):
                ahead[i, j] += weight * source[j]
    for place in range(len(entries)):
        row, column, slope = entries[place, 0], entries[place, 1], slopes[place]
        if size <= column < size + known:
            errors[row, column - size] += slope
            sizes[column - size] += abs(slope)
        else:
            source, target = (
                rule[column] if column < size else ahead[column - size - known],
                errors[row],
            )
            for j in range(known):
                target[j] += slope * source[j]
                sizes[j] += abs(slope * source[j])
    worst = 0.0
    for j in range(known):
        total = 0.0
        for i in range(size):
            total += abs(errors[i, j])
        if not total < np.inf:
            return np.inf
        if total > worst * sizes[j]:
            worst = total / sizes[j]
    return worst


@inner_kernel
def _take(block: Floats, matrix: Floats, rows: Integers, start: int) -> None:
    for i in range(len(rows)):
        for j in range(block.shape[1]):
            block[i, j] = matrix[rows[i], start + j]


@vector_kernel
def _multiply(product: Floats, left: Floats, right: Floats) -> None:
    if left.size * right.shape[1] > 100:
        np.dot(left, right, product)
        return
    for i in range(len(left)):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(len(right)):
                total += left[i, k] * right[k, j]
            product[i, j] = total


@inner_kernel
def _set(target: Floats, multiple: float, term: Floats) -> None:
    for place in range(term.size):
        target.flat[place] = multiple * term.flat[place]


@inner_kernel
def _add(total: Floats, multiple: float, term: Floats) -> None:
    for place in range(term.size):
        total.flat[place] += multiple * term.flat[place]


@inner_kernel
def _norm(matrix: Floats) -> float:
    """The sum of the entries' absolute values: submultiplicative, and NaN if one of them is."""
    total = 0.0
    for entry in matrix.flat:
        total += abs(entry)
    return total
