"""Options of the `tunnels` analysis."""

from macrofit.schemas.base import Schema


class TunnelsOptions(Schema):
    pass
