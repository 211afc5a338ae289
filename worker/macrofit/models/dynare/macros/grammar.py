"""Macro expressions, read into functions of a scope."""

import re
from collections.abc import Sequence

from macrofit.expressions.parse import NUMBER, number_value
from macrofit.expressions.scanner import Scanner, token_pattern
from macrofit.models.dynare.macros import values
from macrofit.models.dynare.macros.scope import Formula, Scope
from macrofit.models.dynare.macros.values import Value, as_real, as_truth

_PARTS = {
    "number": NUMBER,
    "name": r"[A-Za-z_][A-Za-z0-9_]*",
    "quoted": r'"[^"\n]*"',
    "symbol": r"[<>=!]=|&&|\|\|",
}
DIRECTIVE_TOKEN = token_pattern(
    skip=r"[^\S\n]+|\\\\[^\S\n]*(?://[^\n]*)?\n|(?://|%)[^\n]*", **_PARTS
)
SUBSTITUTION_TOKEN = token_pattern(skip=r"\s+", **_PARTS)

_LEVELS = ("||", "&&", "== !=", "< <= > >=", "in", ":", "|", "&", "+ -", "* /", "sign", "^")
_PRECEDENCE = {text: level for level, row in enumerate(_LEVELS, 1) for text in row.split()}
_SIGN = _PRECEDENCE.pop("sign")
_FILTER = re.compile(r"(?:\w++|\([\w\s,]*+\))\s*+in\b")
_CASTS = ("bool", "real", "string", "tuple", "array")
_CONSTANTS: dict[str, Value] = {"true": True, "false": False, "inf": float("inf")}


def formula(scanner: Scanner) -> Formula:
    """One whole expression, which pays for its length each time it is evaluated."""
    start = scanner.start
    inner = _expression(scanner)
    steps = 1 + (scanner.previous_end - start) // 16

    def evaluate(scope: Scope) -> Value:
        scope.spend(steps)
        return inner(scope)

    return evaluate


def loop_header(scanner: Scanner) -> tuple[tuple[str, ...], Formula, Formula | None]:
    """`i in array` or `(i, j) in array`, with an optional `when condition`."""
    names = name_list(scanner) if scanner.text == "(" else (scanner.name(),)
    scanner.expect("in")
    over = formula(scanner)
    return names, over, formula(scanner) if scanner.accept("when") else None


def name_list(scanner: Scanner) -> tuple[str, ...]:
    scanner.expect("(")
    names = []
    while not scanner.accept(")"):
        names.append(scanner.name())
        scanner.accept(",")
    return tuple(names)


def _constant(value: Value) -> Formula:
    return lambda scope: value


def _expression(scanner: Scanner, above: int = 0) -> Formula:
    with scanner.nested():
        first = _signed(scanner)
        steps: list[tuple[str, list[Formula]]] = []
        while (precedence := _PRECEDENCE.get(scanner.text, 0)) > above:
            symbol = scanner.advance()
            operands = [_expression(scanner, precedence)]
            if symbol == ":" and scanner.accept(":"):
                operands.append(_expression(scanner, precedence))
            steps.append((symbol, operands))

    def evaluate(scope: Scope) -> Value:
        value = first(scope)
        for symbol, operands in steps:
            value = _step(scope, value, symbol, operands)
        return value

    return evaluate if steps else first


def _step(scope: Scope, left: Value, symbol: str, operands: Sequence[Formula]) -> Value:
    if symbol == "&&":
        return as_truth(left) and as_truth(operands[0](scope))
    if symbol == "||":
        return as_truth(left) or as_truth(operands[0](scope))
    if symbol == ":":
        *step, last = (as_real(operand(scope)) for operand in operands)
        return scope.counted(values.span(as_real(left), step[0] if step else 1.0, last))
    return scope.operate(symbol, left, operands[0](scope))


def _signed(scanner: Scanner) -> Formula:
    if scanner.text in ("-", "+", "!"):
        sign, operand = scanner.advance(), _expression(scanner, _SIGN)
        if sign == "!":
            return lambda scope: not as_truth(operand(scope))
        return lambda scope: 0.0 + (-1 if sign == "-" else 1) * as_real(operand(scope))
    if scanner.text == "(" and scanner.peek() in _CASTS:
        scanner.advance()
        target = scanner.advance()
        scanner.expect(")")
        operand = _expression(scanner, _SIGN)
        return lambda scope: scope.counted(values.cast(target, scope.counted(operand(scope))))
    return _indexed(scanner)


def _indexed(scanner: Scanner) -> Formula:
    whole = _operand(scanner)
    selections = []
    while scanner.accept("["):
        selections.append(_listed(scanner, "]"))

    def evaluate(scope: Scope) -> Value:
        value = whole(scope)
        for indices in selections:
            chosen = [scope.counted(index(scope)) for index in indices]
            value = values.element(value, chosen)
        return value

    return evaluate if selections else whole


def _operand(scanner: Scanner) -> Formula:
    if scanner.kind == "number":
        return _constant(number_value(scanner.advance()))
    if scanner.kind == "quoted":
        return _constant(scanner.advance()[1:-1])
    if scanner.kind == "name":
        return _named(scanner)
    if scanner.accept("["):
        return _array(scanner)
    if not scanner.accept("("):
        hint = "Macro strings take double quotes." if scanner.text == "'" else None
        raise scanner.unexpected("a macro expression", hint)
    first = _expression(scanner)
    if scanner.accept(")"):
        return first
    scanner.expect(",")
    items = [first, *_listed(scanner, ")")]
    return lambda scope: values.group((item(scope) for item in items), is_tuple=True)


def _named(scanner: Scanner) -> Formula:
    name = scanner.advance()
    if name.lower() in _CONSTANTS:
        return _constant(_CONSTANTS[name.lower()])
    if not scanner.accept("("):
        return lambda scope: scope.look_up(name)
    if name == "defined":
        asked = scanner.name()
        scanner.expect(")")
        return lambda scope: scope.is_defined(asked)
    arguments = _listed(scanner, ")")
    return lambda scope: scope.call(name, [argument(scope) for argument in arguments])


def _listed(scanner: Scanner, closing: str) -> list[Formula]:
    items = []
    while not scanner.accept(closing):
        items.append(_expression(scanner))
        if not scanner.accept(",") and scanner.text != closing:
            raise scanner.unexpected(f"',' or '{closing}'")
    return items


def _array(scanner: Scanner) -> Formula:
    """After `[`: a list of items, `f(i) for i in a [when c]`, or `i in a when c`."""
    if scanner.accept("]"):
        return _constant(values.group(()))
    if _FILTER.match(scanner.source.text, scanner.start):
        return _comprehension(scanner, None)
    first = formula(scanner)
    if scanner.accept("for"):
        return _comprehension(scanner, first)
    if not scanner.accept(",") and scanner.text != "]":
        raise scanner.unexpected("',' or ']'")
    items = [first, *_listed(scanner, "]")]
    return lambda scope: values.group(item(scope) for item in items)


def _comprehension(scanner: Scanner, mapping: Formula | None) -> Formula:
    names, over, when = loop_header(scanner)
    if mapping is None and when is None:
        raise scanner.unexpected("'when'")
    scanner.expect("]")
    return lambda scope: values.group(
        mapping(scope) if mapping else item for item in scope.loop(names, over(scope), when)
    )
