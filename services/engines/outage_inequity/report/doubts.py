"""Where the log's durations and customers give reason to doubt the index."""

from dataclasses import replace

import numpy as np

from services.core.schema import Notice
from services.engines.outage_inequity.algorithms.inequity_index import InequityIndex, spearman
from services.engines.outage_inequity.data import Events
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.report import places
from services.engines.outage_inequity.result import InequityResult
from services.zones.arrays import totals, varies

_EXTREME_TIMES_MEDIAN = 20
# Two rankings differ much if they share less of their worst zones, or correlate less, than this.
_ALIKE = 0.7
_NAMED = 5
_LEFT_OPEN = "A ticket that was left open can make its zone the worst; `max_duration_h` caps it."
_ALWAYS_OUT = (
    "A zone that always has someone out is one long outage. `max_duration_h` caps durations, and "
    "an index of customer-hours needs no cap."
)


def log_notices(
    inputs: InequityInputs, events: Events, index: InequityIndex, result: InequityResult
) -> list[Notice]:
    notices = [*_extreme(inputs, events, result), *_customers_ignored(inputs, index, result)]
    summary = result.summary
    if summary.outages_capped:
        message = (
            f"Outages that count as {inputs.max_duration_h:g} hours, `max_duration_h`, though "
            f"they lasted longer: {summary.outages_capped:,} of {summary.outages:,}."
        )
        notices.append(Notice(code="durations_capped", message=message, routine=True))
    if summary.outages_without_customers:
        message = (
            f"Outages with no number of customers: {summary.outages_without_customers:,} of "
            f"{summary.outages:,}. They add no customer-hours, so their zones' figures are too low."
        )
        routine = not inputs.counts_customers
        notices.append(Notice(code="outages_without_customers", message=message, routine=routine))
    if inputs.counts_customers and (inputs.scale_terms or inputs.duration_weight != 0.5):
        message = (
            "`duration_weight` and `scale_terms` have no effect on an index of customer-hours."
        )
        notices.append(Notice(code="weights_unused", message=message, routine=True))
    return notices


def _extreme(inputs: InequityInputs, events: Events, result: InequityResult) -> list[Notice]:
    """Outages that make over half of their zone's hours and last over 20 times the median."""
    timed = np.flatnonzero((events.zone >= 0) & (events.hours >= 0))
    zone, hours = events.zone[timed], events.hours[timed]
    if not hours.any():
        return []
    # Where most tickets close at once, the others show what is usual.
    median_h = np.median(hours) or np.median(hours[hours > 0])
    zone_h = totals(zone, hours, len(inputs.zones))[zone]
    extreme = np.flatnonzero((2 * hours > zone_h) & (hours > _EXTREME_TIMES_MEDIAN * median_h))
    if not len(extreme):
        return []
    named = [
        f"{inputs.outages.row_name(int(timed[at]))} lasts {hours[at]:,.1f} hours, "
        f"{hours[at] / zone_h[at]:.0%} of those of zone {places([result.zones[zone[at]]])}"
        for at in extreme[np.argsort(-hours[extreme], kind="stable")][:_NAMED]
    ]
    more = f"; and {len(extreme) - _NAMED:,} more" if len(extreme) > _NAMED else ""
    is_by_zone = result.feed is not None and result.feed.layout == "by_zone"
    message = f"The median outage lasts {median_h:,.3g} hours, but {'; '.join(named)}{more}. "
    message += _ALWAYS_OUT if is_by_zone else _LEFT_OPEN
    is_harmless = not inputs.needs_durations or (is_by_zone and inputs.counts_customers)
    return [Notice(code="extreme_duration", message=message, routine=is_harmless)]


def _customers_ignored(
    inputs: InequityInputs, index: InequityIndex, result: InequityResult
) -> list[Notice]:
    if inputs.counts_customers or not result.summary.customer_hours:
        return []
    if inputs.outages.frame["customers"].drop_nulls().n_unique() < 2:
        return []
    lost = index.customer_hours / inputs.zones.population
    other = replace(index, inequity=lost)
    worst, shared = other.worst(), np.isin(other.worst(), index.worst())
    struck = index.outages > 0
    correlation = spearman(lost[struck], index.inequity[struck])
    # An index that ties every zone has no correlation, and hides any difference between them.
    is_alike = (
        not varies(lost[struck & np.isfinite(lost)])
        if correlation is None
        else correlation >= _ALIKE
    )
    if is_alike and shared.mean() >= _ALIKE:
        return []
    message = (
        "The index counts an outage alike whether it reached one customer or thousands. By "
        f"customer-hours per resident the ranking differs, and is led by "
        f"{places([result.zones[zone] for zone in worst[:3]])}; "
        '"measure": "customer_hours" makes that the index.'
    )
    return [Notice(code="customers_ignored", message=message)]
