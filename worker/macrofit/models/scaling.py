"""Units that make a model well scaled, and telling rounding noise from small responses."""

import numpy as np

from macrofit.arrays import Floats
from macrofit.models.layout import Layout


def balanced_units(layout: Layout, slopes: Floats) -> Floats:
    """Powers of two u, of shape (n,), that bring the slopes of y / u in each equation together.

    This is the scaling of Curtis and Reid, reweighted so that a stray tiny slope counts little.
    """
    size = len(layout.terms)
    row, _, variable = layout.entries.T
    sizes = np.abs(slopes[: len(row)])
    used = (variable >= 0) & (sizes > 0) & (sizes < np.inf)
    cells, places = np.unique(row[used] * size + variable[used], return_inverse=True)
    logs = np.full(len(cells), -np.inf)
    np.maximum.at(logs, places, np.log2(sizes[used]))
    rows, columns = np.divmod(cells, size)
    exponents, weights = np.zeros(size), np.ones(len(cells))
    for _ in range(40):
        by_row = np.bincount(rows, weights * logs, size) / (np.bincount(rows, weights, size) + 1e-9)
        logs -= by_row[rows]
        change = np.bincount(columns, weights * logs, size)
        change = change / (np.bincount(columns, weights, size) + 1e-9)
        logs -= change[columns]
        exponents -= change
        weights = 1 / (1 + np.abs(logs) / 2)
        if np.abs(change).max() < 0.05:
            break
    return np.exp2(exponents.round().clip(-300, 300))


def clear_noise(layout: Layout, slopes: Floats, units: Floats, rule: Floats) -> None:
    """Zero the entries of a rule that are what rounding leaves of terms that cancel.

    A tiny entry stays if it is a fair part of some equation whose other terms are not noise.
    Otherwise a gap that never opens would seem to have a variance, or even a unit root.
    """
    size, known = rule.shape
    row, column, variable = layout.entries.T
    scaled = np.abs(slopes[: len(row)]) * np.where(variable < 0, 1.0, units[variable])
    sizes = np.abs(rule)
    limits = 1e-11 * sizes.max(axis=0, initial=0.0)
    ahead = rule[layout.forward, : len(layout.states)] @ rule[layout.states]
    for j in np.flatnonzero(((sizes > 0) & (sizes < limits)).any(axis=0)):
        responses = np.concatenate([sizes[:, j], np.arange(known) == j, np.abs(ahead[:, j])])
        terms, doubtful = scaled * responses[column], responses < limits[j]
        doubtful[size + j] = False
        for _ in range(10):
            anchors = np.bincount(row, terms * ~doubtful[column], size)[row]
            real = doubtful[column] & (anchors > 0) & (terms > 1e-9 * anchors)
            if not real.any():
                rule[doubtful[:size], j] = 0.0
                break
            doubtful[column[real]] = False
