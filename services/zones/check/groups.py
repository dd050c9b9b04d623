"""The groups of residents, from the zones' own columns."""

import numpy as np

from services.core.arrays import Vector
from services.zones.check.recount import Recount


def group_shares(recount: Recount, income_threshold: float | None = None) -> dict[str, Vector]:
    """Each group's share of each zone's residents, for the groups that have any."""
    races = ("white", "black", "asian", "hispanic", "minority")
    shares: dict[str, Vector] = {
        "all": np.ones(len(recount.ids)),
        **{race: recount.column(f"{race}_share", 0) for race in races},
        "in_poverty": recount.column("poverty_rate", 0),
        "renters": recount.column("renter_share", 0),
        "in_multifamily_homes": recount.column("multifamily_share", 0),
        "disadvantaged_zones": recount.column("disadvantaged", 0),
    }
    if recount.gives("pollution"):
        shares["most_polluted_fifth"] = _most_polluted(recount)
    if recount.gives("median_income"):
        income = recount.column("median_income")
        if income_threshold is None:
            income_threshold = float(np.median(income[~np.isnan(income)]))
        above = income - income_threshold
        shares["lower_income_zones"] = np.where(above < 0, 1.0, 0.0)
        shares["higher_income_zones"] = np.where(above >= 0, 1.0, 0.0)
    return {name: share for name, share in shares.items() if share.any()}


def _most_polluted(recount: Recount) -> Vector:
    """All above the level at which a fifth of the residents is reached, and part of those at it."""
    pollution = recount.column("pollution")
    people = np.where(np.isnan(pollution), 0, recount.population)
    worst_first, fifth = np.argsort(-pollution), people.sum() / 5
    edge = pollution[worst_first[np.searchsorted(np.cumsum(people[worst_first]), fifth)]]
    part = (fifth - people[pollution > edge].sum()) / people[pollution == edge].sum()
    return np.select([pollution > edge, pollution == edge], [1.0, min(part, 1.0)])
