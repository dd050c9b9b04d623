"""Count the outages of each zone anew, and work out its index R = w T + (1 - w) O."""

from dataclasses import dataclass

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.result import InequitySummary
from services.zones.check.comparison import Violations, ZoneRows, wrong_figures
from services.zones.check.statistics import is_constant, mean

# Scaling to 0..1 can magnify rounding a billion times.
_SCALED_ROUNDING = 1e-6


@dataclass(frozen=True)
class Log:
    """By outage: its zone or -1, and its duration or NaN."""

    zone: Index
    hours: Vector

    def only(self, chosen: Mask) -> "Log":
        return Log(self.zone[chosen], self.hours[chosen])


def figures_by_zone(inputs: InequityInputs, log: Log, population: Vector) -> dict[str, Vector]:
    """Under the names of a zone's fields."""

    def total(amounts: Vector | Mask) -> Vector:
        """The first cell gathers the outages that are in no zone."""
        return np.bincount(log.zone + 1, amounts, len(population) + 1)[1:].astype(float)

    is_timed = log.hours >= 0
    outages, timed = total(np.ones(len(is_timed))), total(is_timed)
    mean_h = total(np.where(is_timed, log.hours, 0)) / np.where(timed > 0, timed, np.nan)
    per_1000 = 1000 * outages / population
    return {
        "outages": outages,
        "timed_outages": timed,
        "mean_outage_h": mean_h,
        "outages_per_1000": per_1000,
        "inequity": _index(inputs, mean_h, per_1000),
    }


def _index(inputs: InequityInputs, mean_h: Vector, per_1000: Vector) -> Vector:
    weight, struck = inputs.duration_weight, per_1000 > 0
    indexed = ~np.isnan(mean_h) if weight > 0 else struck
    index = np.where(struck & ~indexed, np.nan, 0.0)
    for share, term in (weight, mean_h[indexed]), (1 - weight, per_1000[indexed]):
        if share > 0 and not inputs.scale_terms:
            index[indexed] += share * term
        elif share > 0 and not is_constant(term):
            index[indexed] += share * (term - term.min()) / (term.max() - term.min())
    return index


def index_rounding(inputs: InequityInputs) -> float:
    return _SCALED_ROUNDING if inputs.scale_terms else 0.0


def wrong_index(inputs: InequityInputs, log: Log, population: Vector, rows: ZoneRows) -> Violations:
    found = figures_by_zone(inputs, log, population)
    index = found.pop("inequity")
    yield from rows.wrong(found)
    yield from rows.wrong({"inequity": index}, index_rounding(inputs))


def wrong_summary(log: Log, rows: ZoneRows, summary: InequitySummary) -> Violations:
    hours = log.hours[log.zone >= 0]
    found = {
        "zones": len(rows.ids),
        "zones_with_outage": (rows["outages"] > 0).sum(),
        "outages": len(hours),
        "outages_without_end": np.count_nonzero(np.isnan(hours)),
        "outages_ending_before_start": np.count_nonzero(hours < 0),
        "mean_outage_h": mean(rows["mean_outage_h"], rows["timed_outages"]),
        "mean_inequity": mean(rows["inequity"], rows["population"]),
    }
    return wrong_figures("the summary", summary, found)
