"""What the floors still ask of new chargers, once the existing ones are counted."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_placement.certificate import FloorId
from services.engines.charger_placement.check.facts import Case

# A plan may miss a share, or overspend, by this much rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Need:
    """Every plan has per_site @ chosen + per_line @ covered >= amount. Sites are the affordable."""

    amount: float
    per_site: Vector | float = 0.0
    per_line: Vector | float = 0.0


def needs_of(case: Case) -> dict[FloorId, Need]:
    facts, needs = case.facts, {}
    for floor in case.floors:
        group = facts.groups[floor.group]
        if floor.name == "min_chargers":
            short = group.given.min_chargers - float(group.buses[facts.existing].sum())
            need = Need(short, per_site=group.buses[facts.sites].astype(float))
        else:
            own = np.where(group.lines, case.total, 0.0)
            asked = (group.given.min_covered_share - ROUNDING) * own.sum()
            short = asked - own[facts.already].sum()
            # A line that alone makes up the shortfall counts for no more than that.
            need = Need(1.0, per_line=own.clip(max=short) / short if short > 0 else 0.0)
        if short > 0:
            needs[floor] = need
    return needs


def cost_shares(case: Case) -> Vector:
    """Each affordable site's cost as a share of `budget_usd`, or zero if that is no limit."""
    facts, budget_usd = case.facts, case.facts.inputs.budget_usd
    if facts.cost_usd is None or not budget_usd:
        return np.zeros(len(facts.sites))
    return facts.cost_usd[facts.sites] / budget_usd
