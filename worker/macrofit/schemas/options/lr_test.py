"""Options of the `lr_test` analysis."""

from macrofit.schemas.base import Schema


class LrTestOptions(Schema):
    pass
