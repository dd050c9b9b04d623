"""What replanning claims: where it starts, what it saves, and the bound on the remaining steps."""

from dataclasses import replace

import numpy as np

from services.engines.storm_dispatch.certificate import BoundCertificate
from services.engines.storm_dispatch.check.arithmetic import differs
from services.engines.storm_dispatch.check.bound import check_bound, check_claim
from services.engines.storm_dispatch.check.schedules import Schedules, costs_of, rounding_cost
from services.engines.storm_dispatch.check.storm import Storm, in_steps
from services.engines.storm_reschedule.check.deviations import PLAN_TOLERANCE
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.result import Replan, RescheduleResult

# A power that moves by less than a milliwatt is no new schedule.
_SAME_KW = 1e-6


def first_open_step(inputs: RescheduleInputs, before: Storm, after: Storm) -> int:
    """The first step that starts at or after `now`, or else the first that deviates."""
    now = in_steps(after.inputs, inputs.now_step, inputs.now, np.nan)
    is_open = np.arange(after.steps) >= now
    if np.isnan(now):
        is_open = (
            (before.vehicles.available != after.vehicles.available).any(axis=0)
            | (before.own_max_kw != after.own_max_kw).any(axis=(0, 1))
            | (before.total_kw != after.total_kw)
        )
    return int(is_open.argmax()) if is_open.any() else after.steps


def check_saving(storm: Storm, plan: Schedules, kept: Schedules, replan: Replan) -> list[str]:
    faults = []
    for field, option in (("cost", plan), ("cost_if_kept", kept)):
        cost = sum(costs_of(storm, option, replan.from_step).values())
        slack = rounding_cost(storm, option.own_kw, storm.own_price)
        slack += rounding_cost(storm, option.unserved_kw, storm.unserved_price)
        slack += rounding_cost(storm, option.city_unserved_kw, storm.unserved_price)
        if differs(getattr(replan, field), cost, slack):
            faults.append(f"`replan.{field}` is {cost}, not {getattr(replan, field)}")
    if replan.saving < 0 or differs(replan.saving, replan.cost_if_kept - replan.cost):
        faults.append(f"replanning does not save {replan.saving}")
    changed = (plan.place != kept.place) | (np.abs(plan.battery_kw - kept.battery_kw) > _SAME_KW)
    if replan.vehicles_changed != (count := changed.any(axis=1).sum()):
        faults.append(f"{count} vehicles have a new schedule, not {replan.vehicles_changed}")
    return faults


def check_remaining_bound(
    inputs: RescheduleInputs,
    storm: Storm,
    plan: Schedules,
    result: RescheduleResult,
    certificate: BoundCertificate,
) -> list[str]:
    """As for a dispatch with nothing to do in the past, and the batteries as they now are."""
    assert result.replan is not None
    fleet, ahead = storm.vehicles, np.arange(storm.steps) >= result.replan.from_step
    spent_kwh = plan.battery_kw[:, : result.replan.from_step].sum(axis=1) * storm.step_h
    charge_kwh = np.maximum(fleet.initial_kwh - spent_kwh, fleet.minimum_kwh)
    rest = replace(
        storm,
        vehicles=replace(fleet, available=fleet.available & ahead, initial_kwh=charge_kwh),
        need_kw=storm.need_kw * ahead,
        total_kw=storm.total_kw * ahead,
    )
    future = replace(plan, battery_kw=plan.battery_kw * ahead, received_kw=plan.received_kw * ahead)
    wanted_gap = storm.inputs.gap if inputs.gap is None else inputs.gap
    return check_claim(result.solver, result.replan.cost, wanted_gap) or check_bound(
        rest, future, result.solver, certificate, 2 * PLAN_TOLERANCE
    )
