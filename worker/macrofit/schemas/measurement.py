"""The `measurement` field of a model."""

from typing import Literal

from pydantic import Field

from macrofit.schemas.base import Schema


class MeasurementError(Schema):
    ar: list[float] = Field(default_factory=list)
    """Autoregressive coefficients, from lag 1."""
    stderr: float = Field(ge=0)
    """Standard deviation of the error's innovation."""


class MeasurementSpec(Schema):
    agency: Literal["classical", "filtering"] = "classical"
    errors: dict[str, MeasurementError]
    typo_variance: float = Field(0.0, ge=0)
