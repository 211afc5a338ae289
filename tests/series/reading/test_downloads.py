"""Files just as statistical agencies serve them."""

from pathlib import Path

import pytest

from tests.series.helpers import fault, read

FOLDER = Path(__file__).parents[4] / "shared/data/as-downloaded"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the agencies' files are not here")


@pytest.mark.parametrize(
    ("name", "span", "column", "row", "value"),
    [
        ("fred_GDPC1_DATE.csv", "quarterly 1947Q1 2024Q1", "GDPC1", 0, 2182.681),
        ("fred_GDPC1_observation_date.csv", "quarterly 1990Q1 2026Q1", "GDPC1", 0, 10047.386),
        ("fred_GDPC1.xls", "quarterly 1947Q1 2024Q3", "GDPC1", -1, 23386.248),
        ("fred_qd_trimmed.csv", "quarterly 1959Q1 2024Q4", "GDPC1", 0, 3352.129),
        ("fred_DGS1MO_dot_gaps.csv", "daily 2001-07-31 2024-02-08", "DGS1MO", 0, 3.67),
        ("bea_table_2.7B.csv", "monthly 2001-01 2025-09", "Wages and salaries", 0, 4956.7),
    ],
)
def test_each_reads_without_options(name, span, column, row, value):
    table = read((FOLDER / name).read_bytes())
    assert f"{table.frequency} {table.index[0]} {table.index[-1]}" == span
    assert table.columns()[column][row] == value
    assert table.columns()[column].count(None) == (244 if column == "DGS1MO" else 0)
    assert not table.reading.cautions


def test_two_surveys_a_year_are_named_and_can_be_chosen_between():
    content = (FOLDER / "usda_nass_quickstats_cattle_inventory.csv").read_bytes()
    error = fault(read, content)
    assert error.code == "repeated_period"
    assert "2023, 2022" in error.detail
    table = read(content, where=["Period=FIRST OF JAN"])
    assert (table.index[0], table.columns()["Value"][-1]) == ("1867", 89_274_100)
