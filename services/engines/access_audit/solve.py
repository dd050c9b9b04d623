"""Audit who has chargers: count them by zone, test each feature and measure the inequality."""

import numpy as np

from services.core.arrays import Index, Vector
from services.core.garbage import collector_paused
from services.core.process import Answer, Progress
from services.core.schema import SolverReport, Status
from services.engines.access_audit.algorithms.association import associate, split_by_income
from services.engines.access_audit.algorithms.groups import group_access
from services.engines.access_audit.algorithms.reach import Reach, measure_reach
from services.engines.access_audit.data import zone_features
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.report import answer, warnings
from services.engines.access_audit.result import (
    AuditResult,
    AuditSummary,
    Inequality,
    LorenzPoint,
    ZoneAccess,
)
from services.zones.arrays import plain, ranks, records
from services.zones.inequality import concentration_index, gini, lorenz, theil
from services.zones.survey import Survey, survey_zones
from services.zones.zones import Zones

_LORENZ_POINTS = 201


def solve(inputs: AuditInputs, progress: Progress) -> Answer[AuditResult, None]:
    progress(0.1, "Matching stations to zones")
    survey = survey_zones(inputs)
    zones, stations = inputs.zones, survey.stations
    features = zone_features(inputs, survey)
    progress(0.4, "Measuring distances")
    reach = measure_reach(inputs, survey)
    progress(0.7, "Testing features")
    income, white_share = zones.values("median_income"), zones.values("white_share")
    split = split_by_income(income, white_share, stations, inputs.income_threshold)
    shortfall, by_need = _need(stations, zones.population)
    result = AuditResult(
        answer="",
        solver=SolverReport(status=Status.OPTIMAL),
        verified=False,
        summary=_summary(inputs, stations),
        features={name: associate(values, stations) for name, values in features.items()},
        income_split=split,
        inequality=_inequality(zones, stations),
        groups=group_access(zones, stations, reach, split.threshold if split else None),
        most_in_need=[zones.ids[zone] for zone in by_need[: inputs.most_in_need]],
        zones=_zone_rows(survey, features, reach, shortfall, by_need),
        **survey.result_fields(),
    )
    result.answer = answer(result)
    result.warnings += warnings(result.features)
    return Answer(result, None)


def _need(stations: Vector, population: Vector) -> tuple[Vector, Index]:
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


@collector_paused()
def _zone_rows(
    survey: Survey, features: dict[str, Vector], reach: Reach, shortfall: Vector, by_need: Index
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
