from datetime import date

import pandas as pd
import pytest

from tests.series.helpers import dated, fault, read

QUARTERS = pd.period_range("1998Q3", periods=9, freq="Q")
MONTHS = pd.period_range("1999-08", periods=18, freq="M")


@pytest.mark.parametrize(
    "form",
    [
        *("%YQ%q", "%Y-Q%q", "%Y q%q", "%Y:%q", "%Y:0%q", "%Y.%q", "%Y%q", "Q%q %Y", "%qQ%Y"),
        *("%Y-T%q", "%yQ%q", "Q%q-%y", "%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y"),
        *("%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%b-%Y", "%Y-%m", "%Y%m%d", "%Y%m"),
        "%Y-%m-%dT00:00:00+01:00",
    ],
)
def test_quarters(form):
    table = read(dated(QUARTERS.strftime(form)))
    assert (table.frequency, table.index) == ("quarterly", list(QUARTERS.astype(str)))


@pytest.mark.parametrize(
    "form",
    [
        "%YM%m",
        "%Y-%m",
        "%Y:%m",
        "%Y.%m",
        "%Y%m",
        "%m/%Y",
        "%b %Y",
        "%Y %B",
        "%b-%y",
        "01/%m/%Y",
        "%m/01/%Y",
    ],
)
def test_months(form):
    table = read(dated(MONTHS.strftime(form)))
    assert (table.frequency, table.index) == ("monthly", list(MONTHS.astype(str)))


@pytest.mark.parametrize(
    ("periods", "frequency", "first", "last"),
    [
        ([1950, 1951, 1952], "annual", "1950", "1952"),
        (["1950-12-31", "1951-12-31"], "annual", "1950", "1951"),
        (["1998/99", "1999/00", "2000/01"], "annual", "1998", "2000"),
        (["1950-S2", "1951-S1"], "semiannual", "1950H2", "1951H1"),
        ([1950.5, 1950.75, 1951.0, 1951.25], "quarterly", "1950Q3", "1951Q2"),
        (["1950 III", "1950 IV", "1951 I"], "quarterly", "1950Q3", "1951Q1"),
        ([36892, 36982, 37073], "quarterly", "2001Q1", "2001Q3"),
        ([1871.09, 1871.1, 1871.11, 1871.12, 1872.01], "monthly", "1871-09", "1872-01"),
        (["2020-01", "2020-02", "2020-03"], "monthly", "2020-01", "2020-03"),
        (["Dez 2019", "Januar 2020", "févr. 2020"], "monthly", "2019-12", "2020-02"),
        (
            ["2020-01-03", "2020-01-10", "2020-01-16", "2020-01-24", "2020-01-31"],
            "weekly",
            "2020-01-03",
            "2020-01-31",
        ),
    ],
)
def test_other_forms(periods, frequency, first, last):
    table = read(dated(periods))
    assert (table.frequency, table.index[0], table.index[-1]) == (frequency, first, last)
    assert len(table.index) == len(periods)


@pytest.mark.parametrize(
    "content",
    [
        "year,quarter,x\n1950,4,1\n1951,1,2\n1951,2,3",
        "Year,Qtr,x\n1950,Q4,1\n1951,Q1,2\n,Q2,3",
        "x,when\n3,18719\n2,18629\n1,18537",
        "obs,x\n1950.4,1\n1951.1,2\n1951.2,3",
        "x,q,year\n1,4,1950\n2,1,1951\n3,2,1951",
        "year,month,x\n1950,Oct,1\n1951,Jan,2\n1951,Apr,3",
        "year,month,day,x\n1950,12,31,1\n1951,3,31,2\n1951,6,30,3",
        "date,year,quarter,x\n1950Q4,1950,4,1\n1951Q1,1951,1,2\n1951Q2,1951,2,3",
    ],
)
def test_periods_in_several_columns(content):
    table = read(content)
    assert (table.index, table.columns()) == (["1950Q4", "1951Q1", "1951Q2"], {"x": [1, 2, 3]})


def test_a_year_in_each_row_is_one_series():
    table = read("Year,Q1,Q2,Q3,Q4,Annual\n2002,5,6,7,,\n2001,1,2,3,4,2.5")
    assert (table.index[0], table.columns()) == ("2001Q1", {"value": [1, 2, 3, 4, 5, 6, 7, None]})


def test_day_or_month_first_is_asked_when_both_fit():
    content = dated(["01/02/2020", "01/03/2020", "01/04/2020"])
    error = fault(read, content)
    assert (error.code, "`date_order`" in error.hint) == ("ambiguous_period", True)
    assert read(content, date_order="dmy").index == ["2020-02", "2020-03", "2020-04"]
    assert read(content, date_order="mdy").index == ["2020-01-02", "2020-01-03", "2020-01-04"]


def test_quarter_or_month_is_asked_when_both_fit():
    content = dated(["1950:1", "1950:2", "1950:3"])
    assert fault(read, content).code == "ambiguous_period"
    assert read(content, frequency="quarterly").index[-1] == "1950Q3"
    assert read(content, frequency="monthly").index[-1] == "1950-03"


def test_a_missing_quarter_is_named_whatever_the_dates_look_like():
    for form in ("%YQ%q", "%Y:%q", "01/%m/%Y", "%m/01/%Y", "%Y-%m-%d"):
        error = fault(read, dated(QUARTERS.delete(4).strftime(form)))
        assert (error.code, error.context) == ("missing_period", {"periods": ["1999Q3"]})


def test_business_days_may_skip_holidays_but_not_weeks():
    days = pd.bdate_range(date(2020, 1, 1), periods=60).strftime("%Y-%m-%d")
    assert read(dated(days.delete([13, 33]))).index == list(days.delete([13, 33]))
    assert fault(read, dated(days.delete(range(20, 30)))).context["periods"] == list(days[20:30])


def test_a_column_named_for_dates_is_never_just_dropped():
    content = dated(["spring", "summer", "autumn"])
    assert fault(read, content).code == "invalid_period"
    assert read(content, period_column="").frequency is None
