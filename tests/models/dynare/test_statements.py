import pytest

from macrofit.models.dynare import read_mod
from tests.models.dynare.support import (
    autoregression,
    close,
    parameters,
    refusal,
    response,
    warnings,
)

HALVING = [1, 0.5, 0.25, 0.125]
PLAIN = autoregression()


@pytest.mark.parametrize(
    "source",
    [
        PLAIN.replace("\n", "\r\n"),
        autoregression("rho = 0.5; // old Mac line ends").replace("\n", "\r"),
        "\ufeff" + PLAIN,
        ("\ufeff" + PLAIN).encode().decode("latin-1"),
        "// Galí's \x85 model\n" + PLAIN + "\x1a",
        autoregression("rho = /* 0.9; \n % */ 0.5; % rho = 0.8;\n// rho = 0.7; /*"),
        autoregression(equation="y = // end;\n rho*y(-1) % ;\n /* + u */ + e;"),
        PLAIN.replace("var y;", r"var y ${y_\%}$ (long_name='Output; in %, // (log)', g='a');"),
        PLAIN.replace("varexo e u;", "varexo e, u,; varexo e;;"),
        PLAIN.replace("model;", "MODEL(linear, use_dll, mfs=2);").replace("var y", "Var y"),
        autoregression(equation="[name='IS; curve]', other='x'] y - rho*y(-1) - e;"),
        autoregression(equation="y(0) = rho(+1)*y(-1) + e;"),
        autoregression(
            after="resid\nsteady(solve_algo=4); check; model_info; stoch_simul(irf=0) y"
        ),
        autoregression(after="histval; y(0) = 1; end; shock_groups; 'all' = e, u; end;"),
        autoregression("rho = 0.5; rho.prior(shape=beta,\n mean=0.3, stdev=0.1);"),
        "parameters rho; rho = 0.5; model; [endogenous='y'] y = rho*y(-1) + e|x; end;",
    ],
)
def test_ways_to_write_one_model(source):
    assert response(source) == close(HALVING)


def test_names_that_other_languages_reserve_or_that_differ_in_case():
    source = """var pi Pi if; varexo e E; parameters lambda gamma data inf;
        lambda = 0.5; gamma = 2; data = 3; inf = 4;
        model; pi = lambda*pi(-1) + e; Pi = gamma*pi + E; if = data*inf*Pi(-1); end;"""
    assert response(source, "if") == close([0, 24, 12, 6])
    assert response(source, "if", "E") == close([0, 12, 0, 0])


def test_the_model_is_what_stands_before_the_first_task():
    after = """steady; check; rho = 0.5;
        stoch_simul(order=2, hp_filter=1600);
        rho = 0.9; shocks; var e; stderr 7; end;
        x = [1 2
        @#define late = 1
        disp('var z; it''s /* not a comment');
        varobs y;"""
    source = autoregression("rho = 0.1;", after=after)
    assert (parameters(source)["rho"], parameters(source)["stderr e"]) == (0.5, 1)
    assert read_mod(source).observables == ("y",)
    found = warnings(source)
    assert "rho = 0.9" in found["after_first_task"]
    assert "order 2" in found["first_order_only"]
    assert "hp_filter" in found["task_options_ignored"]


def test_options_that_travel_to_the_solver():
    system = read_mod(autoregression(after="steady(nocheck); stoch_simul(loglinear);"))
    assert (system.check_steady_state, system.loglinear) == (False, True)
    assert (read_mod(PLAIN).check_steady_state, read_mod(PLAIN).loglinear) == (True, False)


@pytest.mark.parametrize(
    ("source", "named"),
    [
        (autoregression(after="planner_objective y^2; ramsey_model;"), "ramsey_model"),
        (autoregression(after="stoch_simul; ramsey_policy(order=1);"), "ramsey_policy"),
        (autoregression(after="discretionary_policy(instruments=(y));"), "discretionary_policy"),
        (autoregression(after="osr_params rho; optim_weights; y 1; end; osr;"), "osr"),
        (autoregression(after="stoch_simul(partial_information);"), "partial_information"),
        (autoregression(after="occbin_constraints; name 'z'; bind y < 0; end;"), "occbin"),
        (autoregression(equation="[name='a', relax='z'] y = e;"), "occasionally binding"),
        (autoregression(equation="y = pac_expectation(p);"), "pac_expectation"),
        (autoregression("external_function(name=mine);", "y = mine(e);"), "mine"),
        (autoregression(after="steady_state_model; [y, z] = mine(rho); end;"), "mine"),
        (PLAIN + "// The steady state is in own_steadystate.m", "own_steadystate.m"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(source, named):
    error = refusal(source)
    assert error.code == "unsupported_feature"
    assert named in error.detail
    assert error.line


def test_an_external_steady_state_file_is_refused_when_given_and_noted_when_mentioned():
    error = refusal(PLAIN, includes={"own_steadystate.m": "function ys = own_steadystate()"})
    assert (error.code, error.pointer) == (
        "unsupported_feature",
        "/model/includes/own_steadystate.m",
    )
    source = autoregression(after="initval; y = 0; end; % or own_steadystate.m")
    assert "own_steadystate.m" in warnings(source)["steady_state_file"]


@pytest.mark.parametrize(
    ("source", "code", "line", "column"),
    [
        (autoregression("rho = 0.5\na = 1;"), "syntax_error", 3, 1),
        (autoregression("rho = (0.5;"), "syntax_error", 2, 11),
        (autoregression("var z\nrho = 0.5;"), "syntax_error", 3, 1),
        (autoregression("x = [1 2"), "syntax_error", 2, 5),
        (autoregression("predetermined_variable y;"), "syntax_error", 2, 1),
        (autoregression(equation="y = rho*y(-1) + ;"), "syntax_error", 4, 17),
        (autoregression(equation="y = rho(y(-1)) + e;"), "syntax_error", 4, 5),
        (autoregression(equation="y = rho*y(-1) + e"), "syntax_error", 5, 1),
        (autoregression(equation="y = roh*y(-1) + e;"), "unknown_name", 4, 5),
        (autoregression(equation="y = z(-1) + e;"), "unknown_name", 4, 5),
        (autoregression(equation="# k = rho; y = k(-1) + e;"), "syntax_error", 4, 16),
        (autoregression(equation="# rho = 1; y = e;"), "declared_twice", 4, 3),
        (autoregression("varexo y;"), "declared_twice", 2, 8),
        (autoregression("y = 1;"), "wrong_kind_of_name", 2, 1),
        (autoregression("var z;"), "equation_count", 4, 1),
        (autoregression(equation="[dynamic] y = e;"), "equation_count", 4, 11),
        (autoregression(after="initval; rho = 1; end;"), "wrong_kind_of_name", 7, 10),
        (autoregression(after="shocks; var w = 1; end;"), "unknown_name", 7, 13),
        (autoregression(after="shocks; var e = 1;"), "syntax_error", 7, 1),
        (autoregression(after="steady_state_model; y = k; end;"), "unknown_name", 7, 25),
        ("var y;", "invalid_model", 1, 1),
        ("v\x00a\x00r", "syntax_error", 1, 2),
    ],
)
def test_errors_give_line_column_and_excerpt(source, code, line, column):
    error = refusal(source)
    assert (error.code, error.line, error.column) == (code, line, column)
    assert error.excerpt == source.split("\n")[line - 1]
    assert error.pointer == "/model/source"
