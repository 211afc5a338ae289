"""Options of the `watson` analysis."""

from macrofit.schemas.base import Schema


class WatsonOptions(Schema):
    pass
