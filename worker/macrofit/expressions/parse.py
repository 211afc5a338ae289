"""Text to tree, with Dynare's precedence: == !=, then < <= > >=, + -, * /, a sign, ^."""

import math
import re

from macrofit.expressions.functions import FUNCTIONS, canonical_call
from macrofit.expressions.scanner import Scanner, Source, token_pattern
from macrofit.expressions.tree import Call, Expression, Name, Number
from macrofit.schemas.limits import MAX_EXPRESSION_CHARACTERS, MAX_SHIFT

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"

_TOKEN = token_pattern(
    skip=r"\s+",
    number=NUMBER,
    name=r"[^\W\d]\w*(?:\.\w+)*",
    quoted=r"""`[^`\n]+`|"[^"\n]+"|'[^'\n]+'|\[[^\[\]\n]+\]|\u201c[^\u201d\n]+\u201d""",
    symbol=r"\*\*|[<>=!]=",
)
_PERIOD = re.compile(
    r"([0-9]{4}(?:[-:_ ]?[QMH][0-9]{1,2}|:[0-9]{1,2}|(?:-[0-9]{2}){1,2}))\s*(?=[,)])", re.IGNORECASE
)
_PRECEDENCE = {"==": 1, "!=": 1, "<": 2, "<=": 2, ">": 2, ">=": 2, "+": 3, "-": 3, "*": 4, "/": 4}
_POWER = ("^", "**")


def parse_expression(text: str) -> Expression:
    """Parse one expression.

    `x(-1)` is a shifted Name. A quoted name, and a period such as 1973Q1 given as a later argument,
    is a Name. Calls of functions outside FUNCTIONS are kept, for the caller to resolve or refuse.
    """
    source = Source(text)
    if len(text) > MAX_EXPRESSION_CHARACTERS:
        detail = f"The expression is longer than {MAX_EXPRESSION_CHARACTERS:,} characters."
        raise source.error("expression_too_long", detail, 0)
    scanner = Scanner(source, _TOKEN)
    expression = ExpressionParser(scanner).expression()
    if scanner.kind != "end":
        raise scanner.unexpected("an operator or the end of the expression", _hint(scanner))
    return expression


def number_value(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def negated(value: Expression) -> Expression:
    return Number(-value.value) if isinstance(value, Number) else Call("neg", (value,))


def _hint(scanner: Scanner) -> str | None:
    if scanner.text == "=":
        return "Give a function's arguments by position, as in hp(x, 1600); '==' compares."
    if scanner.text.startswith("[") or scanner.text == "(":
        return "Write a lag as x(-1), and a product with '*'."
    if scanner.text == ")" or scanner.kind == "end":
        return "Check that the parentheses pair up."
    return "Write a product with '*'. Quote a name that has spaces or signs, as in `real gdp`."


class ExpressionParser:
    """Reads expressions from a scanner. A subclass gives names their meaning, in `named`."""

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner

    def expression(self) -> Expression:
        # Only parentheses recurse, so that MAX_NESTING bounds the depth of Python's stack.
        scanner = self.scanner
        waiting: list[tuple[Expression, str]] = []
        while True:
            value = self._signed_power()
            precedence = _PRECEDENCE.get(scanner.text, 0)
            while waiting and _PRECEDENCE[waiting[-1][1]] >= precedence:
                left, operator = waiting.pop()
                value = Call(operator, (left, value))
            if not precedence:
                return value
            waiting.append((value, scanner.advance()))

    def _signed_power(self) -> Expression:
        scanner = self.scanner
        negative = self._is_negative()
        value = self._operand()
        if scanner.text in _POWER:
            scanner.advance()
            exponent = negated(self._operand()) if self._is_negative() else self._operand()
            value = Call("^", (value, exponent))
            if scanner.text in _POWER:
                detail = "A power of a power needs parentheses."
                hint = "Write (a^b)^c or a^(b^c)."
                raise scanner.source.error("syntax_error", detail, scanner.start, hint)
        return negated(value) if negative else value

    def _is_negative(self) -> bool:
        negative = False
        while self.scanner.text in ("-", "+"):
            negative ^= self.scanner.advance() == "-"
        return negative

    def _operand(self) -> Expression:
        scanner = self.scanner
        kind, start = scanner.kind, scanner.start
        if kind == "name":
            return self.named(scanner.advance(), start)
        if kind == "number":
            value = number_value(scanner.advance())
            if math.isinf(value):
                raise scanner.source.error("syntax_error", "This number is too large.", start)
            return Number(value)
        if kind == "quoted":
            return self.quoted()
        if scanner.text != "(":
            raise scanner.unexpected("a number, a name or '('")
        with scanner.nested():
            scanner.advance()
            inner = self.expression()
        self._close()
        return inner

    def _close(self) -> None:
        if not self.scanner.accept(")"):
            raise self.scanner.unexpected("an operator or ')'", self.hint())

    def hint(self) -> str | None:
        """What to try when the current token does not continue the expression."""
        return _hint(self.scanner)

    def quoted(self) -> Expression:
        place = self.scanner.source.locate(self.scanner.start)
        return Name(self.scanner.advance()[1:-1], self.shift() or 0, *place)

    def named(self, name: str, start: int) -> Expression:
        """What follows from a name that began at `start`; the scanner is past it."""
        place = self.scanner.source.locate(start)
        if self.scanner.text != "(":
            return Name(name, 0, *place)
        if name.lower() in FUNCTIONS:
            return self.function(name.lower(), start)
        if (shift := self.shift()) is not None:
            return Name(name, shift, *place)
        function = "steady_state" if name.lower() == "steady_state" else name
        return Call(function, self.arguments(periods=True), *place)

    def function(self, name: str, start: int) -> Expression:
        """A call of one of FUNCTIONS."""
        source = self.scanner.source
        arguments = self.arguments()
        if len(arguments) not in FUNCTIONS[name]:
            counts = " or ".join(map(str, FUNCTIONS[name]))
            noun = "argument" if counts == "1" else "arguments"
            detail = f"'{name}' takes {counts} {noun}, not {len(arguments)}."
            raise source.error("wrong_arguments", detail, start)
        return canonical_call(name, arguments, *source.locate(start))

    def shift(self) -> int | None:
        """Read `(-2)` or `(+1)`, if that is what comes next."""
        scanner = self.scanner
        if scanner.text != "(":
            return None
        start = scanner.start
        scanner.advance()
        sign = scanner.advance() if scanner.text in ("+", "-") else ""
        if scanner.kind == "number" and scanner.peek() == ")":
            periods = number_value(scanner.advance())
            scanner.advance()
            if not periods.is_integer() or periods > MAX_SHIFT:
                detail = f"A lead or lag is a whole number of periods, at most {MAX_SHIFT:,}."
                raise scanner.source.error("syntax_error", detail, start, "A product needs '*'.")
            return -int(periods) if sign == "-" else int(periods)
        scanner.seek(start)
        return None

    def arguments(self, periods: bool = False) -> tuple[Expression, ...]:
        scanner = self.scanner
        with scanner.nested():
            scanner.expect("(")
            values = [self.expression()]
            while scanner.accept(","):
                if periods and (period := _PERIOD.match(scanner.source.text, scanner.start)):
                    values.append(Name(period[1], 0, *scanner.source.locate(scanner.start)))
                    scanner.seek(period.end())
                else:
                    values.append(self.expression())
        self._close()
        return tuple(values)
