"""Options of the `estimate` analysis."""

from macrofit.schemas.base import Schema


class EstimateOptions(Schema):
    pass
