"""A request: an analysis, its options, a model and data."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from macrofit.schemas.base import Schema, validate
from macrofit.schemas.data import DataSpec
from macrofit.schemas.model import ModelSpec
from macrofit.schemas.options.control import ControlOptions
from macrofit.schemas.options.diagnose import DiagnoseOptions
from macrofit.schemas.options.estimate import EstimateOptions
from macrofit.schemas.options.lr_test import LrTestOptions
from macrofit.schemas.options.measurement import MeasurementOptions
from macrofit.schemas.options.solve import SolveOptions
from macrofit.schemas.options.tunnels import TunnelsOptions
from macrofit.schemas.options.watson import WatsonOptions


class RequestBase(Schema):
    analysis: str
    model: ModelSpec | None = None
    data: DataSpec | None = None
    seed: int = Field(0, ge=0, lt=2**63)
    """The same request and seed always give the same numbers."""


class SolveRequest(RequestBase):
    """Steady state, impulse responses and moments."""

    analysis: Literal["solve"]
    model: ModelSpec
    options: SolveOptions = Field(default_factory=SolveOptions)


class WatsonRequest(RequestBase):
    """The smallest error that reconciles model and data."""

    analysis: Literal["watson"]
    model: ModelSpec
    data: DataSpec
    options: WatsonOptions = Field(default_factory=WatsonOptions)


class TunnelsRequest(RequestBase):
    """The data's spectra with confidence tunnels, against a model's if one is given."""

    analysis: Literal["tunnels"]
    data: DataSpec
    options: TunnelsOptions = Field(default_factory=TunnelsOptions)


class EstimateRequest(RequestBase):
    """Parameters by a chosen loss and band."""

    analysis: Literal["estimate"]
    model: ModelSpec
    data: DataSpec
    options: EstimateOptions = Field(default_factory=EstimateOptions)


class LrTestRequest(RequestBase):
    """The likelihood ratio against a benchmark, by frequency."""

    analysis: Literal["lr_test"]
    model: ModelSpec
    data: DataSpec
    options: LrTestOptions = Field(default_factory=LrTestOptions)


class MeasurementRequest(RequestBase):
    """A classical and a filtering data agency, side by side."""

    analysis: Literal["measurement"]
    model: ModelSpec
    options: MeasurementOptions = Field(default_factory=MeasurementOptions)


class ControlRequest(RequestBase):
    """The rule that solves a control problem, and its estimation."""

    analysis: Literal["control"]
    model: ModelSpec
    options: ControlOptions = Field(default_factory=ControlOptions)


class DiagnoseRequest(RequestBase):
    """Every check that applies, as ranked findings."""

    analysis: Literal["diagnose"]
    model: ModelSpec
    data: DataSpec
    options: DiagnoseOptions = Field(default_factory=DiagnoseOptions)


Request = Annotated[
    SolveRequest
    | WatsonRequest
    | TunnelsRequest
    | EstimateRequest
    | LrTestRequest
    | MeasurementRequest
    | ControlRequest
    | DiagnoseRequest,
    Field(discriminator="analysis"),
]

_REQUEST: TypeAdapter[Request] = TypeAdapter(Request)


def parse_request(given: Any) -> Request:
    """Validate a request, or raise a `MacrofitError` that points at the fault."""
    return validate(_REQUEST, given)
