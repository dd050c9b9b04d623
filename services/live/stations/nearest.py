"""The nearest points on the globe, from any ordered index: no spatial extension is needed.

A point's cell is its place on a Z-order curve, so each square of a quadtree is one range of cells.
The point's neighbours along the curve bound the answer's distance. The squares within that reach
are then read, nearest first; one that holds too many points is split, and the reach shrinks.
"""

import heapq
from collections.abc import Iterable, Sequence
from math import asin, atan, cos, degrees, inf, radians, sin, sqrt, tan
from typing import NamedTuple, Protocol

EARTH_RADIUS_KM = 6371.0088
# Stored cells depend on this. The smallest square is 0.6 m wide at the equator.
_LEVELS = 26
_SQUARES_PER_COVER = 6
_RANGES_PER_READ = 12

# A point's number, cell, longitude and latitude.
Point = Sequence[float]
# A group, such as a status, and the first and last cell.
CellRange = tuple[str, int, int]


class PointIndex(Protocol):
    def around(self, groups: Sequence[str], cell: int, limit: int) -> Iterable[Point]:
        """In each group, up to `limit` points next below the cell and as many from it upwards."""

    def within(self, ranges: Sequence[CellRange], limit: int) -> Sequence[Sequence[Point]]:
        """For each range, its first `limit` points in the order of cells."""


def cell_of(lon: float, lat: float) -> int:
    side = 1 << _LEVELS
    column = min(int((lon + 180) / 360 * side), side - 1)
    row = min(int((lat + 90) / 180 * side), side - 1)
    # Binary digits read in base four land on every other bit.
    return int(f"{column:b}", 4) | int(f"{row:b}", 4) << 1


class _Square(NamedTuple):
    # The haversine of the angle to its nearest point, which sorts as distance does.
    remoteness: float
    level: int
    first_cell: int
    west: float
    south: float

    @property
    def last_cell(self) -> int:
        return self.first_cell + 4 ** (_LEVELS - self.level) - 1


_WORLD = _Square(0.0, 0, 0, -180.0, -90.0)


def _haversine(angle: float) -> float:
    return sin(radians(angle) / 2) ** 2


class _Origin:
    def __init__(self, lon: float, lat: float) -> None:
        self._lon, self._lat, self._cos_lat = lon, lat, cos(radians(lat))

    def remoteness(self, lon: float, lat: float) -> float:
        return self._on_meridian(_haversine(lon - self._lon), lat)

    def _on_meridian(self, across: float, lat: float) -> float:
        return _haversine(lat - self._lat) + self._cos_lat * cos(radians(lat)) * across

    def _to_box(self, west: float, south: float, east: float, north: float) -> float:
        if west <= self._lon <= east:
            return _haversine(max(south - self._lat, self._lat - north, 0.0))
        across = min(_haversine(west - self._lon), _haversine(east - self._lon))
        if across < 0.5:
            # A meridian comes closest on the poleward side of the origin.
            closest = degrees(atan(tan(radians(self._lat)) / (1 - 2 * across)))
            return self._on_meridian(across, min(max(closest, south), north))
        return min(self._on_meridian(across, south), self._on_meridian(across, north))

    def quarters(self, square: _Square, reach: float) -> list[_Square]:
        level = square.level + 1
        height, cells = 180 / 2**level, 4 ** (_LEVELS - level)
        found = []
        for quarter in range(4):
            west = square.west + 2 * height * (quarter & 1)
            south = square.south + height * (quarter >> 1)
            remoteness = self._to_box(west, south, west + 2 * height, south + height)
            if remoteness < reach:
                first_cell = square.first_cell + quarter * cells
                found.append(_Square(remoteness, level, first_cell, west, south))
        return found

    def cover(self, square: _Square, reach: float) -> list[_Square]:
        """A few smaller squares that hold all of this one that is within reach."""
        squares = self.quarters(square, reach)
        while squares and squares[0].level < _LEVELS:
            finer = [quarter for each in squares for quarter in self.quarters(each, reach)]
            if len(finer) > _SQUARES_PER_COVER:
                break
            squares = finer
        return squares


def nearest(
    index: PointIndex, groups: Sequence[str], lon: float, lat: float, count: int
) -> list[tuple[int, float]]:
    """The numbers of the `count` nearest points, with their great-circle distances in km."""
    origin, limit = _Origin(lon, lat), 2 * count + 16
    seen: dict[int, float] = {}

    def reach_after(points: Iterable[Point]) -> float:
        for number, _, point_lon, point_lat in points:
            if number not in seen:
                seen[int(number)] = origin.remoteness(point_lon, point_lat)
        return sorted(seen.values())[count - 1] if len(seen) >= count else inf

    reach = reach_after(index.around(groups, cell_of(lon, lat), count + 4))
    # Fewer points than were asked for are all the points that there are.
    squares = origin.cover(_WORLD, reach) if reach < inf else []
    queue = sorted((square, group) for square in squares for group in groups)
    while batch := _take_nearest(queue, reach):
        found = index.within([(group, s.first_cell, s.last_cell) for s, group in batch], limit)
        reach = reach_after(point for points in found for point in points)
        for (square, group), points in zip(batch, found, strict=True):
            if len(points) == limit and square.level < _LEVELS:
                read_to = max(point[1] for point in points)
                for part in origin.cover(square, reach):
                    if part.last_cell >= read_to:
                        heapq.heappush(queue, (part, group))
    best = sorted((remoteness, number) for number, remoteness in seen.items())[:count]
    return [(number, 2 * EARTH_RADIUS_KM * asin(sqrt(min(far, 1.0)))) for far, number in best]


def _take_nearest(queue: list[tuple[_Square, str]], reach: float) -> list[tuple[_Square, str]]:
    batch: list[tuple[_Square, str]] = []
    while queue and queue[0][0].remoteness < reach and len(batch) < _RANGES_PER_READ:
        batch.append(heapq.heappop(queue))
    return batch
