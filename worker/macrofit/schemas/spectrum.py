"""How the data's spectrum is estimated."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from macrofit.schemas.base import Schema
from macrofit.schemas.limits import MAX_OBSERVATIONS, MAX_SERIES

Window = Literal["bartlett", "parzen", "tukey_hanning", "quadratic_spectral"]


class VarSpec(Schema):
    """The spectrum of a vector autoregression with a constant, fitted by least squares."""

    method: Literal["var"] = "var"
    lags: int | None = Field(None, ge=0, le=200)
    """The order; chosen from the data if not given."""
    cointegrated: list[str] = Field(default_factory=list, max_length=MAX_SERIES)
    """Growth rates whose levels share one trend. The VAR is in the first of them and the gaps
    between its level and the others'; its spectrum is mapped back to the growth rates."""
    in_levels: list[str] = Field(default_factory=list, max_length=MAX_SERIES)
    """Growth rates whose levels are stationary. The VAR is in those levels."""

    @model_validator(mode="after")
    def _each_series_once(self) -> "VarSpec":
        names = self.cointegrated + self.in_levels
        if len(self.cointegrated) == 1:
            raise ValueError("`cointegrated` needs at least two series")
        if len(set(names)) < len(names):
            raise ValueError("a series may appear only once in `cointegrated` and `in_levels`")
        return self


class LagWindowSpec(Schema):
    """The Fourier transform of the weighted autocovariances."""

    method: Literal["lag_window"] = "lag_window"
    window: Window = "bartlett"
    """The weight of lag k is this function of k / (lags + 1)."""
    lags: int | None = Field(None, ge=0, le=MAX_OBSERVATIONS)
    """The bandwidth; chosen from the data if not given."""


class SmoothedPeriodogramSpec(Schema):
    """A moving average of the periodogram of the prewhitened series."""

    method: Literal["smoothed_periodogram"] = "smoothed_periodogram"
    span: int | None = Field(None, ge=2, le=MAX_OBSERVATIONS)
    """The number of ordinates averaged; chosen from the data if not given."""
    prewhiten: bool | dict[str, Annotated[float, Field(gt=-1, lt=1)]] = True
    """Filter each series with 1 - a L first, and undo that afterwards. True takes each series'
    first autocorrelation for a; or give a by series."""


SpectrumSpec = Annotated[
    VarSpec | LagWindowSpec | SmoothedPeriodogramSpec, Field(discriminator="method")
]
