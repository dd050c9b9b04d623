"""The record that describes a process. Routes, commands, exports and forms derive from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from services.core.schema import Result

# Called with the share of the work that is done (0 to 1) and a few words on where it stands.
Progress = Callable[[float, str], None]

Cell = str | int | float | bool | None
Rows = list[dict[str, Cell]]

_Result = TypeVar("_Result", bound=Result)
_Certificate = TypeVar("_Certificate")


def no_progress(share_done: float, message: str) -> None:
    """For callers that do not watch."""


@dataclass(frozen=True)
class Feature:
    """A GeoJSON geometry in longitude and latitude, with flat properties."""

    # Or its JSON text: as lists, a polygon's coordinates take three times the memory.
    geometry: dict[str, Any] | str
    properties: dict[str, Cell]


@dataclass(frozen=True)
class Layer:
    """Features of one geometry type, each with the same properties."""

    name: str
    title: str
    features: list[Feature]


@dataclass(frozen=True)
class Example:
    """A scenario that runs as it is and needs no other file."""

    title: str
    inputs: Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class Answer(Generic[_Result, _Certificate]):
    """What an engine claims: a result that is not yet `verified`, and the evidence for it.

    The certificate holds what a result has no field for, such as the prices that prove its
    bound. The check distrusts it like the rest: a wrong one fails, and never proves anything.
    """

    result: _Result
    certificate: _Certificate


@dataclass(frozen=True)
class Process:
    id: str
    title: str
    question: str
    inputs: type[BaseModel]
    result: type[Result]
    # "module:function" of solve(inputs, progress) -> Answer; a name, so that no solver is loaded.
    solve: str
    # "module:function" of check(inputs, result, certificate) -> what is wrong, in words.
    check: str
    # By name. The first is the default; API documentation shows "small" where there is one.
    examples: Mapping[str, Example]
    # The result as named tables for CSV and xlsx. The first is the default.
    tables: Callable[[Any], dict[str, Rows]]
    # The last step of validation, for faults that show only once the inputs are arrays.
    resolve: Callable[[Any], object] = lambda inputs: None
    # Called after a failed check. It raises an `InputError` if it finds the cause in the inputs.
    blame_inputs: Callable[[Any], None] = lambda inputs: None
    # (inputs, result) -> map layers. The first is the default GeoJSON export.
    layers: Callable[[Any, Any], list[Layer]] = lambda inputs, result: []
    # Further JSON exports of a result, by the value of `?f=`.
    exports: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    # Whether these inputs are answered within the request, with no queue and no solver import.
    at_once: Callable[[Any], bool] | None = None
    # Its work grows with the size of the request alone, so a small one needs no child process.
    validate_inline: bool = False
    # Operational jobs go ahead of planning jobs.
    operational: bool = False
