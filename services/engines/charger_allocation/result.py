"""The result of `charger-allocation`."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from services.core.schema import Model
from services.engines.charger_allocation.inputs import ObjectiveName
from services.zones.schema import Counted, ZoneResult


# Not a pydantic model: for a whole country, building those would take longer than solving.
@dataclass(slots=True)
class ZoneAllocation:
    """What one zone gets."""

    id: str
    """The zone."""
    added: int | float
    """New stations."""
    population: float
    """Residents."""
    stations: int
    """Stations before."""
    demand_share: float
    """The zone's share of demand, as used in the KL term. Need is not in it."""
    stations_per_1000_before: float
    """Stations per 1,000 residents, before."""
    stations_per_1000_after: float
    """Stations per 1,000 residents, after."""
    inequity_before: float | None
    """The inequity index, or null where it is not known."""
    inequity_after: float | None
    """The index that the access effect predicts. Null under `access`, which assumes none."""
    name: str | None = None
    """The zone's place name, where the inputs give one."""
    need: float | None = None
    """The zone's need, from 0 to 1, where it has one and the objective is `access`."""
    weight: float | None = None
    """Under `access`, the zone's share of demand once need has raised it."""
    added_cost: float | None = None
    """The cost of its new stations, where it has a cost."""
    nearest_station_km_before: float | None = None
    """From the zone's centre to the nearest station, where the inputs tell."""
    nearest_station_km_after: float | None = None
    """The same under the plan, with each new station at a typical spot of its zone."""


class GroupGain(Model):
    """What the average member of a group of residents has, today and under the plan."""

    population: float
    """Members."""
    stations_per_1000_before: float
    """Stations per 1,000 residents in a member's zone, today."""
    stations_per_1000_after: float
    """The same under the plan."""
    relative_access_before: float | None
    """That figure over everyone's, today; 1 is parity. Null with no station."""
    relative_access_after: float | None
    """The same under the plan."""
    without_station_share_before: float
    """The share of members whose zone has no station, today."""
    without_station_share_after: float
    """The same under the plan."""
    nearest_station_km_before: float | None
    """From the centre of a member's zone to the nearest station, today, where the inputs tell."""
    nearest_station_km_after: float | None
    """The same under the plan."""


class BudgetUse(Model):
    """What the plan takes of the stations and the money on offer."""

    stations_added: float
    """New stations in all."""
    stations_left: float | None
    """What is left of `budget`. Null without one."""
    money_left: float | None
    """What is left of `max_total_cost`. Null without one."""
    exhausted: list[Literal["budget", "max_total_cost"]]
    """The limits that leave no room for one more station. With neither, other limits stop it."""


class Outcome(Model):
    """What a plan comes to."""

    kl_divergence: float | None
    """KL(q || d): how far the stations' shares are from demand's. Null with no station, or,
    under `access`, with one where there is no demand."""
    equity_term: float
    """The objective's second term, with `eta` in it. 0 under `access`, which has no such term."""
    gini: float | None
    """The Gini index of stations per resident. Null with no station."""
    mean_inequity: float
    """The index of the average resident. Under `access` it stays today's, or 0 if none is known."""
    max_inequity: float
    """The index of the worst-off zone. Under `access` it stays today's, or 0 if none is known."""
    zones_receiving: int
    """Zones that get more than a millionth of a station."""
    disadvantaged_added: float | None
    """Stations added in disadvantaged zones, where the zones are marked."""
    total_cost: float | None
    """The cost of the new stations, where every zone has a cost."""
    access_term: float | None = None
    """The value of the `access` objective. Null under the others."""
    mean_need_served: float | None = None
    """Under `access`, the need of the average new station's zone, where zones have a need."""


class EtaPoint(Outcome):
    """The best plan at one value of `eta`."""

    eta: float
    """The weight of equity."""
    objective: float
    """The plan's value at that weight."""
    gap: float
    """How far from the optimum it can be, as a share."""


class NeedPoint(Outcome):
    """The best plan at one value of `need_weight`."""

    need_weight: float
    """The weight of need."""
    objective: float
    """The plan's value at that weight."""
    gap: float
    """How far from the optimum it can be, as a share."""


class AllocationResult(ZoneResult):
    """How many stations each zone gets, and what that changes."""

    zones: list[ZoneAllocation]
    """Every zone, in the order given. Empty when there is no plan."""
    access_effect: float
    """The change in inequity assumed for one more station per 1,000 residents; 0 under `access`."""
    gini_before: float | None
    """The Gini index of stations per resident today. Null with no station."""
    gini_after: float | None = None
    """The same under the plan."""
    before: Outcome
    """Today, with nothing added."""
    after: Outcome | None = None
    """Under the plan, with the objective's two terms apart. Null when there is no plan."""
    frontier: list[EtaPoint] = Field(default_factory=list)
    """The best plan at each of `frontier_etas`, by rising `eta`."""
    need_frontier: list[NeedPoint] = Field(default_factory=list)
    """The best plan at each of `frontier_need_weights`, by rising `need_weight`."""
    objective: ObjectiveName | None = None
    """The objective that was used. Null in a result of release 0.1.0."""
    counted: Counted | None = None
    """What every figure of stations counts. Null in a result of release 0.1.0."""
    budget_use: BudgetUse | None = None
    """What is used and what is left. Null when there is no plan."""
    groups: dict[str, GroupGain] = Field(default_factory=dict)
    """Who gains: `all`, and each of the audit's groups of residents that the zones describe."""
    conflicts: list[str] = Field(default_factory=list)
    """When no plan exists: which limit binds, and what would make one possible."""
