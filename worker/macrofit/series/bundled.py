"""Data sets that ship with macrofit."""

from functools import cache
from importlib import resources

from macrofit.series.reading import read_table
from macrofit.series.table import Table

BUNDLED = {
    "us_macro": "Quarterly US output, consumption, investment, government purchases, hours and "
    "population from 1948 (FRED).",
}


@cache
def bundled_table(name: str) -> Table:
    return read_table((resources.files(__package__) / "data" / f"{name}.csv").read_bytes())
