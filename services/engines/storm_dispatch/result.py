"""The result of `storm-dispatch`, most of which `storm-reschedule` returns too."""

from datetime import datetime
from typing import Literal

from services.core.schema import Model, Result


class Stop(Model):
    """A stay at one building. The vehicle may idle for part of it."""

    building: str
    """Where."""
    from_step: int
    """The first step in which it feeds the building."""
    to_step: int
    """The step after the last in which it does."""
    start: datetime
    """When to be plugged in."""
    end: datetime
    """When it may leave."""
    energy_kwh: float
    """The energy that leaves the battery."""
    payment: float
    """What the owner is paid for it, wear included."""


class VehicleSchedule(Model):
    """What one vehicle does."""

    id: str
    """The vehicle."""
    block: str
    """Its block."""
    building: list[str | None]
    """The building that it feeds in each step, or null."""
    battery_kw: list[float]
    """Its discharge in each step, on the battery side."""
    soe_kwh: list[float]
    """The energy in its battery at the end of each step."""
    energy_kwh: float
    """The energy that leaves its battery in all."""
    moves: int
    """How often it goes from one building to another."""
    payment: float
    """What its owner is paid: the energy at `ev_price_per_kwh`, and the wear cost."""
    opt_in_value: float | None
    """Its offered energy over the curtailed energy while it is available, times the share of the
    storm for which it is. Null if nothing is curtailed then."""
    stops: list[Stop]
    """Its itinerary."""


class BuildingSchedule(Model):
    """How one building covers its curtailment in each step."""

    id: str
    """The building."""
    block: str
    """Its block."""
    curtailment_kw: list[float]
    """The power withheld from it. In Case A the plan chooses this."""
    vehicles_kw: list[float]
    """The power that it receives from vehicles."""
    der_kw: list[float]
    """The power from its own generators and batteries."""
    discretionary_kw: list[float]
    """The discretionary load that it gives up."""
    priority_kw: list[float]
    """The priority load that it gives up."""
    unserved_kw: list[float]
    """What nothing covers. A shortfall in Case A's total belongs to no building."""
    severity: list[float | None]
    """Its curtailment over the load that it can give up; null where it can give up none."""
    mean_severity: float | None
    """The mean of `severity`."""


class Block(Model):
    """One block's part in the storm."""

    id: str
    """The block."""
    curtailment_kwh: float
    """The energy withheld from its buildings."""
    curtailment_share: float
    """Its share of the energy withheld from all buildings."""
    offered_kwh: float
    """The energy that its vehicles hold above their minimums."""
    mean_severity: float | None
    """The mean severity over its buildings and steps."""


class Supply(Model):
    """Power by source in each step, summed over the buildings."""

    curtailment_kw: list[float]
    """The power withheld, which the other series sum to."""
    vehicles_kw: list[float]
    """Received from vehicles."""
    der_kw: list[float]
    """From the buildings' own generators and batteries."""
    discretionary_kw: list[float]
    """Discretionary load given up."""
    priority_kw: list[float]
    """Priority load given up."""
    unserved_kw: list[float]
    """Covered by nothing."""


class Energy(Model):
    """Energy by source over the whole storm."""

    curtailment_kwh: float
    """The energy withheld, which the others sum to."""
    vehicles_kwh: float
    """Received from vehicles."""
    der_kwh: float
    """From the buildings' own generators and batteries."""
    discretionary_kwh: float
    """Discretionary load given up."""
    priority_kwh: float
    """Priority load given up."""
    unserved_kwh: float
    """Covered by nothing."""


class Cost(Model):
    """The plan's cost at the day-ahead prices, with no move charges."""

    total: float
    """The sum of the next six."""
    vehicles: float
    """Vehicles' energy."""
    wear: float
    """Battery wear."""
    der: float
    """The buildings' own generators and batteries."""
    discretionary: float
    """Discretionary load given up."""
    priority: float
    """Priority load given up."""
    unserved: float
    """Curtailment that nothing covers."""
    without_vehicles: float
    """The least cost of the same storm with no vehicle."""
    saving: float
    """`without_vehicles` less `total`."""
    saving_share: float
    """`saving` as a share of `without_vehicles`."""


class Shortfall(Model):
    """A run of steps in which some curtailment is not covered."""

    building: str | None
    """Where, or null for a part of the city's total that no building can take."""
    from_step: int
    """The first step."""
    to_step: int
    """The step after the last."""
    start: datetime
    """When it starts."""
    end: datetime
    """When it ends."""
    peak_kw: float
    """The most power that is missing."""
    energy_kwh: float
    """The energy that is missing."""


class DispatchResult(Result):
    """Which vehicle feeds which building in each step, and how the rest is covered."""

    case: Literal["A", "B"]
    """A if the plan shares a total among the buildings; B if each has its own curtailment."""
    step_minutes: float
    """The length of a step."""
    times: list[datetime]
    """When each step starts."""
    end: datetime
    """When the last step ends."""
    cost: Cost
    """What the plan costs, and what the vehicles save."""
    energy: Energy
    """Energy by source."""
    mean_moves: float
    """Moves between buildings, for the average vehicle."""
    mean_severity: float | None
    """The mean severity over buildings and steps."""
    mean_opt_in_value: float | None
    """The mean of the vehicles' opt-in values."""
    unserved_kw: list[float]
    """The curtailment that nothing covers in each step, over the whole city."""
    shortfalls: list[Shortfall]
    """Where and when curtailment is not covered."""
    supply: Supply
    """Power by source in each step."""
    blocks: list[Block]
    """Each block's share."""
    vehicles: list[VehicleSchedule]
    """Each vehicle's schedule, in the order of the inputs."""
    buildings: list[BuildingSchedule]
    """Each building's schedule, in the order of the inputs."""
