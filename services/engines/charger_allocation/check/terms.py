"""The objective as the manual writes it, zone by zone, from the raw inputs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.inputs import AllocationInputs
from services.zones.check.recount import Recount

# Stands in for no station under a logarithm, where q log q is zero to rounding.
_TINY = 1e-290


@dataclass(frozen=True)
class Terms:
    """A zone with x more stations is worth weight log(level + rise x) - q log(q / d)."""

    access_effect: float
    # R' = inequity - relief x.
    inequity: Vector
    relief: Vector
    stations: Vector
    demand_share: Vector
    # The stations that q is a share of; 0 where the KL term is left out.
    all_stations: float
    weight: Vector
    level: Vector
    rise: Vector

    @classmethod
    def of(cls, inputs: AllocationInputs, recount: Recount, eta: float) -> Self:
        given, fitted = inputs.access_effect, inputs.zones.fit.access_effect
        effect = (fitted or 0.0) if given is None else given
        inequity, people = recount.column("inequity"), recount.population
        relief, known = abs(effect) * 1000 / people, ~np.isnan(inequity)
        weight = recount.column("eta", eta) * known
        if inputs.objective == "published":
            level, rise = inequity + 1, -relief
        else:
            weight *= people / people.sum()
            level, rise = inequity[known].max() - inequity + 1, relief
        return cls(
            access_effect=effect,
            inequity=inequity,
            relief=relief,
            stations=recount.stations,
            demand_share=_demand_share(inputs, recount),
            all_stations=0 if inputs.equity_only else recount.stations.sum() + inputs.budget,
            weight=weight,
            level=np.where(known, level, 1),
            rise=np.where(known, rise, 0),
        )

    def equity(self, added: Vector) -> Vector:
        return self.weight * np.log(self.level + self.rise * added)

    def value(self, added: Vector) -> Vector:
        if not self.all_stations:
            return self.equity(added)
        share = self._held(added) / self.all_stations
        return self.equity(added) - share * np.log(share / self.demand_share)

    def slope(self, added: Vector) -> Vector:
        """The derivative of the value."""
        equity = self.weight * self.rise / (self.level + self.rise * added)
        if not self.all_stations:
            return equity
        share = self._held(added) / self.all_stations
        return equity - (np.log(share / self.demand_share) + 1) / self.all_stations

    def step(self, added: Vector, taken: Vector) -> Vector:
        """The gain from `taken` more stations, without subtracting two nearly equal values."""
        equity = self.weight * np.log1p(taken * self.rise / (self.level + self.rise * added))
        if not self.all_stations:
            return equity
        held = self._held(added)
        divergence = taken * np.log((held + taken) / self.all_stations / self.demand_share)
        return equity - (divergence + held * np.log1p(taken / held)) / self.all_stations

    def rounding(self, values: Vector) -> float:
        """Room in the sum of these values: ten times what the solver may write off as rounding."""
        return 1e-8 * max(1, np.abs(values).sum()) + 1e-14 * self.weight.sum()

    def _held(self, added: Vector) -> Vector:
        return np.maximum(self.stations + added, _TINY)


def _demand_share(inputs: AllocationInputs, recount: Recount) -> Vector:
    """d, which becomes 0.99 d + 0.01 p if any zone has none."""
    residents = recount.population / recount.population.sum()
    if inputs.demand is not None:
        table = inputs.demand.frame.drop_nulls("demand")
        zone = recount.zones_named(table["id"])
        totals = np.bincount(zone + 1, table["demand"].to_numpy(), len(residents) + 1)
        demand = totals[1:].astype(float)
    elif recount.gives("demand"):
        demand = recount.column("demand", 0)
    else:
        return residents
    share = demand / demand.sum()
    return share if share.min() > 1e-100 else 0.99 * share + 0.01 * residents
