"""Give each row of a feed its `series`: the zone that it counts, or the outage that it shows."""

import numpy as np
import polars as pl

from services.formats.city.outages.cadence import HOUR_US, own_steps, usual_step
from services.formats.city.outages.sources import is_among, names_snapshots
from services.formats.tabular.columns import Columns

# Rows that are further apart are more likely a log, or daily totals, than snapshots.
_LONGEST_LIKELY_INTERVAL_US = 6 * HOUR_US
_PLACE_AND_START = ("zone", "lon", "lat", "start")


def as_counts(rows: pl.DataFrame) -> pl.DataFrame:
    unzoned = pl.when(pl.col("zone").is_null())
    return _keyed(rows, "zone", unzoned.then("lon"), unzoned.then("lat"))


def is_steady(counts: pl.DataFrame) -> bool:
    """Whether a third of the rows follow their zone's last one by the same short step."""
    steps = own_steps(counts)
    if not len(steps) or (step := usual_step(steps)) > _LONGEST_LIKELY_INTERVAL_US:
        return False
    steady = np.count_nonzero(np.abs(steps - step) <= step / 3)
    # One step alone is always the usual one, so other zones must share its times.
    shares_times = counts["time"].n_unique() < len(counts)
    return bool(3 * steady >= len(counts) and (steady > 1 or shares_times))


def as_sightings(
    rows: pl.DataFrame, columns: Columns, is_plain: bool, is_forced: bool
) -> tuple[pl.DataFrame, bool] | None:
    """The rows, and whether ids tell their outages apart. None if no outage is seen again."""
    by_id = _by_id(rows) if "id" in columns else None
    by_start = _keyed(rows, *_PLACE_AND_START) if "start" in columns else None
    is_sure = is_plain or names_snapshots(columns["time"])
    start_recurs = by_start is not None and is_sure and _recurs(by_start, is_sure)
    is_row_number = start_recurs and not names_outages(columns) and _changes_start(rows)
    if by_id is not None and not is_row_number and _recurs(by_id, is_sure):
        return by_id, True
    if by_id is not None and names_outages(columns) and (is_plain or is_forced):
        return by_id, True
    if by_start is not None and (start_recurs or is_plain):
        return by_start, False
    return (by_id, True) if by_id is not None and is_forced else None


def names_outages(columns: Columns) -> bool:
    """A bare `id` may be a row's number, which moves from one outage to another."""
    return "id" in columns and not is_among(columns["id"], ("id",))


def _keyed(rows: pl.DataFrame, *key: str | pl.Expr) -> pl.DataFrame:
    keyed = rows.with_columns(series=pl.struct("utility", *key).hash())
    return keyed.drop("id", "utility").sort("series", "time", "index")


def _by_id(rows: pl.DataFrame) -> pl.DataFrame:
    """An outage that is listed in several zones at once is one in each, and may else move."""
    outage = ("utility", "id")
    is_wide = pl.col("zone").n_unique().over(*outage, "time") > 1
    rows = rows.with_columns(wide=is_wide).with_columns(pl.col("wide").any().over(outage))
    unnamed = pl.col("id").is_null()
    zone = pl.when(unnamed | pl.col("wide")).then("zone")
    others = (pl.when(unnamed).then(name) for name in _PLACE_AND_START[1:])
    return _keyed(rows, "id", zone, *others).drop("wide")


def _recurs(sightings: pl.DataFrame, is_sure: bool) -> bool:
    """A log that repeats a few ids is still a log."""
    steps = own_steps(sightings)
    if is_sure or not len(steps):
        return len(steps) > 0
    return 3 * len(steps) >= len(sightings) and usual_step(steps) <= _LONGEST_LIKELY_INTERVAL_US


def _changes_start(rows: pl.DataFrame) -> bool:
    ids = rows["id"].n_unique()
    return 5 * (rows.n_unique(["id", "start"]) - ids) > len(rows) - ids
