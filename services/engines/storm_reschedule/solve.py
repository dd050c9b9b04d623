"""Solve `storm-reschedule`. The gateway runs this, so only `replan` loads a solver."""

import numpy as np

from services.core.arrays import Vector
from services.core.errors import listed, require_verified
from services.core.process import Progress, no_progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.storm_dispatch.check.physics import check_result
from services.engines.storm_dispatch.data.scenario import (
    NOWHERE,
    Plan,
    Scenario,
    expand,
    series_array,
)
from services.engines.storm_dispatch.inputs.fields import OWN_SOURCES
from services.engines.storm_dispatch.report.figures import amount, describe, shortfall_notices
from services.engines.storm_reschedule.algorithms.repair import Repair, repair
from services.engines.storm_reschedule.check.settlement import check_reschedule
from services.engines.storm_reschedule.inputs.deviations import deviated
from services.engines.storm_reschedule.inputs.request import (
    PLAN_TOLERANCE,
    GivenPlan,
    RescheduleInputs,
)
from services.engines.storm_reschedule.result import CostShare, RescheduleResult


def solve(inputs: RescheduleInputs, progress: Progress = no_progress) -> RescheduleResult:
    before = deviated(expand(inputs.forecast), inputs.plan.deviations)
    after = deviated(before, inputs.deviations)
    prices = _prices(inputs, before)
    repaired = repair(before, after, _arrays(inputs.plan, before), prices, inputs.deviations)
    cost = sum(change.cost for change in repaired.changes)
    plan, replan, warnings = repaired.plan, None, _no_gap_notices(repaired)
    solver = SolverReport(status=Status.OPTIMAL, objective=cost, bound=cost, gap=0.0)
    if inputs.replan:
        from services.engines.storm_reschedule.algorithms.replan import replanned

        found, replan = replanned(inputs, after, plan, _present(inputs, before, after), progress)
        plan, solver, warnings = found.plan, found.solver, warnings + found.warnings
    result = RescheduleResult(
        answer="",
        solver=solver,
        verified=False,
        rescheduling_cost=cost,
        gap_kwh=sum(share.gap_kwh for share in repaired.shares),
        cost_shares=repaired.shares,
        changes=repaired.changes,
        deviations=[*inputs.plan.deviations, *inputs.deviations],
        replan=replan,
        **describe(after, plan),
    )
    # The given plan's own rounding stays in the new one.
    faults = check_result(after, result, 2 * PLAN_TOLERANCE)
    require_verified(faults + check_reschedule(inputs, after, result))
    result.verified, result.answer = True, _answer(result)
    result.warnings = [*inputs.table_notices, *shortfall_notices(result.shortfalls), *warnings]
    return result


def _arrays(plan: GivenPlan, scenario: Scenario) -> Plan:
    def of_buildings(field: str) -> Vector:
        return series_array((getattr(building, field) for building in plan.buildings), steps)

    steps = scenario.clock.steps
    place = {name: at for at, name in enumerate(scenario.building_ids)} | {None: NOWHERE}
    places = [[place[name] for name in vehicle.building] for vehicle in plan.vehicles]
    unserved_kw = of_buildings("unserved_kw")
    unplaced_kw = series_array([plan.unserved_kw], steps)[0] - unserved_kw.sum(axis=0)
    return Plan(
        building=np.array(places, dtype=np.int64).reshape(-1, steps),
        battery_kw=series_array((vehicle.battery_kw for vehicle in plan.vehicles), steps),
        own_kw=np.stack([of_buildings(f"{source}_kw") for source in OWN_SOURCES]),
        unserved_kw=unserved_kw,
        unplaced_kw=np.maximum(unplaced_kw, 0),
    )


def _prices(inputs: RescheduleInputs, scenario: Scenario) -> Vector:
    prices = scenario.own_price * inputs.reschedule_price_factor
    place = {name: at for at, name in enumerate(scenario.building_ids)}
    for given in inputs.reschedule_prices:
        for index, source in enumerate(OWN_SOURCES):
            if (price := getattr(given, f"{source}_price_per_kwh")) is not None:
                prices[index, place[given.building]] = price
    return prices


def _present(inputs: RescheduleInputs, before: Scenario, after: Scenario) -> int:
    differs = (before.fleet.available != after.fleet.available).any(axis=0)
    differs |= (before.own_max_kw != after.own_max_kw).any(axis=(0, 1))
    differs |= before.total_kw != after.total_kw
    clock = after.clock
    first = np.flatnonzero(differs).min(initial=clock.steps)
    return clock.step_from(clock.position(inputs.now_step, inputs.now, float(first)))


def _named(share: CostShare) -> str:
    if share.id is None:
        return "the raised total"
    kinds = {"vehicle": "vehicle", "der": "the DER of", "curtailment": "the raised curtailment of"}
    return f"{kinds[share.party]} {share.id}"


def _no_gap_notices(repaired: Repair) -> list[Notice]:
    harmless = [_named(share) for share in repaired.shares if not share.gap_kwh]
    message = f"The plan did not rely on what changed for {listed(harmless)}; nothing is owed."
    return [Notice(code="deviation_leaves_no_gap", message=message)] if harmless else []


def _answer(result: RescheduleResult) -> str:
    sentence = "The deviations leave no gap to fill"
    if result.changes:
        most = max(result.cost_shares, key=lambda share: share.cost)
        part = "all of it" if most.cost_share > 1 - 1e-9 else f"{most.cost_share:.0%} of it"
        payer = f", {part} owed for {_named(most)}" if most.cost else ""
        cost = amount(result.rescheduling_cost)
        sentence = f"Making up {amount(result.gap_kwh)} kWh costs {cost}{payer}"
    if result.replan is not None:
        sentence += f"; replanning saves {amount(result.replan.saving)} at day-ahead prices"
    if result.shortfalls:
        sentence += f"; {amount(result.energy.unserved_kwh)} kWh stay unserved"
    return f"{sentence}."
