"""The exact Gaussian likelihood, from the stationary distribution.

-2 log L = sum over t of [m(t) log 2 pi + log det F(t) + v(t)' F(t)^-1 v(t)], where v(t) is the
error in predicting the m(t) values seen at t, and F(t) its covariance.

Both kernels stack z(t) = [y(t); x(t)] = G z(t-1) + R e(t). Every tolerance in them is a ratio of
variances of one variable, so the data's units do not matter.
"""

import math

import numpy as np

from macrofit.arrays import Floats
from macrofit.kernels import vector_kernel
from macrofit.models.linear import NoSolution
from macrofit.models.lyapunov import lyapunov
from macrofit.models.state_space import StateSpace

_SINGULAR = 1e-13  # a series' variance given the others, over its variance
_CANCELLATION = 1e-6  # a prediction error's variance, over the terms it is the difference of
_SETTLED = 1e-26  # a change in a variance, over that variance


def log_likelihood(space: StateSpace, deviations: Floats) -> float:
    """`deviations` is (T, m): the data less their mean, with NaN where missing."""
    seen = np.count_nonzero(~np.isnan(deviations))
    return -0.5 * float(prediction_terms(space, deviations).sum() + seen * math.log(2 * math.pi))


def prediction_terms(space: StateSpace, deviations: Floats) -> Floats:
    """log det F(t) and v(t)' F(t)^-1 v(t), as (2, T).

    Chandrasekhar's recursions are tried first. They need a complete sample, and they never forget
    a rounding error, so with gaps or heavy cancellation the full filter gives the same likelihood.
    """
    deviations = np.ascontiguousarray(deviations, dtype=float)
    series = deviations.shape[1]
    shocks = np.concatenate((space.direct, space.impact)) @ space.shock_factor
    noise = shocks @ shocks.T
    size = len(noise)
    advance, covariance = np.zeros((2, size, size))
    advance[series:, :series] = space.loading.T
    advance[series:, series:] = space.transition.T
    covariance[series:, series:] = lyapunov(space.transition, noise[series:, series:].copy())
    terms = np.zeros((2, len(deviations)))
    if _chandrasekhar(advance, noise, covariance, deviations, terms):
        return terms
    if _full_filter(advance, noise, covariance, deviations, terms):
        return terms
    raise NoSolution(
        "singular_likelihood",
        "The model predicts a combination of the series without error, so it has no likelihood.",
        hint="Add measurement error, drop a series, or keep every shock's size above zero.",
    )


@vector_kernel
def _chandrasekhar(
    advance: Floats, noise: Floats, covariance: Floats, data: Floats, terms: Floats
) -> bool:
    """The square-root recursions; false if they cannot be trusted. `advance` is G'.

    From a stationary start, the covariance of z(t) given the past falls by a matrix of rank m at
    each step. The first m rows of `last` are that fall's factor, and its last row is z's mean.
    Row i of `gain` is the response of z to the i-th orthogonalised prediction error.
    """
    periods, series = data.shape
    size = len(advance)
    joint = np.empty((size, size))
    _predict(advance, noise, covariance, joint, np.empty((size, size)))
    floor = np.empty(series)
    for i in range(series):
        gross = 0.0
        for j in range(series, size):
            gross += abs(advance[j, i]) * math.sqrt(abs(covariance[j, j]))
        floor[i] = _CANCELLATION * (gross * gross + noise[i, i])
    gain, variances = np.empty((series, size)), np.empty((2, size))
    work, last = np.zeros((series + 1, size)), np.zeros((series + 1, size))
    for j in range(size):
        variances[0, j] = joint[j, j]
    for i in range(series):
        if not joint[i, i] > floor[i]:
            return False
        _condition(joint, i, gain[i])
        for j in range(size):
            last[i, j] = gain[i, j]
    pull, settled = variances[1], False
    for t in range(periods):
        if t > 0:
            np.dot(last, advance, work)
            last, work = work, last
        log_det, squares = 0.0, 0.0
        for i in range(series):
            root = gain[i, i]
            if t > 0 and not settled:
                # A hyperbolic reflection takes the fall in series i's variance into its gain.
                variance = root * root
                for j in range(size):
                    pull[j] = root * gain[i, j]
                for k in range(series):
                    weight = last[k, i]
                    variance -= weight * weight
                    for j in range(size):
                        pull[j] -= weight * last[k, j]
                if not variance > floor[i]:
                    return False
                old, root = root, math.sqrt(variance)
                inverse, blend = 1 / root, 1 / (old + root)
                for j in range(size):
                    new = pull[j] * inverse
                    pull[j] = (gain[i, j] + new) * blend
                    gain[i, j] = new
                for k in range(series):
                    weight = last[k, i]
                    for j in range(size):
                        last[k, j] -= weight * pull[j]
            error = (data[t, i] - last[series, i]) / root
            for j in range(size):
                last[series, j] += error * gain[i, j]
            log_det += 2 * math.log(root)
            squares += error * error
        if math.isnan(squares):
            return False
        terms[0, t], terms[1, t] = log_det, squares
        if t % 8 == 7 and not settled:
            settled = _settle(last, variances[0])
    return True


@vector_kernel
def _settle(work: Floats, variances: Floats) -> bool:
    """Drop the fall in the covariance once it is far below rounding, before it goes subnormal."""
    series, size = len(work) - 1, len(variances)
    for k in range(series):
        for j in range(series, size):
            if work[k, j] * work[k, j] > _SETTLED * variances[j]:
                return False
    for k in range(series):
        for j in range(size):
            work[k, j] = 0.0
    return True


@vector_kernel
def _full_filter(
    advance: Floats, noise: Floats, covariance: Floats, data: Floats, terms: Floats
) -> bool:
    """Kalman's filter, taking in one value at a time; false if some F(t) is singular."""
    periods, series = data.shape
    size = len(advance)
    scratch, prior, gain = np.empty((size, size)), np.empty(series), np.empty(size)
    mean, last = np.zeros((1, size)), np.zeros((1, size))
    for t in range(periods):
        _predict(advance, noise, covariance, covariance, scratch)
        np.dot(last, advance, mean)
        for i in range(series):
            prior[i] = covariance[i, i]
        log_det, squares = 0.0, 0.0
        for i in range(series):
            if math.isnan(data[t, i]):
                continue
            if not covariance[i, i] > _SINGULAR * abs(prior[i]):
                return False
            _condition(covariance, i, gain)
            error = (data[t, i] - mean[0, i]) / gain[i]
            for j in range(size):
                mean[0, j] += error * gain[j]
            log_det += 2 * math.log(gain[i])
            squares += error * error
        terms[0, t], terms[1, t] = log_det, squares
        mean, last = last, mean
    return True


@vector_kernel
def _predict(
    advance: Floats, noise: Floats, covariance: Floats, out: Floats, scratch: Floats
) -> None:
    """out = G P G' + R R', exactly symmetric. `out` may be `covariance`."""
    size = len(advance)
    np.dot(covariance, advance, scratch)
    for i in range(size):
        for j in range(size):
            out[i, j] = scratch[j, i]
    np.dot(out, advance, scratch)
    for i in range(size):
        for j in range(size):
            out[i, j] = 0.5 * (scratch[i, j] + scratch[j, i]) + noise[i, j]


@vector_kernel
def _condition(covariance: Floats, seen: int, gain: Floats) -> None:
    """Condition on entry `seen`; `gain` becomes the response to its standardised error."""
    size = len(gain)
    inverse = 1 / math.sqrt(covariance[seen, seen])
    for j in range(size):
        gain[j] = covariance[seen, j] * inverse
    for i in range(size):
        weight = gain[i]
        for j in range(size):
            covariance[i, j] -= weight * gain[j]
