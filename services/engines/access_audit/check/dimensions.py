"""What follows from the zones' measures: each dimension's figures, the need and the widest gap."""

import numpy as np

from services.core.arrays import Vector
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult, Dimension, HourOfDay
from services.zones.check.comparison import (
    ROUNDING,
    Violations,
    ZoneRows,
    agrees,
    wrong_facts,
    wrong_figures,
)
from services.zones.check.statistics import UNIT_ROUNDING, gini, mean

_MEASURES = {
    "availability": ("kw_per_1000", "better"),
    "affordability": ("charging_burden", "worse"),
    "service": ("wait_probability", "worse"),
    "environment": ("pollution", "worse"),
}
_FAMILIES = (
    {"white", "black", "asian", "hispanic", "minority"},
    {"lower_income_zones", "higher_income_zones"},
)


def wrong_dimensions(
    inputs: AuditInputs,
    shares: dict[str, Vector],
    hourly_kw_per_1000: Vector,
    rows: ZoneRows,
    result: AuditResult,
) -> Violations:
    values_in = {
        name: rows[field]
        for name, (field, _) in _MEASURES.items()
        if (field != "pollution" or field in rows.extra_names) and not np.isnan(rows[field]).all()
    }
    lacking = _MEASURES.keys() - values_in.keys()
    if result.dimensions.keys() != values_in.keys() or result.dimensions_left_out.keys() != lacking:
        yield "the dimensions are not those that have data"
        return
    members = {group: share * rows["population"] for group, share in shares.items()}
    for name, values in values_in.items():
        yield from _wrong_dimension(name, result.dimensions[name], values, members)
    yield from _wrong_extras(result.dimensions, hourly_kw_per_1000, members)
    yield from _wrong_need(inputs, values_in, rows, result)
    yield from _wrong_gap(result)


def _wrong_dimension(
    name: str, dimension: Dimension, values: Vector, members: dict[str, Vector]
) -> Violations:
    known, population = ~np.isnan(values), members["all"]
    means = {group: mean(values, people) for group, people in members.items()}
    if set(dimension.groups) != {group for group, found in means.items() if found is not None}:
        yield f"the groups of {name} are wrong"
        return
    yield from wrong_facts(
        dimension, dict(zip(("measure", "higher_is"), _MEASURES[name], strict=True))
    )
    overall, is_signed = means["all"], bool((values < 0).any())
    room = ROUNDING * np.nanmax(np.abs(values)) * is_signed
    covered = {"zones": known.sum(), "population_share": mean(known, population)}
    yield from wrong_figures(name, dimension, covered)
    yield from wrong_figures(name, dimension, {"mean": overall}, room)
    spread = None if is_signed else gini((values * population)[known], population[known])
    yield from wrong_figures(name, dimension, {"gini": spread}, UNIT_ROUNDING)
    for group, stated in dimension.groups.items():
        where, found = f"{name} for {group}", means[group] or 0.0
        yield from wrong_figures(where, stated, {"mean": found}, room)
        relative = found / overall if overall and not is_signed else None
        yield from wrong_figures(where, stated, {"relative": relative})


def _wrong_extras(
    dimensions: dict[str, Dimension], hourly: Vector, members: dict[str, Vector]
) -> Violations:
    """The figures that only one dimension has."""
    for name, dimension in dimensions.items():
        polluted = dimensions["availability"].groups.get("most_polluted_fifth")
        access = polluted.relative if polluted and name == "environment" else None
        yield from wrong_figures(name, dimension, {"most_polluted_access": access})
        if [hour.hour for hour in dimension.by_hour] != list(range(24 * (name == "availability"))):
            yield f"the hours of {name} are wrong"
            return
    everyone = np.array(list(members.values()))
    means = (everyone / everyone.sum(axis=1, keepdims=True)) @ hourly.T
    for hour, values, found in zip(
        dimensions["availability"].by_hour, hourly, means.T, strict=True
    ):
        yield from _wrong_hour(hour, values, members["all"], dict(zip(members, found, strict=True)))


def _wrong_hour(
    hour: HourOfDay, values: Vector, population: Vector, means: dict[str, float]
) -> Violations:
    where = f"hour {hour.hour}"
    found = {"kw_per_1000": means["all"], "without_share": mean(values == 0, population)}
    yield from wrong_figures(where, hour, found)
    spread = {"gini": gini(values * population, population)}
    yield from wrong_figures(where, hour, spread, UNIT_ROUNDING)
    stated = [hour.groups.get(group, np.nan) for group in means]
    if len(hour.groups) != len(means) or not agrees(stated, list(means.values())).all():
        yield f"the groups of {where} are wrong"


def _wrong_need(
    inputs: AuditInputs, values_in: dict[str, Vector], rows: ZoneRows, result: AuditResult
) -> Violations:
    population, weights = rows["population"], dict(inputs.need_weights)
    places = np.array(
        [
            _percentiles(-values if name == "availability" else values, population)
            for name, values in values_in.items()
        ]
    )
    counted = np.array([weights[name] for name in values_in])[:, None] * ~np.isnan(places)
    total = counted.sum(axis=0)
    need = (counted * np.nan_to_num(places)).sum(axis=0) / np.where(total > 0, total, np.nan)
    yield from rows.wrong({"need": need}, ROUNDING)
    order = np.flatnonzero(~np.isnan(rows["need"]))
    for size in (population, rows["need"]):
        order = order[np.argsort(-size[order], kind="stable")]
    listed = [rows.ids[zone] for zone in order[: inputs.most_in_need]]
    yield from wrong_facts(result, {"highest_need": listed})


def _percentiles(values: Vector, population: Vector) -> Vector:
    """The share of residents with a lower value, and half of those with the same."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    running = np.append(0, np.cumsum(population[order])) / population[order].sum()
    below, up_to = (np.searchsorted(values[order], values, side) for side in ("left", "right"))
    return np.where(np.isnan(values), np.nan, (running[below] + running[up_to]) / 2)


def _wrong_gap(result: AuditResult) -> Violations:
    gaps, stated = _gaps(result), result.widest_gap
    widest = max(gaps.values(), default=0.0)
    if stated is None:
        if widest > 0.005 + 2 * ROUNDING:
            yield "the widest gap between groups is missing"
    elif not agrees(
        [gaps.get((stated.dimension, stated.worse_off, stated.better_off), np.nan), widest],
        stated.gap_share,
        2 * ROUNDING,
    ).all():
        yield f"the widest gap between groups is {widest}, and not the one stated"


def _gaps(result: AuditResult) -> dict[tuple[str, str, str], float]:
    """Among groups of 1% of the residents or more, in measures that half of the data cover."""
    everyone, gaps = result.groups["all"].population, {}
    priced = result.station_data.price if result.station_data else 0
    for name, dimension in result.dimensions.items():
        is_thin = dimension.population_share < 0.5 or (name == "affordability" and priced < 0.5)
        if name == "environment" or is_thin:
            continue
        means = {
            group: figures.mean
            for group, figures in dimension.groups.items()
            if group in result.groups and result.groups[group].population >= 0.01 * everyone
        }
        for group, own in means.items():
            family = next((family for family in _FAMILIES if group in family), {"all"})
            for other in family & means.keys():
                low, high = (own, means[other])[:: 1 if name == "availability" else -1]
                gaps[name, group, other] = (high - low) / (
                    1 if name == "service" else high or np.inf
                )
    return gaps
