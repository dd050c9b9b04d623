"""The result of `storm-reschedule`."""

from datetime import datetime
from typing import Literal

from services.core.schema import Model
from services.engines.storm_dispatch.result import DispatchResult
from services.engines.storm_reschedule.inputs.deviations import Deviation

Party = Literal["vehicle", "der", "curtailment"]


class CostShare(Model):
    """What one party pays for the deviations of this request."""

    party: Party
    """A vehicle, a building's DER, or whoever raised a curtailment."""
    id: str | None
    """The vehicle or the building. Null for a raise of the city's total."""
    gap_kwh: float
    """The energy that had to be found because of it."""
    cost_alone: float
    """What rescheduling would cost if it alone had deviated."""
    cost: float
    """What it pays. These sum to `rescheduling_cost`."""
    cost_share: float
    """That as a share of `rescheduling_cost`."""


class Change(Model):
    """How one building fills its gap in one step."""

    building: str | None
    """Where. Null for a raise of the city's total, which all buildings with room share."""
    step: int
    """The step."""
    start: datetime
    """When the step starts."""
    gap_kw: float
    """The power to be found, which the next four sum to."""
    der_kw: float
    """More power from DER."""
    discretionary_kw: float
    """More discretionary load given up."""
    priority_kw: float
    """More priority load given up."""
    unserved_kw: float
    """What the headroom cannot cover."""
    cost: float
    """The cost at the rescheduling prices."""


class Replan(Model):
    """What solving the remaining steps afresh saves. Both costs are at the day-ahead prices."""

    from_step: int
    """The first step that was solved afresh."""
    cost_if_kept: float
    """The cost of the remaining steps if the other vehicles keep their schedules."""
    cost: float
    """Their cost in the new plan."""
    saving: float
    """The difference, which is never negative."""
    vehicles_changed: int
    """How many vehicles have a new schedule because of it."""


class RescheduleResult(DispatchResult):
    """The whole plan to follow from now on, what changed, and who pays."""

    rescheduling_cost: float
    """The cost of filling the gaps at the rescheduling prices, with no other vehicle changed."""
    gap_kwh: float
    """The energy that had to be found."""
    cost_shares: list[CostShare]
    """Who pays it."""
    changes: list[Change]
    """Each building and step that had a gap to fill."""
    deviations: list[Deviation]
    """All deviations so far, earlier ones first."""
    replan: Replan | None
    """With `replan`, its saving. The schedules are then the replanned ones."""
