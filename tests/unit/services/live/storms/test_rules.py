"""Each rule of a storm, on both sides of its edge."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from services.core.errors import Conflict, InputError, LimitExceeded
from services.live.storms import rules
from services.live.storms.schema import DeviationTerms, OptInTerms, PlannedItinerary, StormOutline
from services.live.storms.standing import standing_itinerary
from services.live.storms.state import PlacedBuilding, PlanState, ReportState, StormState
from tests.support.live import OFFER

HOUR, SECOND = timedelta(hours=1), timedelta(seconds=1)
START = datetime(2027, 1, 15, 18, tzinfo=UTC)
END = START + 3 * HOUR
OUTLINE = StormOutline(
    name="Gale",
    start=START,
    end=END,
    step_minutes=30,
    blocks=["elm-street"],
    lowest_ev_price_per_kwh=0.5,
    highest_ev_price_per_kwh=0.5,
    reschedule_price_factor=2,
)
STORM = StormState(
    id="s",
    request_hash="",
    outline=OUTLINE.model_dump(mode="json"),
    opt_in_until=END,
    opt_in_count=0,
    revision=4,
    plan_version=None,
    dispatch_version=None,
    announced_at=START - 24 * HOUR,
)
PLANNED = STORM._replace(plan_version=2, dispatch_version=2)
PLAN = PlanState(
    version=2,
    revision=4,
    vehicle_count=1,
    answer=None,
    created_at=START,
    published_at=None,
    job_id="j",
    job_status="successful",
    job_message="",
)
ABSENT = DeviationTerms(kind="absent")
LATE = DeviationTerms(kind="late", arrival=START + HOUR)


def report(vehicle_id, revision, terms=ABSENT, dispatch_version=2, cost=None):
    document = terms.model_dump(mode="json")
    return ReportState(vehicle_id, revision, dispatch_version, document, START, None, None, cost)


def pointer_of(rule, *arguments):
    with pytest.raises(InputError) as caught:
        rule(*arguments)
    return caught.value.faults[0].pointer


def test_an_opt_in_or_a_published_plan_commits_a_storm():
    assert not rules.has_commitments(STORM)
    assert rules.has_commitments(STORM._replace(opt_in_count=1))
    assert rules.has_commitments(PLANNED)


@pytest.mark.parametrize("change", [{"start": START - HOUR}, {"end": START}, {"step_minutes": 15}])
def test_a_new_forecast_keeps_the_times(change):
    rules.require_same_times(STORM, OUTLINE.model_copy(update={"name": "Squall"}))
    with pytest.raises(Conflict, match="opted in for these times"):
        rules.require_same_times(STORM, OUTLINE.model_copy(update=change))


def test_a_new_forecast_keeps_each_building_in_its_block():
    clinic, school = (PlacedBuilding(name, "elm", None, None) for name in ("clinic", "school"))
    rules.require_buildings_kept([clinic], [clinic._replace(lon=-74), school])
    for new in ([school], [school, clinic._replace(block="oak")]):
        with pytest.raises(Conflict, match=r"stay in its block: 'clinic'\."):
            rules.require_buildings_kept([clinic, school], new)


def test_a_deadline_at_the_storms_end_moves_with_it_and_a_chosen_one_stays():
    longer, chosen = OUTLINE.model_copy(update={"end": END + HOUR}), START - HOUR
    assert rules.deadline_after_forecast(STORM, longer, None) == END + HOUR
    assert (
        rules.deadline_after_forecast(STORM._replace(opt_in_until=chosen), longer, None) == chosen
    )
    assert rules.deadline_after_forecast(STORM, longer, chosen) == chosen


def test_opt_in_closes_at_its_deadline():
    rules.require_opt_in_open(STORM, END - SECOND)
    with pytest.raises(Conflict, match="closed at 2027-01-15T21:00:00"):
        rules.require_opt_in_open(STORM, END)


def test_a_planned_vehicle_keeps_its_terms():
    rules.require_unplanned(None)
    with pytest.raises(Conflict, match="counts on this vehicle's terms"):
        rules.require_unplanned('{"stops": []}')


def test_an_opt_in_names_a_block_of_the_storm_and_buildings_of_the_block():
    terms = OptInTerms(**OFFER, buildings=["clinic", "school"])
    rules.require_known_places(terms, OUTLINE, ["school", "clinic"])
    assert pointer_of(rules.require_known_places, terms, OUTLINE, ["clinic"]) == "/buildings/1"
    elsewhere = OptInTerms(**OFFER | {"block": "oak"})
    assert pointer_of(rules.require_known_places, elsewhere, OUTLINE, []) == "/block"


def test_a_stay_holds_a_whole_step():
    rules.require_whole_step(OptInTerms(**OFFER, arrival=END - HOUR / 2), OUTLINE)
    late = OptInTerms(**OFFER, arrival=END - HOUR / 3)
    assert pointer_of(rules.require_whole_step, late, OUTLINE) == "/arrival"
    astride = OptInTerms(**OFFER, arrival=START + HOUR / 4, departure=START + 3 * HOUR / 4)
    assert pointer_of(rules.require_whole_step, astride, OUTLINE) == "/departure"


def test_opt_ins_and_reports_are_taken_up_to_their_limits(set_limit):
    set_limit("max_storm_opt_ins", 1)
    set_limit("max_storm_reports", 1)
    rules.require_room_for_opt_in(STORM)
    rules.require_room_for_report([])
    with pytest.raises(LimitExceeded, match="MAX_STORM_OPT_INS"):
        rules.require_room_for_opt_in(STORM._replace(opt_in_count=1))
    with pytest.raises(LimitExceeded, match="MAX_STORM_REPORTS"):
        rules.require_room_for_report([report("van", 1)])


@pytest.mark.parametrize(
    ("plan", "storm", "status", "why_not"),
    [
        (PLAN, STORM, "ready", None),
        (PLAN._replace(job_status="accepted"), STORM, "planning", "has not ended"),
        (PLAN._replace(job_status="running"), STORM, "planning", "has not ended"),
        (PLAN._replace(job_status="failed"), STORM, "failed", "failed or was deleted"),
        (PLAN._replace(job_status=None), STORM, "failed", "failed or was deleted"),
        (PLAN._replace(revision=3), STORM, "stale", "has changed since"),
        (PLAN._replace(version=1), PLANNED, "stale", "has changed since"),
        (PLAN._replace(published_at=START, job_status=None), PLANNED, "published", None),
        (PLAN._replace(published_at=START, version=1), PLANNED, "superseded", None),
    ],
)
def test_a_plans_status_decides_whether_it_stands_and_can_be_published(
    plan, storm, status, why_not
):
    assert rules.plan_status(plan, storm) == status
    assert rules.still_stands(plan, storm) == (status not in ("failed", "stale"))
    if why_not is None:
        rules.require_publishable(plan, storm)
    else:
        with pytest.raises(Conflict, match=f"cannot be published.*{why_not}"):
            rules.require_publishable(plan, storm)


def test_a_storm_that_has_begun_under_a_plan_gets_no_other_dispatch():
    rules.require_past_unplanned(STORM, END)
    rules.require_past_unplanned(PLANNED, START - SECOND)
    with pytest.raises(Conflict, match="rewrite its past"):
        rules.require_past_unplanned(PLANNED, START)


def test_work_begun_for_one_storm_does_not_count_for_another_of_its_id():
    rules.require_same_storm(STORM._replace(revision=5), STORM)
    rules.require_same_plan(PLAN._replace(published_at=START), PLAN)
    with pytest.raises(Conflict, match="announced anew"):
        rules.require_same_storm(STORM._replace(announced_at=START), STORM)
    with pytest.raises(Conflict, match="announced anew"):
        rules.require_same_plan(PLAN._replace(job_id="other"), PLAN)


def test_no_plan_is_published_over_a_waiting_report():
    rules.require_reports_settled([])
    with pytest.raises(Conflict, match="report is changing the plan"):
        rules.require_reports_settled([report("van", 1)])


def test_publishing_closes_opt_in_and_never_extends_it():
    assert rules.deadline_after_publication(STORM, START) == START
    assert rules.deadline_after_publication(STORM, END + HOUR) == END


def test_a_repeat_is_the_same_kind_at_the_same_instant():
    earlier = [report("van", 1), report("van", 2, LATE)]
    same_instant = DeviationTerms(kind="late", arrival="2027-01-15T14:00:00-05:00")
    assert rules.find_repeat(earlier, ABSENT).revision == 1
    assert rules.find_repeat(earlier, same_instant).revision == 2
    assert rules.find_repeat(earlier, DeviationTerms(kind="late", arrival=END)) is None
    assert rules.find_repeat(earlier, DeviationTerms(kind="early", departure=LATE.arrival)) is None


def test_reports_stop_at_the_storms_end():
    rules.require_not_ended(PLANNED, END - SECOND)
    with pytest.raises(Conflict, match="storm has ended"):
        rules.require_not_ended(PLANNED, END)


def test_a_vehicle_cannot_be_absent_once_a_stop_has_begun():
    itinerary = json.dumps({"stops": [{"start": START.isoformat()}]})
    rules.require_absence_in_time(ABSENT, itinerary, START - SECOND)
    rules.require_absence_in_time(ABSENT, '{"stops": []}', END)
    rules.require_absence_in_time(LATE, itinerary, START)
    with pytest.raises(Conflict, match="first stop has begun"):
        rules.require_absence_in_time(ABSENT, itinerary, START)


def test_a_reschedule_takes_each_vehicles_oldest_report():
    waiting = [report("van", 1), report("car", 2), report("van", 3)]
    assert sorted(each.revision for each in rules.next_to_settle(waiting)) == [1, 2]


def test_a_driver_pays_for_settled_reports_since_the_dispatch_alone():
    planned = PlannedItinerary(
        vehicle_id="van", plan_version=2, stops=[], energy_kwh=0, soe_final_kwh=45, payment=0
    )
    reports = [
        report("van", 1, dispatch_version=1, cost=100),
        report("van", 2, LATE, cost=7),
        report("van", 3),
    ]
    itinerary = standing_itinerary(PLANNED, planned.model_dump_json(), reports)
    assert [deviation.cost for deviation in itinerary.deviations] == [7, None]
    assert itinerary.rescheduling_cost == 7
