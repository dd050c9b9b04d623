"""What may be done to a storm, given its state and the moment. Each `require_` function is a rule.

`application/live/storms.py`, `plans.py` and `reports.py` apply them in order, and every write does
so with the storm's row locked.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Literal

from services.core.errors import Conflict, InputError, did_you_mean, listed
from services.core.limits import require_within
from services.engines.storm_dispatch.inputs.fields import Clock
from services.live.storms.schema import DeviationTerms, OptInTerms, StormOutline
from services.live.storms.state import Document, PlacedBuilding, PlanState, ReportState, StormState

PlanStatus = Literal["planning", "ready", "stale", "failed", "published", "superseded"]

_WHY_NOT_PUBLISHED = {
    "planning": "Its job has not ended yet.",
    "stale": "An opt-in, the forecast or the plan in force has changed since. Plan again.",
    "failed": "Its job failed or was deleted. Plan again.",
}
_ANNOUNCED_ANEW = "The storm was announced anew meanwhile. Plan again."


# A new forecast


def has_commitments(storm: StormState) -> bool:
    """Then a new forecast must keep the times and the buildings."""
    return storm.opt_in_count > 0 or storm.plan_version is not None


def require_same_times(storm: StormState, new: StormOutline) -> None:
    """Drivers agreed to these times, and a plan's itineraries are in these steps."""
    old = storm.read_outline()
    if (old.start, old.end, old.step_minutes) != (new.start, new.end, new.step_minutes):
        raise Conflict("Vehicles have opted in for these times. Announce others as a new storm.")


def require_buildings_kept(old: Iterable[PlacedBuilding], new: Iterable[PlacedBuilding]) -> None:
    kept = {(building.id, building.block) for building in new}
    if gone := [repr(building.id) for building in old if (building.id, building.block) not in kept]:
        raise Conflict(
            f"Vehicles have opted in, so each building must stay in its block: {listed(gone)}."
        )


def deadline_after_forecast(
    storm: StormState, new: StormOutline, asked: datetime | None
) -> datetime:
    """When opt-in closes. An earlier choice stays; one at the storm's end moves with that."""
    until_end = storm.opt_in_until == storm.read_outline().end
    return asked or (new.end if until_end else storm.opt_in_until)


# Opt-ins


def is_opt_in_open(storm: StormState, moment: datetime) -> bool:
    return storm.opt_in_until > moment


def require_opt_in_open(storm: StormState, moment: datetime) -> None:
    if not is_opt_in_open(storm, moment):
        raise Conflict(f"Opt-in to this storm closed at {storm.opt_in_until.isoformat()}.")


def require_unplanned(itinerary: str | None) -> None:
    """A vehicle with an itinerary in the plan in force can neither change its terms nor opt out."""
    if itinerary is not None:
        raise Conflict(
            "The published plan counts on this vehicle's terms. Report it as late, early or "
            "absent on its itinerary."
        )


def require_known_places(terms: OptInTerms, storm: StormOutline, in_block: Collection[str]) -> None:
    """`in_block` holds those of the opt-in's buildings that its block has."""
    if terms.block not in storm.blocks:
        hint = did_you_mean(terms.block, storm.blocks)
        raise InputError(f"The storm has no block {terms.block!r}.{hint}", "/block")
    for index, name in enumerate(terms.buildings or ()):
        if name not in in_block:
            message = f"Block {terms.block!r} has no building {name!r}."
            raise InputError(message, f"/buildings/{index}")


def require_whole_step(terms: OptInTerms, storm: StormOutline) -> None:
    steps = round((storm.end - storm.start).total_seconds() / 60 / storm.step_minutes)
    clock = Clock(storm.start, steps, storm.step_minutes)
    first = clock.step_from(clock.position(None, terms.arrival, 0))
    if clock.step_until(clock.position(None, terms.departure, steps)) <= first:
        raise InputError(
            f"The stay must hold a whole step of {storm.step_minutes:g} minutes between "
            f"{storm.start.isoformat()} and {storm.end.isoformat()}.",
            "/departure" if terms.departure else "/arrival",
        )


def require_room_for_opt_in(storm: StormState) -> None:
    require_within("max_storm_opt_ins", storm.opt_in_count + 1, "the number of opt-ins")


# Plans


def plan_status(plan: PlanState, storm: StormState) -> PlanStatus:
    if plan.published_at is not None:
        return "published" if plan.version == storm.plan_version else "superseded"
    if plan.job_status not in ("accepted", "running", "successful"):
        return "failed"
    if plan.revision != storm.revision or plan.version < (storm.plan_version or 0):
        return "stale"
    return "ready" if plan.job_status == "successful" else "planning"


def still_stands(plan: PlanState, storm: StormState) -> bool:
    """Then asking for a plan of the same opt-ins gives this one, and starts no job."""
    return plan_status(plan, storm) not in ("failed", "stale")


def require_past_unplanned(storm: StormState, moment: datetime) -> None:
    """No dispatch is made or published once the storm has begun under another."""
    if storm.plan_version is not None and storm.read_outline().start <= moment:
        raise Conflict(
            "The storm has begun under a published plan, and a new dispatch would rewrite its "
            "past. Drivers' reports still change the plan."
        )


def is_same_storm(storm: StormState, earlier: StormState) -> bool:
    """False if it was deleted since, and another announced under its id."""
    return storm.announced_at == earlier.announced_at


def require_same_storm(storm: StormState, earlier: StormState) -> None:
    if not is_same_storm(storm, earlier):
        raise Conflict(_ANNOUNCED_ANEW)


def require_same_plan(plan: PlanState, earlier: PlanState) -> None:
    """A storm that is deleted and announced again counts its versions from 1."""
    if plan.job_id != earlier.job_id:
        raise Conflict(_ANNOUNCED_ANEW)


def require_publishable(plan: PlanState, storm: StormState) -> None:
    """One that is or was in force passes: publishing it again changes nothing."""
    if why_not := _WHY_NOT_PUBLISHED.get(plan_status(plan, storm)):
        raise Conflict(f"Plan {plan.version} cannot be published. {why_not}")


def require_reports_settled(waiting: Sequence[ReportState]) -> None:
    if waiting:
        raise Conflict("A driver's report is changing the plan in force. Plan again.")


def deadline_after_publication(storm: StormState, moment: datetime) -> datetime:
    """Publishing a plan closes opt-in."""
    return min(storm.opt_in_until, moment)


# Reports


def find_repeat(earlier: Iterable[ReportState], terms: DeviationTerms) -> ReportState | None:
    """The same report again changes nothing. Its instant may be written with another offset."""

    def meaning(report: Document) -> tuple[str, datetime | None]:
        time = report["arrival"] or report["departure"]
        return report["kind"], time and datetime.fromisoformat(time)

    wanted = meaning(terms.model_dump(mode="json"))
    return next((report for report in earlier if meaning(report.terms) == wanted), None)


def require_not_ended(storm: StormState, moment: datetime) -> None:
    if storm.read_outline().end <= moment:
        raise Conflict("This storm has ended, so its plan no longer changes.")


def require_absence_in_time(terms: DeviationTerms, itinerary: str, moment: datetime) -> None:
    """A report must not undo the energy that a vehicle has given, nor its payment."""
    starts = (datetime.fromisoformat(stop["start"]) for stop in json.loads(itinerary)["stops"])
    if terms.kind == "absent" and any(start <= moment for start in starts):
        raise Conflict(
            "This vehicle's first stop has begun. Report `early` with the time at which it left, "
            "or with that stop's start if it never came."
        )


def require_room_for_report(earlier: Sequence[ReportState]) -> None:
    require_within("max_storm_reports", len(earlier) + 1, "the number of this vehicle's reports")


def next_to_settle(waiting: Sequence[ReportState]) -> list[ReportState]:
    """Of reports in the order made, each vehicle's oldest: a reschedule takes one from each."""
    return list({report.vehicle_id: report for report in reversed(waiting)}.values())
