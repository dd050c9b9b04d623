"""The inequity index R = w T + (1 - w) O, for the whole log and for each window."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from services.core.arrays import Index, Mask, Vector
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
    inequity: Vector

    def worst_first(self) -> Index:
        affected = np.flatnonzero(self.inequity > 0)
        return affected[np.argsort(-self.inequity[affected], kind="stable")]

    def worst(self) -> Index:
        return self.worst_first()[: math.ceil(WORST_SHARE * len(self.inequity))]


def outage_index(inputs: InequityInputs, zone: Index, hours: Vector) -> InequityIndex:
    """`zone` and `hours` are by outage: -1 for one in no zone, NaN for one with no end."""
    count, weight = len(inputs.zones), inputs.duration_weight
    usable = (zone >= 0) & (hours >= 0)
    outages = np.bincount(zone[zone >= 0], minlength=count)
    timed = np.bincount(zone[usable], minlength=count)
    mean_h = ratio(totals(zone[usable], hours[usable], count), timed)
    per_1000 = 1000 * outages / inputs.zones.population
    # With no weight on duration, a zone does not need one.
    duration, frequency = mean_h if weight else np.zeros(count), per_1000
    if inputs.scale_terms:
        indexed = (outages > 0) & np.isfinite(duration)
        duration, frequency = _scaled(duration, indexed), _scaled(frequency, indexed)
    inequity = np.where(outages > 0, weight * duration + (1 - weight) * frequency, 0)
    return InequityIndex(outages, timed, mean_h, per_1000, inequity)


def _scaled(values: Vector, over: Mask) -> Vector:
    if not varies(values[over]):
        return 0 * values
    return (values - values[over].min()) / np.ptp(values[over])


def window_results(
    inputs: InequityInputs, zone: Index, hours: Vector, overall: InequityIndex
) -> list[WindowResult]:
    results, overall_worst = [], overall.worst()
    for name, inside in _windows(inputs):
        rows = inside.fill_null(False).to_numpy()
        index = outage_index(inputs, zone[rows], hours[rows])
        worst = index.worst()
        results.append(
            WindowResult(
                id=name,
                outages=int(index.outages.sum()),
                worst_zones=[inputs.zones.ids[number] for number in worst],
                worst_overlap_share=np.isin(worst, overall_worst).mean() if len(worst) else None,
                rank_correlation=_spearman(index.inequity, overall.inequity),
                inequity=plain(index.inequity),
            )
        )
    return results


def _windows(inputs: InequityInputs) -> Iterator[tuple[str, pl.Series]]:
    start = inputs.outages.frame["start"]
    for window in inputs.windows:
        first, last = window.span(inputs.clock)
        yield window.id, start.dt.convert_time_zone("UTC").is_between(first, last, closed="left")
    if inputs.by_year:
        years = start.dt.year()
        for year in inputs.outages.years():
            yield str(year), years == year


def _spearman(first: Vector, second: Vector) -> float | None:
    known = np.isfinite(first) & np.isfinite(second)
    alike = np.ones(known.sum())
    return correlation(midranks(first[known], alike), midranks(second[known], alike))
