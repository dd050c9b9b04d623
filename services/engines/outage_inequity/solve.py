"""Index each zone's outages, and fit the index on access and on who lives there."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.core.garbage import collector_paused
from services.core.process import Answer, Progress
from services.core.schema import SolverReport, Status
from services.engines.outage_inequity.algorithms.inequity_index import (
    InequityIndex,
    outage_index,
    window_results,
)
from services.engines.outage_inequity.algorithms.least_squares import Regression, regress
from services.engines.outage_inequity.data import Events, events_of, zone_features
from services.engines.outage_inequity.inputs import CARRIED, InequityInputs
from services.engines.outage_inequity.report import answer, warnings
from services.engines.outage_inequity.report.doubts import log_notices
from services.engines.outage_inequity.result import (
    Fit,
    InequityResult,
    InequitySummary,
    WindowResult,
    ZoneInequity,
)
from services.zones.arrays import plain, ranks, records
from services.zones.survey import Survey, place, survey_zones


@dataclass(frozen=True)
class _Fits:
    """The final regression, the zones in it, and what was dropped on the way."""

    final: Regression
    included: Mask
    outliers: Mask
    fence: float | None = None
    with_outliers: Fit | None = None


def solve(inputs: InequityInputs, progress: Progress) -> Answer[InequityResult, None]:
    progress(0.1, "Matching outages to zones")
    survey = survey_zones(inputs)
    placed = place(inputs.outages.frame, inputs, survey.shapes, "outages")
    events, ids, feed = events_of(inputs, placed.zone), inputs.zones.ids, inputs.outages.feed
    index = outage_index(inputs, events)
    windows = window_results(inputs, events, index)
    progress(0.6, "Fitting")
    features = zone_features(inputs, survey)
    fits = _fit(inputs, index, features)
    result = InequityResult(
        answer="",
        solver=SolverReport(status=Status.OPTIMAL),
        verified=False,
        measure=inputs.measure,
        feed=feed.model_copy() if feed else None,
        summary=_summary(inputs, events, index),
        outage_matching=placed.matching,
        model=fits.final.fit,
        model_with_outliers=fits.with_outliers,
        outlier_fence=fits.fence,
        outliers=[ids[zone] for zone in np.flatnonzero(fits.outliers)],
        worst_zones=[ids[zone] for zone in index.worst()],
        windows=windows,
        always_worst=_always_worst(windows),
        zones=_zone_rows(survey, index, features, fits),
        **survey.result_fields(),
    )
    result.answer = answer(result)
    result.warnings += log_notices(inputs, events, index, result)
    result.warnings += [*inputs.outages.notices, *placed.notices, *fits.final.notices]
    result.warnings += warnings(result)
    return Answer(result, None)


def _fit(inputs: InequityInputs, index: InequityIndex, features: dict[str, Vector]) -> _Fits:
    def over(zones: Mask) -> Regression:
        chosen = {name: values[zones] for name, values in features.items()}
        return regress(index.inequity[zones], chosen, inputs.seed)

    eligible = np.isfinite(index.inequity) & ((index.outages > 0) | inputs.fit_outage_free_zones)
    for values in features.values():
        if not np.isnan(values).all():
            eligible &= np.isfinite(values)
    first = over(eligible)
    if not inputs.drop_outliers or first.fit is None:
        return _Fits(first, eligible, np.zeros_like(eligible))
    low, high = np.quantile(index.inequity[eligible], [0.25, 0.75])
    fence = float(high + 1.5 * (high - low))
    outliers = eligible & (index.inequity > fence)
    if not outliers.any():
        return _Fits(first, eligible, outliers, fence)
    kept = eligible & ~outliers
    return _Fits(over(kept), kept, outliers, fence, first.fit)


def _summary(inputs: InequityInputs, events: Events, index: InequityIndex) -> InequitySummary:
    inside, population = events.zone >= 0, inputs.zones.population
    hours = events.hours[inside]
    given = inputs.outages.frame.drop("zone", "lon", "lat", "start").filter(inside)
    has_customers = events.losses is not None
    usable, known = hours[hours >= 0], np.isfinite(index.inequity)
    return InequitySummary(
        zones=len(population),
        zones_with_outage=int(np.count_nonzero(index.outages)),
        outages=len(hours),
        outages_without_end=int(np.isnan(hours).sum()),
        outages_ending_before_start=int((hours < 0).sum()),
        mean_outage_h=usable.mean() if len(usable) else None,
        mean_inequity=(
            np.average(index.inequity[known], weights=population[known]) if known.any() else None
        ),
        outages_capped=np.count_nonzero(given["hours"].to_numpy() > hours),
        customer_hours=np.nansum(index.customer_hours) if has_customers else None,
        outages_without_customers=given["customers"].null_count() if has_customers else None,
    )


def _always_worst(windows: list[WindowResult]) -> list[str]:
    lists = [window.worst_zones for window in windows if window.outages or window.worst_zones]
    if not lists:
        return []
    common = set(lists[0]).intersection(*lists)
    return [zone for zone in lists[0] if zone in common]


@collector_paused()
def _zone_rows(
    survey: Survey, index: InequityIndex, features: dict[str, Vector], fits: _Fits
) -> list[ZoneInequity]:
    zones = survey.zones
    fitted = np.full(len(zones), np.nan)
    fitted[fits.included] = fits.final.fitted
    carried = [name for name in (*zones.features, *CARRIED) if zones.has(name)]
    figures: dict[str, Vector | Index | Mask] = {name: zones.values(name) for name in carried}
    figures |= features
    figures |= {
        "outages": index.outages,
        "timed_outages": index.timed,
        "mean_outage_h": index.mean_h,
        "outages_per_1000": index.per_1000,
        "customer_hours": index.customer_hours,
        "customer_hours_per_resident": index.customer_hours / zones.population,
        "inequity": index.inequity,
        "stations": survey.stations,
        "stations_per_1000": figures.pop("access"),
        "in_fit": np.isfinite(fitted),
        "outlier": fits.outliers,
        "fitted_inequity": fitted,
    }
    columns = {name: plain(values) for name, values in figures.items()}
    columns |= {
        "id": zones.ids,
        "name": zones.names,
        "rank": ranks(index.worst_first(), len(zones)),
    }
    return [ZoneInequity(**row) for row in records(columns)]
