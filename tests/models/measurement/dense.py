"""A small economy and its data agency, as dense matrices on every shock since a start at rest."""

import numpy as np

NAMES = ["a", "b", "c"]
BURN_IN = 70


def economy(seed, unit_root=False):
    """A request's `model`: three variables, two shocks, and errors of every kind."""
    rng = np.random.default_rng(seed)
    transition = rng.standard_normal((3, 3))
    transition *= 0.6 / np.abs(np.linalg.eigvals(transition)).max()
    if unit_root:
        transition[0], transition[1:, 1:] = [1, 0, 0], np.diag([0.5, -0.3])
    errors = {
        "a": {"ar": [0.5, -0.2, 0.1], "stderr": 0.7, "correlation": {"b": 0.4}},
        "b": {"ar": [-0.3], "stderr": 0.5, "cross_ar": {"a": [0, 0.2]}},
        "c": {"stderr": 0.9 * (seed % 2)},
    }
    return {
        "type": "state_space",
        "variables": NAMES,
        "transition": transition.tolist(),
        "impact": rng.standard_normal((3, 2)).tolist(),
        "loading": rng.standard_normal((3, 3)).tolist(),
        "mean": [1.0, -2.0, 0.5],
        "measurement": {"errors": errors, "typo_variance": 0.01, "releases": {"final": 2}},
    }


def loadings(model, length):
    """True and collected series (BURN_IN + length, 3, shocks), on independent standard normals."""
    total, errors = BURN_IN + length, model["measurement"]["errors"]
    shocks = np.eye(5 * total).reshape(total, 5, -1)
    sizes = np.diag([errors[name]["stderr"] for name in NAMES])
    factor = sizes @ np.linalg.cholesky([[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]])
    state, truth = np.zeros((3, 5 * total)), []
    noise = np.zeros((total + 3, 3, 5 * total))
    for t in range(total):
        state = model["transition"] @ state + model["impact"] @ shocks[t, :2]
        truth.append(model["loading"] @ state)
        noise[t] = factor @ shocks[t, 2:]
        noise[t, 0] += 0.5 * noise[t - 1, 0] - 0.2 * noise[t - 2, 0] + 0.1 * noise[t - 3, 0]
        noise[t, 1] += -0.3 * noise[t - 1, 1] + 0.2 * noise[t - 2, 0]
    return np.array(truth), np.array(truth) + noise[:total]


def project(target, known):
    """E[target | known], where the last axis of each runs over the shocks."""
    basis = np.linalg.qr(known.reshape(-1, known.shape[-1]).T)[0]
    return target @ basis @ basis.T


def published(model, length, delay=0):
    """A filtering agency's figures (length, 3, shocks) on `delay` periods ago, without typos."""
    truth, collected = loadings(model, length)
    basis = np.linalg.qr(collected.reshape(-1, collected.shape[-1]).T)[0]
    seen = {t: basis[:, : 3 * (t + 1)] for t in range(BURN_IN, BURN_IN + length)}
    return np.array([truth[t - delay] @ known @ known.T for t, known in seen.items()])
