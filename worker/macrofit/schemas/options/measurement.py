"""Options of the `measurement` analysis."""

from typing import Literal

from pydantic import Field

from macrofit.schemas.base import Schema
from macrofit.schemas.limits import MAX_SERIES


class MeasurementOptions(Schema):
    horizon: int = Field(20, ge=1, le=1_000)
    """The last lag of the responses, and the most steps ahead in the variance decomposition."""
    order: list[str] | None = Field(None, min_length=1, max_length=MAX_SERIES)
    """The series to analyse, in the order of orthogonalisation; by default, all those collected."""
    var_lags: int = Field(8, ge=1, le=200)
    """Lags of the population VAR to tabulate."""
    simulation_length: int = Field(80, ge=0, le=20_000)
    """Periods of true, measured and filtered series to simulate; 0 for none."""
    means: Literal["sample", "model"] = "sample"
    """With data: whether each series is centred on its own mean, or on the model's."""
