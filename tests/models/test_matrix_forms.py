import numpy as np
import pytest

from tests.models.support import load, refusal

SCALAR = {
    "type": "state_space",
    "variables": ["y"],
    "transition": [[0.5]],
    "impact": [[1]],
    "loading": [[1]],
}
PAIR = {"type": "varma", "variables": ["x", "y"]}


def test_arma_has_its_closed_form_moments():
    model = load(
        type="varma", variables=["y"], ar=["phi"], ma=["theta"], mean=["2 * phi"], stderr=[3],
        parameters={"phi": 0.5, "theta": 0.4},
    )  # fmt: skip
    space = model.solve()
    np.testing.assert_allclose(space.autocovariances(1).ravel(), [9 * 1.56 / 0.75, 9 * 1.08 / 0.75])
    assert (space.mean[0], model.shocks, model.observables) == (1, ("e",), ("y",))


def test_varma_spectrum_equals_its_polynomials():
    rng = np.random.default_rng(0)
    ar, ma, impact = (
        rng.normal(size=(2, 2, 2)) / 4,
        rng.normal(size=(3, 2, 2)),
        rng.normal(size=(2, 3)),
    )
    covariance, frequencies = np.eye(3) + 0.5, np.linspace(0, 3, 7)
    model = load(
        **PAIR,
        ar=ar.tolist(),
        ma=ma.tolist(),
        impact=impact.tolist(),
        covariance=covariance.tolist(),
    )
    powers = np.exp(-1j * np.outer(frequencies, [1, 2, 3]))
    left, right = (
        np.eye(2) - np.tensordot(powers[:, :2], ar, 1),
        np.eye(2) + np.tensordot(powers, ma, 1),
    )
    gain = np.linalg.solve(left, right) @ impact
    expected = gain @ covariance @ gain.conj().swapaxes(1, 2) / (2 * np.pi)
    np.testing.assert_allclose(model.solve().spectrum(frequencies), expected, atol=1e-11)


def test_state_space_loads_on_the_current_state():
    a, b, c, d = np.random.default_rng(0).normal(size=(4, 2, 2)) / 2
    model = load(
        type="state_space", variables=["y", "z"], transition=a.tolist(), impact=b.tolist(),
        loading=c.tolist(), direct=d.tolist(),
    )  # fmt: skip
    assert (model.variables, model.shocks) == (("y", "z"), ("e1", "e2"))
    np.testing.assert_allclose(model.solve().responses(2), [c @ b + d, c @ a @ b, c @ a @ a @ b])


def test_named_states_are_variables():
    assert load(**SCALAR, states=["level"]).variables == ("level", "y")


def test_cointegrated_variables_have_a_stationary_gap_and_growth():
    model = load(**PAIR, ar=[[[1, 0], [0.5, 0.5]]], observe={"gap": "y - x", "dx": "diff(x)"})
    assert model.solve().stationary().tolist() == [False, False, True, True]
    found = model.solve(["gap", "dx"]).stationary_part().covariance()
    np.testing.assert_allclose(found, [[2 / 0.75, -1], [-1, 1]])


@pytest.mark.parametrize(
    ("spec", "code", "pointer"),
    [
        (SCALAR | {"transition": [[0.5, 0]]}, "wrong_shape", "/transition/0"),
        (SCALAR | {"loading": [[1], [1]]}, "wrong_shape", "/loading"),
        (SCALAR | {"transition": [["2 *"]]}, "syntax_error", "/transition/0/0"),
        (SCALAR | {"impact": [["y"]]}, "invalid_entry", "/impact/0/0"),
        (SCALAR | {"impact": [["__import__(os)"]]}, "unknown_function", "/impact/0/0"),
        (SCALAR | {"shocks": ["y"]}, "duplicate_name", "/variables"),
        (SCALAR | {"transition": [["a"]]}, "unset_parameter", "/parameters"),
        (SCALAR | {"parameters": {"a": 1}}, "unknown_parameter", "/parameters/a"),
        (SCALAR | {"transition": [[1.1]]}, "no_stable_solution", ""),
        (SCALAR | {"stderr": [1], "covariance": [[1]]}, "invalid_field", ""),
        (PAIR | {"ar": [0.5]}, "wrong_shape", "/ar/0"),
        (PAIR | {"shocks": ["e"]}, "wrong_shape", "/shocks"),
        (PAIR | {"covariance": [[1, 0.5], [0, 1]]}, "invalid_covariance", "/covariance/1/0"),
        (PAIR | {"covariance": [[1, 2], [2, 1]]}, "invalid_covariance", ""),
    ],
)
def test_a_fault_is_located(spec, code, pointer):
    error = refusal(lambda: load(**spec).solve())
    assert (error.code, error.pointer) == (code, f"/model{pointer}")
