import pytest

from macrofit.schemas.batch import parse_batch
from macrofit.schemas.errors import MacrofitError
from macrofit.schemas.schedule import parse_schedule

RBC = {"type": "catalog", "name": "kpr_rbc"}
WATSON = {"analysis": "watson", "model": RBC, "data": {"dataset": "us_macro", "start": "1950Q1"}}


def expand(grid, request=WATSON):
    return parse_batch({"request": request, "grid": grid}).expand()


def test_a_grid_gives_every_combination_in_order():
    items = expand({"model.parameters.rho": [0.9, 1], "/seed": [1, 2]})
    values = [(item.request.model.parameters["rho"], item.request.seed) for item in items]
    assert values == [(0.9, 1), (0.9, 2), (1, 1), (1, 2)]
    assert items[1].labels == {"rho": 0.9, "seed": 2}


def test_an_object_merges_unless_it_names_its_kind():
    own = {"type": "dynare", "source": "var y;"}
    [item] = expand({"data": {"early": {"end": "1983Q4"}}, "model": {"own": own}})
    assert item.labels == {"data": "early", "model": "own"}
    assert (item.request.data.start, item.request.data.end) == ("1950Q1", "1983Q4")
    assert item.request.model.type == "dynare"


def test_parameters_apply_to_each_model_whatever_the_order_of_the_axes():
    models = [RBC, RBC | {"name": "cv_rbc"}]
    items = expand({"model.parameters.beta": [0.98], "model": models}, {"analysis": "solve"})
    assert [item.labels["model"] for item in items] == ["kpr_rbc", "cv_rbc"]
    assert [item.request.model.parameters for item in items] == [{"beta": 0.98}] * 2


def test_labels_stay_distinct():
    models = [RBC, RBC | {"parameters": {"rho_a": 0.9}}]
    assert [item.labels["model"] for item in expand({"model": models})] == [0, 1]
    [item] = expand({"model.parameters.end": [1], "data.end": ["2000Q1"]})
    assert list(item.labels) == ["model.parameters.end", "data.end"]


def test_requests_may_have_labels():
    assert parse_batch({"requests": {"base": WATSON}}).expand()[0].labels == {"request": "base"}


@pytest.mark.parametrize(
    ("batch", "code", "pointer"),
    [
        ({}, "invalid_field", ""),
        ({"requests": [WATSON], "grid": {"seed": [1]}}, "invalid_field", ""),
        ({"requests": [WATSON, WATSON | {"sed": 1}]}, "unknown_field", "/requests/1/sed"),
        ({"requests": {"a": WATSON | {"sed": 1}}}, "unknown_field", "/requests/a/sed"),
        ({"request": WATSON, "grid": {"seed": []}}, "invalid_field", "/grid/seed"),
        ({"request": WATSON, "grid": {"seed": [1, -1]}}, "invalid_field", "/grid/seed/1"),
        ({"request": WATSON, "grid": {"data.strat": [1]}}, "unknown_field", "/grid/data.strat/0"),
        ({"request": WATSON, "grid": {"data": [{"ned": 1}]}}, "unknown_field", "/grid/data/0/ned"),
        ({"request": WATSON | {"x": 1}, "grid": {"seed": [1]}}, "unknown_field", "/request/x"),
        ({"request": WATSON, "grid": {"analysis.x": [1]}}, "invalid_grid", "/grid/analysis.x"),
        ({"request": WATSON, "grid": {"seed": [1], "/seed": [2]}}, "invalid_grid", "/grid/seed"),
        ({"request": WATSON, "grid": {"a." * 99 + "a": [1]}}, "unknown_field", None),
    ],
)
def test_faults_are_located_in_the_batch(batch, code, pointer):
    with pytest.raises(MacrofitError) as raised:
        parse_batch(batch).expand()
    assert raised.value.code == code
    assert pointer in (None, raised.value.pointer)


def test_a_schedule_names_the_nearest_time_zone():
    given = {"cron": "0 6 * * *", "timezone": "Europe/Londn", "batch": {"requests": [WATSON]}}
    with pytest.raises(MacrofitError, match="Europe/London") as raised:
        parse_schedule(given)
    assert raised.value.pointer == "/timezone"
