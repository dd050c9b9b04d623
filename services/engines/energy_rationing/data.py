"""The vehicles as arrays, and their ranking."""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from services.core.arrays import Index, Vector
from services.engines.energy_rationing.inputs.scenario import RankWeights, Rule, WaitingVehicle

Column = Vector | Sequence[float]

# Needs of 0.1 and 0.2 kWh fit into 0.3 kWh, though their sum in floating point does not.
FIT = 1 + 1e-12
# Scores are counted in whole ticks, so that those which differ by rounding alone tie.
_TICKS = 1e12
# Keeps a weight divided by a tiny sum finite.
_LEAST_DIVISOR = 1e-280


class Claims:
    """The vehicles at a station, as one array for each quantity.

    They are ranked by the given weights, or keep the ranking of earlier claims of theirs.
    """

    def __init__(
        self,
        claim_kwh: Column,
        essential_kwh: Column,
        urgency: Column,
        ranking: "RankWeights | Claims",
    ) -> None:
        self.claim_kwh = _vector(claim_kwh)
        self.essential_kwh = _vector(essential_kwh)
        self.urgency = _vector(urgency)
        self.claimed_kwh = float(np.add.reduce(self.claim_kwh))
        self.needed_kwh = float(np.add.reduce(self.essential_kwh))
        self.rank: Vector = ranking.rank if isinstance(ranking, Claims) else self._rank(ranking)
        self.by_rank: Index = (-self.rank).argsort(kind="stable")

    @classmethod
    def of(cls, vehicles: Sequence[WaitingVehicle], weights: RankWeights) -> Self:
        claim_kwh = [vehicle.claim_kwh or 0.0 for vehicle in vehicles]
        essential_kwh = [vehicle.essential_kwh or 0.0 for vehicle in vehicles]
        for row, vehicle in enumerate(vehicles):
            if vehicle.battery_kwh:
                claim_kwh[row], essential_kwh[row], _ = vehicle.needs()
        return cls(claim_kwh, essential_kwh, [vehicle.urgency for vehicle in vehicles], weights)

    def _rank(self, weights: RankWeights) -> Vector:
        """(w1 (1 - c / sum c) + w2 (1 - e / sum e) + w3 u / max u) / (sum w (N - 1))."""
        count = len(self.claim_kwh)
        total_weight = weights.claim + weights.essential + weights.urgency
        if count < 2 or not total_weight:
            return np.zeros(count)
        claim = weights.claim / total_weight * _TICKS if self.claimed_kwh else 0.0
        essential = weights.essential / total_weight * _TICKS if self.needed_kwh else 0.0
        urgency = weights.urgency / total_weight * _TICKS
        ticks = self.urgency * (urgency / max(self.urgency.max(), _LEAST_DIVISOR))
        ticks -= self.claim_kwh * (claim / max(self.claimed_kwh, _LEAST_DIVISOR))
        ticks -= self.essential_kwh * (essential / max(self.needed_kwh, _LEAST_DIVISOR))
        ticks += claim + essential
        return np.rint(ticks) / (_TICKS * (count - 1))

    @cached_property
    def position(self) -> Index:
        position = np.empty_like(self.by_rank)
        position[self.by_rank] = np.arange(1, len(position) + 1)
        return position

    def shortage_order(self, rule: Rule) -> Index:
        """The order in which essential needs are met when not all of them fit."""
        if rule == "most-served":
            return np.lexsort((self.position, self.essential_kwh, -self.urgency))
        return self.by_rank

    def essentials_fit(self, available_kwh: float) -> bool:
        return self.needed_kwh <= available_kwh * FIT


def _vector(column: Column) -> Vector:
    if isinstance(column, np.ndarray):
        return column
    # Several times quicker than numpy's own conversion of a list.
    return np.frombuffer(struct.pack(f"{len(column)}d", *column))
