"""Field types and base models for every process's inputs and result."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
)

from services.core.errors import InputError, listed
from services.core.limits import require_within


class Model(BaseModel):
    """Refuses unknown fields, NaN and infinity. A field's docstring is its description."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def _number_as_text(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if type(value) in (int, float) else value


def _known_time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name!r} is not an IANA time zone such as 'America/New_York'.") from None
    return name


def _within_time_limit(seconds: float) -> float:
    require_within("max_time_limit_s", seconds, "the time limit in seconds")
    return seconds


def _list_or_number(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<number>"


# PostgreSQL cannot store a NUL character.
Text = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
Id = Annotated[Text, BeforeValidator(_number_as_text, json_schema_input_type=Text | int)]
TimeZone = Annotated[Text, AfterValidator(_known_time_zone)]

# No real quantity is this large, and the bound keeps sums and products finite.
LARGEST_NUMBER = 1e15
Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST_NUMBER)]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
TimeLimit = Annotated[float, Field(gt=0), AfterValidator(_within_time_limit)]

# A series is a list, or one number for every step.
Series = Annotated[
    Annotated[list[NonNegative], Tag("<list>")] | Annotated[NonNegative, Tag("<number>")],
    Discriminator(_list_or_number),
]


def require_unique_ids(ids: Iterable[str], what: str, pointer: str = "") -> None:
    repeated = [repr(name) for name, count in Counter(ids).items() if count > 1]
    if repeated:
        raise InputError(f"Each {what} needs its own id; repeated: {listed(repeated)}.", pointer)


class Status(StrEnum):
    """Why the search stopped. `optimal` and `infeasible` are proven."""

    OPTIMAL = "optimal"
    WITHIN_GAP = "within_gap"
    TIME_LIMIT = "time_limit"
    HEURISTIC = "heuristic"
    LOCAL_OPTIMUM = "local_optimum"
    INFEASIBLE = "infeasible"
    UNDETERMINED = "undetermined"


class SolverReport(Model):
    """How good the answer is known to be."""

    status: Status
    """Why the search stopped."""
    objective: float | None = None
    """The value of the plan, or null when there is no plan or nothing to optimise."""
    bound: float | None = None
    """A proven bound on the best possible value, or null."""
    gap: float | None = None
    """The distance from `objective` to `bound`, as a share of the larger of the two."""
    seconds: float = 0.0
    """Time from validated inputs to the verified result, without imports and file reading."""


class Notice(Model):
    """Something that the reader of a result should know."""

    code: str
    """A stable name that programs can test."""
    message: str
    """The same in words."""
    routine: bool = False
    """It is a note on what was done as usual, and no reason for doubt. Such notes come last."""


class Assumption(Model):
    """A value that the scenario left out."""

    field: str
    """The input that would set it."""
    value: str
    """What was used, in words or numbers."""
    applies_to: list[str] = Field(default_factory=list)
    """The ids that it was used for, such as buses; empty for the whole scenario."""


class Result(Model):
    """What every result holds, beside the fields of its process."""

    answer: str
    """The answer in a sentence."""
    solver: SolverReport
    """How good the answer is known to be."""
    verified: bool
    """The independent check passed. A plan that fails it is never returned."""
    warnings: list[Notice] = Field(default_factory=list)
    """What the reader should know before relying on the answer."""
    process: str = ""
    """The process that made this result."""
    version: str = ""
    """The Equicharge version that made this result."""
    inputs_hash: str = ""
    """SHA-256 of the validated inputs, with defaults filled in and references read."""
