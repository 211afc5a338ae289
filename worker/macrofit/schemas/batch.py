"""A batch: a list of requests, or one request varied over a grid."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, model_validator

from macrofit.schemas.base import Schema, validate
from macrofit.schemas.errors import MacrofitError, json_pointer
from macrofit.schemas.request import Request, parse_request
from macrofit.schemas.result import Cell

MAX_BATCH_SIZE = 1_000
MAX_BATCH_CHARACTERS = 200_000_000
MAX_AXES = 12

Label = Annotated[str, Field(min_length=1, max_length=200)]
Values = (
    Annotated[list[Any], Field(min_length=1)] | Annotated[dict[Label, Any], Field(min_length=1)]
)
Requests = (
    Annotated[list[Request], Field(min_length=1)]
    | Annotated[dict[Label, Request], Field(min_length=1)]
)


@dataclass(frozen=True)
class BatchItem:
    """One job of a batch; `labels` tell its rows apart in the combined tables."""

    labels: dict[str, Cell]
    request: Request


class BatchSpec(Schema):
    """Either `requests`, or `request` with `grid`."""

    name: Label | None = None
    requests: Requests | None = None
    """Whole requests: a list, or an object that gives each a label."""
    request: dict[str, Any] | None = None
    """The request that `grid` varies. It may lack the fields that the grid sets."""
    grid: dict[Label, Values] | None = Field(None, min_length=1, max_length=MAX_AXES)
    """For each field (`model.parameters.rho`, or a JSON pointer), its values: a list, or an object
    that gives each a label. Every combination is run. An object is merged into the object that it
    lands on, unless it has a `type` or a `method`, in which case it replaces it."""

    @model_validator(mode="after")
    def _one_form(self) -> "BatchSpec":
        given = tuple(part is not None for part in (self.requests, self.request, self.grid))
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("a batch has either `requests`, or `request` and `grid`")
        return self

    @property
    def size(self) -> int:
        if self.grid is None:
            return len(self.requests or ())
        return math.prod(len(values) for values in self.grid.values())

    def expand(self, most: int = MAX_BATCH_SIZE) -> list[BatchItem]:
        """The batch's jobs, or a `MacrofitError` if they are too many or one is invalid."""
        if self.size > most:
            raise MacrofitError(
                "batch_too_large",
                f"The batch has {self.size:,} jobs, and the limit is {most:,}.",
                hint="Split it, or use a coarser grid.",
                pointer="/requests" if self.grid is None else "/grid",
            )
        if self.request is not None and self.grid is not None:
            _check_expanded_size(self.request, self.grid, self.size)
            return list(_grid_items(self.request, self.grid))
        requests = self.requests or {}
        pairs = requests.items() if isinstance(requests, dict) else enumerate(requests)
        return [BatchItem({"request": label}, request) for label, request in pairs]


_BATCH = TypeAdapter(BatchSpec)


def parse_batch(given: Any) -> BatchSpec:
    """Validate a batch, or raise a `MacrofitError` that points at the fault."""
    return validate(_BATCH, given)


@dataclass(frozen=True)
class _Point:
    """One value of one axis; `pointer` is its place in the batch."""

    path: tuple[str, ...]
    column: str
    label: Cell
    value: Any
    pointer: str


def _check_expanded_size(request: dict[str, Any], grid: dict[str, Values], jobs: int) -> None:
    each = len(json.dumps(request)) + sum(len(json.dumps(v)) / len(v) for v in grid.values())
    if each * jobs > MAX_BATCH_CHARACTERS:
        raise MacrofitError(
            "batch_too_large",
            f"The batch's requests come to {each * jobs / 1e6:,.0f} MB, and the limit is "
            f"{MAX_BATCH_CHARACTERS / 1e6:,.0f} MB.",
            hint="Upload the data once as a data set, and name it in the request.",
            pointer="/request",
        )


def _grid_items(template: dict[str, Any], grid: dict[str, Values]) -> Iterator[BatchItem]:
    for points in product(*_axes(grid)):
        request = template
        # Outer fields first, so that a grid can vary the model and then its parameters.
        ordered = sorted(points, key=lambda point: len(point.path))
        for point in ordered:
            request = _with_value(request, point.path, point)
        try:
            parsed = parse_request(request)
        except MacrofitError as error:
            error.pointer = _place_in_batch(error.pointer or "", ordered)
            raise
        yield BatchItem({point.column: point.label for point in points}, parsed)


def _axes(grid: dict[str, Values]) -> list[list[_Point]]:
    paths = [_path(axis) for axis in grid]
    endings = [path[-1] for path in paths]
    axes = []
    for (axis, values), path in zip(grid.items(), paths, strict=True):
        if paths.count(path) > 1:
            detail = f"The grid varies '{'.'.join(path)}' twice."
            raise MacrofitError("invalid_grid", detail, pointer=json_pointer("grid", axis))
        column = path[-1] if endings.count(path[-1]) == 1 else ".".join(path)
        named: dict[Any, Any] = values if isinstance(values, dict) else dict(enumerate(values))
        labels = list(values) if isinstance(values, dict) else _labels(values)
        axes.append(
            [
                _Point(path, column, label, value, json_pointer("grid", axis, key))
                for label, (key, value) in zip(labels, named.items(), strict=True)
            ]
        )
    return axes


def _path(axis: str) -> tuple[str, ...]:
    if axis.startswith("/"):
        parts = [part.replace("~1", "/").replace("~0", "~") for part in axis[1:].split("/")]
    else:
        parts = axis.split(".")
    return tuple(parts)


def _labels(values: list[Any]) -> list[Cell]:
    """Each value itself, a catalog model's name or short JSON; positions if those do not serve."""
    if not any(isinstance(value, dict | list) for value in values):
        return values
    texts = [
        str(value["name"]) if isinstance(value, dict) and "name" in value else json.dumps(value)
        for value in values
    ]
    distinct_and_short = len(set(texts)) == len(texts) and max(map(len, texts)) <= 60
    return [*texts] if distinct_and_short else [*range(len(values))]


def _with_value(node: Any, path: tuple[str, ...], point: _Point) -> Any:
    """A copy of `node` with the point's value at `path`; what is unchanged is shared."""
    if not path:
        value = point.value
        merges = isinstance(value, dict) and not value.keys() & {"type", "method"}
        return node | value if merges and isinstance(node, dict) else value
    key, rest = path[0], path[1:]
    if node is None or isinstance(node, dict):
        fields = node or {}
        return fields | {key: _with_value(fields.get(key), rest, point)}
    if isinstance(node, list) and key in map(str, range(len(node))):
        place = int(key)
        return [*node[:place], _with_value(node[place], rest, point), *node[place + 1 :]]
    raise MacrofitError(
        "invalid_grid",
        f"The request has no place '{'.'.join(point.path)}' for the grid to vary.",
        hint="Name a field such as model.parameters.rho or data.start.",
        pointer=point.pointer.rpartition("/")[0],
    )


def _place_in_batch(pointer: str, points: list[_Point]) -> str:
    """Blame the grid for a field that it set, and the request for any other."""
    for point in reversed(points):
        field = json_pointer(*point.path)
        if f"{field}/".startswith(f"{pointer}/") and pointer:
            return point.pointer
        if pointer.startswith(f"{field}/"):
            inside = pointer.removeprefix(field)
            if not isinstance(point.value, dict) or inside.split("/")[1] in point.value:
                return point.pointer + inside
    return f"/request{pointer}"
