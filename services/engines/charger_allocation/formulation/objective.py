"""The objective, zone by zone. Each form is a sum of concave functions of one variable:

    f(x) = -kl_weight y log(y / fair) + weight log(base + slope x),   y = stations + x,

where `fair` is the zone's demand share of all stations and `kl_weight` is one over their number.
`access` has the second term alone: d log(1 + stations + x).
"""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.charger_allocation.data import Problem

# Stands in for an empty zone under a logarithm; y log y is zero to rounding there.
NEARLY_NONE = 1e-290


@dataclass(frozen=True)
class Objective:
    kl_weight: float
    stations: Vector
    log_fair: Vector
    weight: Vector
    base: Vector
    slope: Vector

    def of(self, zones: Index) -> "Objective":
        """The terms of some zones, by index."""
        columns = (self.stations, self.log_fair, self.weight, self.base, self.slope)
        return Objective(self.kl_weight, *(column[zones] for column in columns))

    def value(self, added: Vector) -> Vector:
        held = self._held(added)
        fit = -self.kl_weight * held * (np.log(held) - self.log_fair)
        return fit + self.equity_values(added)

    def equity_values(self, added: Vector) -> Vector:
        return self.weight * np.log(self.base + self.slope * added)

    def total(self, added: Vector) -> float:
        return float(self.value(added).sum())

    def equity_term(self, added: Vector) -> float:
        return float(self.weight @ np.log(self.base + self.slope * added))

    def derivative(self, added: Vector) -> Vector:
        fit = -self.kl_weight * (np.log(self._held(added)) - self.log_fair + 1)
        return fit + self.equity_derivative(added)

    def equity_derivative(self, added: Vector) -> Vector:
        return self.weight * self.slope / (self.base + self.slope * added)

    def curvature(self, added: Vector) -> Vector:
        """Minus the second derivative."""
        equity = self.weight * (self.slope / (self.base + self.slope * added)) ** 2
        return self.kl_weight / self._held(added) + equity

    def gain(self, added: Vector) -> Vector:
        """f(x + 1) - f(x), in a form that does not subtract two nearly equal numbers."""
        held = self._held(added)
        fit = np.log1p(held) + held * np.log1p(1 / held) - self.log_fair
        equity = self.weight * np.log1p(self.slope / (self.base + self.slope * added))
        return equity - self.kl_weight * fit

    def _held(self, added: Vector) -> Vector:
        return np.maximum(self.stations + added, NEARLY_NONE)


def taken_at(access: Objective, price: Vector, whole: bool) -> Vector:
    """Under `access`, the stations that gain more than their price, before the zones' limits.

    One more does while d log(1 + 1 / (base + x)) > price, and a fraction while d / (base + x) does.
    """
    ratio = np.clip(price / np.maximum(access.weight, 1e-200), 1e-200, 1)
    return np.ceil(1 / np.expm1(ratio) - access.base) if whole else 1 / ratio - access.base


def objective_of(problem: Problem) -> Objective:
    """Where the inequity is not known the weight is 0, and any positive base and slope will do."""
    if problem.access_weight is not None:
        one = np.ones(len(problem.stations))
        return Objective(0, problem.stations, one, problem.access_weight, 1 + problem.stations, one)
    total = problem.budget + problem.stations.sum()
    inequity = np.where(np.isnan(problem.inequity), 0, problem.inequity)
    inequity = np.minimum(inequity, problem.inequity_cap)
    if problem.published:
        weight, base = problem.eta, inequity + 1
        slope = np.where(np.isnan(problem.inequity), 1, -problem.relief)
    else:
        weight = problem.eta * problem.population / problem.population.sum()
        base, slope = inequity.max() - inequity + 1, problem.relief
    kl_weight = 0.0 if problem.equity_only or total == 0 else 1 / total
    log_fair = np.log(problem.demand_share * (total or 1))
    return Objective(kl_weight, problem.stations, log_fair, weight, base, slope)
