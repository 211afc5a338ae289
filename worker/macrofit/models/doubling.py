"""The compiled first-order solver: structure-preserving doubling, with its own checks.

The equations are  F y_f(t+1) + G y(t) + H y_s(t-1) + K e(t) = 0  in expectation, where y_s are the
`states` (variables that appear lagged) and y_f the `forward` ones (that appear led). Their nonzero
coefficients are `slopes`, placed by `entries` as `Layout` describes.

The solution is the `rule`  y(t) = R [y_s(t-1); e(t)],  of shape (n, states + shocks). Static
variables drop out in one sparse elimination, so the iteration sees only y_s and y_f.
"""

import math

import numpy as np

from macrofit.arrays import Floats, Integers
from macrofit.kernels import vector_kernel
from macrofit.models.unit_roots import UNIT_MARGIN

STABLE, UNIT_ROOT, EXPLOSIVE, INDETERMINATE, DOUBTFUL, FAILED = range(6)

_EXACT, _ACCEPTED = 2e-14, 1e-10
_PASSES, _SQUARINGS = 5, 24
# Nearer the unit circle than this, a refusal is left to the QZ decomposition.
_CLEAR_MARGIN = 1e-3


@vector_kernel
def solve_rule(
    slopes: Floats,
    entries: Integers,
    states: Integers,
    forward: Integers,
    shocks: int,
    units: Floats,
    guess: Floats,
    least_pivot: float,
) -> tuple[int, Floats]:
    """A status, and the rule for y / `units`. `guess` is at the forward rows of R's state columns.

    With any rule that has no residual, the model's roots are those of the states' transition and
    the inverses of those of the forward variables' response to their own future.
    """
    size, known = len(units), len(states) + shocks
    scaled = _scale(slopes, entries, units)
    expected = guess.copy()
    system = np.empty((size, size + known + len(forward)))
    rule = np.empty((size, known))
    for attempt in range(_PASSES):
        _assemble(system, scaled, entries, states, expected)
        if not _eliminate(system, least_pivot):
            if attempt:
                break
            # Any guess leads to the same solution; it only has to make the system invertible.
            for i in range(len(forward)):
                for j in range(len(states)):
                    expected[i, j] += math.sin(1.0 + 7.3 * i * i + 3.7 * j * j + 2.9 * i * j) / 4
            continue
        for i in range(size):
            for j in range(known):
                rule[i, j] = system[i, size + j]
        past = _block(system, states, size, len(states))
        future = _block(system, forward, size + known, len(forward))
        tolerance = _EXACT if attempt < 3 else _ACCEPTED
        if _residual(rule, scaled, entries, states, forward) <= tolerance:
            return _verdict(_log_radius(past), _log_radius(future)), rule
        anticipation = _block(system, states, size + known, len(forward))
        change = _block(system, forward, size, len(states))
        _add(change, -1.0, expected)
        if not double(past, anticipation, change, future):
            break
        _add(expected, 1.0, change)
    return FAILED, rule


@vector_kernel
def reduce_rule(
    rule: Floats, states: Integers, rows: Integers, units: Floats, deflate: bool
) -> tuple[bool, Floats, Floats, Floats, Floats]:
    """A, B, C and D for the variables in `rows`, with only the states that they need.

    With `deflate`, real unit roots that the variables do not feel are taken out, and the flag
    tells whether none is left.
    """
    size = len(states)
    shocks = rule.shape[1] - size
    motion, output = _block(rule, states, 0, size + shocks), _block(rule, rows, 0, size + shocks)
    every = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        every[i] = i
        for j in range(size + shocks):
            output[i, j] *= units[rows[i]]
    while True:
        kept = _needed_states(motion, output)
        transition = _submatrix(motion, kept, kept)
        power = transition.copy()
        stable = not deflate or _log_radius(power) < -UNIT_MARGIN
        if stable or not _deflate(motion, output, kept, power):
            impact, direct = _block(motion, kept, size, shocks), _block(output, every, size, shocks)
            return stable, transition, impact, _submatrix(output, every, kept), direct


@vector_kernel
def _verdict(backward: float, ahead: float) -> int:
    """The status, from the log spectral radii of the transition and of the forward response."""
    if ahead < -UNIT_MARGIN:
        if backward <= UNIT_MARGIN:
            return STABLE if backward < -UNIT_MARGIN else UNIT_ROOT
        return EXPLOSIVE if backward > _CLEAR_MARGIN else DOUBTFUL
    return INDETERMINATE if ahead > _CLEAR_MARGIN and backward <= UNIT_MARGIN else DOUBTFUL


@vector_kernel
def _scale(slopes: Floats, entries: Integers, units: Floats) -> Floats:
    """The slopes in `units`, with each equation's largest brought near one by a power of two."""
    scaled, factors = slopes[: len(entries)].copy(), np.empty(len(units))
    factors.fill(0.0)
    for place in range(len(entries)):
        row, variable = entries[place, 0], entries[place, 2]
        if variable >= 0:
            scaled[place] *= units[variable]
            factors[row] = max(factors[row], abs(scaled[place]))
    for row in range(len(units)):
        factors[row] = math.frexp(factors[row])[0] / factors[row] if factors[row] else 1.0
    for place in range(len(entries)):
        scaled[place] *= factors[entries[place, 0]]
    return scaled


@vector_kernel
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


@vector_kernel
def _eliminate(system: Floats, least_pivot: float) -> bool:
    """Turn the right part of [M | N] into M^-1 N, skipping zeros. False if M looks singular."""
    size, width = np.uint64(system.shape[0]), np.uint64(system.shape[1])
    one = np.uint64(1)  # Unsigned indices need no test for wrapping round, so the loops vectorise.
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


@vector_kernel
def double(past: Floats, anticipation: Floats, change: Floats, future: Floats) -> bool:
    """Solve  s(t) = E s(t-1) + Y z(t+1),  z(t) = X s(t-1) + F z(t+1)  for z(t) = X* s(t-1).

    The arguments are E, Y, X and F. Each step eliminates every other period, which keeps the form
    and doubles the period's length; X tends to X*, with an error of about F X* E.
    """
    leads, lags = change.shape
    system = np.empty((leads, 2 * leads + lags))
    wide, wide_sum = np.empty((leads, lags)), np.empty((leads, lags))
    tall, tall_sum = np.empty((lags, leads)), np.empty((lags, leads))
    small, large, large_sum = np.empty((leads, leads)), np.empty((lags, lags)), past.copy()
    for _ in range(32):
        error = _norm(past) * _norm(future)
        if not 1e-16 < error < np.inf:
            return error < np.inf
        _multiply(change, anticipation, small)
        _multiply(change, past, wide)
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
        _multiply(past, anticipation, tall)
        _add(anticipation, 1.0, _multiply(tall, small, tall_sum))
        _add(change, 1.0, _multiply(future, wide, wide_sum))
        _add(_multiply(past, past, large), 1.0, _multiply(tall, wide, large_sum))
        past, large = large, past
        future = _multiply(future, small, np.empty((leads, leads)))
    return False


@vector_kernel
def _residual(
    rule: Floats, slopes: Floats, entries: Integers, states: Integers, forward: Integers
) -> float:
    """The equations' largest error under the rule, relative to the size of the rule's column."""
    size, known = rule.shape
    ahead = np.empty((len(forward), known))
    _multiply(_block(rule, forward, 0, len(states)), _block(rule, states, 0, known), ahead)
    errors, sizes = np.empty((size, known)), np.empty(known)
    errors.fill(0.0)
    sizes.fill(1e-300)
    for place in range(len(entries)):
        row, column, slope = entries[place, 0], entries[place, 1], slopes[place]
        if size <= column < size + known:
            errors[row, column - size] += slope
            sizes[column - size] += abs(slope)
        elif column < size:
            for j in range(known):
                errors[row, j] += slope * rule[column, j]
                sizes[j] += abs(slope * rule[column, j])
        else:
            for j in range(known):
                errors[row, j] += slope * ahead[column - size - known, j]
    worst = 0.0
    for j in range(known):
        total = 0.0
        for i in range(size):
            total += abs(errors[i, j])
        if not total <= worst * sizes[j]:
            worst = total / sizes[j] if total < np.inf else np.inf
    return worst


@vector_kernel
def _log_radius(power: Floats) -> float:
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
        _multiply(power, power, square)
        power.fill(0.0)
        _add(power, 1 / (norm * norm), square)
        steps *= 2
    return (logarithm - previous) * 4 / steps


@vector_kernel
def _needed_states(motion: Floats, output: Floats) -> Integers:
    """The states that the outputs depend on, directly or through other states."""
    size = len(motion)
    kept, needed = np.empty(size, np.int64), np.empty(size, np.int64)
    needed.fill(0)
    count, source = 0, -len(output)
    while source < count:
        row = output[source] if source < 0 else motion[kept[source]]
        for j in range(size):
            if row[j] != 0 and not needed[j]:
                needed[j], kept[count] = 1, j
                count += 1
        source += 1
    count = 0
    for j in range(size):
        kept[count] = j
        count += needed[j]
    return kept[:count]


@vector_kernel
def _deflate(motion: Floats, output: Floats, kept: Integers, power: Floats) -> bool:
    """Measure the states across an eigenvector that no output feels, which frees one of them."""
    pivot = column = 0
    for i in range(len(kept)):
        for j in range(len(kept)):
            if abs(power[i, j]) > abs(power[pivot, column]):
                pivot, column = i, j
    vector = np.empty(len(kept))
    root = 0.0
    for j in range(len(kept)):
        vector[j] = power[j, column] / power[pivot, column]
        root += motion[kept[pivot], kept[j]] * vector[j]
    for i in range(-len(output), len(kept)):
        row = output[i] if i < 0 else motion[kept[i]]
        error, size = 0.0 if i < 0 else -root * vector[i], 0.0
        for j in range(len(kept)):
            error += row[kept[j]] * vector[j]
            size += abs(row[kept[j]])
        if not abs(error) <= 1e-12 * size:
            return False
    for i in range(len(kept)):
        if i != pivot:
            for j in range(motion.shape[1]):
                motion[kept[i], j] -= vector[i] * motion[kept[pivot], j]
        motion[kept[i], kept[pivot]] = 0.0
    for i in range(len(output)):
        output[i, kept[pivot]] = 0.0
    return True


@vector_kernel
def _block(matrix: Floats, rows: Integers, start: int, width: int) -> Floats:
    block = np.empty((len(rows), width))
    for i in range(len(rows)):
        for j in range(width):
            block[i, j] = matrix[rows[i], start + j]
    return block


@vector_kernel
def _submatrix(matrix: Floats, rows: Integers, columns: Integers) -> Floats:
    block = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        for j in range(len(columns)):
            block[i, j] = matrix[rows[i], columns[j]]
    return block


@vector_kernel
def _multiply(left: Floats, right: Floats, product: Floats) -> Floats:
    if left.size * right.shape[1] > 100:
        return np.dot(left, right, product)
    for i in range(len(left)):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(len(right)):
                total += left[i, k] * right[k, j]
            product[i, j] = total
    return product


@vector_kernel
def _add(total: Floats, multiple: float, term: Floats) -> None:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += multiple * term[i, j]


@vector_kernel
def _norm(matrix: Floats) -> float:
    """The sum of the entries' absolute values: submultiplicative, and NaN if one of them is."""
    total = 0.0
    for entry in matrix.flat:
        total += abs(entry)
    return total
