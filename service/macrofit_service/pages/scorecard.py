"""The `scorecard` table of a diagnosis, as a grid of series by band."""

import math
from dataclasses import dataclass
from typing import Any

# A cell's gauge runs from 1/8 to 8, on a logarithmic scale.
_DOUBLINGS = 3
_TONES = {"fits": "fits", "too smooth": "smooth", "too volatile": "volatile"}


@dataclass(frozen=True)
class Score:
    """`gauge` has the places, from 0 to 100, of the lower end, the ratio and the upper end."""

    row: dict[str, Any]
    tone: str
    gauge: tuple[float, ...] | None


@dataclass(frozen=True)
class Scorecard:
    """`bands` gives each band's periods in words; `series` gives each series' score by band."""

    bands: dict[str, str]
    series: dict[str, dict[str, Score]]


def scorecard(rows: list[dict[str, Any]], unit: str) -> Scorecard:
    several_models = len({row.get("model") for row in rows}) > 1
    series: dict[str, dict[str, Score]] = {}
    for row in rows:
        label = f"{row['variable']} ({row['model']})" if several_models else row["variable"]
        tone = _TONES.get(row["verdict"], "unknown")
        series.setdefault(label, {})[row["band"]] = Score(row, tone, _gauge(row))
    return Scorecard({row["band"]: _periods(row, unit) for row in rows}, series)


def _periods(row: dict[str, Any], unit: str) -> str:
    if row["longest"] is None:
        return f"over {row['shortest']:g} {unit}"
    return f"{row['shortest']:g} to {row['longest']:g} {unit}"


def _gauge(row: dict[str, Any]) -> tuple[float, ...] | None:
    ratios = [row["lower"], row["ratio"], row["upper"]]
    if None in ratios:
        return None
    doublings = (math.log2(max(ratio, 2**-_DOUBLINGS)) for ratio in ratios)
    return tuple(round(50 + 50 * min(each / _DOUBLINGS, 1), 1) for each in doublings)
