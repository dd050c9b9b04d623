"""Verify what a reschedule promises beyond a feasible plan, by plain arithmetic."""

import math
from collections.abc import Iterator
from typing import Any

from services.engines.storm_dispatch.data.scenario import Scenario
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.result import RescheduleResult


def check_reschedule(
    inputs: RescheduleInputs, scenario: Scenario, result: RescheduleResult
) -> list[str]:
    """`scenario` is the one after the deviations."""
    kept_steps = result.replan.from_step if result.replan else scenario.clock.steps
    faults = [*_vehicles_kept(inputs, scenario, result, kept_steps), *_changes(inputs, result)]
    paid = math.fsum(share.cost for share in result.cost_shares)
    if not _close(paid, result.rescheduling_cost):
        faults.append(f"the shares sum to {paid}, not {result.rescheduling_cost}")
    if not _close(math.fsum(change.cost for change in result.changes), result.rescheduling_cost):
        faults.append("the changes' costs do not sum to the rescheduling cost")
    return faults


def _close(first: float, second: float, scale: float = 1.0) -> bool:
    return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-6 * scale)


def _at(series: Any, step: int) -> float:
    return series[step] if isinstance(series, list) else series or 0.0


def _vehicles_kept(
    inputs: RescheduleInputs, scenario: Scenario, result: RescheduleResult, steps: int
) -> Iterator[str]:
    rows = zip(
        inputs.plan.vehicles, result.vehicles, scenario.fleet.available.tolist(), strict=True
    )
    for old, new, available in rows:
        for step in range(steps):
            moved = new.battery_kw[step] > 0 and new.building[step] != old.building[step]
            if moved or new.battery_kw[step] != old.battery_kw[step] * available[step]:
                yield f"vehicle {old.id!r} does not keep its schedule in step {step}"
                break


def _changes(inputs: RescheduleInputs, result: RescheduleResult) -> Iterator[str]:
    forecast = inputs.forecast
    buildings = {building.id: building for building in forecast.buildings}
    own_prices = {prices.building: prices for prices in inputs.reschedule_prices}
    for change in result.changes:
        where = f"building {change.building!r} in step {change.step}"
        powers = [getattr(change, f"{source}_kw") for source in OWN_SOURCES] + [change.unserved_kw]
        if not _close(sum(powers), change.gap_kw):
            yield f"the gap of {where} is not filled"
        if change.building is None:
            continue
        prices = []
        for field in (f"{source}_price_per_kwh" for source in OWN_SOURCES):
            given = getattr(own_prices.get(change.building), field, None)
            day_ahead = _at(getattr(buildings[change.building], field), change.step)
            factor = inputs.reschedule_price_factor
            prices.append(day_ahead * factor if given is None else _at(given, change.step))
        prices.append(_at(forecast.unserved_price_per_kwh, change.step))
        per_hour = sum(kw * price for kw, price in zip(powers, prices, strict=True))
        if not _close(per_hour * forecast.step_minutes / 60, change.cost, max(*prices, 1)):
            yield f"the cost of {where} is wrong"
