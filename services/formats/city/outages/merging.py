"""Join the rows of a snapshot feed into outages.

The rows have `index` (their place in the table), `series`, `time`, `customers`, `zone`, `lon` and
`lat`; those of a feed by id also `start`, `end` and `over`. Times are whole microseconds.
"""

from dataclasses import dataclass

import polars as pl

from services.formats.city.outages.cadence import HOUR_US, Cadence

# An id that comes back after so long an absence is another outage.
_LONGEST_ABSENCE_US = 24 * HOUR_US

_TIME, _CUSTOMERS, _SERIES = pl.col("time"), pl.col("customers"), pl.col("series")
_PLACE = pl.col("zone", "lon", "lat")


@dataclass(frozen=True)
class Merged:
    # `outage`, `index`, the place, `start`, `end`, `customers` at the peak, `first_seen`,
    # `last_seen`, and `spans_gap`.
    outages: pl.DataFrame
    # Stretches with one count: `outage`, `begin`, `finish`, `customers`, and `at`, the moment
    # that decides their window.
    spells: pl.DataFrame
    blank_counts: int


def one_row_per_time(rows: pl.DataFrame) -> pl.DataFrame:
    """Sorted, with the customers of a series' rows at one time added up."""
    rows = rows.sort("series", "time", "index")
    repeats = (_SERIES.shift() == _SERIES) & (_TIME.shift() == _TIME)
    if not rows.select(repeats.any()).item():
        return rows
    total = pl.when(_CUSTOMERS.count() > 0).then(_CUSTOMERS.sum())
    others = pl.exclude("customers").first()
    return rows.group_by("series", "time", maintain_order=True).agg(others, customers=total)


def merge_by_zone(rows: pl.DataFrame, cadence: Cadence) -> Merged:
    """An outage is a run of consecutive snapshots in which the zone has customers out."""
    follows = ((pl.col("again") == pl.col("until")).shift()).fill_null(False)
    rows = cadence.with_spans(rows).with_columns(blank=_CUSTOMERS.is_null(), follows=follows)
    if blanks := int(rows["blank"].sum()):
        known = pl.when(~pl.col("follows")).then(_CUSTOMERS.fill_null(0)).otherwise(_CUSTOMERS)
        rows = rows.with_columns(customers=known.forward_fill())
    goes_on = pl.col("follows") & (_CUSTOMERS.shift() > 0)
    resumes = (pl.col("again") == pl.col("next")) & (_CUSTOMERS.shift(-1) > 0)
    rows = rows.with_columns(
        outage=(~goes_on).cum_sum(), spans_gap=resumes & (pl.col("until") < pl.col("next"))
    ).filter(_CUSTOMERS > 0)
    outages = rows.group_by("outage").agg(
        *_in_common(), start=_TIME.first(), end=pl.col("until").last()
    )
    spells = rows.select("outage", "customers", at=_TIME, begin=_TIME, finish="until")
    return Merged(outages, spells, blanks)


def merge_by_id(rows: pl.DataFrame, cadence: Cadence) -> Merged:
    """An outage runs from its own start, or its first snapshot, to the first that lacks it."""
    rows = cadence.with_spans(rows).with_columns(outage=_starts_anew().cum_sum())
    rows = rows.with_columns(
        blank=_CUSTOMERS.is_null(),
        customers=_CUSTOMERS.forward_fill().backward_fill().over("outage"),
        spans_gap=(pl.col("again") == pl.col("next")) & (pl.col("until") < pl.col("next")),
    )
    outages = rows.group_by("outage").agg(
        *_in_common(),
        start=pl.coalesce(pl.col("start").drop_nulls().last(), _TIME.first()),
        end=_end(),
    )
    filled = int((rows["blank"] & rows["customers"].is_not_null()).sum())
    return Merged(outages, _spells(rows, outages), filled)


def _in_common() -> list[pl.Expr]:
    return [
        pl.col("index").first(),
        _PLACE.drop_nulls().last(),
        _CUSTOMERS.max(),
        pl.col("spans_gap").any(),
        _TIME.first().alias("first_seen"),
        _TIME.last().alias("last_seen"),
    ]


def _starts_anew() -> pl.Expr:
    """Maps drop an outage now and then, and revise its start; some also use an id again."""
    start, before = pl.col("start"), _TIME.shift()
    restarted = (start != start.shift()) & (start > before) & (start.shift() <= before)
    was_absent = pl.col("next").shift() < _TIME
    has_same_start = (start == start.shift()).fill_null(False)
    long_gone = (_TIME - pl.col("until").shift() > _LONGEST_ABSENCE_US) & ~has_same_start
    was_gone = pl.col("until").shift() < _TIME
    anew = (restarted & was_gone) | (was_absent & long_gone)
    return (_SERIES.shift() != _SERIES).fill_null(True) | anew.fill_null(False)


def _end() -> pl.Expr:
    """The feed's own end counts unless the outage was gone by then: that is a forecast."""
    is_out = ~pl.col("over")
    gone, stated = pl.col("until").filter(is_out).last(), pl.col("end").last()
    latest = pl.when(is_out.last()).then(pl.col("next").last()).otherwise(_TIME.last())
    return pl.when(stated <= pl.coalesce(latest, _TIME.last())).then(stated).otherwise(gone)


def _spells(rows: pl.DataFrame, outages: pl.DataFrame) -> pl.DataFrame:
    """A count holds until the outage is seen again; the first also back to its start."""
    spans = outages.select("outage", "start", "end")
    rows = rows.select("outage", "time", "customers").join(spans, "outage", maintain_order="left")
    outage, start, end = pl.col("outage"), pl.col("start"), pl.col("end")
    begin = pl.when(outage == outage.shift()).then(_TIME).otherwise(start)
    finish = pl.when(outage == outage.shift(-1)).then(_TIME.shift(-1)).otherwise(end)
    return (
        rows.with_columns(begin=begin, finish=finish)
        .filter(end >= start, _CUSTOMERS.is_not_null())
        .select("outage", "customers", pl.col("begin", "finish").clip(start, end), at=start)
    )
