"""Recompute an audit's main figures from its own zone rows, by other formulas."""

from math import fsum, isclose, sqrt

from services.engines.access_audit.result import AuditResult, FeatureTest, ZoneAccess


def check_audit(result: AuditResult) -> list[str]:
    zones, summary, matching = result.zones, result.summary, result.station_matching
    served = sum(zone.stations > 0 for zone in zones)
    rules = {
        "the zones' stations are not the total": sum(z.stations for z in zones) == summary.stations,
        "the zones are miscounted": (len(zones), served)
        == (summary.zones, summary.zones_with_station),
        "the Gini index is wrong": _agrees(result.inequality.gini, _gini(zones)),
    }
    if matching and summary.counted == "stations":
        rules["station rows were lost"] = matching.rows - matching.unmatched == summary.stations
    rows = [vars(zone) | (zone.model_extra or {}) for zone in zones]
    for name, test in result.features.items():
        known = [(row[name], row["stations"]) for row in rows if row[name] is not None]
        rules[f"the test of {name} is wrong"] = _test_holds(test, known)
    return [fault for fault, holds in rules.items() if not holds]


def _agrees(stated: float | None, found: float | None) -> bool:
    if stated is None or found is None:
        return stated is found
    return isclose(stated, found, abs_tol=1e-6)


def _gini(zones: list[ZoneAccess]) -> float | None:
    """The mean difference between two residents, over twice the mean."""
    people = stations = differences = 0.0
    for zone in sorted(zones, key=lambda zone: zone.stations_per_1000):
        differences += zone.stations * people - zone.population * stations
        people, stations = people + zone.population, stations + zone.stations
    return differences / (people * stations) if stations else None


def _test_holds(test: FeatureTest, known: list[tuple[float, int]]) -> bool:
    values = [value for value, _ in known]
    holds = test.n == len(known)
    if test.r_count is not None:
        holds &= _agrees(test.r_count, _pearson(values, [count for _, count in known]))
    if test.r_present is not None:
        holds &= _agrees(test.r_present, _pearson(values, [count > 0 for _, count in known]))
    if test.t is not None:
        # The pooled t-test is the test of the correlation with the group.
        holds &= _agrees(test.r_present or 0, test.t / sqrt(test.t**2 + test.n - 2))
    return holds


def _pearson(first: list[float], second: list[float]) -> float:
    first_mean, second_mean = fsum(first) / len(first), fsum(second) / len(second)
    xs, ys = [x - first_mean for x in first], [y - second_mean for y in second]
    spread = sqrt(fsum(x * x for x in xs)) * sqrt(fsum(y * y for y in ys))
    return fsum(x * y for x, y in zip(xs, ys, strict=True)) / spread
