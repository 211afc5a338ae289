from macrofit.expressions import walk
from macrofit.expressions.evaluate import evaluate
from macrofit.expressions.parse import parse_expression as parse
from macrofit.expressions.tree import Call, Name


def test_names_come_once_and_in_order():
    assert walk.names(parse("b + a(-1) * b"), parse("a")) == [Name("b"), Name("a", -1), Name("a")]


def test_shift_moves_only_the_dated_names():
    assert walk.shift(parse("rho * x(-1)"), 2, only={"x"}) == parse("rho * x(+1)")


def test_a_lagged_name_takes_its_replacement_lagged():
    result = walk.substitute(parse("g - g(-1)"), {"g": parse("a * y(+1)")}, dated={"y"})
    assert result == parse("a * y(+1) - a * y")


def test_shared_subtrees_are_visited_once_and_stay_shared():
    tree = Name("x")
    for _ in range(200):
        tree = Call("+", (tree, tree))
    moved = walk.substitute(walk.shift(tree, -1), {"x": Name("y", 1)})
    assert sum(1 for _ in walk.postorder(moved)) == 201
    assert evaluate(moved, {"y": 1.0}) == 2.0**200
