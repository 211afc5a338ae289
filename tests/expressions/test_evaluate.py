import math

import numpy as np
import pytest

from macrofit.expressions.evaluate import evaluate
from macrofit.expressions.functions import FUNCTIONS
from macrofit.expressions.parse import parse_expression as parse
from macrofit.schemas.errors import MacrofitError


@pytest.mark.parametrize("function", [name for name in FUNCTIONS if hasattr(math, name)])
def test_functions_agree_with_the_standard_library(function):
    points = np.array([1.2, 2.5] if function == "acosh" else [0.2, 0.7])
    expected = [getattr(math, function)(x) for x in points]
    assert evaluate(parse(f"{function}(x)"), {"x": points}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["log(-x)", "(-x)^0.5", "gap > 0", "max(gap, 0)", "ifelse(gap, 1, 2)"]
)
def test_a_gap_or_a_value_outside_the_domain_is_nan(text):
    assert np.isnan(evaluate(parse(text), {"x": 2.0, "gap": math.nan}))


def test_the_branch_not_taken_does_not_spread():
    values = evaluate(parse("ifelse(x > 0, log(x), 0)"), {"x": np.array([-1.0, math.e])})
    assert values == pytest.approx([0, 1])


def test_the_caller_gives_shifts_and_further_functions():
    value = evaluate(parse("twice(x(-3))"), lambda name: name.shift, {"twice": lambda x: 2 * x})
    assert value == -6


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("1 + gpd", "unknown_name"),
        ("1 + lgo(gdp)", "unknown_function"),
        ("1 + gdp(-1)", "unexpected_shift"),
    ],
)
def test_what_is_unknown_is_located(text, code):
    with pytest.raises(MacrofitError) as caught:
        evaluate(parse(text), {"gdp": 1.0})
    assert (caught.value.code, caught.value.column) == (code, 5)
