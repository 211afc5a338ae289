"""Options of the `diagnose` analysis."""

from typing import Literal, get_args

from pydantic import Field

from macrofit.schemas.base import Band, Schema
from macrofit.schemas.model import ModelSpec

Part = Literal["parameters", "watson", "tunnels", "lr_test"]


class DiagnoseOptions(Schema):
    bands: dict[str, Band] | None = Field(None, min_length=1, max_length=12)
    """Bands of periods by name. By default: long run, business cycle and short run."""
    level: float = Field(0.95, ge=0.5, le=0.999)
    """The chance that a true model gets no finding at all."""
    replications: int = Field(999, ge=99, le=20_000)
    """Samples simulated from the model, and drawn from the data to compare models."""
    fit_scale: bool = False
    """First scale all of a model's shocks by the one factor that fits the data best."""
    label: str = Field("model", min_length=1, max_length=80)
    """What the comparison calls the request's model."""
    rivals: dict[str, ModelSpec] = Field(default_factory=dict, max_length=12)
    """Other models, by name, to compare with it band by band."""
    parameters: list[str] | None = Field(None, min_length=1, max_length=500)
    """The parameters to try moving. By default those in `estimated_params`, or else all."""
    parts: list[Part] = Field(default_factory=lambda: list(get_args(Part)))
    """What runs beside the scorecard."""
