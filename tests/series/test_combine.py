import base64

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.series.helpers import fault, load, workbook

RANDOM = np.random.default_rng(1)
MONTHLY = pd.DataFrame(
    {"m": RANDOM.normal(size=24)}, pd.period_range("2000-02", periods=24, freq="M")
)
QUARTERLY = pd.DataFrame(
    {"q": RANDOM.normal(size=12)}, pd.period_range("1999Q3", periods=12, freq="Q")
)


@pytest.mark.parametrize("how", ["mean", "sum", "first", "last"])
def test_months_join_quarters_as_in_pandas(how):
    joined = load(csv=QUARTERLY.to_csv(), join=[{"csv": MONTHLY.to_csv(), "aggregate": how}])
    expected = QUARTERLY.join(MONTHLY.groupby(MONTHLY.index.asfreq("Q")).agg(how))
    # The months run from February to January, so the quarter at each end is only partly there.
    span = {"first": ("2000Q2", "2002Q1"), "last": ("2000Q1", "2001Q4")}.get(
        how, ("2000Q2", "2001Q4")
    )
    assert (joined.index[0], joined.index[-1]) == span
    assert_allclose(joined.values, expected[span[0] : span[1]])
    assert not joined.warnings


def test_averaging_unasked_is_said():
    joined = load(csv=MONTHLY.to_csv(), join=[{"csv": QUARTERLY.to_csv()}])
    assert (joined.frequency, joined.warnings[0].code) == ("quarterly", "data_aggregated")


def test_a_missing_month_leaves_its_quarter_missing():
    months = MONTHLY.copy()
    months.loc["2000-08"] = np.nan
    loaded = load(csv=months.to_csv(), frequency="quarterly")
    assert fault(loaded.require_complete).context["period"] == "2000Q3"


def test_days_average_over_holidays_but_not_over_a_part_month():
    days = pd.bdate_range("2020-01-20", "2020-06-30")
    daily = pd.DataFrame({"r": RANDOM.normal(size=len(days))}, days)
    daily.loc["2020-05-25"] = np.nan
    loaded = load(csv=daily.to_csv(), frequency="monthly")
    assert loaded.index[0] == "2020-02"
    assert_allclose(loaded.values, daily.resample("MS").mean()[1:])


def test_a_workbook_joins_a_data_set_under_a_new_name():
    content = workbook(Data=[["year", "gdp"], [1990, 1], [1991, 3], [1992, 2]])
    other = {"file_base64": base64.b64encode(content).decode()}
    assert fault(load, dataset="us_macro", join=[other]).code == "repeated_column"
    joined = load(
        dataset="us_macro", join=[other | {"rename": {"gdp": "mine"}}], series={"x": "mine"}
    )
    assert (joined.index, joined.values[:, 0].tolist()) == (("1990", "1991", "1992"), [1, 3, 2])


def test_what_cannot_be_joined_is_refused_at_its_place():
    undated = fault(load, csv=QUARTERLY.to_csv(), join=[{"columns": {"u": [1, 2]}}])
    assert (undated.code, undated.pointer) == ("frequency_mismatch", "/data/join/0")
    assert fault(load, csv=QUARTERLY.to_csv(), frequency="monthly").code == "frequency_mismatch"
    assert (
        fault(load, columns={"a": [1]}, join=[{"columns": {"b": [1, 2]}}]).code
        == "frequency_mismatch"
    )
    assert fault(load, dataset="us_macro", join=[{"csv": "x"}]).pointer == "/data/join/0/csv"
    apart = {"columns": {"b": [1, 2]}, "index": ["1900Q1", "1900Q2"]}
    assert fault(load, csv=QUARTERLY.to_csv(), join=[apart]).code == "empty_sample"
