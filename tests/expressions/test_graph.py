import numpy as np
import pytest

from macrofit.expressions.evaluate import NUMERIC, evaluate
from macrofit.expressions.graph import Graph
from macrofit.expressions.parse import parse_expression
from macrofit.expressions.tree import Call, Name
from macrofit.schemas.errors import MacrofitError

BINARY = {"+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "min", "max"}


def build(tree):
    graph = Graph()
    inputs = {"x": graph.input(), "y": graph.input()}
    return graph, list(inputs.values()), graph.add(tree, lambda name: inputs[name.name])


def value_and_gradient(text, x, y):
    graph, inputs, root = build(parse_expression(text))
    return graph.tape(inputs, [root, *graph.gradient(root, inputs)])(np.array([x, y], dtype=float))


@pytest.mark.parametrize("function", sorted(NUMERIC))
def test_each_function_and_its_slopes_agree_with_numpy(function):
    arguments = [parse_expression("x * y"), parse_expression("x - y / 3"), Name("y")]
    tree = Call(
        function, tuple(arguments[: 3 if function == "ifelse" else 1 + (function in BINARY)])
    )
    graph, inputs, root = build(tree)
    points = np.array([[0.4, 0.7], [1.3, 1.9], [-0.6, 0.5], [np.nan, 1.0]])
    found = graph.tape(inputs, [root, *graph.gradient(root, inputs)]).rows(points)

    def at(shift):
        return evaluate(tree, dict(zip("xy", (points + shift).T, strict=True)))

    np.testing.assert_allclose(found[:, 0], at(0), rtol=1e-13)
    defined = np.isfinite(found[:, 0])
    for place, step in enumerate(1e-6 * np.eye(2), 1):
        slopes = (at(step) - at(-step)) / 2e-6
        np.testing.assert_allclose(found[defined, place], slopes[defined], rtol=1e-6, atol=1e-9)


def test_second_derivatives_are_exact():
    graph, inputs, root = build(parse_expression("x^3 * log(y)"))
    hessian = [
        each for slope in graph.gradient(root, inputs) for each in graph.gradient(slope, inputs)
    ]
    found = graph.tape(inputs, hessian)(np.array([2.0, 4.0]))
    np.testing.assert_allclose(found, [12 * np.log(4), 3, 3, -0.5], rtol=1e-14)


def test_equal_subexpressions_are_computed_once():
    graph, inputs, root = build(parse_expression("exp(x * y) + exp(y * x)"))
    assert len(graph.tape(inputs, [root]).code) == 3


def test_a_branch_not_taken_does_not_spread_its_nan():
    assert value_and_gradient("ifelse(x > 0, log(x), 2 * y)", -1, 3).tolist() == [6, 0, 2]


def test_a_power_that_is_switched_off_has_slopes():
    assert value_and_gradient("x^y", 0, 2).tolist() == [0, 0, 0]
    assert value_and_gradient("x^(y - y)", 0, 2).tolist() == [1, 0, 0]


def test_a_long_sum_needs_no_recursion():
    text = " + ".join(f"{n} * x" for n in range(5000))
    assert value_and_gradient(text, 2, 0).tolist() == [4999 * 5000, 4999 * 2500, 0]


def test_an_unknown_function_is_located():
    with pytest.raises(MacrofitError) as caught:
        build(parse_expression("1 + lgo(x * y)"))
    assert (caught.value.code, caught.value.column) == ("unknown_function", 5)


def test_a_tape_refuses_the_wrong_number_of_inputs():
    graph, inputs, root = build(parse_expression("x + y"))
    with pytest.raises(ValueError, match="takes 2 inputs"):
        graph.tape(inputs, [root])(np.zeros(1))
