"""Observations that the series' own past makes all but impossible, as in 2020."""

import numpy as np

from macrofit.analyses.report import Report
from macrofit.schemas.errors import listing
from macrofit.series.sample import Sample

_FAR_OUT = 6.0
_MAD_TO_STD = 1.4826


def find_outliers(sample: Sample) -> Report:
    """Flags surprises, given the previous observation, of over six robust standard deviations."""
    found = []
    for name, values in zip(sample.names, sample.values.T, strict=True):
        # The slope comes from clipped values, so that the outliers do not set it.
        clipped = values.clip(*np.quantile(values, [0.02, 0.98]))
        clipped -= clipped.mean()
        slope = clipped[1:] @ clipped[:-1] / (clipped @ clipped or 1.0)
        surprises = values[1:] - slope * values[:-1]
        surprises -= np.median(surprises)
        spread = max(_MAD_TO_STD * np.median(np.abs(surprises)), 0.4 * surprises.std())
        for row in np.flatnonzero(np.abs(surprises) > _FAR_OUT * spread):
            share = surprises[row] ** 2 / (surprises @ surprises)
            found.append((row + 1, name, values[row + 1], surprises[row] / spread, share))
    report = Report()
    if not found:
        return report
    found.sort()
    report.tables["outliers"] = [
        {"period": sample.index[row], "variable": name, "value": value, "deviations": far}
        | {"share": share}
        for row, name, value, far, share in found
    ]
    row, name, _, far, share = max(found, key=lambda each: abs(each[3]))
    periods = dict.fromkeys(sample.index[each[0]] for each in found)
    report.warn(
        "outliers",
        f"The data have outliers in {listing(periods)}. "
        f"The largest, {name} in {sample.index[row]}, is {abs(far):.0f} standard deviations out "
        f"and makes {share:.0%} of the variance of that series' surprises. They are kept, and can "
        "make a model look too smooth in the short run: run again with `start` or `end` set to "
        "leave them out.",
    )
    return report
