"""The `model` field of a request."""

from typing import Annotated, Literal

from pydantic import Field

from macrofit.schemas.base import Schema
from macrofit.schemas.limits import MAX_MODEL_CHARACTERS
from macrofit.schemas.measurement import MeasurementSpec


class ModelBase(Schema):
    parameters: dict[str, float] = Field(default_factory=dict)
    """Values that replace the model's own; a shock's size goes under "stderr NAME"."""
    observe: dict[str, str] = Field(default_factory=dict)
    """Further variables, as expressions in the model's own."""
    measurement: MeasurementSpec | None = None
    """How the data agency measures and reports the variables."""


class CatalogSpec(ModelBase):
    type: Literal["catalog"]
    name: str


class DynareSpec(ModelBase):
    type: Literal["dynare"]
    source: str = Field(max_length=MAX_MODEL_CHARACTERS)
    """The text of the .mod file."""
    includes: dict[str, str] = Field(default_factory=dict)
    """The text of each file that it includes, by name."""
    defines: dict[str, bool | int | float | str | list[int | float | str]] = Field(
        default_factory=dict
    )
    """Macro variables, as with Dynare's -D option."""


ModelSpec = Annotated[CatalogSpec | DynareSpec, Field(discriminator="type")]
