"""Audit who has chargers: count them by zone, measure each dimension, and compare the groups."""

import numpy as np

from services.core.arrays import Index, Vector
from services.core.garbage import collector_paused
from services.core.process import Answer, Progress
from services.core.schema import SolverReport, Status
from services.engines.access_audit.algorithms.association import associate, split_by_income
from services.engines.access_audit.algorithms.dimensions import compare, widest_gap, zone_need
from services.engines.access_audit.algorithms.groups import group_access
from services.engines.access_audit.algorithms.measures import measure_zones
from services.engines.access_audit.algorithms.reach import Catchments, Reach
from services.engines.access_audit.certificate import Displaced
from services.engines.access_audit.data import Supply, supply_of, zone_features
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.report import caveats
from services.engines.access_audit.report.sentences import answer
from services.engines.access_audit.result import (
    MEASURE_OF,
    AuditResult,
    AuditSummary,
    Inequality,
    LorenzPoint,
    StationData,
    ZoneAccess,
)
from services.zones.arrays import plain, ranks, records
from services.zones.distances import centres_of, nearest_km
from services.zones.groups import group_shares
from services.zones.inequality import concentration_index, gini, lorenz, theil
from services.zones.survey import survey_zones
from services.zones.zones import ALLOCATION_FIELDS, Zones

_LORENZ_POINTS = 201


def solve(inputs: AuditInputs, progress: Progress) -> Answer[AuditResult, Displaced]:
    progress(0.1, "Matching stations to zones")
    survey = survey_zones(inputs)
    zones, stations, population = inputs.zones, survey.stations, inputs.zones.population
    features, supply = zone_features(inputs, survey), supply_of(inputs, survey)
    progress(0.4, "Measuring the dimensions")
    centres = centres_of(np.full(len(zones), None) if survey.shapes is None else survey.shapes)
    catchments = Catchments(centres, supply, inputs.catchment_km)
    reach = _reach(inputs, centres, supply, catchments)
    measures = measure_zones(inputs, supply, catchments)
    values_in = _with_data(measures.by_zone | {"pollution": zones.values("pollution")})
    need = zone_need(values_in, dict(inputs.need_weights), population)
    figures = measures.by_zone | {
        "need": need,
        "centre_lon": centres[:, 0],
        "centre_lat": centres[:, 1],
    }
    progress(0.7, "Comparing groups")
    income, white_share = zones.values("median_income"), zones.values("white_share")
    shares = group_shares(zones, inputs.income_threshold)
    shortfall, by_shortfall = _shortfall(stations, population)
    counts = _counts(stations, population, reach, shortfall)
    result = AuditResult(
        answer="",
        solver=SolverReport(status=Status.OPTIMAL),
        verified=False,
        summary=_summary(inputs, stations),
        features={name: associate(values, stations) for name, values in features.items()},
        income_split=split_by_income(income, white_share, stations, inputs.income_threshold),
        inequality=_inequality(zones, stations),
        groups=group_access(shares, population, stations, reach),
        most_in_need=[zones.ids[zone] for zone in by_shortfall[: inputs.most_in_need]],
        zones=_zone_rows(zones, counts | figures | features, by_shortfall),
        dimensions=compare(values_in, measures, population, shares),
        highest_need=[zones.ids[zone] for zone in _neediest(need, population, inputs.most_in_need)],
        station_data=StationData(**supply.known),
        **survey.result_fields(),
    )
    residents = {group: access.population for group, access in result.groups.items()}
    result.widest_gap = widest_gap(result.dimensions, residents, supply.known["price"])
    caveats.add_to(result, inputs, supply, catchments.is_shared)
    result.answer = answer(result)
    return Answer(result, {name: figures[name] for name in figures.keys() & features.keys()})


def _reach(inputs: AuditInputs, centres: Vector, supply: Supply, catchments: Catchments) -> Reach:
    """The nearest station may lie outside the zones."""
    listed = (
        inputs.stations.frame.select("lon", "lat").to_numpy() if inputs.stations else centres[:0]
    )
    distance_km = nearest_km(centres, listed)
    per_1000 = 1000 * catchments.score(supply.counts_for, inputs.zones.population)
    return Reach(distance_km, np.where(np.isnan(distance_km), np.nan, per_1000))


def _with_data(by_zone: dict[str, Vector]) -> dict[str, Vector]:
    measured = {name: by_zone[field] for name, field in MEASURE_OF.items()}
    return {name: values for name, values in measured.items() if np.isfinite(values).any()}


def _neediest(need: Vector, population: Vector, count: int) -> Index:
    order = np.lexsort((-population, -need))
    return order[np.isfinite(need[order])][:count]


def _shortfall(stations: Vector, population: Vector) -> tuple[Vector, Index]:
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


def _counts(
    stations: Vector, population: Vector, reach: Reach, shortfall: Vector
) -> dict[str, Vector]:
    return {
        "stations": stations,
        "stations_per_1000": 1000 * stations / population,
        "shortfall_stations": shortfall,
        "nearest_station_km": reach.nearest_km,
        "catchment_per_1000": reach.catchment_per_1000,
    }


@collector_paused()
def _zone_rows(zones: Zones, figures: dict[str, Vector], by_shortfall: Index) -> list[ZoneAccess]:
    carried = {name: zones.values(name) for name in ALLOCATION_FIELDS if zones.has(name)}
    columns = {name: plain(values) for name, values in (figures | carried).items()}
    columns |= {"id": zones.ids, "name": zones.names, "need_rank": ranks(by_shortfall, len(zones))}
    return [ZoneAccess(**row) for row in records(columns)]
