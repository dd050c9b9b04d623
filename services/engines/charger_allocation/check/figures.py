"""What a plan comes to: each zone's row, and the figures of the whole."""

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.check.rules import MONEY, Rules
from services.engines.charger_allocation.check.terms import Terms
from services.engines.charger_allocation.inputs import AllocationInputs
from services.engines.charger_allocation.result import BudgetUse, Outcome
from services.zones.check.comparison import (
    ROUNDING,
    Violations,
    ZoneRows,
    wrong_facts,
    wrong_figures,
)
from services.zones.check.recount import Recount
from services.zones.check.statistics import gini, mean

# In fractions, a limit is used up once less than this share of it is left.
_USED_UP = 1e-6


def wrong_rows(rows: ZoneRows, recount: Recount, rules: Rules, terms: Terms) -> Violations:
    added, stations, population = rows["added"], recount.stations, recount.population
    unknown = np.full(len(added), np.nan)
    found = {
        "population": population,
        "stations": stations,
        "demand_share": terms.demand_share,
        "stations_per_1000_before": 1000 * stations / population,
        "stations_per_1000_after": 1000 * (stations + added) / population,
        "inequity_before": terms.inequity,
        "need": recount.column("need") if terms.is_access else unknown,
        "weight": terms.weight if terms.is_access else unknown,
        "added_cost": rules.cost * added,
    }
    yield from rows.wrong(found)
    after = unknown if terms.is_access else terms.inequity - terms.relief * added
    yield from rows.wrong({"inequity_after": after}, ROUNDING * terms.inequity)


def wrong_outcome(
    where: str, outcome: Outcome, recount: Recount, rules: Rules, terms: Terms, added: Vector
) -> Violations:
    held = recount.stations + added
    counts = {
        "zones_receiving": np.count_nonzero(added > 1e-6),
        "disadvantaged_added": added @ rules.marked if recount.gives("disadvantaged") else None,
        "total_cost": (added * rules.cost).sum(),
        "mean_need_served": mean(recount.column("need"), added) if terms.is_access else None,
    }
    yield from wrong_figures(where, outcome, counts)
    spread = {"kl_divergence": _divergence(held, terms), "gini": gini(held, recount.population)}
    yield from wrong_figures(where, outcome, spread, ROUNDING)
    values = terms.equity(added)
    equity, access = (0, values.sum()) if terms.is_access else (values.sum(), None)
    sums = {"equity_term": equity, "access_term": access}
    yield from wrong_figures(where, outcome, sums, terms.rounding(values))
    after = terms.inequity - terms.relief * added
    today, highest = (np.nan_to_num(np.fmax.reduce(index)) for index in (terms.inequity, after))
    inequity = {"mean_inequity": mean(after, recount.population) or 0, "max_inequity": highest}
    yield from wrong_figures(where, outcome, inequity, ROUNDING * today)


def wrong_budget_use(
    inputs: AllocationInputs, use: BudgetUse, rules: Rules, terms: Terms, added: Vector
) -> Violations:
    given = {"budget": inputs.budget, "max_total_cost": inputs.max_total_cost}
    used = {"budget": added.sum(), "max_total_cost": added @ rules.cost}
    yield from wrong_figures("`budget_use`", use, {"stations_added": added.sum()})
    exhausted = []
    for (name, most), field in zip(given.items(), ("stations_left", "money_left"), strict=True):
        left = None if most is None else max(most - used[name], 0)
        yield from wrong_figures("`budget_use`", use, {field: left}, ROUNDING * (most or 0))
        if most is None or left is None:
            continue
        if left <= (0 if rules.whole else _USED_UP * most) or (
            name == "max_total_cost" and rules.whole and _only_money_lacks(rules, terms, added)
        ):
            exhausted.append(name)
    yield from wrong_facts(use, {"exhausted": exhausted})


def _only_money_lacks(rules: Rules, terms: Terms, added: Vector) -> bool:
    wanting = (terms.weight > 0) | rules.places_all
    wanting &= rules.has_room(added, but_for=MONEY)
    return bool(wanting.any() and not (wanting & rules.has_room(added)).any())


def _divergence(held: Vector, terms: Terms) -> float | None:
    if not held.any() or held[terms.demand_share == 0].any():
        return None
    share = held / held.sum()
    ratio = np.divide(share, terms.demand_share, out=np.ones(len(held)), where=share > 0)
    return float(share @ np.log(ratio))
