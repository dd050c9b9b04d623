"""Tables of zones: Census exports, tidy tables, and lists that are summed by zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from services.core.errors import InputError, listed
from services.core.process import Layer
from services.core.schema import LARGEST_NUMBER, Notice
from services.core.sources import Dataset, ReadOptions
from services.formats.city.places import is_personal, zone_ids
from services.formats.city.zone_columns import LENIENT, SHARES, is_census, share_unit, zone_columns
from services.formats.city.zone_ids import keys
from services.formats.city.zone_names import name_column, place_names
from services.formats.geo.zone_layers import read_zone_table, zone_map
from services.formats.tabular.columns import (
    Columns,
    Unsettled,
    require_field,
    stored_unsettled,
    words,
)
from services.formats.tabular.table import Table, name_key

# Holds what the spellings of a zone's id have in common. No trimmed name can clash with it.
KEY = " key"
NAME = " name"

_WHOLE = ("stations", "min_added", "max_added")
MOST_STATIONS = 10_000_000
_LARGEST = dict.fromkeys(_WHOLE, MOST_STATIONS) | {"eta": 1e6, "inequity": 1e9, "population": 1e11}
_LARGEST |= {"need": 1, "centre_lon": 180, "centre_lat": 90}
_SIGNED = ("median_income", "pollution", "centre_lon", "centre_lat")
_ADDITIVE = {"demand", "stations"}
_IDENTIFYING = {"id", "no", "num", "number", "account", "meter", "apt", "apartment", "unit"}


@dataclass(frozen=True)
class ZoneTable:
    """One row for each zone. The fields in `counts` are still numbers of people."""

    frame: pl.DataFrame
    counts: list[str]
    # The rows that were used.
    table: Table
    notices: list[Notice]


def read_zones(table: Table, features: Sequence[str] = ()) -> ZoneTable:
    """The known fields, and those of the `features` that this table has."""
    columns = zone_columns(table)
    require_field(table, columns, "id")
    table = _zone_rows(table, columns["id"])
    id_column = columns.pop("id")
    ids = zone_ids(table, id_column)
    values, counts, notices = {KEY: keys(ids), "id": ids}, [], []
    if named := name_column(table, id_column):
        values[NAME] = place_names(table.text(named), ids)
    for field, column in columns.items():
        try:
            read, unit, said = _field(table, field, column), "", list[Notice]()
            if field in SHARES:
                unit, said = share_unit(table, column, read)
                read = _as_share(table, column, read, unit)
            if field in LENIENT and unit == "count":
                table.refuse(column, read > 1, "is not a share")
        except InputError as error:
            if field not in LENIENT:
                raise
            message = f"{error} So the column is not read as `{field}`."
            notices.append(Notice(code="column_not_read", message=message))
            continue
        values[field] = read
        counts += [field] if unit == "count" else []
        notices += said
    for name in features:
        if name not in values and (found := table.find(name)):
            values[name] = _feature(table, found)
    return _one_row_each(ZoneTable(pl.DataFrame(values), counts, table, notices))


def with_shares(zones: ZoneTable, population: pl.Series) -> pl.DataFrame:
    """The frame, with counts of people divided by each row's population."""
    frame = zones.frame
    for field in zones.counts:
        share = frame[field] / population.set((population == 0).fill_null(False), None)
        if (share > 1).any():
            raise Unsettled(
                f"{zones.table.name}: read as a count of people, {field!r} is above the population "
                f"of {listed(frame['id'].filter(share > 1))}."
            )
        frame = frame.with_columns(share.alias(field))
    # So that 13.3% and 0.133 are one number.
    return frame.with_columns(pl.col(field).round(14) for field in SHARES if field in frame)


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = read_zone_table(data, name, options, _columns_to_keep)
    columns: Columns = {}
    try:
        columns = zone_columns(table)
        zones = read_zones(table)
        if "population" in columns:
            with_shares(zones, zones.frame["population"])
    except Unsettled as fault:
        return stored_unsettled(table, "zones", columns, fault)
    used, notices = zones.table, zones.notices
    if "population" in columns:
        people = used.numbers(columns["population"])
        used = used.filter((people >= 1).fill_null(True), "no residents")
        used = used.filter(
            used.numbers(columns["population"]).is_not_null(), "no population figure"
        )
    else:
        message = "No population column was recognised: join a table that has one, or name it."
        notices = [*notices, Notice(code="no_population", message=message)]
    format = "Census export" if is_census(table) else None
    return table.to_dataset("zones", used.report(columns, format=format, warnings=notices))


def describe(dataset: Dataset) -> Any:
    """The zones that an engine would get, or the cells as text where columns have to be named."""
    table = Table.from_bytes(dataset.content)
    try:
        zones = read_zones(table)
        if "population" not in zones.frame:
            return _shown(zones.frame)
        frame = with_shares(zones, zones.frame["population"])
    except Unsettled:
        return table.frame.to_dicts()
    return _shown(frame.filter(pl.col("population") >= 1))


def _shown(frame: pl.DataFrame) -> list[dict[str, Any]]:
    if NAME in frame and frame[NAME].count():
        frame = frame.rename({NAME: "name"})
    return frame.drop(KEY, NAME, strict=False).to_dicts()


def layers(dataset: Dataset) -> list[Layer]:
    """Empty unless the zones came with their polygons."""
    return zone_map(dataset)


def _columns_to_keep(head: Table) -> list[str]:
    if is_census(head):
        return head.columns
    return [name for name in head.columns if not is_personal(name) or _is_measure(head, name)]


def _is_measure(head: Table, column: str) -> bool:
    """`mobile_homes` and `street_km` are features; a phone or an account number is not."""
    cells = head.text(column).filter(~head.missing(column))
    is_short_number = cells.str.contains(r"^-?\d{1,3}[, ]?\d{0,3}([.,]\d+)?\s*%?$")
    return len(cells) > 0 and is_short_number.all() and not words(column) & _IDENTIFYING


def _zone_rows(table: Table, id_column: str) -> Table:
    """Without rows that have no id, and those for a larger area, such as a Census state row."""
    table = table.filter(zone_ids(table, id_column).is_not_null(), "no zone id")
    cells = table.text(id_column)
    level = cells.str.extract(r"(?i)^(\d{3}[0-9A-Z]{4}US|ZCTA)").str.head(3)
    if level.is_null().all():
        return table
    # Of two levels that are as common, the one with the longer ids is the finer.
    tally = pl.DataFrame({"level": level, "length": cells.str.len_chars()}).drop_nulls()
    ranked = tally.group_by("level").agg(pl.len(), pl.max("length")).sort("len", "length", "level")
    is_zone = (level == ranked["level"][-1]).fill_null(cells.str.contains(r"^\d"))
    return table.filter(is_zone, "a total for a larger area")


def _field(table: Table, field: str, column: str) -> pl.Series:
    if field == "disadvantaged":
        return table.booleans(column).cast(pl.Float64)
    values = table.numbers(column)
    largest = _LARGEST.get(field, LARGEST_NUMBER)
    table.refuse(column, values.abs() > largest, f"is above {largest:,.0f}")
    if field not in _SIGNED:
        table.refuse(column, values < 0, "is negative")
    if field in ("population", "median_income") and not table.chosen.decimal:
        _refuse_thousands_as_decimals(table, column, values)
    if field in _WHOLE:
        table.refuse(column, values != values.round(), "is not a whole number")
    return values


def _refuse_thousands_as_decimals(table: Table, column: str, values: pl.Series) -> None:
    """Whatever mark the rest of the file uses, 22.924 is an unlikely number of residents."""
    fractional = (values != values.round()).fill_null(False)
    if table.text(column).filter(fractional).str.contains(r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$").all():
        complaint = 'may have a thousands separator. Set the option `decimal` to "." or ","'
        table.refuse(column, fractional, complaint)


def _feature(table: Table, column: str) -> pl.Series:
    """Numbers, or yes and no as 1 and 0."""
    flags = table.booleans(column, strict=False)
    if flags.any() and (flags.is_not_null() | table.missing(column)).all():
        return flags.cast(pl.Float64)
    values = table.numbers(column)
    table.refuse(column, values.abs() > LARGEST_NUMBER, "is too large")
    return values


def _as_share(table: Table, column: str, values: pl.Series, unit: str) -> pl.Series:
    if unit != "percent":
        return values
    table.refuse(column, values > 100, "is above 100 percent")
    return values / 100


def _one_row_each(zones: ZoneTable) -> ZoneTable:
    """A list of counts is summed by zone. Elsewhere, rows that repeat a zone must agree."""
    frame, table = zones.frame, zones.table
    if not frame[KEY].is_duplicated().any():
        return zones
    fields = set(frame.columns) - {KEY, NAME, "id", *LENIENT}
    if fields and fields <= _ADDITIVE:
        sums = frame.group_by(KEY, maintain_order=True).agg(pl.first("id"), pl.sum(*sorted(fields)))
        return ZoneTable(sums, [], table, [*zones.notices, *_summed_notices(table, len(sums))])
    distinct = frame.drop("id", NAME, strict=False).unique(maintain_order=True)[KEY]
    clashing = frame[KEY].is_in(distinct.filter(distinct.is_duplicated()).to_list())
    if clashing.any():
        raise Unsettled(
            f"{table.name} repeats the zone {listed(frame['id'].filter(clashing).unique().sort())} "
            f"with different figures (rows {listed(table.row_numbers.filter(clashing))}). Keep one "
            "row for each, or choose them with `where`."
        )
    first = frame[KEY].is_first_distinct()
    used = table.filter(first, "a repeat of an earlier row")
    return ZoneTable(frame.filter(first), zones.counts, used, zones.notices)


def _summed_notices(table: Table, zones: int) -> list[Notice]:
    message = f"{table.name}: {len(table):,} rows were summed into {zones:,} zones."
    notices = [Notice(code="summed_by_zone", message=message)]
    snapshots = [column for column in table.columns if "snapshot" in words(column)]
    if snapshots and all(table.text(column).n_unique() > 1 for column in snapshots):
        flag = next((name for name in snapshots if "latest" in name_key(name)), snapshots[0])
        message = (
            f"{table.name} stacks several snapshots, so the sums count a vehicle many times. "
            f"Choose one with `where` on {flag!r}."
        )
        notices.append(Notice(code="stacked_snapshots", message=message))
    return notices
