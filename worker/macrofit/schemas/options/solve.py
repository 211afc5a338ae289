"""Options of the `solve` analysis."""

from macrofit.schemas.base import Schema


class SolveOptions(Schema):
    pass
