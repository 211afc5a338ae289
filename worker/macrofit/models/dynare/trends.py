"""Equations with `trend_var` and deflators, rewritten in stationary variables."""

from macrofit.expressions import walk
from macrofit.expressions.tree import Call, Expression, Name, Number
from macrofit.models.dynare import syntax
from macrofit.models.dynare.program import ModFile, Trend
from macrofit.models.dynare.terms import shifted


def detrended(file: ModFile, roots: list[Expression]) -> list[Expression]:
    """Write x as x * deflator, A(+1) as A * growth(+1) and A(-1) as A / growth, and set A to 1."""
    _refuse_trending_expectations(file)
    start = file.equations[0].start
    deflators: dict[str, Trend] = {}

    def inflated(node: Expression) -> Expression:
        if not isinstance(node, Name) or node.name not in deflators:
            return node
        deflator = deflators[node.name]
        scale = shifted(file, deflator.value, node.shift, start)
        return Call("+" if deflator.additive else "*", (node, scale))

    def without_trend(node: Expression) -> Expression:
        if not isinstance(node, Name) or node.name not in file.trends:
            return node
        trend = file.trends[node.name]
        forward, backward = ("+", "-") if trend.additive else ("*", "/")
        value: Expression = Number(0.0 if trend.additive else 1.0)
        for period in range(1, node.shift + 1):
            value = Call(forward, (value, shifted(file, trend.value, period, start)))
        for period in range(0, node.shift, -1):
            value = Call(backward, (value, shifted(file, trend.value, period, start)))
        return value

    # A deflator may hold variables with deflators of their own, which are declared before it.
    for name, deflator in file.deflators.items():
        deflators[name] = Trend(walk.rewrite(deflator.value, inflated), deflator.additive)
    return walk.rewrite_all(walk.rewrite_all(roots, inflated), without_trend)


def _refuse_trending_expectations(file: ModFile) -> None:
    for each in file.expectations.values():
        inside = walk.names(each.equation.residual)
        if any(name.name in file.trends or name.name in file.deflators for name in inside):
            hint = "Write this equation in detrended variables."
            raise syntax.unsupported(
                file.source, "EXPECTATION of a trending term", each.start, hint
            )
