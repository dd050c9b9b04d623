"""The groups of residents that results compare."""

import numpy as np

from services.core.arrays import Vector
from services.zones.zones import Zones

_SHARE_OF_GROUP = {
    "white": "white_share",
    "black": "black_share",
    "asian": "asian_share",
    "hispanic": "hispanic_share",
    "minority": "minority_share",
    "in_poverty": "poverty_rate",
    "renters": "renter_share",
    "in_multifamily_homes": "multifamily_share",
    "disadvantaged_zones": "disadvantaged",
}
# How a sentence names each.
GROUP_WORDS = {
    "all": "residents",
    "white": "white residents",
    "black": "Black residents",
    "asian": "Asian residents",
    "hispanic": "Hispanic residents",
    "minority": "minority residents",
    "in_poverty": "residents in poverty",
    "renters": "renters",
    "in_multifamily_homes": "residents of multifamily homes",
    "disadvantaged_zones": "residents of disadvantaged zones",
    "most_polluted_fifth": "the fifth of residents with the most pollution",
    "lower_income_zones": "residents of lower-income zones",
    "higher_income_zones": "residents of higher-income zones",
}


def group_shares(zones: Zones, income_threshold: float | None = None) -> dict[str, Vector]:
    """Each group's share of each zone's residents, for the groups that have any.

    Incomes are parted at the threshold, or else at the median zone's.
    """
    shares: dict[str, Vector] = {"all": np.ones(len(zones))}
    shares |= {group: zones.filled(field, 0) for group, field in _SHARE_OF_GROUP.items()}
    if zones.has("pollution"):
        shares["most_polluted_fifth"] = _top_fifth(zones.values("pollution"), zones.population)
    if zones.has("median_income"):
        income = zones.values("median_income")
        threshold = np.nanmedian(income) if income_threshold is None else income_threshold
        shares["lower_income_zones"] = (income < threshold).astype(float)
        shares["higher_income_zones"] = (income >= threshold).astype(float)
    return {group: share for group, share in shares.items() if share.any()}


def _top_fifth(values: Vector, population: Vector) -> Vector:
    """Of the residents whose value is known. Zones that tie at the edge each give a part."""
    known, share = np.isfinite(values), np.zeros(len(values))
    _, level = np.unique(-values[known], return_inverse=True)
    residents = np.bincount(level, population[known])
    above = np.cumsum(residents) - residents
    share[known] = np.clip((residents.sum() / 5 - above) / residents, 0, 1)[level]
    return share
