"""Buses and lines as map features."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from services.core.arrays import Vector
from services.core.process import Cell, Feature, Rows
from services.grid.network import Buses, Lines


def or_null(values: Vector) -> list[float | None]:
    """Plain numbers, with None for those that are unknown or unlimited."""
    return np.where(np.isfinite(values), values.astype(object), None).tolist()  # type: ignore[call-overload]


def as_rows(columns: Mapping[str, Sequence[Cell]]) -> Rows:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _places(buses: Buses) -> list[list[float] | None]:
    known = np.isfinite(buses.lon) & np.isfinite(buses.lat)
    places = np.column_stack([buses.lon, buses.lat]).tolist()
    return [place if is_known else None for place, is_known in zip(places, known, strict=True)]


def bus_features(buses: Buses, positions: Iterable[int], properties: Rows) -> list[Feature]:
    """A point for each of these buses that has a position."""
    places = _places(buses)
    return [
        Feature({"type": "Point", "coordinates": places[bus]}, row)
        for bus, row in zip(positions, properties, strict=True)
        if places[bus]
    ]


def line_features(buses: Buses, lines: Lines, properties: Rows) -> list[Feature]:
    """A straight line for each line whose two ends have a position."""
    places = _places(buses)
    ends = zip(lines.from_bus.tolist(), lines.to_bus.tolist(), properties, strict=True)
    return [
        Feature({"type": "LineString", "coordinates": [places[start], places[end]]}, row)
        for start, end, row in ends
        if places[start] and places[end]
    ]
