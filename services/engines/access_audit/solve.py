"""Audit who has chargers: count them by zone, test each feature and measure the inequality."""

import numpy as np

from services.core.errors import listed, require_verified
from services.core.process import Progress
from services.core.schema import Notice, SolverReport, Status
from services.engines.access_audit.algorithms.association import associate, split_by_income
from services.engines.access_audit.algorithms.groups import group_access
from services.engines.access_audit.algorithms.reach import Reach, measure_reach
from services.engines.access_audit.check import check_audit
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import (
    AuditResult,
    AuditSummary,
    FeatureTest,
    Inequality,
    LorenzPoint,
    ZoneAccess,
)
from services.zones.arrays import Vector, plain, ranks, records
from services.zones.inequality import concentration_index, gini, lorenz, theil
from services.zones.schema import SIGNIFICANCE
from services.zones.survey import Survey, highway_counts, residents_per_km2, survey_zones
from services.zones.zones import Zones

_LORENZ_POINTS = 201


def solve(inputs: AuditInputs, progress: Progress) -> AuditResult:
    progress(0.1, "Matching stations to zones")
    survey = survey_zones(inputs)
    zones, stations = inputs.zones, survey.stations
    features = _features(inputs, survey)
    progress(0.4, "Measuring distances")
    reach = measure_reach(inputs, survey)
    progress(0.7, "Testing features")
    income, white_share = zones.values("median_income"), zones.values("white_share")
    split = split_by_income(income, white_share, stations, inputs.income_threshold)
    shortfall, by_need = _need(stations, zones.population)
    result = AuditResult(
        answer="",
        solver=SolverReport(status=Status.OPTIMAL),
        verified=True,
        summary=_summary(inputs, stations),
        features={name: associate(values, stations) for name, values in features.items()},
        income_split=split,
        inequality=_inequality(zones, stations),
        groups=group_access(zones, stations, reach, split.threshold if split else None),
        most_in_need=[zones.ids[zone] for zone in by_need[: inputs.most_in_need]],
        zones=_zone_rows(survey, features, reach, shortfall, by_need),
        **survey.result_fields(),
    )
    require_verified(check_audit(result))
    result.answer = _answer(result)
    result.warnings += _warnings(result.features)
    return result


def _features(inputs: AuditInputs, survey: Survey) -> dict[str, Vector]:
    zones = inputs.zones
    features = {name: zones.values(name) for name in zones.features}
    if survey.shapes is not None:
        features.setdefault(
            "population_density", residents_per_km2(zones.population, survey.shapes)
        )
        if inputs.highways is not None:
            counted = highway_counts(survey.shapes, inputs.highways)
            features["highway_count"] = np.where(
                np.isnan(counted), zones.values("highway_count"), counted
            )
    if "highway_count" in features:
        features["highway_present"] = np.sign(features["highway_count"])
    return features


def _need(stations: Vector, population: Vector) -> tuple[Vector, Vector]:
    """Each zone's shortfall from the overall rate, and the zones that have one, largest first."""
    shortfall = np.maximum(population * stations.sum() / population.sum() - stations, 0).round(9)
    order = np.lexsort((-population, -shortfall))
    return shortfall, order[shortfall[order] > 0] if stations.any() else order


def _summary(inputs: AuditInputs, stations: Vector) -> AuditSummary:
    population = inputs.zones.population
    return AuditSummary(
        zones=len(population),
        zones_with_station=int(np.count_nonzero(stations)),
        stations=int(stations.sum()),
        counted=inputs.count,
        population=population.sum(),
        population_without_station=population[stations == 0].sum(),
        stations_per_1000=1000 * stations.sum() / population.sum(),
    )


def _inequality(zones: Zones, stations: Vector) -> Inequality:
    population, points = zones.population, []
    if stations.any():
        residents, held = lorenz(stations, population)
        kept = (
            np.linspace(0, len(population), min(len(residents), _LORENZ_POINTS)).round().astype(int)
        )
        points = [LorenzPoint(population_share=residents[i], station_share=held[i]) for i in kept]
    return Inequality(
        gini=gini(stations, population),
        theil=theil(stations, population),
        concentration_index=concentration_index(
            stations, population, zones.values("median_income")
        ),
        lorenz=points,
    )


def _zone_rows(
    survey: Survey, features: dict[str, Vector], reach: Reach, shortfall: Vector, by_need: Vector
) -> list[ZoneAccess]:
    zones = survey.zones
    figures = features | {
        "stations": survey.stations,
        "stations_per_1000": 1000 * survey.stations / zones.population,
        "shortfall_stations": shortfall,
        "nearest_station_km": reach.nearest_km,
        "catchment_per_1000": reach.catchment_per_1000,
    }
    columns = {name: plain(values) for name, values in figures.items()}
    columns |= {"id": zones.ids, "need_rank": ranks(by_need, len(zones))}
    return [ZoneAccess(**row) for row in records(columns)]


def _answer(result: AuditResult) -> str:
    summary = result.summary
    if summary.stations == 0:
        return f"None of the {summary.zones:,} zones has a station, so there is nothing to compare."
    unserved_share = summary.population_without_station / summary.population
    answer = (
        f"{summary.zones_with_station:,} of {summary.zones:,} zones have a station, "
        f"{unserved_share:.0%} of residents live in a zone with none, and the Gini index of "
        f"{summary.counted} per resident is {result.inequality.gini:.2f}"
    )
    significant = [
        (test.r_present, name)
        for name, test in result.features.items()
        if test.r_present and test.p is not None and test.p <= SIGNIFICANCE
    ]
    if not significant:
        return answer + "."
    # Rounded, so that a share and its complement tie and the first of them is named.
    r, name = max(significant, key=lambda pair: round(abs(pair[0]), 9))
    return (
        f"{answer}; having a station is most associated with {'higher' if r > 0 else 'lower'} "
        f"{name.replace('_', ' ')} (r = {r:.2f})."
    )


def _warnings(features: dict[str, FeatureTest]) -> list[Notice]:
    message = (
        "These are associations between zones. They show no cause, and need not hold for "
        "individuals. The p-values treat zones as independent, and each test as the only one."
    )
    notices = [Notice(code="associations_only", message=message)]
    if untested := [name for name, test in features.items() if test.note]:
        message = f"Some tests cannot be made for {listed(untested)}; each one's `note` says why."
        notices.append(Notice(code="untestable_features", message=message))
    return notices
