"""How stations are spread: the totals, the inequality, each group's access and the need."""

import numpy as np
from scipy.special import rel_entr

from services.core.arrays import Vector
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult, AuditSummary, Inequality, LorenzPoint
from services.zones.check.comparison import (
    ROUNDING,
    Violations,
    ZoneRows,
    wrong_facts,
    wrong_figures,
)
from services.zones.check.recount import Recount
from services.zones.check.statistics import UNIT_ROUNDING, gini, mean, places_of

_MOST_LORENZ_POINTS = 201


def wrong_summary(inputs: AuditInputs, recount: Recount, summary: AuditSummary) -> Violations:
    stations, population = recount.stations, recount.population
    counts = {
        "zones": len(stations),
        "zones_with_station": (stations > 0).sum(),
        "stations": stations.sum(),
        "counted": inputs.count,
    }
    yield from wrong_facts(summary, counts)
    found = {
        "population": population.sum(),
        "population_without_station": population @ (stations == 0),
        "stations_per_1000": stations.sum() / population.sum() * 1000,
    }
    yield from wrong_figures("the summary", summary, found)


def wrong_inequality(recount: Recount, inequality: Inequality) -> Violations:
    stations, population = recount.stations, recount.population
    found = {
        "gini": gini(stations, population),
        "theil": _theil(stations, population),
        "concentration_index": _concentration(
            stations, population, recount.column("median_income")
        ),
    }
    yield from wrong_figures("the inequality", inequality, found, UNIT_ROUNDING)
    points = min(len(stations) + 1, _MOST_LORENZ_POINTS) if stations.any() else 0
    if len(inequality.lorenz) != points or (
        points and not _is_lorenz_curve(inequality.lorenz, stations, population)
    ):
        yield "the Lorenz curve is wrong"


def _theil(stations: Vector, population: Vector) -> float | None:
    if not stations.any():
        return None
    return float(rel_entr(stations / stations.sum(), population / population.sum()).sum())


def _concentration(stations: Vector, population: Vector, income: Vector) -> float | None:
    """For the average station: the residents of poorer zones less those of richer, as a share."""
    zones = np.argsort(income)[: np.count_nonzero(~np.isnan(income))]
    if not len(zones):
        return None
    running = np.append(0, np.cumsum(population[zones])) / population[zones].sum()
    poorer = running[np.searchsorted(income[zones], income[zones], "left")]
    richer = 1 - running[np.searchsorted(income[zones], income[zones], "right")]
    return mean(poorer - richer, stations[zones])


def _is_lorenz_curve(points: list[LorenzPoint], stations: Vector, population: Vector) -> bool:
    """The points are on the curve, evenly many zones apart. Equal zones may come in any order."""
    order = np.argsort(stations / population)
    rate = (stations / population)[order]
    people, held = (np.append(0, np.cumsum(v[order])) / v.sum() for v in (population, stations))
    x = np.array([point.population_share for point in points])
    y = np.array([point.station_share for point in points])
    under, over = (np.interp(x + shift, people, held) for shift in (-ROUNDING, ROUNDING))
    last_zone = np.rint(np.linspace(0, len(rate), len(points))[1:]).astype(int) - 1
    earliest = np.append(0, people[np.searchsorted(rate, rate[last_zone], "left")])
    latest = np.append(0, people[np.searchsorted(rate, rate[last_zone], "right")])
    excess = [under - y, y - over, earliest - x, x - latest, -np.diff(x), [1 - x[-1]]]
    return bool(np.concatenate(excess).max() <= ROUNDING)


def wrong_groups(
    recount: Recount, shares: dict[str, Vector], rows: ZoneRows, result: AuditResult
) -> Violations:
    if set(result.groups) != set(shares):
        yield "the groups are not those that the zones describe"
        return
    stations, population = recount.stations, recount.population
    for name, share in shares.items():
        members = share * population
        held = float(share @ stations / members.sum())
        found = {
            "population": members.sum(),
            "stations_per_1000": 1000 * held,
            "relative_access": held / stations.sum() * population.sum() if stations.any() else None,
            "without_station_share": mean(stations == 0, members),
            "nearest_station_km": mean(rows["nearest_station_km"], members),
            "catchment_per_1000": mean(rows["catchment_per_1000"], members),
        }
        yield from wrong_figures(f"the group {name}", result.groups[name], found)


def wrong_shortfall_order(inputs: AuditInputs, rows: ZoneRows, result: AuditResult) -> Violations:
    """The largest shortfall first, then the most residents, then the order given."""
    shortfall = rows["shortfall_stations"]
    order = np.flatnonzero((shortfall > 0) | ~rows["stations"].any())
    for size in (rows["population"], shortfall):
        order = order[np.argsort(-size[order], kind="stable")]
    yield from rows.wrong({"need_rank": places_of(order, len(shortfall))})
    listed = [rows.ids[zone] for zone in order[: inputs.most_in_need]]
    yield from wrong_facts(result, {"most_in_need": listed})
