"""Options of the `measurement` analysis."""

from macrofit.schemas.base import Schema


class MeasurementOptions(Schema):
    pass
