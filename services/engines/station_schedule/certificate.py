"""The evidence for a schedule. Every energy is in kWh on the station's side of the chargers."""

from dataclasses import dataclass

from services.core.arrays import Vector
from services.engines.energy_rationing.inputs.scenario import Rule


@dataclass(frozen=True)
class Turns:
    """One rule's run. A turn is a parked vehicle in a step; they go by step, then by vehicle."""

    given_kwh: Vector
    # The vehicle's demand, less what it defers.
    asked_kwh: Vector
    # The essential energy that the plan sets aside for it, ahead of the rule.
    due_kwh: Vector
    rank: Vector


@dataclass(frozen=True)
class Prices:
    """LP duals by step: what one more kWh would add to the energy that vehicles get."""

    at_station: Vector
    in_battery: Vector


@dataclass(frozen=True)
class Certificate:
    turns: dict[Rule, Turns]
    # Without battery and deferral.
    baseline_turns: dict[Rule, Turns]
    # These prove the two bounds. None stands for prices of zero.
    essential_prices: Prices | None
    claim_prices: Prices | None
