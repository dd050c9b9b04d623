"""What a plan comes to: each zone's row, and the figures of the whole."""

import numpy as np

from services.core.arrays import Vector
from services.engines.charger_allocation.check.terms import Terms
from services.engines.charger_allocation.result import Outcome
from services.zones.check.comparison import ROUNDING, Violations, ZoneRows, wrong_figures
from services.zones.check.recount import Recount
from services.zones.check.statistics import gini, mean


def wrong_rows(rows: ZoneRows, recount: Recount, terms: Terms) -> Violations:
    added, stations, population = rows["added"], recount.stations, recount.population
    found = {
        "population": population,
        "stations": stations,
        "demand_share": terms.demand_share,
        "stations_per_1000_before": 1000 * stations / population,
        "stations_per_1000_after": 1000 * (stations + added) / population,
        "inequity_before": terms.inequity,
    }
    yield from rows.wrong(found)
    after = terms.inequity - terms.relief * added
    yield from rows.wrong({"inequity_after": after}, ROUNDING * terms.inequity)


def wrong_outcome(
    where: str, outcome: Outcome, recount: Recount, terms: Terms, added: Vector
) -> Violations:
    held, fall = recount.stations + added, terms.relief * added
    counts = {
        "zones_receiving": np.count_nonzero(added > 1e-6),
        "disadvantaged_added": (
            added @ recount.column("disadvantaged", 0) if recount.gives("disadvantaged") else None
        ),
        "total_cost": (added * recount.column("cost")).sum(),
    }
    yield from wrong_figures(where, outcome, counts)
    spread = {"kl_divergence": _divergence(held, terms), "gini": gini(held, recount.population)}
    yield from wrong_figures(where, outcome, spread, ROUNDING)
    equity = terms.equity(added)
    yield from wrong_figures(where, outcome, {"equity_term": equity.sum()}, terms.rounding(equity))
    after = terms.inequity - fall
    inequity = {"mean_inequity": mean(after, recount.population), "max_inequity": np.nanmax(after)}
    yield from wrong_figures(where, outcome, inequity, ROUNDING * np.nanmax(terms.inequity))


def _divergence(held: Vector, terms: Terms) -> float | None:
    if not held.any():
        return None
    share = held / held.sum()
    return float(share @ np.log(np.where(share > 0, share / terms.demand_share, 1)))
