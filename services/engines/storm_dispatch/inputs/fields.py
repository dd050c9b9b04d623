"""Field types of the storm processes, and the clock that turns times into steps."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, AwareDatetime, Discriminator, Field, Tag

from services.core.errors import InputError

MOST_STEPS = 10_000

# What a building can draw on by itself.
OwnSource = Literal["der", "discretionary", "priority"]
OWN_SOURCES: tuple[OwnSource, ...] = get_args(OwnSource)


def _list_or_number(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<number>"


def _in_our_era(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2900:
        raise InputError("The year must be from 1900 to 2900.")
    return moment


Amount = Annotated[float, Field(ge=0, le=1e9)]
AmountSeries = Annotated[
    Annotated[list[Amount], Tag("<list>")] | Annotated[Amount, Tag("<number>")],
    Discriminator(_list_or_number),
]
Step = Annotated[int, Field(ge=0, le=MOST_STEPS)]
Time = Annotated[AwareDatetime, AfterValidator(_in_our_era)]


@dataclass(frozen=True)
class Clock:
    """Steps of equal true length, whatever the wall clock does meanwhile."""

    start: datetime
    steps: int
    step_minutes: float
    timezone: str | None = None

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    def edges(self) -> list[datetime]:
        """When each step starts, and then when the last one ends."""
        zone = ZoneInfo(self.timezone) if self.timezone else self.start.tzinfo
        first, length = self.start.astimezone(UTC), timedelta(minutes=self.step_minutes)
        local = ((first + step * length).astimezone(zone) for step in range(self.steps + 1))
        # Fixed offsets, because Python subtracts and compares times of one zone by the wall clock.
        return [datetime.fromisoformat(moment.isoformat()) for moment in local]

    def position(self, step: int | None, moment: datetime | None, default: float) -> float:
        """A step or a time as steps since the start; it may lie outside the storm."""
        if moment is None:
            return default if step is None else step
        elapsed_s = moment.timestamp() - self.start.timestamp()
        return round(elapsed_s / 60 / self.step_minutes, 6)

    def step_from(self, position: float) -> int:
        """The first step that starts at or after a position."""
        return math.ceil(min(max(position, 0), self.steps))

    def step_until(self, position: float) -> int:
        """The number of steps that are over by a position."""
        return math.floor(min(max(position, 0), self.steps))


def require_one_form(record: object, step_field: str, time_field: str, owner: str) -> None:
    if getattr(record, step_field) is not None and getattr(record, time_field) is not None:
        raise InputError(
            f"{owner} has both `{step_field}` and `{time_field}`; give one.", f"/{time_field}"
        )


def require_length(series: object, steps: int, what: str, pointer: str) -> None:
    if isinstance(series, list) and len(series) != steps:
        raise InputError(
            f"{what} has {len(series):,} values; give {steps:,}, or one number for every step.",
            pointer,
        )
