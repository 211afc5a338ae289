"""The `data` field of a request."""

from macrofit.schemas.base import Schema


class DataSpec(Schema):
    dataset: str | None = None
    """A stored or bundled data set: `name` or `name@version`."""
    csv: str | None = None
    columns: dict[str, list[float | None]] | None = None
    index: list[str | int] | None = None
    series: dict[str, str] | None = None
    """For each model variable, an expression in the columns."""
    start: str | int | None = None
    end: str | int | None = None
