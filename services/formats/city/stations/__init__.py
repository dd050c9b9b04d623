"""Station lists: AFDC CSV and JSON, OCPI locations, and any table with a zone or coordinates."""

import json
from dataclasses import replace
from functools import cache, partial
from typing import Any

import polars as pl

from services.core.errors import InputError, listed
from services.core.process import Layer
from services.core.references import Reference
from services.core.schema import Notice
from services.core.sources import Dataset, ReadOptions, Source
from services.formats.city.places import (
    PLACE_SPELLINGS,
    is_personal,
    optional,
    places,
    point_layers,
    recognise,
    repeat_notices,
    unplaced_notices,
)
from services.formats.city.stations.addresses import address_keys
from services.formats.city.stations.hours import week_of_text
from services.formats.city.stations.prices import price_of_text
from services.formats.tabular.columns import (
    Columns,
    Spellings,
    Unsettled,
    refuse_unknown_fields,
    stored_unsettled,
)
from services.formats.tabular.table import Table, name_key
from services.formats.tabular.tables import open_table, read_table

_PORT_SPELLINGS: Spellings = {
    "level1_ports": ("ev_level1_evse_num",),
    "level2_ports": ("ev_level2_evse_num",),
    "dc_fast_ports": ("ev_dc_fast_count", "ev_dc_fast_num"),
}
SPELLINGS: Spellings = {
    "id": ("station_id",),
    "name": ("station_name",),
    **PLACE_SPELLINGS,
    "fuel": ("fuel_type_code", "fuel_type"),
    "status": ("status_code",),
    "access": ("access_code", "groups_with_access_code", "publish"),
    "ports": ("port_count", "number_of_ports", "evse_count"),
    **_PORT_SPELLINGS,
    "evses": (),
    "power_kw": (),
    "price_per_kwh": ("ev_pricing",),
    "hours": ("access_days_time", "opening_hours"),
    "uptime": (),
    "address": (),
}
_MOST_PORTS = 10_000
_ELECTRIC = r"(?i)^(elec|ev\b|bev\b)"
# AFDC's P is planned, and T temporarily unavailable.
_NOT_OPEN = (
    r"(?i)^([pt]$|planned|proposed|temporar|closed|removed|inactive|decommissioned|unavailable"
    r"|under construction|not |out.?of.?(service|order)|inoperative|retired|cancell?ed|pending)"
)
_NOT_PUBLIC = r"(?i)^(private|restricted|non.?public|false$|no$|(fleet|staff|employees?).only)"
_PLAINLY_COUNTS = {
    "status": r"(?i)^(e$|open|active|available|operati|in.?(service|use)|existing|live|online)",
    "access": r"(?i)^(public|open|unrestricted|true$|yes$)",
}


def kept_stations(source: Source, reference: Reference | None = None) -> pl.DataFrame:
    """The electric, open and public stations of a `stations` or `table` dataset.

    Columns: `id` (the row's number where the file has none), `name`, `zone`, `lon`, `lat` and
    `ports`. Any but `id` may be null.
    """
    frame, table = read_stations(open_table(source, reference or Reference(href="stations")))
    frame = frame.select("id", "name", "zone", "lon", "lat", "ports")
    return frame.with_columns(frame["id"].fill_null(table.row_numbers.cast(pl.String)))


def read_stations(table: Table) -> tuple[pl.DataFrame, Table]:
    """The stations that count, and their rows of the table."""
    refuse_unknown_fields(table, SPELLINGS)
    table = _with_coordinates(table)
    columns = recognise(table, SPELLINGS)
    _refuse_counts_by_zone(table, columns)
    table = _with_doubts(_counted(table, columns), columns)
    names = [
        optional(table, columns.get(f), table.text, pl.String).alias(f) for f in ("id", "name")
    ]
    frame = pl.DataFrame([*names, *places(table, columns), _ports(table, columns).alias("ports")])
    return frame.hstack(_offer(table, columns, frame)), table


def _offer(table: Table, columns: Columns, frame: pl.DataFrame) -> pl.DataFrame:
    def figures(field: str) -> pl.Series:
        return optional(table, columns.get(field), partial(table.numbers, strict=False), pl.Float64)

    def texts(field: str) -> pl.Series:
        return optional(table, columns.get(field), table.text, pl.String)

    prices = texts("price_per_kwh").map_elements(
        lambda text: (price_of_text(text) or [None])[0], pl.Float64
    )
    return pl.DataFrame(
        {
            **{field: figures(field).cast(pl.Int64) for field in _PORT_SPELLINGS},
            "total_kw": figures("power_kw") * frame["ports"].fill_null(1),
            "price_per_kwh": figures("price_per_kwh").fill_null(prices),
            "opening": texts("hours").map_elements(cache(week_of_text), pl.String),
            "uptime": figures("uptime"),
            "address_key": address_keys(texts("address"), frame["zone"].fill_null("")),
        }
    )


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = _with_coordinates(read_table(data, name, options, _columns_to_keep))
    columns: Columns = {}
    try:
        columns = recognise(table, SPELLINGS)
        frame, kept = read_stations(table)
    except Unsettled as fault:
        return stored_unsettled(table, "stations", columns, fault)
    report = kept.report(columns, format=_format(columns), warnings=unplaced_notices(frame))
    return table.to_dataset("stations", report)


def describe(dataset: Dataset) -> Any:
    """The stations that count, or the cells as text where columns have to be named."""
    try:
        return kept_stations(dataset).to_dicts()
    except Unsettled:
        return Table.from_bytes(dataset.content).frame.to_dicts()


def layers(dataset: Dataset) -> list[Layer]:
    try:
        return point_layers("stations", dataset.name, kept_stations(dataset))
    except Unsettled:
        return []


def _columns_to_keep(head: Table) -> list[str]:
    """Translations are dropped too: no engine reads them."""
    return [c for c in head.columns if not (is_personal(c) or name_key(c).endswith("french"))]


def _format(columns: Columns) -> str | None:
    if "evses" in columns:
        return "OCPI locations"
    return "AFDC stations" if name_key(columns.get("fuel", "")) == "fueltypecode" else None


def _with_coordinates(table: Table) -> Table:
    """OCPI holds a location's coordinates in an object."""
    if "coordinates" not in table.columns or table.find("lat", *PLACE_SPELLINGS["lat"]):
        return table
    cells = table.text("coordinates")
    parts = [
        cells.str.json_path_match(f"$.{part}").alias(f"coordinates.{part}")
        for part in ("longitude", "latitude")
    ]
    if parts[0].is_null().all():
        return table
    return replace(table, frame=table.frame.with_columns(parts))


def _counted(table: Table, columns: Columns) -> Table:
    """A blank cell rules nothing out."""
    rules = [
        ("fuel", _ELECTRIC, True, "not electric"),
        ("status", _NOT_OPEN, False, "not open"),
        ("access", _NOT_OPEN, False, "not open"),
        ("access", _NOT_PUBLIC, False, "not public"),
    ]
    for field, pattern, wanted, reason in rules:
        if field in columns:
            matches = table.text(columns[field]).str.normalize("NFKC").str.contains(pattern)
            table = table.filter((matches == wanted).fill_null(True), reason)
    if "evses" in columns:
        table = table.filter(
            (_built_evses(table, columns["evses"]) > 0).fill_null(True), "not open"
        )
    return table


def _refuse_counts_by_zone(table: Table, columns: Columns) -> None:
    """A row is one station, so a table of totals would lose all but one in each zone."""
    names = ("stations", "station_count", "number_of_stations", "num_stations", "total_stations")
    for column in table.columns:
        if name_key(column) not in map(name_key, names) or column in columns.values():
            continue
        if (table.numbers(column, strict=False) != 1).any():
            raise Unsettled(
                f"{table.name} counts stations in its column {column!r}, but a station list has "
                "one station a row. Join it as one more table of `zones`; or, if these are the "
                f'ports of each station, say "columns": {{"ports": "{column}"}}.'
            )


def _with_doubts(table: Table, columns: Columns) -> Table:
    """With warnings of repeated ids, and of a status or access that is not understood."""
    warnings = [*table.origin.warnings, *repeat_notices(table, columns, "station")]
    for field, pattern in _PLAINLY_COUNTS.items():
        if field not in columns:
            continue
        cells = table.text(columns[field]).filter(~table.missing(columns[field]))
        odd = cells.filter(~cells.str.normalize("NFKC").str.contains(pattern))
        if len(odd):
            values = listed(repr(value[:60]) for value in odd.unique(maintain_order=True))
            message = (
                f"{table.name}: rows whose {columns[field]!r} is {values} are counted as open and "
                f"public ({len(odd):,} of {len(table):,}). `where_not` leaves them out."
            )
            warnings.append(Notice(code=f"unknown_station_{field}", message=message))
    return replace(table, origin=table.origin.model_copy(update={"warnings": warnings}))


def _built_evses(table: Table, column: str) -> pl.Series:
    """How many of each location's EVSEs exist today; null where it lists none."""
    counts: list[int | None] = []
    for row, cell in enumerate(table.text(column)):
        try:
            evses = json.loads(cell or "[]")
            if isinstance(evses, int) and 0 <= evses <= _MOST_PORTS:
                counts.append(evses)
                continue
            built = [
                str(evse.get("status")).upper() not in ("PLANNED", "REMOVED") for evse in evses
            ]
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise InputError(f"{table.place(row, column)}: this is not a list of EVSEs.") from None
        counts.append(sum(built) if built else None)
    return pl.Series(counts, dtype=pl.Int64)


def _ports(table: Table, columns: Columns) -> pl.Series:
    if "evses" in columns and "ports" not in columns:
        return _built_evses(table, columns["evses"])
    fields = ["ports"] if "ports" in columns else list(_PORT_SPELLINGS)
    counts = {}
    for field in fields:
        counts[field] = ports = optional(table, columns.get(field), table.numbers, pl.Float64)
        wrong = ~ports.is_between(0, _MOST_PORTS) | (ports != ports.round())
        table.refuse(columns.get(field, ""), wrong, "is not a number of ports")
    total = pl.when(pl.any_horizontal(pl.all().is_not_null())).then(pl.sum_horizontal(pl.all()))
    return pl.DataFrame(counts).select(total).to_series().cast(pl.Int64)
