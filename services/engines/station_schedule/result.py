"""The result of `station-schedule`."""

from pydantic import AwareDatetime

from services.core.schema import Model, Result
from services.engines.energy_rationing.inputs.scenario import Rule
from services.engines.energy_rationing.result import Allocation, Indices, RuleIndices


class ScheduledVehicle(Allocation):
    """What one vehicle gets over its stay. Amounts count what reaches its battery."""

    drawn_kwh: float
    """What its charger draws from the station, losses included."""
    arrival_step: int
    """The first step in which it can charge."""
    departure_step: int
    """The first step in which it no longer can."""
    charge_kw: list[float]
    """What its charger draws in each step."""


class StationStep(Model):
    """One step. Renewables plus discharge equal charging, battery charge and curtailment."""

    step: int
    """The step's number, from 0."""
    time: AwareDatetime | None
    """When it begins, or null without a `start`."""
    vehicles_parked: int
    """The vehicles that are there."""
    renewable_kw: float
    """The output of sun and wind."""
    demand_kw: float
    """What the parked vehicles would draw if energy were plentiful."""
    essential_demand_kw: float
    """The part of the demand that is essential."""
    deferred_kw: float
    """The part of the demand that is put off to a later step."""
    available_kw: float
    """What the plan lets the rule divide."""
    charging_kw: float
    """What the vehicles draw."""
    battery_charge_kw: float
    """What the battery takes."""
    battery_discharge_kw: float
    """What the battery gives."""
    curtailed_kw: float
    """Renewable output that nothing can take."""
    stored_kwh: float
    """What the battery holds at the end of the step."""
    held_back_kwh: float
    """The part of that, above the reserve, which the plan keeps for later steps."""


class IndexSeries(Model):
    """A rule's indices in each step, over the parked vehicles and their needs in that step."""

    jain_claim: list[float]
    """Jain's index on claims."""
    jain_essential: list[float]
    """Jain's index on essential needs."""
    claim_served_share: list[float]
    """The share of vehicles that get all that they can draw."""
    essential_served_share: list[float]
    """The share of vehicles that get all the essential energy that they can draw."""
    price_of_fairness_claim: list[float | None]
    """The price of fairness on claims, against `essential-first`."""
    price_of_fairness_essential: list[float | None]
    """The price of fairness on essential needs, against `essential-first`."""


class ScheduleResult(Result):
    """Who charges when. `solver.objective` is the essential energy that is delivered, in kWh."""

    rule: Rule
    """The rule that was applied."""
    step_minutes: float
    """The length of a step."""
    claim_kwh: float
    """The sum of the claims."""
    essential_kwh: float
    """The sum of the essential needs."""
    allocated_kwh: float
    """The energy that reaches the vehicles' batteries."""
    allocated_bound_kwh: float
    """No schedule, under any rule or none, gets more than this into the vehicles' batteries."""
    curtailed_kwh: float
    """Renewable energy that nothing can take."""
    vehicles: list[ScheduledVehicle]
    """Each vehicle's amount and charging, in the order of the input."""
    steps: list[StationStep]
    """Supply, demand and the battery in each step."""
    indices: Indices
    """Fairness and service over the whole stays, under the applied rule."""
    comparison: dict[Rule, RuleIndices]
    """The same under every rule."""
    baseline_comparison: dict[Rule, RuleIndices]
    """The same under every rule, without battery and deferral."""
    by_step: dict[Rule, IndexSeries]
    """Fairness and service in each step, under every rule."""
    baseline_by_step: dict[Rule, IndexSeries]
    """The same without battery and deferral."""
