"""The inequity index, for the whole log and for each window.

R = w T + (1 - w) O, or R = customer-hours / residents.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.outage_inequity.data import Events, Losses
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.result import WindowResult
from services.zones.arrays import correlation, midranks, plain, ratio, totals, varies

WORST_SHARE = 0.2


@dataclass(frozen=True)
class InequityIndex:
    """By zone."""

    outages: Index
    timed: Index
    mean_h: Vector
    per_1000: Vector
    customer_hours: Vector
    inequity: Vector

    def worst_first(self) -> Index:
        affected = np.flatnonzero(self.inequity > 0)
        return affected[np.argsort(-self.inequity[affected], kind="stable")]

    def worst(self) -> Index:
        return self.worst_first()[: math.ceil(WORST_SHARE * len(self.inequity))]


def outage_index(inputs: InequityInputs, events: Events) -> InequityIndex:
    zone, hours = events.zone, events.hours
    count, population = len(inputs.zones), inputs.zones.population
    usable = (zone >= 0) & (hours >= 0)
    outages = np.bincount(zone[zone >= 0], minlength=count)
    timed = np.bincount(zone[usable], minlength=count)
    mean_h = ratio(totals(zone[usable], hours[usable], count), timed)
    per_1000 = 1000 * outages / population
    customer_hours = _customer_hours(events.losses, outages)
    if inputs.counts_customers:
        inequity = np.where(outages > 0, customer_hours, np.nan_to_num(customer_hours)) / population
    else:
        inequity = _weighted(inputs, mean_h, per_1000)
    return InequityIndex(outages, timed, mean_h, per_1000, customer_hours, inequity)


def _customer_hours(losses: Losses | None, outages: Index) -> Vector:
    if losses is None:
        return np.full(len(outages), np.nan)
    inside = losses.zone >= 0
    lost = totals(losses.zone[inside], losses.customer_hours[inside], len(outages))
    is_known = np.bincount(losses.zone[inside], minlength=len(outages)) > 0
    return np.where(is_known | (outages == 0), lost, np.nan)


def _weighted(inputs: InequityInputs, mean_h: Vector, per_1000: Vector) -> Vector:
    weight, struck = inputs.duration_weight, per_1000 > 0
    # With no weight on duration, a zone does not need one.
    duration, frequency = mean_h if weight else np.zeros(len(mean_h)), per_1000
    if inputs.scale_terms:
        indexed = struck & np.isfinite(duration)
        duration, frequency = _scaled(duration, indexed), _scaled(frequency, indexed)
    return np.where(struck, weight * duration + (1 - weight) * frequency, 0)


def _scaled(values: Vector, over: Mask) -> Vector:
    if not varies(values[over]):
        return 0 * values
    return (values - values[over].min()) / np.ptp(values[over])


def window_results(
    inputs: InequityInputs, events: Events, overall: InequityIndex
) -> list[WindowResult]:
    results, overall_worst = [], overall.worst()
    for name, first, last in _windows(inputs):
        index = outage_index(inputs, events.during(first, last))
        worst = index.worst()
        results.append(
            WindowResult(
                id=name,
                outages=int(index.outages.sum()),
                worst_zones=[inputs.zones.ids[number] for number in worst],
                worst_overlap_share=np.isin(worst, overall_worst).mean() if len(worst) else None,
                rank_correlation=spearman(index.inequity, overall.inequity),
                inequity=plain(index.inequity),
            )
        )
    return results


def _windows(inputs: InequityInputs) -> Iterator[tuple[str, datetime, datetime]]:
    for window in inputs.windows:
        yield window.id, *window.span(inputs.clock)
    for year in inputs.outages.years() if inputs.by_year else []:
        first, last = (datetime(each, 1, 1, tzinfo=inputs.clock) for each in (year, year + 1))
        yield str(year), first.astimezone(UTC), last.astimezone(UTC)


def spearman(first: Vector, second: Vector) -> float | None:
    known = np.isfinite(first) & np.isfinite(second)
    alike = np.ones(known.sum())
    return correlation(midranks(first[known], alike), midranks(second[known], alike))
