"""Whittle's likelihood: the Gaussian density as a sum over Fourier frequencies.

-2 log L = sum over j of w(j) [2 N log 2 pi + log det F(j) + d(j)* F(j)^-1 d(j)], where d(j) d(j)*
is the periodogram of the N series.
"""

import math

import numpy as np

from macrofit.arrays import Complexes, Floats
from macrofit.kernels import vector_kernel
from macrofit.models.linear import NoSolution

LOG_TWO_PI = math.log(2 * math.pi)

_SINGULAR = 1e-20  # a series' spectrum given the others, over its own spectrum


def planes(array: Complexes) -> Floats:
    """(frequencies, ...) as (2, ..., frequencies): the real part, then the imaginary."""
    return np.ascontiguousarray(np.moveaxis(np.stack([array.real, array.imag]), 1, -1))


def whittle_terms(factor: Floats, transform: Floats, jointly: bool = True) -> Floats:
    """Each series' part of log det F and of d* F^-1 d, as (2, N, frequencies).

    `factor` is the planes (2, N, shocks, frequencies) of H, with F = H H*, and is overwritten.
    `transform` is the planes (2, N, frequencies) of d. Unless `jointly`, each series stands alone.
    """
    terms = transform.copy()
    if _orthogonalise(factor, terms, jointly):
        return terms
    raise NoSolution(
        "singular_likelihood",
        "The model's spectrum has no inverse at one of the frequencies used.",
        hint="Keep every shock's size above zero, or leave that frequency out: growth rates of "
        "stationary or cointegrated variables have no power at frequency zero.",
    )


@vector_kernel
def _orthogonalise(factor: Floats, terms: Floats, jointly: bool) -> bool:
    """Gram-Schmidt on the rows of H, which keeps the digits that forming H H* would lose.

    `terms` comes in as d, and each row is replaced once it has been regressed out of the later.
    """
    _, series, shocks, count = factor.shape
    scratch = np.zeros((series + 3, count))
    power, real, imaginary = scratch[series], scratch[series + 1], scratch[series + 2]
    for i in range(series):
        _add_power(factor, i, scratch[i])
    for i in range(series):
        for w in range(count):
            power[w] = 0.0
        _add_power(factor, i, power)
        for later in range(i + 1, series if jointly else 0):
            for w in range(count):
                real[w], imaginary[w] = 0.0, 0.0
            for k in range(shocks):
                a, b = factor[0, i, k], factor[1, i, k]
                c, d = factor[0, later, k], factor[1, later, k]
                for w in range(count):
                    real[w] += c[w] * a[w] + d[w] * b[w]
                    imaginary[w] += d[w] * a[w] - c[w] * b[w]
            for w in range(count):
                real[w] /= power[w]
                imaginary[w] /= power[w]
            for k in range(shocks):
                _subtract(
                    factor[0, later, k],
                    factor[1, later, k],
                    real,
                    imaginary,
                    factor[0, i, k],
                    factor[1, i, k],
                )
            _subtract(terms[0, later], terms[1, later], real, imaginary, terms[0, i], terms[1, i])
        for w in range(count):
            if not power[w] > _SINGULAR * scratch[i, w]:
                return False
            terms[1, i, w] = (terms[0, i, w] ** 2 + terms[1, i, w] ** 2) / power[w]
            terms[0, i, w] = math.log(power[w])
    return True


@vector_kernel
def _add_power(factor: Floats, row: int, power: Floats) -> None:
    for k in range(factor.shape[2]):
        a, b = factor[0, row, k], factor[1, row, k]
        for w in range(len(power)):
            power[w] += a[w] * a[w] + b[w] * b[w]


@vector_kernel
def _subtract(c: Floats, d: Floats, real: Floats, imaginary: Floats, a: Floats, b: Floats) -> None:
    """c + id -= (real + i imaginary)(a + ib)."""
    for w in range(len(c)):
        c[w] -= real[w] * a[w] - imaginary[w] * b[w]
        d[w] -= real[w] * b[w] + imaginary[w] * a[w]
