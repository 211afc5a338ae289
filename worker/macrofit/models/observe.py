"""What a request adds to a model: further variables, and constraints on its parameters."""

import re
from collections.abc import Collection, Mapping, Sequence

from macrofit.expressions.evaluate import located
from macrofit.expressions.functions import FUNCTIONS, OPERATORS
from macrofit.expressions.parse import parse_expression
from macrofit.expressions.tree import Call, Expression, Name, Number
from macrofit.expressions.walk import postorder, rewrite, shift
from macrofit.models.equations import Equation
from macrofit.schemas.errors import MacrofitError, did_you_mean, json_pointer, listing
from macrofit.schemas.limits import MAX_VARIABLES

COMPARISONS = ("<", "<=", ">", ">=")
_MAX_NODES = 20_000
_KNOWN_CALLS = {*FUNCTIONS, *OPERATORS, "neg", "steady_state"}


def read_observe(
    observe: Mapping[str, str], dated: Collection[str], parameters: Collection[str]
) -> dict[str, Expression]:
    """Each definition with `diff` and `lag` written out. `dated` are the variables and shocks.

    A definition may use those before it.
    """
    definitions: dict[str, Expression] = {}
    for name, text in observe.items():
        try:
            if name in dated or name in parameters:
                detail = f"`observe` defines '{name}', which the model already has."
                raise MacrofitError("duplicate_name", detail, hint="Give it a new name.")
            definitions[name] = read_formula(text, {*dated, *definitions}, parameters)
        except MacrofitError as error:
            raise error.at(json_pointer("model", "observe", name)) from None
    return definitions


def read_constraints(
    texts: Sequence[str], variables: Collection[str], parameters: Collection[str]
) -> tuple[Equation, ...]:
    """Comparisons in parameters and steady-state values."""
    constraints = []
    for place, text in enumerate(texts):
        try:
            tree = read_formula(text, variables, parameters)
            if not (isinstance(tree, Call) and tree.function in COMPARISONS):
                detail = f"A constraint is a comparison with one of {listing(COMPARISONS)}."
                raise MacrofitError("invalid_field", detail, hint="For example: a + b <= 1.")
        except MacrofitError as error:
            raise error.at(json_pointer("model", "constraints", place)) from None
        constraints.append(Equation(tree, re.sub(r"\s+", " ", text.strip())))
    return tuple(constraints)


def read_formula(text: str, dated: Collection[str], parameters: Collection[str]) -> Expression:
    def expand(node: Expression) -> Expression:
        if isinstance(node, Name) and node.name not in dated:
            _check_parameter(node, dated, parameters)
        if isinstance(node, Call) and node.function in ("diff", "lag"):
            earlier = shift(node.arguments[0], -_periods(node), dated)
            if sum(1 for _ in postorder(earlier)) > _MAX_NODES:
                raise located("model_too_large", "Too many differences are nested here.", node)
            return earlier if node.function == "lag" else Call("-", (node.arguments[0], earlier))
        if isinstance(node, Call) and node.function not in _KNOWN_CALLS:
            raise _unknown_function(node)
        return node

    try:
        return rewrite(parse_expression(text), expand)
    except MacrofitError as error:
        error.excerpt = error.excerpt or text[:200]
        raise


def _check_parameter(node: Name, dated: Collection[str], parameters: Collection[str]) -> None:
    if node.name not in parameters:
        hint = did_you_mean(node.name, [*sorted(dated), *parameters])
        detail = f"The model has no variable or parameter '{node.name}'."
        raise located("unknown_name", detail, node, hint)
    if node.shift:
        raise located("unexpected_shift", f"The parameter '{node.name}' has no lead or lag.", node)


def _periods(node: Call) -> int:
    match node.arguments:
        case (_,):
            return 1
        case (_, Number(value)) if 1 <= value <= MAX_VARIABLES and value == int(value):
            return int(value)
    detail = f"Write {node.function}(x) or {node.function}(x, n), with a whole n of at least 1."
    raise located("wrong_arguments", detail, node)


def _unknown_function(node: Call) -> MacrofitError:
    if node.function in ("hp", "detrend", "demean"):
        hint = "Put it in `data.series`: the analysis then treats the model in the same way."
    else:
        hint = did_you_mean(node.function, ["diff", "lag", "steady_state", *FUNCTIONS])
    detail = f"'{node.function}' is not a function that a model's variable can be defined with."
    return located("unknown_function", detail, node, hint)
