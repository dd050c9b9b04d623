"""The cuts of the outer approximation: straight lines above each zone's concave term.

A tangent is above a concave function everywhere, and the chord from one whole number to the next
is above it at every whole number. The lowest cuts go to the solver as pieces that are filled from
left to right. A piece is a bounded variable, so the master has no row for a cut.
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.charger_allocation.data import Problem
from services.engines.charger_allocation.formulation.objective import Objective
from services.zones.arrays import totals

# Brings the largest budget down to a ten-thousandth of a station.
_HALVINGS = 36


@dataclass(frozen=True)
class Pieces:
    """By piece. `base` is by zone: the lowest cut at the zone's lower limit."""

    zone: Index
    length: Vector
    slope: Vector
    base: Vector

    def by_zone(self, amounts: Vector) -> Vector:
        return totals(self.zone, amounts, len(self.base))


class Cuts:
    """By cut, sorted: its zone, and the point at which it touches that zone's term."""

    def __init__(self, problem: Problem, goal: Objective) -> None:
        self.problem, self.goal = problem, goal
        self.zones, self.points = np.empty(0, dtype=int), np.empty(0)

    def add(self, zones: Index, points: Vector) -> bool:
        """Add cuts at each row of points, which has a column for each zone. Was any new?"""
        zones, points = np.tile(zones, len(points)), points.ravel()
        lower, upper = self.problem.lower[zones], self.problem.upper[zones]
        if self.problem.whole:
            points = np.clip(points, lower, upper - 1)
        else:
            # A tangent at either end of the domain would be vertical.
            points = np.clip(points, lower + 1e-9 * (upper - lower), upper - 1e-6 * (upper - lower))
        known, movable = len(self.zones), lower < upper
        zones = np.append(self.zones, zones[movable])
        points = np.append(self.points, points[movable])
        order = np.lexsort((points, zones))
        zones, points = zones[order], points[order]
        distinct = (np.diff(zones, prepend=-1) != 0) | (np.diff(points, prepend=-1) != 0)
        self.zones, self.points = zones[distinct], points[distinct]
        return len(self.zones) > known

    def taken_at(self, zones: Index, prices: Vector) -> Vector:
        """About where each of these zones' terms has the slope of its price, by halving."""
        goal, low, high = self.goal.of(zones), self.problem.lower[zones], self.problem.upper[zones]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            gains = goal.derivative(middle) > prices
            low, high = np.where(gains, middle, low), np.where(gains, high, middle)
        return low

    def pieces(self) -> Pieces:
        problem, zones, at = self.problem, self.zones, self.points
        goal = self.goal.of(zones)
        height, slope = goal.value(at), goal.gain(at) if problem.whole else goal.derivative(at)
        first, last = np.diff(zones, prepend=-1) != 0, np.diff(zones, append=-1) != 0
        base = self.goal.value(problem.lower)
        base[zones[first]] = (height - slope * (at - problem.lower[zones]))[first]
        end = np.where(last, problem.upper[zones], _crossings(at, height, slope, problem.whole))
        start = np.where(first, problem.lower[zones], np.roll(end, 1))
        length = end - start
        if problem.whole:
            # Where two cuts cross within a station, that station is a piece of its own.
            length = np.append(np.floor(end) - np.ceil(start), np.ceil(end) - np.floor(end))
            slope = np.append(slope, end % 1 * slope + (1 - end % 1) * np.roll(slope, -1))
            zones = np.tile(zones, 2)
        used = length > 0
        return Pieces(zones[used], length[used], slope[used], base)


def _crossings(at: Vector, height: Vector, slope: Vector, whole: bool) -> Vector:
    """Where each cut meets the next. A chord reaches at least one station on."""
    width, next_slope = np.roll(at, -1) - at, np.roll(slope, -1)
    rise, turn = np.roll(height, -1) - height - next_slope * width, slope - next_slope
    within = (rise > 0) & (rise < turn * width)
    reach = np.divide(rise, turn, out=np.where(rise > 0, width, 0.0), where=within)
    return at + np.maximum(reach, whole)
