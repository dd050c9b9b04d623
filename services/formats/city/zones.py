"""Tables of zones: Census exports, tidy tables, and lists that are summed by zone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from services.core.errors import InputError, listed
from services.core.process import Layer
from services.core.schema import Notice
from services.core.sources import Dataset, ReadOptions
from services.formats.city.census.figures import Figure
from services.formats.city.census.nhgis import is_nhgis, with_codebook
from services.formats.city.geography import Geography, geography_of, summary_levels
from services.formats.city.places import is_personal, zone_ids
from services.formats.city.registrations import doubts_of_sums
from services.formats.city.zone_columns import LENIENT, SHARES, is_census
from services.formats.city.zone_ids import from_gisjoin, keys
from services.formats.city.zone_layout import Layout, layout_of
from services.formats.city.zone_names import place_names
from services.formats.city.zone_values import ValueReader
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

# Beside the Census Bureau's own marks, which are missing in any table.
_MISSING = ("-999",)
_ADDITIVE = {"demand", "stations", "evs"}
_IDENTIFYING = {"id", "no", "num", "number", "account", "meter", "apt", "apartment", "unit"}


@dataclass(frozen=True, eq=False)
class ZoneTable:
    """One row for each zone. The fields in `counts` are still numbers of people."""

    frame: pl.DataFrame
    counts: list[str]
    # The rows that were used.
    table: Table
    notices: list[Notice]
    # Where each known field in `frame` came from.
    figures: dict[str, Figure]
    id_column: str
    geography: Geography


def read_zones(table: Table, features: Sequence[str] = ()) -> ZoneTable:
    """The known fields, and those of the `features` that this table has."""
    return _read(layout_of(table), features)


def ids_of(table: Table) -> pl.Series:
    """The zone of every row, or null."""
    layout = layout_of(table)
    return _ids(layout.table, layout.columns["id"])


def _ids(table: Table, column: str) -> pl.Series:
    ids = zone_ids(table, column)
    return from_gisjoin(ids) if name_key(column) == "gisjoin" else ids


def _read(layout: Layout, features: Sequence[str] = ()) -> ZoneTable:
    require_field(layout.table, layout.columns, "id")
    id_column = layout.columns["id"]
    ids = _ids(layout.table, id_column)
    table = _zone_rows(layout.table.filter(ids.is_not_null(), "no zone id"), id_column)
    if len(table) < len(ids):
        ids = _ids(table, id_column)
    table = replace(table, missing_values=[*table.missing_values, *_MISSING])
    names = table.text(layout.name) if layout.name else None
    reader = ValueReader(table)
    values, counts = _fields(reader, layout.figures)
    figures = {field: layout.figures[field] for field in values}
    for name in features:
        if name not in values and (found := table.find(name)):
            values[name] = reader.feature(found)
    named = {} if names is None else {NAME: place_names(names, ids)}
    frame = pl.DataFrame({KEY: keys(ids), "id": ids} | named | values)
    geography = _stated_geography(table) or geography_of(id_column, table.text(id_column), names)
    notices = distinct([*layout.notices, *reader.notices])
    return _one_row_each(ZoneTable(frame, counts, table, notices, figures, id_column, geography))


def _stated_geography(table: Table) -> Geography | None:
    """That of an earlier result, whose bare ids no longer show it."""
    stated = None if "id" in table.mapping else table.origin.details.get("geography")
    return next((kind for kind in Geography if kind == stated), None)


def _fields(
    reader: ValueReader, figures: dict[str, Figure]
) -> tuple[dict[str, pl.Series], list[str]]:
    """Each field's values, and the fields that are still numbers of people."""
    values, counts = {}, []
    for field, figure in figures.items():
        said = len(reader.notices)
        try:
            read, is_count = reader.field(field, figure, figures.get("households"))
        except InputError as error:
            if field not in LENIENT:
                raise
            reader.notices[said:] = [_not_read(field, str(error))]
            continue
        values[field] = 1 - read if figure.complement and not is_count else read
        counts += [field] if is_count else []
    return values, counts


def _not_read(field: str, cause: str) -> Notice:
    return Notice(code="column_not_read", message=f"{cause} So it is not read as `{field}`.")


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    return list({(notice.code, notice.message): notice for notice in notices}.values())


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
        share = 1 - share if zones.figures[field].complement else share
        frame = frame.with_columns(share.alias(field))
    # So that 13.3% and 0.133 are one number.
    return frame.with_columns(pl.col(field).round(14) for field in SHARES if field in frame)


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = with_codebook(read_zone_table(data, name, options, _columns_to_keep), data)
    columns: Columns = {}
    try:
        layout = layout_of(table)
        columns = layout.columns
        zones = _read(layout)
        if "population" in columns:
            with_shares(zones, zones.frame["population"])
    except Unsettled as fault:
        return stored_unsettled(table, "zones", columns, fault)
    used, notices = zones.table, zones.notices
    if people := zones.figures.get("population"):
        used = _with_residents(used, people.columns[0])
    else:
        message = "No population column was recognised: join a table that has one, or name it."
        notices = [*notices, Notice(code="no_population", message=message)]
    read = {f: column for f, column in columns.items() if f in ("id", "name", *zones.figures)}
    details = {"geography": zones.geography.value}
    report = used.report(read, format=layout.format, details=details, warnings=notices)
    return table.to_dataset("zones", report)


def _with_residents(table: Table, column: str) -> Table:
    empty = table.numbers(column).is_between(0, 1, "left").fill_null(False)
    table = table.filter(~empty, "no residents")
    return table.filter(table.numbers(column) >= 1, "no population figure")


def describe(dataset: Dataset) -> Any:
    """The zones that an engine would get, or the cells as text where columns have to be named."""
    table = Table.from_bytes(dataset.content)
    try:
        zones = read_zones(table)
        if "population" not in zones.frame:
            # Without residents to divide by, a count of those outside a share says nothing of it.
            return _shown(zones.frame.drop(f for f in zones.counts if zones.figures[f].complement))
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
    if is_census(head) or is_nhgis(head):
        return head.columns
    return [name for name in head.columns if not is_personal(name) or _is_measure(head, name)]


def _is_measure(head: Table, column: str) -> bool:
    """`mobile_homes` and `street_km` are features; a phone or an account number is not."""
    cells = head.text(column).filter(~head.missing(column))
    is_short_number = cells.str.contains(r"^-?\d{1,3}[, ]?\d{0,3}([.,]\d+)?\s*%?$")
    return len(cells) > 0 and is_short_number.all() and not words(column) & _IDENTIFYING


def _zone_rows(table: Table, id_column: str) -> Table:
    """Without the rows for a larger area, such as a Census state row."""
    cells = table.text(id_column)
    level = summary_levels(cells)
    if level.is_null().all():
        return table
    # Of two levels that are as common, the one with the longer ids is the finer.
    tally = pl.DataFrame({"level": level, "length": cells.str.len_chars()}).drop_nulls()
    ranked = tally.group_by("level").agg(pl.len(), pl.max("length")).sort("len", "length", "level")
    is_zone = (level == ranked["level"][-1]).fill_null(cells.str.contains(r"^\d"))
    return table.filter(is_zone, "a total for a larger area")


def _one_row_each(zones: ZoneTable) -> ZoneTable:
    """A list of counts is summed by zone. Elsewhere, rows that repeat a zone must agree."""
    if not zones.frame[KEY].is_duplicated().any():
        return zones
    fields = set(zones.frame.columns) - {KEY, NAME, "id"}
    is_list = bool(fields & _ADDITIVE) and fields - LENIENT <= _ADDITIVE
    summed = sorted(fields & _ADDITIVE) if is_list else []
    zones = _without_clashing(zones, sorted((fields & LENIENT) - set(summed)))
    return _summed(zones, summed) if is_list else _first_rows(zones)


def _clashing(frame: pl.DataFrame) -> pl.Series:
    """The rows of the zones whose rows differ."""
    kinds = frame.unique()[KEY]
    return frame[KEY].is_in(kinds.filter(kinds.is_duplicated()).to_list())


def _without_clashing(zones: ZoneTable, fields: list[str]) -> ZoneTable:
    gone = [field for field in fields if _clashing(zones.frame.select(KEY, field)).any()]
    cause = f"{zones.table.name} has a column that differs between the rows of one zone."
    return replace(
        zones,
        frame=zones.frame.drop(gone),
        figures={field: figure for field, figure in zones.figures.items() if field not in gone},
        notices=[*zones.notices, *(_not_read(field, cause) for field in gone)],
    )


def _summed(zones: ZoneTable, fields: list[str]) -> ZoneTable:
    # The name in a list of counts is that of a row, such as a dealer's, and not the zone's.
    frame = zones.frame.drop(NAME, strict=False)
    sums = frame.group_by(KEY, maintain_order=True).agg(pl.exclude(fields).first(), pl.sum(*fields))
    message = f"{zones.table.name}: {len(frame):,} rows were summed into {len(sums):,} zones."
    notices = [
        Notice(code="summed_by_zone", message=message, routine=True),
        *doubts_of_sums(zones.table, "evs" in fields),
    ]
    return replace(zones, frame=sums, notices=[*zones.notices, *notices])


def _first_rows(zones: ZoneTable) -> ZoneTable:
    frame, table = zones.frame, zones.table
    clashing = _clashing(frame.drop("id", NAME, strict=False))
    if clashing.any():
        raise Unsettled(
            f"{table.name} repeats the zone {listed(frame['id'].filter(clashing).unique().sort())} "
            f"with different figures (rows {listed(table.row_numbers.filter(clashing))}). Keep one "
            "row for each, or choose them with `where`."
        )
    first = frame[KEY].is_first_distinct()
    used = table.filter(first, "a repeat of an earlier row")
    return replace(zones, frame=frame.filter(first), table=used)
