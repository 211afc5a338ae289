"""Small models for the tests of solving."""

import pytest

from macrofit.models.load import load_model
from macrofit.schemas.errors import MacrofitError
from macrofit.schemas.request import parse_request

# With log utility and full depreciation, k = alpha beta y and c = (1 - alpha beta) y exactly.
GROWTH = """
var y c k a; varexo e; parameters alpha beta rho sigma;
alpha = 0.3; beta = 0.96; rho = 0.8; sigma = 0.02;
model;
y = exp(a) * k(-1)^alpha;
c + k = y;
1 / c = beta * alpha * y(+1) / (k * c(+1));
a = rho * a(-1) + e;
end;
shocks; var e; stderr sigma; end;
"""
CLOSED_FORM = """
steady_state_model;
a = 0; k = (alpha * beta)^(1 / (1 - alpha)); y = k^alpha; c = y - k;
end;
"""
NEW_KEYNESIAN = """
var pi x i; varexo e; parameters phi; phi = 1.5;
model(linear);
pi = 0.99 * pi(+1) + 0.1 * x;
x = x(+1) - (i - pi(+1));
i = phi * pi + e;
end;
shocks; var e; stderr 1; end;
"""


def load(**spec):
    return load_model(parse_request({"analysis": "solve", "model": spec}).model)


def dynare(source, **fields):
    return load(type="dynare", source=source, **fields)


def refusal(action, *arguments, **fields):
    with pytest.raises(MacrofitError) as caught:
        action(*arguments, **fields)
    caught.value.problem().model_dump_json()
    return caught.value


def unsolvable(source, **fields):
    return refusal(lambda: dynare(source, **fields).solve())


def codes(notices):
    return {notice.code for notice in notices}
