"""Compare zones and groups in each dimension, and combine the dimensions into a zone's need."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from services.core.arrays import Vector
from services.engines.access_audit.algorithms.measures import Measures
from services.engines.access_audit.result import (
    MEASURE_OF,
    Dimension,
    GroupMeasure,
    HourOfDay,
    WidestGap,
)
from services.zones.arrays import midranks
from services.zones.inequality import gini

_RACES = ("white", "black", "asian", "hispanic", "minority")
_INCOMES = ("lower_income_zones", "higher_income_zones")
# The widest gap is not sought in a smaller group, nor in a measure that fewer residents have.
_LEAST_GROUP_SHARE = 0.01
_LEAST_COVERAGE = 0.5
_LEAST_GAP = 0.005


def compare(
    values_in: dict[str, Vector], measures: Measures, population: Vector, shares: dict[str, Vector]
) -> dict[str, Dimension]:
    """`values_in` has the zones' measure in each dimension that has data."""
    members = {group: share * population for group, share in shares.items()}
    dimensions = {name: _dimension(name, values, members) for name, values in values_in.items()}
    availability = dimensions["availability"]
    availability.by_hour = [
        _hour(hour, kw_per_1000, members)
        for hour, kw_per_1000 in enumerate(measures.hourly_kw_per_1000.T.copy())
    ]
    if environment := dimensions.get("environment"):
        environment.most_polluted_access = availability.groups["most_polluted_fifth"].relative
    return dimensions


def _dimension(name: str, values: Vector, members: dict[str, Vector]) -> Dimension:
    known, population = np.isfinite(values), members["all"]
    means = _means(values[known], {group: people[known] for group, people in members.items()})
    has_a_zero = values[known].min() >= 0
    return Dimension(
        measure=MEASURE_OF[name],
        higher_is="better" if name == "availability" else "worse",
        zones=int(known.sum()),
        population_share=population[known].sum() / population.sum(),
        mean=means["all"],
        gini=gini((values * population)[known], population[known]) if has_a_zero else None,
        groups={
            group: GroupMeasure(
                mean=mean, relative=mean / means["all"] if has_a_zero and means["all"] else None
            )
            for group, mean in means.items()
        },
    )


def _means(values: Vector, members: dict[str, Vector]) -> dict[str, float]:
    return {
        group: values @ people / people.sum() for group, people in members.items() if people.any()
    }


def _hour(hour: int, kw_per_1000: Vector, members: dict[str, Vector]) -> HourOfDay:
    population, means = members["all"], _means(kw_per_1000, members)
    return HourOfDay(
        hour=hour,
        kw_per_1000=means["all"],
        without_share=population @ (kw_per_1000 == 0) / population.sum(),
        gini=gini(kw_per_1000 * population, population),
        groups=means,
    )


def zone_need(
    values_in: dict[str, Vector], weights: dict[str, float], population: Vector
) -> Vector:
    """The weighted mean of a zone's percentiles among residents, where worse is higher."""
    weighted, total = np.zeros((2, len(population)))
    for name, values in values_in.items():
        known = np.isfinite(values)
        worse = -values if name == "availability" else values
        weighted[known] += weights[name] * midranks(worse[known], population[known])
        total[known] += weights[name]
    return np.divide(weighted, total, out=np.full(len(total), np.nan), where=total > 0)


def widest_gap(
    dimensions: dict[str, Dimension], residents: dict[str, float], price_known_share: float
) -> WidestGap | None:
    """Pollution is no measure of access. Its most polluted fifth is a group in the others."""
    large = {
        g for g, people in residents.items() if people >= _LEAST_GROUP_SHARE * residents["all"]
    }
    gaps = [
        gap
        for name, dimension in dimensions.items()
        if name != "environment" and dimension.population_share >= _LEAST_COVERAGE
        if name != "affordability" or price_known_share >= _LEAST_COVERAGE
        for gap in _gaps(name, dimension, large)
    ]
    widest = max(gaps, key=lambda gap: round(gap.gap_share, 9), default=None)
    return widest if widest and widest.gap_share >= _LEAST_GAP else None


def _gaps(name: str, dimension: Dimension, large: set[str]) -> Iterator[WidestGap]:
    """Race against race, income against income, and any other group against everyone."""
    means = {group: found.mean for group, found in dimension.groups.items() if group in large}
    others = [(group, "all") for group in means if group not in (*_RACES, *_INCOMES)]
    for worse, better in (*permutations(_RACES, 2), *permutations(_INCOMES), *others):
        if worse in means and better in means:
            behind = (means[worse] - means[better]) * (-1 if name == "availability" else 1)
            # A ratio of two tiny chances would look like a wide gap.
            scale = 1 if name == "service" else max(means[worse], means[better])
            yield WidestGap(
                dimension=name,
                worse_off=worse,
                better_off=better,
                gap_share=behind / scale if scale else 0,
            )
