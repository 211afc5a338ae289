import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from macrofit.models.control.regulator import NOT_CONCAVE, SOLVED, UNSTABLE, regulators


def reference(terms, discount):
    """[G g] and [H h] by SciPy, with the constant as one more state."""
    p = len(terms) - terms.shape[1] + 1
    states, controls = [*range(p), terms.shape[1] - 1], list(range(p, terms.shape[1] - 1))
    motion = np.vstack([terms[:p], np.eye(terms.shape[1])[-1]]) * discount**0.5
    cost = -np.vstack([terms[p:], np.append(terms[p:, -1], 0)])
    a, b = motion[:, states], motion[:, controls]
    q, r, n = (cost[np.ix_(*pair)] for pair in ((states,) * 2, (controls,) * 2, (states, controls)))
    value = solve_discrete_are(a, b, (q + q.T) / 2, (r + r.T) / 2, s=n)
    return -np.linalg.solve(r + b.T @ value @ b, b.T @ value @ a + n.T), -value[:p]


def random_problem(rng, p, q):
    root = rng.standard_normal((p + q, p + q))
    reward = np.column_stack([-root @ root.T, rng.standard_normal(p + q)])
    if rng.random() < 0.4:
        reward[:p, :-1] = reward[:, :p] = 0  # Then H = 0 solves the Riccati equation too.
    return np.vstack([rng.standard_normal((p, p + q + 1)), reward])


@pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 2), (1, 3), (4, 1), (6, 3)])
def test_a_stack_of_problems_matches_scipy_in_any_units(p, q):
    rng = np.random.default_rng(10 * p + q)
    problems = np.array([random_problem(rng, p, q) for _ in range(20)])
    units = 10 ** rng.uniform(-2, 2, p + q)
    scaled = problems * np.append(units, 1) * np.concatenate([1 / units[:p], units])[:, None]
    feedback, multipliers, status = regulators(scaled, 0.95)
    assert (status == SOLVED).all()
    columns = np.append(units[:p], 1)
    for terms, rule, prices in zip(problems, feedback, multipliers, strict=True):
        expected = reference(terms, 0.95)
        np.testing.assert_allclose(rule * units[p:, None] / columns, expected[0], 1e-6, 1e-8)
        np.testing.assert_allclose(prices / units[:p, None] / columns, expected[1], 1e-6, 1e-8)


def test_each_problem_fails_alone():
    sound = [[0.9, 1, 0], [-1, 0, 0], [0, -1, 0]]
    convex = [[0.9, 1, 0], [1, 0, 0], [0, 1, 0]]
    explosive = [[1.2, 0, 0], [-1, 0, 0], [0, -1, 0]]
    costless = [[0.9, 1, 0], [-1, 0, 0], [0, 0, 0]]
    undefined = [[0.9, 1, 0], [-1, 0, 0], [0, -1, np.nan]]
    feedback, _, status = regulators(np.array([sound, convex, explosive, costless, undefined]), 0.9)
    assert status.tolist() == [SOLVED, NOT_CONCAVE, UNSTABLE, SOLVED, UNSTABLE]
    assert feedback[3, 0, 0] == pytest.approx(-0.9)
