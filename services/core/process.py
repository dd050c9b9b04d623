"""The record that describes a process. Routes, commands, exports and forms derive from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from services.core.schema import Result

# Called with the share of the work that is done (0 to 1) and a few words on where it stands.
Progress = Callable[[float, str], None]

Cell = str | int | float | bool | None
Rows = list[dict[str, Cell]]


def no_progress(share_done: float, message: str) -> None:
    """For callers that do not watch."""


@dataclass(frozen=True)
class Feature:
    """A GeoJSON geometry in longitude and latitude, with flat properties."""

    geometry: dict[str, Any]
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
class Process:
    id: str
    title: str
    question: str
    inputs: type[BaseModel]
    result: type[Result]
    # "module:function" of solve(inputs, progress) -> result; a name, so that no solver is loaded.
    solve: str
    # By name. The first is the default; API documentation shows "small" where there is one.
    examples: Mapping[str, Example]
    # The result as named tables for CSV and xlsx. The first is the default.
    tables: Callable[[Any], dict[str, Rows]]
    # (inputs, result) -> map layers. The first is the default GeoJSON export.
    layers: Callable[[Any, Any], list[Layer]] = lambda inputs, result: []
    # Further JSON exports of a result, by the value of `?f=`.
    exports: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    # Whether these inputs are answered within the request, with no queue and no solver import.
    at_once: Callable[[Any], bool] | None = None
    # Its work grows with the size of the request alone, so a small one needs no child process.
    light: bool = False
    # Operational jobs go ahead of planning jobs.
    operational: bool = False
