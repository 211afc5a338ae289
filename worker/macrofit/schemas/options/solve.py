"""Options of the `solve` analysis."""

from typing import Literal

from pydantic import Field

from macrofit.schemas.base import Schema


class SolveOptions(Schema):
    horizon: int | None = Field(None, ge=0, le=2_000)
    """The last period of the responses, which start at 0; 40, or less for a very large model."""
    shock_size: Literal["sd", "unit"] = "sd"
    """`sd`: one standard deviation, in Cholesky order if shocks are correlated. `unit`: one."""
    variables: list[str] | None = Field(None, min_length=1)
    """The variables to report; all by default."""
    shocks: list[str] | None = Field(None, min_length=1)
    """The shocks whose responses to report; all by default. Moments always include every shock."""
