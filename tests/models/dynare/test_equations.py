import numpy as np
import pytest

from macrofit.models.dynare import read_mod
from tests.models.dynare.support import (
    autoregression,
    close,
    refusal,
    response,
    solve,
    steady_state,
    warnings,
)


def driven(equation, lines="", after=""):
    """y depends on x, whose response is 1, 1/2, 1/4, ... around a steady state of 0."""
    return autoregression(f"var x; rho = 0.5; {lines}", f"x = rho*x(-1) + e; {equation}", after)


@pytest.mark.parametrize(
    ("equation", "path"),
    [
        ("# g = 2*x(+1); # h = g + x; y = 3*h;", [6, 3, 1.5, 0.75]),
        ("y = x(+3) + x(-2) + e(-3) + e(+2);", [0.125, 0.0625, 1.03125, 1.515625]),
        ("y = diff(x);", [1, -0.5, -0.25, -0.125]),
        ("y = diff(diff(exp(rho*x)));", [0.5, -0.75, 0.125, 0.0625]),
        ("y = EXPECTATION(-1)(x(+1));", [0, 0.25, 0.125, 0.0625]),
        ("y = expectation(-2)(exp(x) + e);", [0, 0, 0.25, 0.125]),
        ("y = EXPECTATION(-1)(x + EXPECTATION(-2)(x));", [0, 0.5, 0.5, 0.25]),
        ("y = diff(EXPECTATION(-1)(x));", [0, 0.5, -0.25, -0.125]),
        ("y = exp(x) * STEADY_STATE(2 + x(-1));", [2, 1, 0.5, 0.25]),
        ("y = max(x, -1) + min(x, -1) + abs(x - 1) + (x < 1)*x*sign(2);", [1, 0.5, 0.25, 0.125]),
    ],
)
def test_operators(equation, path):
    assert response(driven(equation)) == close(path)


def test_expectations_have_a_steady_state_and_stay_hidden():
    source = driven("y = EXPECTATION(-1)(exp(x(+1)));", after="steady_state_model; y = 1; end;")
    assert steady_state(source) == close({"y": 1, "x": 0})


def test_a_distributed_lag_declares_its_coefficients():
    source = driven("y = adl(x, 'p', [1 3]);", after="p_lag_1 = 2; p_lag_3 = 8;")
    assert response(source) == close([0, 2, 1, 8.5])


def test_a_predetermined_variable_is_reported_at_the_end_of_the_period():
    source = autoregression(
        "var x; predetermined_variables y; rho = 0.5;", "# old = y; y(+1) = rho*old + e; x = y;"
    )
    assert response(source) == close([1, 0.5, 0.25, 0.125])
    assert response(source, "x") == close([0, 1, 0.5, 0.25])


def test_a_deterministic_exogenous_variable_stays_at_its_initial_value():
    after = "initval; d = 3; end; shocks; var d; periods 1:2 4; values 1 (2*rho); end;"
    source = driven("y = d(+1)*exp(x);", "varexo_det d;", after)
    assert response(source) == close([3, 1.5, 0.75, 0.375])
    assert "path of d" in warnings(source)["lines_skipped"]


def test_a_static_equation_settles_a_unit_root():
    source = autoregression(
        "", "[dynamic] y = y(-1)*exp(e); [static] y = 3;", "initval; y = 1; end;"
    )
    assert response(source) == close([3, 3, 3, 3])


TRENDING = """var g; varexo e; parameters s; s = 0.3;
    {declarations}
    model; log(g) = 0.02 + 0.5*log(g(-1)) + e; {equations} end;
    initval; g = 1; k = 1; y = 1; end;"""


@pytest.mark.parametrize(
    ("declarations", "trending", "stationary"),
    [
        (
            "trend_var(growth_factor=g) A; var(deflator=A) k y;",
            "y = k(-1)^s * A^(1-s); k = 0.9*k(-1) + s*y(+1)*A/A(+2);",
            "y = (k(-1)/g)^s; k = 0.9*k(-1)/g + s*y(+1)/g(+2);",
        ),
        (
            "log_trend_var(log_growth_factor=log(g)) A; var(log_deflator=A) k y;",
            "y = s*k(-2) + (1-s)*A; k = 0.5*k(-1) + 0.5*y;",
            "y = s*(k(-2) - log(g) - log(g(-1))); k = 0.5*(k(-1) - log(g)) + 0.5*y;",
        ),
        (
            "trend_var(growth_factor=g) A; var(deflator=A(-1)^2) k; var(deflator=k) y;",
            "k = s*k(-1) + A^2; y = s*y(-1) + k;",
            "k = s*k(-1)/g(-1)^2 + g^2; y*k = s*y(-1)*k(-1)/g(-1)^2 + k;",
        ),
    ],
)
def test_trends_give_the_model_detrended_by_hand(declarations, trending, stationary):
    written = TRENDING.format(declarations=declarations, equations=trending)
    by_hand = TRENDING.format(declarations="var k y;", equations=stationary)
    assert np.abs(response(by_hand)).max() > 0.1
    assert response(written) == close(response(by_hand))
    assert "unbalanced_growth" not in warnings(written)


def test_a_wrong_deflator_is_noticed():
    written = TRENDING.format(
        declarations="trend_var(growth_factor=g) A; var(deflator=A) k; var y;",
        equations="y = k(-1)^s * A^(1-s); k = 0.9*k(-1) + s*A;",
    )
    assert "equation 2" in warnings(written)["unbalanced_growth"]


def test_a_variable_declared_in_logs_gains_its_logarithm():
    source = "var(log) y; varexo e; model; y = 2 + e; end; steady_state_model; y = 2; end;"
    assert response(source, "LOG_y")[0] == close(0.5)


def test_equations_are_replaced_and_removed_by_tag():
    source = """var y x z w; varexo e; parameters p; p = 1;
        model; [name='y'] y = e; [block='b'] x = y; [block='b'] log(z) = y; end;
        model; [name='w'] w = 2*y + x; end;
        model_replace('y'); y = 0.5*y(-1) + e; end;
        model_remove(block='b'); var_remove p;"""
    system = read_mod(source)
    assert (system.variables, system.shocks, system.parameters) == (("y", "w"), ("x", "e"), ())
    assert response(source, "w") == close([2, 1, 0.5, 0.25])


def test_change_type_swaps_a_parameter_and_a_variable():
    source = """var y; varexo e; parameters a; model; y(+1) = a + e; end;
        change_type(parameters) y; change_type(var) a; y = 4;"""
    assert steady_state(source) == close({"a": 4})


def test_a_declared_constraint_is_enforced():
    source = autoregression().replace("parameters rho", "parameters rho (constraint='rho >= 0')")
    assert solve(source).tables["irf"]
    assert refusal(source, parameters={"rho": -0.5}).code == "constraint_violated"
