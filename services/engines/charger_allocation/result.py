"""The result of `charger-allocation`."""

from dataclasses import dataclass

from pydantic import Field

from services.core.schema import Model
from services.zones.schema import ZoneResult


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
    """The zone's share of demand, as used in the KL term."""
    stations_per_1000_before: float
    """Stations per 1,000 residents, before."""
    stations_per_1000_after: float
    """Stations per 1,000 residents, after."""
    inequity_before: float | None
    """The inequity index, or null where it is not known."""
    inequity_after: float | None
    """The index that the access effect predicts."""


class Outcome(Model):
    """What a plan comes to."""

    kl_divergence: float | None
    """KL(q || d): how far the stations' shares are from demand's. Null with no station."""
    equity_term: float
    """The objective's second term, with `eta` in it."""
    gini: float | None
    """The Gini index of stations per resident. Null with no station."""
    mean_inequity: float
    """The index of the average resident."""
    max_inequity: float
    """The index of the worst-off zone."""
    zones_receiving: int
    """Zones that get more than a millionth of a station."""
    disadvantaged_added: float | None
    """Stations added in disadvantaged zones, where the zones are marked."""
    total_cost: float | None
    """The cost of the new stations, where every zone has a `cost`."""


class EtaPoint(Outcome):
    """The best plan at one value of `eta`."""

    eta: float
    """The weight of equity."""
    objective: float
    """The plan's value at that weight."""
    gap: float
    """How far from the optimum it can be, as a share."""


class AllocationResult(ZoneResult):
    """How many stations each zone gets, and what that changes."""

    zones: list[ZoneAllocation]
    """Every zone, in the order given. Empty when there is no plan."""
    access_effect: float
    """The change in inequity assumed for one more station per 1,000 residents."""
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
    conflicts: list[str] = Field(default_factory=list)
    """When no plan exists: which limit binds, and what would make one possible."""
