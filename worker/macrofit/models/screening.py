"""The compiled checks of a program's values, before the model is solved."""

import math

import numpy as np

from macrofit.arrays import Floats, Integers
from macrofit.kernels import kernel

PASSED, CONSTRAINT, NOT_FINITE, COVARIANCE, MISMATCH = range(5)


@kernel
def screen(
    values: Floats, entries: Integers, size: int, shocks: int, pairs: Integers, rows: Integers
) -> tuple[int, Floats, Floats]:
    """A status, the shocks' factor L, and the levels of `rows`. `values` is as `Program` says."""
    first_level = len(entries) + size
    first_shock = first_level + size
    first_constraint = first_shock + shocks + len(pairs)
    factor, mean = np.empty((shocks, shocks)), np.empty(len(rows))
    for i in range(len(rows)):
        mean[i] = values[first_level + rows[i]]
    for place in range(first_constraint, len(values)):
        if values[place] == 0:
            return CONSTRAINT, factor, mean
    for place in range(len(values)):
        if not abs(values[place]) < np.inf:
            status = NOT_FINITE if place < first_shock else COVARIANCE
            return status if place < first_constraint else CONSTRAINT, factor, mean
    if not _factorise(values[first_shock:], pairs, factor):
        return COVARIANCE, factor, mean
    for excess in mismatches(values, entries, size):
        if excess > 1:
            return MISMATCH, factor, mean
    return PASSED, factor, mean


@kernel
def mismatches(values: Floats, entries: Integers, size: int) -> Floats:
    """Each equation's residual in the steady state, over the most that is accepted.

    That is Dynare's 6e-6, so that rounded figures pass; but more for an equation with very large
    terms, and less for one whose terms are so small that it would always pass.
    """
    sizes = np.empty(size)
    sizes.fill(1e-300)
    for place in range(len(entries)):
        if entries[place, 2] >= 0:
            level = abs(values[len(entries) + size + entries[place, 2]])
            sizes[entries[place, 0]] += abs(values[place]) * max(level, 1.0)
    for i in range(size):
        accepted = min(max(6.1e-6, 1e-9 * sizes[i]), 1e-3 * sizes[i])
        sizes[i] = abs(values[len(entries) + i]) / accepted
    return sizes


@kernel
def _factorise(moments: Floats, pairs: Integers, factor: Floats) -> bool:
    """The Cholesky factor, from deviations and then correlations. The matrix may be singular."""
    size = len(factor)
    factor.fill(0.0)
    for place in range(len(pairs)):
        if moments[pairs[place, 0]] != 0 and moments[pairs[place, 1]] != 0:
            factor[pairs[place, 1], pairs[place, 0]] = moments[size + place]
    for i in range(size):
        unexplained = 1.0
        for j in range(i if len(pairs) else 0):
            for k in range(j):
                factor[i, j] -= factor[i, k] * factor[j, k]
            if factor[j, j] == 0 and abs(factor[i, j]) > 1e-7:
                return False
            factor[i, j] = factor[i, j] / factor[j, j] if factor[j, j] else 0.0
            unexplained -= factor[i, j] * factor[i, j]
        if unexplained < -1e-12 or moments[i] < 0:
            return False
        factor[i, i] = math.sqrt(unexplained) if unexplained > 1e-14 else 0.0
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] *= moments[i]
    return True
