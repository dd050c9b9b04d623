"""Where a vehicle stands in a storm now."""

import json
from collections.abc import Iterable

from services.live.storms.schema import Itinerary, ReportedDeviation
from services.live.storms.state import ReportState, StormState


def standing_itinerary(
    storm: StormState, planned: str, reports: Iterable[ReportState]
) -> Itinerary:
    """`planned` is a `PlannedItinerary` as JSON. Reports under an earlier dispatch cost nothing."""
    deviations = [
        ReportedDeviation(
            reported=report.reported_at,
            plan_version=report.plan_version,
            gap_kwh=report.gap_kwh,
            cost=report.cost,
            **report.terms,
        )
        for report in reports
        if report.dispatch_version == storm.dispatch_version
    ]
    cost = sum(deviation.cost or 0.0 for deviation in deviations)
    return Itinerary(deviations=deviations, rescheduling_cost=cost, **json.loads(planned))
