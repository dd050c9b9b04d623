"""Shrinking-horizon replanning: dispatch the remaining steps afresh. This loads the solvers.

The past is fixed and each battery starts from its present state, so the dispatch's bound holds for
the steps that remain.
"""

from dataclasses import fields, replace

import numpy as np

from services.core.process import Progress
from services.engines.storm_dispatch.data.scenario import Plan, Scenario
from services.engines.storm_dispatch.data.supply import total_cost
from services.engines.storm_dispatch.solve import Dispatched, dispatch
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.result import Replan
from services.optimisation.deadline import Deadline
from services.optimisation.gap import relative_gap


def replanned(
    inputs: RescheduleInputs, scenario: Scenario, kept: Plan, from_step: int, progress: Progress
) -> tuple[Dispatched, Replan]:
    """The plan for the whole storm. It is `kept` if the search finds nothing cheaper."""
    given = {"gap": inputs.gap, "time_limit_s": inputs.time_limit_s}
    options = inputs.forecast.model_copy(update={k: v for k, v in given.items() if v is not None})
    deadline = Deadline(options.time_limit_s)
    found = dispatch(_remainder(scenario, kept, from_step), options, deadline, progress)
    past = np.arange(scenario.clock.steps) < from_step
    parts = (
        np.where(past, getattr(kept, f.name), getattr(found.plan, f.name)) for f in fields(Plan)
    )
    plan = min((kept, Plan(*parts)), key=lambda option: total_cost(scenario, option, from_step))
    cost, cost_if_kept = (total_cost(scenario, option, from_step) for option in (plan, kept))
    changed = (plan.building != kept.building) | (np.abs(plan.battery_kw - kept.battery_kw) > 1e-6)
    summary = Replan(
        from_step=from_step,
        cost_if_kept=cost_if_kept,
        cost=cost,
        saving=cost_if_kept - cost,
        vehicles_changed=int(changed.any(axis=1).sum()),
    )
    bound = min(found.solver.bound or 0.0, cost)
    update = {"objective": cost, "bound": bound, "gap": relative_gap(cost, bound)}
    return replace(found, plan=plan, solver=found.solver.model_copy(update=update)), summary


def _remainder(scenario: Scenario, plan: Plan, from_step: int) -> Scenario:
    """The same storm with nothing to do before `from_step`, and the energy spent by then gone."""
    fleet, ahead = scenario.fleet, np.arange(scenario.clock.steps) >= from_step
    spent_kwh = plan.battery_kw[:, :from_step].sum(axis=1) * scenario.clock.step_h
    soe_kwh = np.maximum(fleet.soe_initial_kwh - spent_kwh, fleet.soe_min_kwh)
    return replace(
        scenario,
        fleet=replace(fleet, available=fleet.available & ahead, soe_initial_kwh=soe_kwh),
        need_kw=scenario.need_kw * ahead,
        total_kw=scenario.total_kw * ahead,
    )
