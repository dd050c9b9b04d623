"""The answer and its warnings, in words."""

from typing import Any

import numpy as np

from services.core.errors import listed
from services.core.schema import Notice, Status
from services.engines.storm_dispatch.data.scenario import Scenario
from services.engines.storm_dispatch.inputs.scenario import DispatchInputs
from services.engines.storm_dispatch.result import DispatchResult, Shortfall


def answer_of(result: DispatchResult) -> str:
    cost, energy = result.cost, result.energy
    helping = sum(bool(vehicle.stops) for vehicle in result.vehicles)
    sentence = f"No vehicle is used, and the storm costs {amount(cost.total)}"
    if helping:
        sentence = (
            f"{counted(helping, 'vehicle')} cover{'s' * (helping == 1)} "
            f"{amount(energy.vehicles_kwh)} of the {amount(energy.curtailment_kwh)} kWh curtailed, "
            f"which cuts the storm's cost from {amount(cost.without_vehicles)} to "
            f"{amount(cost.total)} ({cost.saving_share:.0%} less)"
        )
    if result.shortfalls:
        return f"{sentence}; {amount(energy.unserved_kwh)} kWh stay unserved."
    return f"{sentence}."


def shortfall_notices(shortfalls: list[Shortfall]) -> list[Notice]:
    if not shortfalls:
        return []
    places = (
        f"{'the city' if item.building is None else repr(item.building)} from "
        f"{item.start:%H:%M} to {item.end:%H:%M} ({amount(item.energy_kwh)} kWh)"
        for item in sorted(shortfalls, key=lambda item: -item.energy_kwh)
    )
    message = f"Some curtailment cannot be covered: {listed(places, '; ')}."
    return [Notice(code="unserved_load", message=message)]


def gap_notices(
    status: Status, gap: float, options: DispatchInputs, lost_to_moves: bool
) -> list[Notice]:
    if status in (Status.OPTIMAL, Status.WITHIN_GAP):
        return []
    if status is Status.TIME_LIMIT:
        remedy = "A longer `time_limit_s` may close it."
    elif lost_to_moves:
        remedy = "Fewer moves took the rest; a `move_price` of 0 closes it, with more moves."
    else:
        remedy = "Smaller blocks, or `split_total` in Case A, let the exact model close it."
    message = f"The proven gap is {gap:.2%}, not the {options.gap:.2%} asked for. {remedy}"
    return [Notice(code="gap_not_reached", message=message)]


def vehicle_notices(scenario: Scenario) -> list[Notice]:
    fleet = scenario.fleet
    in_need = np.zeros((len(scenario.block_ids), scenario.clock.steps), dtype=bool)
    curtailed = (scenario.need_kw > 0) & (scenario.total_kw > 0)
    np.logical_or.at(in_need, scenario.building_block, curtailed)
    wanted = in_need[fleet.block]
    for vehicle, chosen in fleet.choices.items():
        wanted[vehicle] = curtailed[chosen].any(axis=0)
    reasons: dict[str, Any] = {
        "is available for no whole step of the storm": ~fleet.available.any(axis=1),
        "has no energy above its minimum": fleet.soe_initial_kwh <= fleet.soe_min_kwh,
        "cannot discharge": fleet.max_discharge_kw <= 0,
        "has no building to feed while it is available": ~(wanted & fleet.available).any(axis=1),
    }
    idle = [
        f"{fleet.ids[vehicle]!r} {next(why for why, holds in reasons.items() if holds[vehicle])}"
        for vehicle in np.flatnonzero(np.any(list(reasons.values()), axis=0))
    ]
    message = f"{counted(len(idle), 'vehicle')} cannot help: {listed(idle, '; ')}."
    return [Notice(code="vehicles_cannot_help", message=message)] if idle else []


def price_notices(scenario: Scenario) -> list[Notice]:
    dear = (scenario.own_price > scenario.unserved_price) & (scenario.own_max_kw > 0)
    names = [repr(scenario.building_ids[at]) for at in np.flatnonzero(dear.any(axis=(0, 2)))]
    message = (
        f"A source costs more than `unserved_price_per_kwh` at {listed(names)}, so the plan "
        "leaves load unserved rather than use it."
    )
    return [Notice(code="source_dearer_than_unserved", message=message)] if names else []


def amount(value: float) -> str:
    """A cost or an energy for a sentence."""
    if 0 < abs(value) < 0.1:
        return f"{value:.2g}"
    return f"{value:,.2f}" if abs(value) < 1000 else f"{value:,.0f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
