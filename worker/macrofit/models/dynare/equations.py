"""The equations as written, turned into end-of-period timing and freed of trends."""

from dataclasses import replace

from macrofit.expressions import walk
from macrofit.expressions.tree import Call, Expression, Name
from macrofit.models.dynare.program import Kind, ModFile, Tagged
from macrofit.models.dynare.trends import detrended
from macrofit.models.equations import Equation
from macrofit.schemas.errors import MacrofitError, listing
from macrofit.schemas.limits import MAX_VARIABLES


def final_equations(file: ModFile) -> tuple[list[Equation], dict[str, Expression]]:
    """The equations, and the definition of each variable that the reader adds."""
    static = [each for each in file.equations if "static" in each.tags]
    dynamic = [each for each in file.equations if "static" not in each.tags]
    written = [*dynamic, *file.expectations.values(), *static]
    roots = [each.equation.residual for each in written]
    used = walk.names(*roots)
    _check_names(file, used)
    _check_counts(file, dynamic, static, {each.name for each in used})
    if file.predetermined:
        roots = walk.rewrite_all(roots, lambda node: _end_of_period(file, node))
    if file.trends or file.deflators:
        roots = detrended(file, roots)
        used = walk.names(*roots)
    if any(each.shift and _is_constant(file, each) for each in used):
        roots = walk.rewrite_all(roots, lambda node: _undated(file, node))
    equations = [
        replace(each.equation, residual=root) for each, root in zip(written, roots, strict=True)
    ]
    count = len(dynamic) + len(file.expectations)
    counterparts = iter(roots[count:])
    for position, each in enumerate(dynamic):
        if "dynamic" in each.tags:
            equations[position] = replace(equations[position], static=next(counterparts))
    del equations[count:]
    added = {
        name: root.arguments[1]
        for name, root in zip(file.expectations, roots[len(dynamic) :], strict=False)
        if isinstance(root, Call)
    }
    for name in file.logged:
        if file.symbols.get(name) is Kind.VARIABLE and f"LOG_{name}" not in file.symbols:
            added[f"LOG_{name}"] = logarithm = Call("log", (Name(name),))
            residual = Call("-", (Name(f"LOG_{name}"), logarithm))
            equations.append(Equation(residual, f"the definition of LOG_{name}"))
    return equations, added


def _is_constant(file: ModFile, name: Name) -> bool:
    return file.symbols.get(name.name) in (Kind.PARAMETER, Kind.DETERMINISTIC)


def _undated(file: ModFile, node: Expression) -> Expression:
    return replace(node, shift=0) if isinstance(node, Name) and _is_constant(file, node) else node


def _end_of_period(file: ModFile, node: Expression) -> Expression:
    if isinstance(node, Name) and node.name in file.predetermined:
        return replace(node, shift=node.shift - 1)
    return node


def _check_names(file: ModFile, used: list[Name]) -> None:
    for each in used:
        if each.name not in file.symbols and each.name not in file.expectations:
            detail = f"'{each.name}' has been removed, but an equation still uses it."
            raise MacrofitError("unknown_name", detail, line=each.line, column=each.column)


def _check_counts(
    file: ModFile, dynamic: list[Tagged], static: list[Tagged], used: set[str]
) -> None:
    variables = file.named(Kind.VARIABLE)
    if not dynamic:
        hint = "Equations stand between `model;` and `end;`."
        raise file.source.error("invalid_model", "The file has no equations.", 0, hint)
    if max(len(variables), len(file.named(Kind.SHOCK)), len(file.expectations)) > MAX_VARIABLES:
        detail = f"The model has more than {MAX_VARIABLES:,} variables or shocks."
        raise file.source.error("model_too_large", detail, dynamic[0].start)
    unused = [name for name in variables if name not in used]
    if len(dynamic) != len(variables) or unused:
        detail = (
            f"The model has {len(dynamic)} equations for {len(variables)} endogenous variables."
        )
        if unused:
            detail += f" No equation uses {listing(unused)}."
        hint = "Each name under `var` needs one equation; shocks go under `varexo`."
        raise file.source.error("equation_count", detail, dynamic[0].start, hint)
    marked = [each for each in dynamic if "dynamic" in each.tags]
    if len(marked) != len(static):
        detail = f"{len(marked)} equations are tagged [dynamic], but {len(static)} [static]."
        raise file.source.error("equation_count", detail, [*marked, *static][-1].start)
