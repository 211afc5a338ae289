"""One reader for every file of data."""

import csv

import numpy as np

from macrofit.schemas.data import Reading
from macrofit.series.periods import named_period
from macrofit.series.table import Table


def read_table(content, options=None):
    text = content.decode() if isinstance(content, bytes) else content
    head, *rows = [row for row in csv.reader(text.splitlines()) if row and row[0][:1] != "#"]
    columns = dict(zip(head, zip(*rows, strict=True), strict=True))
    index = columns.pop(head[0]) if head[0].lower() in ("period", "year", "date") else None
    return read_columns({k: [float(x or "nan") for x in v] for k, v in columns.items()}, index)


def read_columns(columns, index=None, options=None):
    values = np.array(list(columns.values()), dtype=float).T
    periods = [named_period(str(each)) for each in index or ()]
    ordinals = np.array([each.ordinal for each in periods] or range(1, len(values) + 1))
    frequency = periods[0].frequency if periods else None
    return Table(tuple(columns), values, frequency, ordinals, Reading(format="columns"))
