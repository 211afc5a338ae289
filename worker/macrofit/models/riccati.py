"""The stabilising solution of the discrete Riccati equation, and the rules that follow from it.

    P = Q + A'PA - (A'PB + N) K,    K = (R + B'PB)^-1 (B'PA + N'),    A - BK stable

A is (n, n), B and N are (n, m). Doubling from a start P0 jumps to step 2^k of the recursion. From a
definite P0 that reaches the stabilising solution even where P = 0 is one too, and R may be singular.
"""

import numpy as np

from macrofit.arrays import Floats, Integers
from macrofit.kernels import kernel, vector_kernel

SOLVED, UNDEFINED, UNSTABLE, NOT_CONCAVE = 0, 1, 2, 3

_DOUBLINGS = 40  # Enough for a closed-loop root within 1e-10 of the unit circle.
_PASSES = 4


@vector_kernel
def _multiply(out: Floats, keep: float, scale: float, left: Floats, right: Floats) -> None:
    """out = keep * out + scale * left @ right, where `keep` is 0 or 1."""
    for i in range(left.shape[0]):
        if keep == 0.0:
            for j in range(right.shape[1]):
                out[i, j] = 0.0
        for k in range(left.shape[1]):
            factor = scale * left[i, k]
            if factor != 0.0:
                for j in range(right.shape[1]):
                    out[i, j] += factor * right[k, j]


@vector_kernel
def _solve(matrix: Floats, first: Floats, second: Floats) -> None:
    """Overwrite both right-hand sides with their solutions, and spoil `matrix`."""
    size = len(matrix)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        inverse = 1.0 / matrix[best, k]
        for j in range(k, size):
            matrix[best, j], matrix[k, j] = matrix[k, j], matrix[best, j] * inverse
        for j in range(first.shape[1]):
            first[best, j], first[k, j] = first[k, j], first[best, j] * inverse
        for j in range(second.shape[1]):
            second[best, j], second[k, j] = second[k, j], second[best, j] * inverse
        for i in range(size):
            factor = matrix[i, k]
            if i != k and factor != 0.0:
                for j in range(k, size):
                    matrix[i, j] -= factor * matrix[k, j]
                for j in range(first.shape[1]):
                    first[i, j] -= factor * first[k, j]
                for j in range(second.shape[1]):
                    second[i, j] -= factor * second[k, j]


@kernel
def _double(a: Floats, g: Floats, h: Floats) -> bool:
    """Overwrite h with X = h + a'X (I + gX)^-1 a. False unless its closed loop dies out."""
    n = len(a)
    work = np.empty((5, n, n))
    w, wa, wg, turned, product = work[0], work[1], work[2], work[3], work[4]
    for _ in range(_DOUBLINGS):
        _multiply(w, 0.0, 1.0, g, h)
        size = 0.0
        for i in range(n):
            w[i, i] += 1.0
            for j in range(n):
                wa[i, j], wg[i, j], turned[j, i] = a[i, j], g[i, j], a[i, j]
                size += abs(a[i, j])
        if not 1e-8 < size < np.inf:
            return size <= 1e-8
        _solve(w, wa, wg)
        _multiply(product, 0.0, 1.0, h, wa)
        _multiply(h, 1.0, 1.0, turned, product)
        _multiply(product, 0.0, 1.0, wg, turned)
        _multiply(g, 1.0, 1.0, a, product)
        _multiply(product, 0.0, 1.0, a, wa)
        for i in range(n):
            for j in range(n):
                a[i, j] = product[i, j]
    return False


@kernel
def riccati(a: Floats, b: Floats, cost: Floats, p: Floats, gain: Floats, total: Floats) -> int:
    """Overwrite the start `p` with P, `gain` (m, n) with K, and `total` with cost + [A B]'P[A B].

    `cost` is [[Q, N], [N', R]]. Returns SOLVED only if the residual is small and A - BK is stable.
    """
    n, m = b.shape
    both, turned, product = np.empty((n, n + m)), np.empty((n + m, n)), np.empty((n, n + m))
    curvature, reach = np.empty((m, m)), np.empty((m, n))
    loop, spread, residual = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    start = 0.0
    for i in range(n):
        start += abs(p[i, i])
        for j in range(n + m):
            both[i, j] = turned[j, i] = a[i, j] if j < n else b[i, j - n]
    for attempt in range(_PASSES + 1):
        _multiply(product, 0.0, 1.0, p, both)
        _multiply(total, 0.0, 1.0, turned, product)
        for i in range(n + m):
            for j in range(n + m):
                total[i, j] += cost[i, j]
        for i in range(m):
            for j in range(m):
                curvature[i, j] = total[n + i, n + j]
            for j in range(n):
                gain[i, j], reach[i, j] = total[n + i, j], b[j, i]
        _solve(curvature, gain, reach)
        # A start far from P costs digits, so each pass corrects the last until no entry is off.
        exact, error, size = True, 0.0, 0.0
        for i in range(n):
            for j in range(n):
                value, terms = total[i, j] - p[i, j], abs(total[i, j]) + abs(p[i, j])
                for k in range(m):
                    value -= total[i, n + k] * gain[k, j]
                residual[i, j], loop[i, j] = value, a[i, j]
                exact = exact and abs(value) <= 1e-12 * terms + 1e-28 * start
                error, size = error + abs(value), size + terms
        if not np.isfinite(error):
            return UNDEFINED
        if attempt > 0 and (exact or (attempt > 1 and error <= 1e-10 * size + 1e-28 * start)):
            return SOLVED
        _multiply(loop, 1.0, -1.0, b, gain)
        _multiply(spread, 0.0, 1.0, b, reach)
        if not _double(loop, spread, residual):
            return UNSTABLE
        for i in range(n):
            for j in range(i + 1):
                p[i, j] = p[j, i] = p[i, j] + 0.5 * (residual[i, j] + residual[j, i])
    return UNSTABLE


@kernel
def _negative_definite(matrix: Floats) -> bool:
    """Spoils `matrix`."""
    for k in range(len(matrix)):
        if not matrix[k, k] < 0.0:
            return False
        for i in range(k + 1, len(matrix)):
            for j in range(k + 1, len(matrix)):
                matrix[i, j] -= matrix[i, k] * matrix[k, j] / matrix[k, k]
    return True


@kernel
def regulators(
    terms: Floats, discount: float, rules: Floats, multipliers: Floats, status: Integers
) -> None:
    """Chow's equations 19, 20, 23 and 24, for each of T problems with p states and q controls.

    max sum of discount^t (k'x + x'Kx / 2),  x = (s, u),  s(t+1) = A s + C u + b

    `terms` (T, 2p + q, p + q + 1) stacks [A C b] on [K k]. Fills `rules` (T, q, p + 1) with [G g]
    and `multipliers` (T, p, p + 1) with [H h], where u = G s + g and lambda = H s + h.
    """
    p, q = multipliers.shape[1], rules.shape[1]
    root, last = np.sqrt(discount), p + q
    a, c, reward = np.empty((p, p)), np.empty((p, q)), np.empty((last, last))
    h, gain, total = np.empty((p, p)), np.empty((q, p)), np.empty((last, last))
    loop, level, drift = np.empty((p, p)), np.empty((p, 1)), np.empty((p, 1))
    curvature, constant = np.empty((q, q)), np.empty((q, 1))
    none = np.empty((max(p, q), 0))
    for t in range(len(terms)):
        size = 0.0
        for i in range(last):
            for j in range(last):
                reward[i, j] = terms[t, p + i, j]
                size += abs(reward[i, j])
        for i in range(p):
            for j in range(p):
                a[i, j], h[i, j] = root * terms[t, i, j], -size if i == j else 0.0
            for j in range(q):
                c[i, j] = root * terms[t, i, p + j]
        status[t] = riccati(a, c, reward, h, gain, total)
        if status[t] != SOLVED:
            continue
        # With L = A + CG:  (I - discount L') h = k_s + G'k_u + discount L'Hb.
        for i in range(p):
            drift[i, 0] = 0.0
            for j in range(p):
                drift[i, 0] += h[i, j] * terms[t, j, last]
        for i in range(p):
            level[i, 0] = terms[t, p + i, last]
            for k in range(q):
                level[i, 0] -= gain[k, i] * terms[t, 2 * p + k, last]
            for j in range(p):
                entry = a[j, i]
                for k in range(q):
                    entry -= c[j, k] * gain[k, i]
                loop[i, j] = (1.0 if i == j else 0.0) - root * entry
                level[i, 0] += root * entry * drift[j, 0]
        _solve(loop, level, none)
        for k in range(q):
            constant[k, 0] = -terms[t, 2 * p + k, last]
            for j in range(p):
                constant[k, 0] -= root * c[j, k] * (drift[j, 0] + level[j, 0])
            for j in range(q):
                curvature[k, j] = total[p + k, p + j]
        if not _negative_definite(curvature.copy()):
            status[t] = NOT_CONCAVE
        _solve(curvature, constant, none)
        for k in range(q):
            for j in range(p + 1):
                rules[t, k, j] = -gain[k, j] if j < p else constant[k, 0]
            if not np.isfinite(constant[k, 0]):
                status[t] = UNDEFINED
        for i in range(p):
            for j in range(p + 1):
                multipliers[t, i, j] = h[i, j] if j < p else level[i, 0]
