"""Known processes, and samples made from arrays."""

import numpy as np

from macrofit.series.sample import Sample
from macrofit.spectra.frequencies import fourier_transform
from macrofit.spectra.var import fit_var

MATRIX = np.array([[0.7, 0.2, 0.0], [-0.3, 0.4, 0.1], [0.0, 0.5, -0.3]])
ROOT = np.array([[1.0, 0.0, 0.0], [0.5, 0.8, 0.0], [-0.2, 0.3, 0.6]])


def simulate(length, seed=0, matrix=MATRIX, root=ROOT):
    matrix, root = np.atleast_2d(matrix), np.atleast_2d(root)
    path = np.random.default_rng(seed).standard_normal((length + 100, len(root))) @ root.T
    for t in range(1, len(path)):
        path[t] += matrix @ path[t - 1]
    return path[100:]


def true_spectrum(frequencies, matrix=MATRIX, root=ROOT):
    matrix, root = np.atleast_2d(matrix), np.atleast_2d(root)
    lagged = np.exp(-1j * frequencies)[:, None, None] * matrix
    factor = np.linalg.inv(np.eye(len(root)) - lagged) @ root
    return factor @ factor.conj().swapaxes(1, 2) / (2 * np.pi)


def periodogram(values):
    transform = fourier_transform(values)
    return transform[:, :, None] * transform[:, None, :].conj()


def var_spectrum(values, lags, frequencies):
    factor = fit_var(values, lags).factor(frequencies)
    return factor @ factor.conj().swapaxes(1, 2)


def sample_of(values, before=0, hp=()):
    series = values.shape[1]
    index = tuple(str(row + 1) for row in range(len(values) - before))
    names = tuple("abcdefg"[:series])
    return Sample(names, values[before:], values[:before], index, None, (hp,) * series)


def columns(values):
    return {"columns": dict(zip("abcdefg", values.T.tolist(), strict=False))}


def var_model(matrix=MATRIX, root=ROOT):
    matrix, root = np.atleast_2d(matrix), np.atleast_2d(root)
    return {
        "type": "varma",
        "variables": list("abcdefg"[: len(matrix)]),
        "shocks": [f"e{each}" for each in range(root.shape[1])],
        "ar": [matrix.tolist()],
        "impact": root.tolist(),
    }


def pick(table, name, **where):
    rows = [row for row in table if all(row[key] == value for key, value in where.items())]
    return np.array([row[name] for row in rows], dtype=float)


def codes(result):
    return {notice.code for notice in result.warnings}
