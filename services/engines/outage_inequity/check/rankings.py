"""Which zones are worst: over the whole log, in each window, and in all of them."""

from collections.abc import Iterator
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from services.core.arrays import Index, Vector
from services.engines.outage_inequity.check.outages import Log, figures_by_zone, index_rounding
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.result import InequityResult, WindowResult
from services.zones.check.comparison import Violations, ZoneRows, agrees, wrong_facts, wrong_figures
from services.zones.check.statistics import UNIT_ROUNDING, pearson, places_of


def wrong_ranking(rows: ZoneRows, result: InequityResult) -> Violations:
    inequity = rows["inequity"]
    yield from rows.wrong({"rank": places_of(_highest_first(inequity), len(inequity))})
    yield from wrong_facts(result, {"worst_zones": _worst_fifth(inequity, rows.ids)})


def _highest_first(inequity: Vector) -> Index:
    """The zones with an index above 0. Of equals, the one given first leads."""
    return np.argsort(-inequity, kind="stable")[: np.count_nonzero(inequity > 0)]


def _worst_fifth(inequity: Vector, ids: list[str]) -> list[str]:
    return [ids[zone] for zone in _highest_first(inequity)[: (len(ids) + 4) // 5]]


def wrong_windows(
    inputs: InequityInputs, log: Log, rows: ZoneRows, result: InequityResult
) -> Violations:
    years = _years(inputs, log) if inputs.by_year else []
    asked = [window.id for window in inputs.windows] + list(map(str, years))
    if [window.id for window in result.windows] != asked:
        yield "the windows are not those asked for"
        return
    for window, span in zip(result.windows, _spans(inputs, years), strict=True):
        found = figures_by_zone(inputs, log.between(*span), rows["population"])
        stated = np.array(window.inequity, dtype=float)
        if len(stated) != len(rows.ids) or not all(
            agrees(stated, found["inequity"], index_rounding(inputs))
        ):
            yield f"the index in window {window.id} is wrong"
        else:
            yield from _wrong_window(window, stated, found["outages"].sum(), rows, result)
    lists = [w.worst_zones for w in result.windows if w.outages or w.worst_zones] or [[]]
    others = [set(zones) for zones in lists[1:]]
    always = [zone for zone in lists[0] if all(zone in zones for zones in others)]
    yield from wrong_facts(result, {"always_worst": always})


def _years(inputs: InequityInputs, log: Log) -> list[int]:
    utc = pl.Series(np.concatenate([log.start, log.spell_time])).dt.replace_time_zone("UTC")
    return sorted(
        utc.dt.convert_time_zone(inputs.timezone or "UTC").dt.year().drop_nulls().unique()
    )


def _spans(
    inputs: InequityInputs, years: list[int]
) -> Iterator[tuple[np.datetime64, np.datetime64]]:
    """Each window's first moment, and the first after it."""

    def instant(text: str) -> np.datetime64:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=ZoneInfo(inputs.timezone or "UTC"))
        return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "us")

    for window in inputs.windows:
        yield instant(window.start), instant(window.end)
    for year in years:
        yield instant(f"{year:04}-01-01"), instant(f"{year + 1:04}-01-01")


def _wrong_window(
    window: WindowResult, inequity: Vector, outages: float, rows: ZoneRows, result: InequityResult
) -> Violations:
    worst = _worst_fifth(inequity, rows.ids)
    if window.worst_zones != worst:
        yield f"the worst zones of window {window.id} are wrong"
    both = ~np.isnan(inequity + rows["inequity"])
    ranks = [pl.Series(index[both]).rank().to_numpy() for index in (inequity, rows["inequity"])]
    shared = len(set(worst) & set(result.worst_zones))
    found = {
        "outages": outages,
        "worst_overlap_share": shared / len(worst) if worst else None,
        "rank_correlation": pearson(*ranks),
    }
    yield from wrong_figures(f"window {window.id}", window, found, UNIT_ROUNDING)
