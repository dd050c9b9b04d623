"""Verify a reschedule from its raw inputs. It shares no code with the solver's side."""

from services.engines.storm_dispatch.certificate import BoundCertificate
from services.engines.storm_dispatch.check.bound import check_claim
from services.engines.storm_dispatch.check.figures import check_figures
from services.engines.storm_dispatch.check.physics import check_physics
from services.engines.storm_dispatch.check.schedules import check_shape, read_schedules
from services.engines.storm_reschedule.check.changes import check_changes, check_kept, check_shares
from services.engines.storm_reschedule.check.deviations import (
    PLAN_TOLERANCE,
    storm_of_plan,
    with_deviations,
)
from services.engines.storm_reschedule.check.replan import (
    check_remaining_bound,
    check_saving,
    first_open_step,
)
from services.engines.storm_reschedule.check.settlement import settle
from services.engines.storm_reschedule.inputs.request import RescheduleInputs
from services.engines.storm_reschedule.result import RescheduleResult


def check(
    inputs: RescheduleInputs, result: RescheduleResult, certificate: BoundCertificate | None
) -> list[str]:
    """Only `replan` has a certificate. Without it, the rule itself gives the least cost."""
    before = storm_of_plan(inputs)
    after = with_deviations(before, inputs.deviations)
    if faults := check_shape(after, result):
        return faults
    plan = read_schedules(after, result)
    due = settle(inputs, before, after, read_schedules(before, inputs.plan))
    open_from = first_open_step(inputs, before, after) if inputs.replan else after.steps
    # The given plan's own rounding stays in the new one.
    faults = check_physics(after, plan, 2 * PLAN_TOLERANCE) or check_figures(after, plan, result)
    faults += check_kept(after, plan, due.plan, open_from)
    faults += [*check_changes(after, result, due), *check_shares(after, result, due)]
    if result.deviations != [*inputs.plan.deviations, *inputs.deviations]:
        faults.append("the deviations are not those so far")
    if not inputs.replan and result.replan is None:
        return faults or check_claim(result.solver, result.rescheduling_cost, 0.0)
    if not (inputs.replan and result.replan and certificate):
        return [*faults, "the plan is not replanned as the inputs ask"]
    if result.replan.from_step != open_from:
        return [*faults, f"replanning starts in step {open_from}, not {result.replan.from_step}"]
    faults += check_saving(after, plan, due.plan, result.replan)
    return faults or check_remaining_bound(inputs, after, plan, result, certificate)
