"""An outage at a station, its claims and its rounds."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from services.core.schema import Id, Model, Notice, Share
from services.engines.energy_rationing.inputs.scenario import RankWeights, Rule
from services.engines.energy_rationing.result import Indices, RuleIndices

VehicleEnergy = Annotated[float, Field(ge=0, le=10_000)]


class OutageRules(Model):
    """How an outage's energy is divided."""

    rule: Rule = "essential-first"
    """The division rule, as in `energy-rationing`."""
    weights: RankWeights = Field(default_factory=RankWeights)
    """How much each factor counts in a vehicle's rank."""
    detour_factor: Annotated[float, Field(ge=1, le=10)] = 1.3
    """Road distance over great-circle distance. The default is an assumption."""
    reserve_share: Share = 0.0
    """The state of charge with which a vehicle should reach the working station."""


class OutageTerms(OutageRules):
    """What the operator says of an outage."""

    station_id: Id
    """The station. It cannot change."""
    energy_kwh: Annotated[float, Field(ge=0, le=1e7)]
    """All the energy since the outage opened, earlier rounds included. Raise it as more comes."""


class OutageEnergy(Model):
    """Where an outage's energy stands."""

    energy_kwh: float
    """All the energy since the outage opened."""
    promised_kwh: float
    """The sum of the fixed amounts."""
    available_kwh: float
    """What is left for the open round."""


class Outage(OutageRules):
    """A station that has lost the grid, and rations what it has."""

    id: str
    """The outage's id."""
    station_id: str
    """The station."""
    status: Literal["open", "ended"]
    """It ends with its final round."""
    open_round: int | None
    """The round that takes claims now, from 1. Null once the outage has ended."""
    opened: datetime
    """When it was opened."""
    ended: datetime | None
    """When it ended."""
    energy: OutageEnergy | None
    """Null for a driver, who could work out others' amounts from it."""


class UrgencyTerms(Model):
    """What makes a vehicle urgent."""

    urgency: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    """How urgent it is beside the other urgent vehicles. An ordinary one has 0."""
    task_kwh: VehicleEnergy | None = None
    """The energy of its next task, which then replaces the drive to a working station."""


class UrgentVehicle(UrgencyTerms):
    """A vehicle that the operator has registered as urgent."""

    vehicle_id: str
    """The vehicle."""


class ClaimTerms(Model):
    """What a driver says of the vehicle. The service works out its needs."""

    battery_kwh: Annotated[float, Field(gt=0, le=10_000)]
    """The usable size of its battery."""
    charge_share: Share
    """Its state of charge, from 0 to 1."""
    consumption_kwh_per_km: Annotated[float, Field(gt=0, le=10)]
    """The energy that it uses on the road."""
    target_share: Share = 1.0
    """The state of charge that it wants to reach."""
    received_kwh: VehicleEnergy = 0.0
    """How much of its fixed amounts `charge_share` already holds. The rest of them counts against
    its needs."""


class Refuge(Model):
    """The nearest working station, which an essential need is enough to reach."""

    station_id: str
    """The station."""
    name: str | None
    """Its name."""
    distance_km: float
    """The great-circle distance to it."""
    detour_factor: float
    """Road distance over great-circle distance."""
    road_km: float
    """The distance that needs are worked out from: the product of those two."""


class RoundAmount(Model):
    """What one vehicle gets in one round. It says nothing of any other vehicle."""

    vehicle_id: str
    """The vehicle."""
    round: int
    """The round."""
    fixed: bool
    """True once the round has closed. A provisional amount may still rise or fall."""
    carried: bool
    """Whether this is the unmet part of a claim from an earlier round."""
    allocated_kwh: float
    """The energy that it gets, in whole watt-hours."""
    claim_kwh: float
    """What it still claimed in this round."""
    essential_kwh: float
    """The part of that which it cannot leave without."""
    rank: int
    """Its place in the round's order, from 1."""
    essential_met: bool
    """Whether it gets its whole essential need."""
    claim_met: bool
    """Whether it gets its whole claim."""
    reason: str
    """Why it gets this amount."""


class Claim(ClaimTerms):
    """A vehicle's claim, and where it stands."""

    vehicle_id: str
    """The vehicle."""
    round: int
    """The round that accepted these terms."""
    urgency: float
    """0, unless the operator has registered it as urgent."""
    fixed_kwh: float
    """The sum of its fixed amounts."""
    last_fixed: RoundAmount | None
    """Its amount in the last closed round that it was in."""
    provisional: RoundAmount | None
    """What it would get if the open round closed now. Null once its claim is met, or the outage
    has ended."""
    nearest_working_station: Refuge | None
    """Where its essential need takes it. Null if no other station is working."""
    warnings: list[Notice]
    """What the driver should know: `no_working_station` or `trip_beyond_claim`."""


class RoundTerms(Model):
    """How a round closes."""

    final: bool = False
    """End the outage with this round. Otherwise unmet needs and unused energy go to the next."""


class Round(RoundTerms):
    """A closed round. It never changes."""

    round: int
    """Its number, from 1."""
    closed: datetime
    """When it closed."""
    answer: str
    """The outcome in a sentence."""
    verified: bool
    """The independent check passed. A round that fails it does not close."""
    rules: OutageRules
    """How the energy was divided."""
    nearest_working_station: Refuge | None
    """What essential needs were worked out from. Null if no other station was working."""
    vehicle_count: int
    """The claims in it, carried ones included."""
    available_kwh: float
    """The energy that there was."""
    allocated_kwh: float
    """The sum of its amounts."""
    unused_kwh: float
    """The energy left over."""
    unmet_claim_kwh: float
    """What its vehicles still claim."""
    unmet_essential_kwh: float
    """What they still cannot leave without."""
    indices: Indices
    """Fairness and service in this round."""
    comparison: dict[Rule, RuleIndices]
    """The same under every rule."""
    warnings: list[Notice]
    """What the operator should know."""
