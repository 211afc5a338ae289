"""Options of the `diagnose` analysis."""

from macrofit.schemas.base import Schema


class DiagnoseOptions(Schema):
    pass
