"""Options of the `control` analysis."""

from macrofit.schemas.base import Schema


class ControlOptions(Schema):
    pass
