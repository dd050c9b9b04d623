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
    is_access: bool
    stations: Vector
    demand_share: Vector
    # The stations that q is a share of; 0 where the KL term is left out.
    all_stations: float
    weight: Vector
    level: Vector
    rise: Vector

    @classmethod
    def of(cls, inputs: AllocationInputs, recount: Recount, weight: float | None = None) -> Self:
        """`weight` is a point of the frontier, in place of `need_weight` or `eta`."""
        if inputs.objective == "access":
            return cls._of_access(inputs, recount, inputs.need_weight if weight is None else weight)
        return cls._of_equity(inputs, recount, inputs.eta if weight is None else weight)

    @classmethod
    def _of_access(cls, inputs: AllocationInputs, recount: Recount, need_weight: float) -> Self:
        """d log(1 + N + x)."""
        demand = _demand_share(inputs, recount)
        raised = demand + demand * need_weight * recount.column("need", 0)
        return cls(
            access_effect=0,
            inequity=recount.column("inequity"),
            relief=np.zeros(len(demand)),
            is_access=True,
            stations=recount.stations,
            demand_share=demand,
            all_stations=0,
            weight=raised / raised.sum(),
            level=1 + recount.stations,
            rise=np.ones(len(demand)),
        )

    @classmethod
    def _of_equity(cls, inputs: AllocationInputs, recount: Recount, eta: float) -> Self:
        given, fitted = inputs.access_effect, inputs.zones.fit.access_effect
        effect = (fitted or 0.0) if given is None else given
        inequity, people = recount.column("inequity"), recount.population
        relief, known = abs(effect) * 1000 / people, ~np.isnan(inequity)
        weight = recount.column("eta", eta) * known
        if inputs.objective == "published":
            level, rise = inequity + 1, -relief
        else:
            weight *= people / people.sum()
            top = inequity[known].max()
            if inputs.cap_extreme_inequity:
                top = _highest_of_the_rest(inequity[known], people[known], people.sum())
            level, rise = (top - inequity).clip(min=0) + 1, relief
        total = recount.stations.sum() + (inputs.budget or 0)
        return cls(
            access_effect=effect,
            inequity=inequity,
            relief=relief,
            is_access=False,
            stations=recount.stations,
            demand_share=_demand_share(inputs, recount),
            all_stations=0 if inputs.equity_only else total,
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


def _highest_of_the_rest(inequity: Vector, people: Vector, everyone: float) -> float:
    """Without the zones above Q3 + 3 IQR, from the top down, while they hold under 1% in all."""
    worst_first = np.argsort(-inequity)
    inequity, so_far = inequity[worst_first], np.cumsum(people[worst_first])
    rounding = 1e-12 * so_far[-1]
    # A quartile is the lowest value that at least that share of the residents do not exceed.
    q3, q1 = (inequity[np.argmax(so_far > share * so_far[-1] + rounding)] for share in (0.25, 0.75))
    stays = (inequity <= q3 + 3 * (q3 - q1)) | (so_far >= everyone / 100 - rounding)
    return float(inequity[stays.argmax()])


def _demand_share(inputs: AllocationInputs, recount: Recount) -> Vector:
    """Under a KL term it becomes 0.99 d + 0.01 p if any zone has none."""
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
    if inputs.objective == "access":
        return share * (share > 1e-100)
    return share if share.min() > 1e-100 else 0.99 * share + 0.01 * residents
