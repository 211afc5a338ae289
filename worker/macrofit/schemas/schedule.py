"""A schedule: a cron line, a time zone and a batch."""

from functools import cache
from typing import Any, Literal
from zoneinfo import available_timezones

from pydantic import Field, TypeAdapter, field_validator

from macrofit.schemas.base import Schema, validate
from macrofit.schemas.batch import BatchSpec
from macrofit.schemas.errors import did_you_mean


class ScheduleSpec(Schema):
    cron: str = Field(min_length=1, max_length=200, examples=["30 6 * * mon-fri"])
    """Minute, hour, day of the month, month and weekday; a sixth field, put first, is seconds."""
    timezone: str = Field("UTC", max_length=100, examples=["Europe/London"])
    """The IANA zone whose clock the cron line follows."""
    batch: BatchSpec
    """Runs on the newest version of each data set that it names without a version."""
    enabled: bool = True
    """A schedule that is not enabled keeps its history, and runs only when asked to."""
    missed: Literal["run_once", "skip"] = "run_once"
    """For runs that fell due while the service was down: make one when it is back, or none."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in _zones():
            raise ValueError(f"no time zone is called '{name}'. {did_you_mean(name, _zones())}")
        return name


_SCHEDULE = TypeAdapter(ScheduleSpec)


def parse_schedule(given: Any) -> ScheduleSpec:
    """Validate a schedule, or raise a `MacrofitError` that points at the fault."""
    return validate(_SCHEDULE, given)


@cache
def _zones() -> list[str]:
    return sorted(available_timezones() | {"UTC"})
