"""Count the outages of each zone anew, and work out its index."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from services.core.arrays import Index, Mask, Vector
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.result import InequitySummary
from services.zones.check.comparison import Violations, ZoneRows, wrong_figures
from services.zones.check.statistics import is_constant, mean

# Scaling to 0..1 can magnify rounding a billion times.
_SCALED_ROUNDING = 1e-6


@dataclass(frozen=True)
class Log:
    """Zones are indices or -1, and times are in UTC."""

    # By outage. A duration is capped, or NaN.
    zone: Index
    hours: Vector
    start: NDArray[np.datetime64]
    # By stretch of an outage with a known number of customers.
    spell_zone: Index
    customer_hours: Vector
    spell_time: NDArray[np.datetime64]

    def between(self, first: np.datetime64, last: np.datetime64) -> "Log":
        rows, spells = ((first <= time) & (time < last) for time in (self.start, self.spell_time))
        by_spell = self.spell_zone[spells], self.customer_hours[spells], self.spell_time[spells]
        return Log(self.zone[rows], self.hours[rows], self.start[rows], *by_spell)


def log_of(inputs: InequityInputs, zone: Index) -> Log:
    frame, spells = inputs.outages.frame, inputs.outages.spells
    hours, start = frame["hours"].to_numpy(), frame["start"].to_numpy()
    cap_h = np.inf if inputs.max_duration_h is None else inputs.max_duration_h
    hours = np.where(hours > cap_h, cap_h, hours)
    if spells is None:
        return Log(zone, hours, start, zone[:0], hours[:0], start[:0])
    after_h, length_h, customers = (spells[c].to_numpy() for c in ("after_h", "hours", "customers"))
    counted_h = np.where(after_h + length_h > cap_h, np.maximum(cap_h - after_h, 0), length_h)
    owner = zone[spells["outage"].to_numpy()]
    return Log(zone, hours, start, owner, customers * counted_h, spells["at"].to_numpy())


def figures_by_zone(inputs: InequityInputs, log: Log, population: Vector) -> dict[str, Vector]:
    """Under the names of a zone's fields."""

    def total(amounts: Vector | Mask, zone: Index = log.zone) -> Vector:
        """The first cell gathers the outages that are in no zone."""
        return np.bincount(zone + 1, amounts, len(population) + 1)[1:].astype(float)

    is_timed = log.hours >= 0
    outages, timed = total(np.ones(len(is_timed))), total(is_timed)
    mean_h = total(np.where(is_timed, log.hours, 0)) / np.where(timed > 0, timed, np.nan)
    per_1000 = 1000 * outages / population
    lost = total(log.customer_hours, log.spell_zone)
    lost[(outages > 0) & (total(np.ones(len(log.spell_zone)), log.spell_zone) == 0)] = np.nan
    by_customers = inputs.measure == "customer_hours"
    index = lost / population if by_customers else _index(inputs, mean_h, per_1000)
    if inputs.outages.spells is None:
        lost = np.full(len(population), np.nan)
    return {
        "outages": outages,
        "timed_outages": timed,
        "mean_outage_h": mean_h,
        "outages_per_1000": per_1000,
        "customer_hours": lost,
        "customer_hours_per_resident": lost / population,
        "inequity": index,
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
    return _SCALED_ROUNDING if inputs.scale_terms and inputs.measure != "customer_hours" else 0.0


def wrong_index(inputs: InequityInputs, log: Log, population: Vector, rows: ZoneRows) -> Violations:
    found = figures_by_zone(inputs, log, population)
    index = found.pop("inequity")
    yield from rows.wrong(found)
    yield from rows.wrong({"inequity": index}, index_rounding(inputs))


def wrong_summary(
    inputs: InequityInputs, log: Log, rows: ZoneRows, summary: InequitySummary
) -> Violations:
    inside, frame = log.zone >= 0, inputs.outages.frame
    hours, given_h = log.hours[inside], frame["hours"].to_numpy()[inside]
    blanks = frame["customers"].is_null().to_numpy()[inside] if "customers" in frame else None
    found = {
        "zones": len(rows.ids),
        "zones_with_outage": (rows["outages"] > 0).sum(),
        "outages": len(hours),
        "outages_without_end": np.count_nonzero(np.isnan(hours)),
        "outages_ending_before_start": np.count_nonzero(hours < 0),
        "mean_outage_h": mean(rows["mean_outage_h"], rows["timed_outages"]),
        "mean_inequity": mean(rows["inequity"], rows["population"]),
        "outages_capped": np.count_nonzero(given_h > (inputs.max_duration_h or np.inf)),
        "customer_hours": None if blanks is None else log.customer_hours[log.spell_zone >= 0].sum(),
        "outages_without_customers": None if blanks is None else blanks.sum(),
    }
    return wrong_figures("the summary", summary, found)
