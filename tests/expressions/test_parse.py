import math
import random

import pytest

from macrofit.expressions.evaluate import evaluate
from macrofit.expressions.parse import parse_expression
from macrofit.expressions.tree import Call, Name, Number
from macrofit.schemas.errors import MacrofitError
from macrofit.schemas.limits import MAX_EXPRESSION_CHARACTERS, MAX_NESTING


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("8 - 3 - 2", 3),
        ("8 / 4 / 2", 1),
        ("-2^2", -4),
        ("2^-1 * 4", 2),
        ("2 ** 3", 8),
        ("3 - -+-2", 1),
        ("1 + 1 < 3", 1),
        ("0 == 1 < 0", 1),
        ("1.5d1 + .5 + 2. + 1E-1", 17.6),
        ("LN(Exp(2))", 2),
        ("normcdf(3, 1, 2)", 0.8413447460685429),
        ("logncdf(exp(3), 1, 2)", 0.8413447460685429),
        ("lognpdf(exp(1), 1, 1)", 1 / math.e / math.sqrt(2 * math.pi)),
        ("normpdf(1, 1, 2)", 1 / math.sqrt(8 * math.pi)),
    ],
)
def test_precedence_and_numbers(text, value):
    assert evaluate(parse_expression(text), {}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("x(-2)", Name("x", -2)),
        ("x( +1 )", Name("x", 1)),
        ("x(1)", Name("x", 1)),
        ("`real gdp`(-1)", Name("real gdp", -1)),
        ('"GDP (2009 $)"', Name("GDP (2009 $)")),
        ("'a-b'", Name("a-b")),
        ("[10 year]", Name("10 year")),
        ("gdp.real", Name("gdp.real")),
        ("chômage", Name("chômage")),
        ("exp", Name("exp")),
    ],
)
def test_names(text, name):
    assert parse_expression(text) == name


@pytest.mark.parametrize("period", ["1973Q1", "1973-q1", "1973M01", "1973:1", "1973-01-01"])
def test_a_period_is_a_name_as_a_later_argument(period):
    expected = Call("detrend", (Name("x"), Name(period), Number(1990)))
    assert parse_expression(f"detrend(x, {period}, 1990)") == expected
    assert parse_expression(f'detrend(x, "{period}", 1990)') == expected


@pytest.mark.parametrize(
    ("text", "code", "line", "column"),
    [
        ("", "syntax_error", 1, 1),
        ("log(x", "syntax_error", 1, 6),
        ("real gdp", "syntax_error", 1, 6),
        ("x +\n * y", "syntax_error", 2, 2),
        ("a^b^c", "syntax_error", 1, 4),
        ("x(-1.5)", "syntax_error", 1, 2),
        ("x(-99999999)", "syntax_error", 1, 2),
        ("1e999", "syntax_error", 1, 1),
        ("hp(x, lambda=1600)", "syntax_error", 1, 13),
        ("2 * max(x)", "wrong_arguments", 1, 5),
        ("__import__('os').system('true')", "syntax_error", 1, 17),
        ("(" * 5000 + "x", "too_deeply_nested", 1, MAX_NESTING + 1),
        ("x" * (MAX_EXPRESSION_CHARACTERS + 1), "expression_too_long", 1, 1),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_are_located(text, code, line, column):
    with pytest.raises(MacrofitError) as caught:
        parse_expression(text)
    assert (caught.value.code, caught.value.line, caught.value.column) == (code, line, column)


def test_the_deepest_nesting_and_the_longest_sum_fit_the_stack():
    deep = "0 == 1 < 1 + 1 * -2^abs(" * MAX_NESTING + "1" + ")" * MAX_NESTING
    assert evaluate(parse_expression(deep), {}) == 1
    assert evaluate(parse_expression("+".join("x" * 20_000)), {"x": 1.0}) == 20_000


def test_a_random_tree_survives_printing_with_the_fewest_parentheses():
    generator = random.Random(1)
    ranks = {"==": 1, "<": 2, "+": 3, "-": 3, "*": 4, "/": 4, "^": 6}

    def grow(depth):
        if not depth or generator.random() < 0.2:
            name = Name(generator.choice("xyz"), generator.randint(-2, 2))
            return name, f"{name.name}({name.shift})", 7
        operator = generator.choice(list(ranks))
        (left, a, a_rank), (right, b, b_rank) = grow(depth - 1), grow(depth - 1)
        a = f"({a})" if a_rank < ranks[operator] + (operator == "^") else a
        b = f"({b})" if b_rank <= ranks[operator] else b
        return Call(operator, (left, right)), f"{a} {operator} {b}", ranks[operator]

    for _ in range(300):
        tree, text, _ = grow(4)
        assert parse_expression(text) == tree
