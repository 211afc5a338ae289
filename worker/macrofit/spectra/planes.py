"""Many small complex matrices at once.

"Planes" are float64 arrays of shape (2, rows, columns, replications, frequencies): the real part,
then the imaginary part. With the long axes innermost, every loop over them vectorises.
"""

from collections.abc import Iterator

import numpy as np

from macrofit.arrays import Complexes, Floats
from macrofit.kernels import vector_kernel

# Matrices are worked on about this many at a time, which keeps them in the processor's cache.
_BLOCK_MATRICES = 1100
_MOST_TABLE_CELLS = 1_000_000


def to_planes(matrices: Complexes) -> Floats:
    """(F, rows, columns) -> (2, rows, columns, 1, F)."""
    turned = matrices.transpose(1, 2, 0)[:, :, None]
    return np.array([turned.real, turned.imag], order="C")


def from_planes(planes: Floats) -> Complexes:
    """The first replication's matrices: (2, rows, columns, B, F) -> (F, rows, columns)."""
    return (planes[0, :, :, 0] + 1j * planes[1, :, :, 0]).transpose(2, 0, 1)


class Grid:
    """Frequencies at which lag polynomials are evaluated again and again."""

    def __init__(self, frequencies: Floats) -> None:
        self.frequencies = frequencies
        self._tables: dict[int, Floats] = {}

    def blocks(self, replications: int) -> Iterator[slice]:
        size = max(1, _BLOCK_MATRICES // len(self.frequencies))
        return (slice(start, start + size) for start in range(0, replications, size))

    def polynomial(self, coefficients: Floats, length: int = 0) -> Floats:
        """The sum over k of c[..., k] exp(-i w k), as (2, ..., F).

        A long polynomial goes through the FFT if every w is a multiple of 2 pi / `length`.
        """
        terms, count = coefficients.shape[-1], len(self.frequencies)
        flat = coefficients.reshape(-1, terms)
        if terms * count > _MOST_TABLE_CELLS:
            values = self._long_polynomial(flat, length)
        else:
            if terms not in self._tables:
                self._tables[terms] = _powers(terms, self.frequencies)
            values = flat @ self._tables[terms]
        return values.reshape(2, *coefficients.shape[:-1], count)

    def _long_polynomial(self, flat: Floats, length: int) -> Floats:
        terms, places = flat.shape[1], self.frequencies * length / (2 * np.pi)
        if length >= terms and np.abs(places - places.round()).max() < 1e-9:
            values = np.fft.rfft(flat, length)[:, places.round().astype(int)]
            return np.array([values.real, values.imag], order="C")
        pieces = np.array_split(self.frequencies, terms * len(places) // _MOST_TABLE_CELLS + 1)
        return np.concatenate([flat @ _powers(terms, piece) for piece in pieces], axis=-1)


def _powers(terms: int, frequencies: Floats) -> Floats:
    angles = np.outer(np.arange(terms), frequencies)
    return np.array([np.cos(angles), -np.sin(angles)])


def inverse_gram(planes: Floats) -> Floats:
    """(M* M)^-1 for each square M, which is overwritten. A singular M gives inf or NaN.

    Gram-Schmidt gives M = Q R with no pivoting and without squaring the condition number.
    """
    flat = planes.reshape(*planes.shape[:3], -1)
    triangle = np.empty_like(flat)
    _triangulate(flat, triangle)
    _invert_gram(triangle, flat)
    return flat.reshape(planes.shape)


@vector_kernel
def _triangulate(m: Floats, r: Floats) -> None:
    """M* M = U* D U: the unit triangle U goes above the diagonal of r, and 1 / D on it."""
    size, lanes = m.shape[2], m.shape[3]
    for j in range(size):
        for n in range(lanes):
            r[0, j, j, n] = 0.0
        for i in range(size):
            for n in range(lanes):
                r[0, j, j, n] += m[0, i, j, n] ** 2 + m[1, i, j, n] ** 2
        for n in range(lanes):
            r[0, j, j, n] = 1.0 / r[0, j, j, n]
        for k in range(j + 1, size):
            real, imag, scale = r[0, j, k], r[1, j, k], r[0, j, j]
            for n in range(lanes):
                real[n] = imag[n] = 0.0
            for i in range(size):
                ar, ai, br, bi = m[0, i, j], m[1, i, j], m[0, i, k], m[1, i, k]
                for n in range(lanes):
                    x = (ar[n] * br[n] + ai[n] * bi[n]) * scale[n]
                    y = (ar[n] * bi[n] - ai[n] * br[n]) * scale[n]
                    real[n] += x
                    imag[n] += y
            for i in range(size):
                ar, ai, br, bi = m[0, i, j], m[1, i, j], m[0, i, k], m[1, i, k]
                for n in range(lanes):
                    x = ar[n] * real[n] - ai[n] * imag[n]
                    y = ar[n] * imag[n] + ai[n] * real[n]
                    br[n] -= x
                    bi[n] -= y


@vector_kernel
def _invert_gram(r: Floats, f: Floats) -> None:
    """Solve U F = D^-1 U^-* from the last row up; the right side is zero above its diagonal."""
    size, lanes = r.shape[2], r.shape[3]
    for i in range(size - 1, -1, -1):
        for j in range(size - 1, i - 1, -1):
            real, imag = f[0, i, j], f[1, i, j]
            for n in range(lanes):
                real[n] = r[0, i, i, n] if i == j else 0.0
                imag[n] = 0.0
            for k in range(i + 1, size):
                ar, ai, br, bi = r[0, i, k], r[1, i, k], f[0, k, j], f[1, k, j]
                for n in range(lanes):
                    x = ar[n] * br[n] - ai[n] * bi[n]
                    y = ar[n] * bi[n] + ai[n] * br[n]
                    real[n] -= x
                    imag[n] -= y
            if i != j:
                for n in range(lanes):
                    f[0, j, i, n] = real[n]
                    f[1, j, i, n] = -imag[n]
