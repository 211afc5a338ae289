import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.filters.hp_filter import hpfilter

from macrofit.series.bundled import bundled_table
from macrofit.series.table import Table
from tests.clients.workspace import blocks
from tests.series.helpers import fault, load, read

PERIODS = pd.period_range("1990Q1", periods=60, freq="Q")
_STEPS = np.random.default_rng(0).normal(0.005, 0.01, (60, 3))
FRAME = pd.DataFrame(100 * np.exp(_STEPS.cumsum(0)), PERIODS, ["y", "real c", "n"])
Y, C, N = (FRAME[name] for name in FRAME)
SPAN = {"start": "1992Q1", "end": "2001Q4"}
INSIDE = slice("1992Q1", "2001Q4")


def sample(expression, frame=FRAME, **data):
    series = expression if isinstance(expression, dict) else {"s": expression}
    return load(csv=frame.to_csv(), series=series, **data)


def with_gap(period="1995Q3"):
    frame = FRAME.copy()
    frame.loc[period, "y"] = np.nan
    return frame


def messages(loaded):
    return {warning.code: warning.message for warning in loaded.warnings}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("100 * diff(log(y / n))", 100 * np.log(Y / N).diff()),
        ("diff(y, 4)", Y.diff(4)),
        ("y / lag(y) - lag(n, 2)", Y / Y.shift() - N.shift(2)),
        ("y(-1) + n(+1)", Y.shift() + N.shift(-1)),
        ("real c", C),
        ("exp(-`real c` / 100) + REAL_C ^ 2", np.exp(-C / 100) + C**2),
        ("demean(y) / std(y)", (Y - Y[INSIDE].mean()) / Y[INSIDE].std(ddof=0)),
        ("y / at(y, 1990Q2) * mean(n)", Y / Y["1990Q2"] * N[INSIDE].mean()),
        ("cumulate(diff(y))", Y - Y.iloc[0]),
        ("solow_residual(y, `real c`, n, 0.3)", np.log(Y / (C**0.3 * N**0.7))),
        ("hp(log(y), 100)", hpfilter(np.log(Y[INSIDE]), 100)[0]),
        ("hp(diff(y))", hpfilter(Y.diff()[INSIDE], 1600)[0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_transforms_agree_with_pandas(expression, expected):
    loaded = sample(expression, **SPAN)
    assert loaded.index == tuple(Y[INSIDE].index.astype(str))
    assert_allclose(loaded.values[:, 0], expected[INSIDE], atol=1e-10)


def test_detrending_is_least_squares_on_the_sample():
    time = np.arange(40.0)
    for expression, terms in [
        ("detrend(y)", []),
        ("detrend(y, 1995Q1)", [np.maximum(time - 12, 0)]),
    ]:
        design = np.column_stack([np.ones(40), time, *terms])
        fitted = design @ np.linalg.solve(design.T @ design, design.T @ Y[INSIDE])
        assert_allclose(sample(expression, **SPAN).values[:, 0], Y[INSIDE] - fitted, atol=1e-9)


def test_perpetual_inventory_on_a_balanced_path():
    flow = 1.01 ** np.arange(50)
    series = {"k": "perpetual_inventory(i, 0.025)", "from_ten": "perpetual_inventory(i, 0.5, 10)"}
    loaded = load(columns={"i": flow.tolist()}, series=series | {"per_i": "k + i"})
    assert_allclose(loaded.values[:, 0], flow / 0.035)
    assert_allclose(loaded.values[:3, 1], [10, 6, 4.01])
    assert_allclose(loaded.values[:, 2], flow / 0.035 + flow)


def test_earlier_rows_feed_lags_but_not_filters():
    assert_allclose(sample("diff(y)", **SPAN).presample[:, 0], Y.diff()["1990Q2":"1991Q4"])
    assert len(sample("diff(y)", with_gap("1991Q1"), **SPAN).presample) == 2
    assert len(sample("hp(y)", **SPAN).presample) == 0
    assert_allclose(sample("diff(hp(y))").values[:, 0], hpfilter(Y, 1600)[0].diff()[1:], atol=1e-9)


@pytest.mark.parametrize(
    ("start", "end"),
    [(1992, 2001), ("1992:1", "2001:4"), ("1992-01-01", "2001-12"), ("q1 1992", "2001-Q4")],
)
def test_bounds_in_any_form(start, end):
    assert sample("y", start=start, end=end).index == sample("y", **SPAN).index


def test_an_open_side_ends_where_the_series_do_and_says_so():
    late = with_gap(slice("1990Q1", "1993Q4"))
    loaded = sample({"a": "diff(y)", "b": "n"}, late)
    assert (loaded.index[0], loaded.index[-1]) == ("1994Q2", "2004Q4")
    assert "'a'" in messages(loaded)["sample_shortened"]
    assert not sample("diff(y)").warnings
    assert "1990Q2 to 2004Q4" in messages(sample("diff(y)", start=1980))["sample_shortened"]
    ragged = sample({"a": "y", "b": "n"}, late, start=1992)
    assert "'a' has no value for 1992Q1" in fault(ragged.require_complete).detail


def test_a_gap_is_kept_and_named():
    loaded = sample("diff(log(y))", with_gap())
    assert np.isnan(loaded.values).sum() == 2
    error = fault(loaded.require_complete)
    assert (error.code, error.context) == ("missing_values", {"series": "s", "period": "1995Q3"})
    assert "1996Q1 to 2004Q4" in error.hint
    assert np.isnan(sample("detrend(y)", with_gap()).values).sum() == 1


@pytest.mark.parametrize("expression", ["hp(log(y))", "cumulate(y)", "perpetual_inventory(y, 0.1)"])
def test_one_gap_never_blanks_a_whole_series(expression):
    error = fault(sample, expression, with_gap())
    assert (error.code, error.pointer) == ("missing_values", "/data/series/s")
    assert "'y' for 1995Q3" in error.detail
    sample(expression, with_gap(), end="1995Q2").require_complete()


@pytest.mark.parametrize(
    ("expression", "code", "cause"),
    [
        (
            "log(yy)",
            "unknown_column",
            "'yy'. (at /data/series/s, line 1, column 5) Did you mean 'y'",
        ),
        ("s + 1", "unknown_column", "'s'"),
        ("dif(y)", "unknown_function", "Did you mean 'diff'"),
        ("log(y", "syntax_error", "column 6"),
        ("log(n - n)", "undefined_value", "1990Q1: it comes to log(0)"),
        ("y / (n - n)", "undefined_value", "/ 0"),
        ("y * 1e200", "undefined_value", "Rescale"),
        ("diff(y, 0.5)", "wrong_arguments", "whole periods"),
        ("hp(y, 1, 2)", "wrong_arguments", "3 argument"),
        ("hp(y, n)", "wrong_arguments", "one series"),
        ("hp(y, -1)", "wrong_arguments", "smoothing"),
        ("detrend(y, 1973Q1)", "invalid_period", "outside the data"),
        ("detrend(y, 1990Q1)", "invalid_period", "not inside the sample"),
        ("lag(y, 1e300)", "missing_values", "no value"),
        ("3", "constant_series", "constant"),
        ("y / y", "constant_series", "1 throughout"),
        ("__import__('os')", "unknown_function", "__import__"),
    ],
)
def test_a_faulty_expression_is_named(expression, code, cause):
    error = fault(sample, expression)
    assert (error.code, error.pointer) == (code, "/data/series/s")
    assert cause in str(error)


def test_faulty_bounds_are_named():
    assert fault(sample, "y", start="soon").pointer == "/data/start"
    assert "1990Q1 to 2004Q4" in fault(sample, "y", start=2010).detail
    assert fault(sample, "y", start=2000, end=1999).code == "empty_sample"
    assert "undated" in fault(load, columns={"y": [1, 2, 4]}, end="1950Q1").detail
    error = fault(sample("y", start=2004).require_length, 30, "a VAR")
    assert "4 observations, and a VAR needs at least 30" in error.detail


def test_columns_match_the_model_by_name():
    columns = {"Y": [1, 2, 4], "c": [2, 1, 3], "other": [5, 4, 7]}
    assert load(columns=columns).names == ("Y", "c", "other")
    assert load(["c", "y", "k"], columns=columns).names == ("c", "y")
    assert load(["y", "Y"], columns=columns).names == ("Y",)
    observed = load(["c", "y", "k"], ["y", "k"], columns=columns)
    assert observed.names == ("y",)
    assert "for k" in messages(observed)["observable_without_data"]
    assert fault(load, ["k"], columns=columns).code == "no_matching_series"


@pytest.mark.parametrize(
    ("first", "unit", "band", "smoothing"),
    [
        ("1950", "years", (2, 8), 6.25),
        ("1950Q1", "quarters", (6, 32), 1600),
        ("1950M01", "months", (18, 96), 129_600),
        (None, "observations", (6, 32), 1600),
    ],
)
def test_defaults_follow_the_frequency(first, unit, band, smoothing):
    loaded = load(columns={"y": Y.tolist()}, read={"first_period": first}, series={"s": "hp(y)"})
    assert (loaded.unit, loaded.business_cycle, loaded.hp_lambda) == (unit, band, smoothing)
    assert loaded.hp_filters == ((smoothing,),)


def test_the_gain_is_what_the_filter_does_to_a_wave():
    frequencies = np.array([2 * np.pi / 39.6969, 0.05, 1.0])
    gains = sample({"a": "100 * hp(y)", "b": "y"}).filter_gain(frequencies)
    for frequency, gain in zip(frequencies, gains[:, 0], strict=True):
        wave = np.cos(frequency * np.arange(-400, 401))
        assert hpfilter(wave, 1600)[0][400] == pytest.approx(gain, abs=1e-8)
    assert gains[0].tolist() == pytest.approx([0.5, 1], abs=1e-5)
    assert "39.7 quarters" in messages(sample("hp(y)"))["hp_filter"]


@pytest.mark.parametrize(
    ("expression", "filters"),
    [
        ("hp(y) - hp(n) / 2", (1600,)),
        ("diff(hp(y, 10))", (10,)),
        ("y - hp(y)", None),
        ("exp(hp(y))", None),
    ],
)
def test_a_filter_that_a_model_cannot_be_given_is_flagged(expression, filters):
    loaded = sample(expression)
    assert loaded.hp_filters == (filters or (),)
    assert ("filter_not_mirrored" in messages(loaded)) == (filters is None)


def test_simulations_pass_through_the_filters_of_the_data():
    loaded = sample({"a": "hp(y)", "b": "detrend(y, 1995Q1)", "c": "diff(y) * 4"}, **SPAN)
    raw = np.column_stack([Y[INSIDE], Y[INSIDE], loaded.values[:, 2]])
    assert_allclose(loaded.apply_filters(np.stack([raw, 2 * raw]))[1], 2 * loaded.values, atol=1e-9)
    chosen = loaded.select(["c", "b"])
    assert_allclose(chosen.apply_filters(raw[:, [2, 1]]), loaded.values[:, [2, 1]], atol=1e-9)
    assert chosen.differenced == (True, False)


def test_data_sets_are_stored_or_bundled():
    stored = read(with_gap().to_csv()).to_bytes()
    datasets = {"mine@2": Table.from_bytes(stored)}.get
    assert_allclose(load(datasets=datasets, dataset="mine@2").values, with_gap())
    assert load(datasets=datasets, dataset="us_macro", series={"y": "gdp"}).index[0] == "1948Q1"
    assert fault(load, dataset="us_marco").hint.endswith("'us_macro'?")
    newer = stored.replace(b'"format": 1', b'"format": 2')
    assert fault(Table.from_bytes, newer).code == "unknown_format"


def test_us_macro_is_complete_and_adds_up():
    table = bundled_table("us_macro")
    us = pd.DataFrame(table.columns(), table.index)
    assert (table.index[0], table.index[-1], table.reading.missing_values) == (
        "1948Q1",
        "2022Q2",
        0,
    )
    base_year = us["2012Q1":"2012Q4"].mean()
    assert (base_year.deflator, base_year.hours) == pytest.approx((100, 100), abs=0.05)
    absorption = base_year.consumption + base_year.investment + base_year.government
    assert 1.02 < absorption / base_year.gdp < 1.05  # The rest is the trade deficit.


def test_the_docs_examples_load():
    first, joined = (load(**json.loads(block)) for block in blocks("data.md", "json"))
    assert (len(first.index), first.hp_filters) == (280, ((), (1600,)))
    assert joined.index == ("2000Q1", "2000Q2")


def test_an_undefined_value_that_a_difference_consumes_is_not_dropped_in_silence():
    found = load(columns={"x": [0, 2, 3, 5, 4, 7]}, series={"s": "diff(log(x))"})
    assert found.index[0] == "3"
    assert [each.code for each in found.warnings] == ["sample_shortened"]
