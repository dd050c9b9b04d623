"""A station list's table, read as the stations that count."""

from dataclasses import dataclass, replace

import polars as pl

from services.core.schema import Notice
from services.formats.city.places import (
    ZoneColumn,
    optional,
    places,
    recognise,
    repeat_notices,
    zone_column_of,
)
from services.formats.city.stations.addresses import KEY, with_address_key
from services.formats.city.stations.doubts import doubts
from services.formats.city.stations.fields import (
    FIELDS,
    LENIENT_SPELLINGS,
    LEVELS,
    STRICT_SPELLINGS,
)
from services.formats.city.stations.figures import Figures
from services.formats.city.stations.merging import merged, with_totals
from services.formats.city.stations.plugs import Plugs
from services.formats.city.stations.register import Register, column_of
from services.formats.city.stations.registers import register_of
from services.formats.city.stations.rules import counted, rule_columns
from services.formats.tabular.columns import Columns, Unsettled, refuse_unknown_fields
from services.formats.tabular.table import Table, name_key

SAME_STATION = "another port of a station above"
NO_ID = "no station id"
BASIC_COLUMNS = ("id", "name", "zone", "lon", "lat", "ports")
_COLUMNS = (*BASIC_COLUMNS, *LEVELS, "total_kw", "price_per_kwh", "opening", "uptime", KEY)


@dataclass(frozen=True)
class StationList:
    frame: pl.DataFrame
    # Each station's first row. Its `origin` has the warnings, and the rows that were left out.
    table: Table
    columns: Columns
    register: Register

    @property
    def zone_column(self) -> ZoneColumn | None:
        return zone_column_of(self.table, self.columns)


def station_columns(table: Table, register: Register) -> Columns:
    """A reference's `columns` come first, then the register's spellings, then the usual ones."""
    own = {field: column_of(table, *names) for field, names in register.spellings.items()}
    named = {field: table.find(field) for field in FIELDS if _is_named(table, field)}
    found = {field: column for field, column in (own | named).items() if column}
    found |= recognise(table, {f: names for f, names in STRICT_SPELLINGS.items() if f not in found})
    for field, names in LENIENT_SPELLINGS.items():
        if field not in found and (column := column_of(table, field, *names)):
            found[field] = column
    return {field: found[field] for field in FIELDS if field in found}


def _is_named(table: Table, field: str) -> bool:
    return name_key(field) in map(name_key, table.mapping)


def read_list(table: Table, keeps_broken: bool = False) -> StationList:
    """With `keeps_broken`, a port that a live feed shows as out of order still counts."""
    refuse_unknown_fields(table, FIELDS)
    register = register_of(table)
    table, columns = _restated(table, register)
    _refuse_counts_by_zone(table, columns)
    rules = rule_columns(table, columns)
    table = counted(table.with_paths(rules), columns, rules)
    table = _with_ids(table, columns) if register.needs_id else table
    table, plugs = _with_plugs(table, register, keeps_broken)
    figures = Figures(table, columns)
    frame = _identities(table, columns).hstack(figures.frame())
    notices = [*doubts(table, columns, rules, register), *figures.notices]
    if register.lists_ports or _lists_ports(table, columns):
        evse_ids = optional(table, columns.get("evse_id"), table.text, pl.String)
        frame, plugs, is_first = merged(frame, plugs, evse_ids)
        notices += _merge_notices(table, len(frame))
        table = table.filter(is_first, SAME_STATION)
    notices = [*repeat_notices(table, columns, "station"), *notices]
    if register.assumes and any(plugs):
        message = f"{table.name}: {register.assumes}"
        notices.append(Notice(code="ports_from_plugs", message=message, routine=True))
    origin = table.origin.model_copy(update={"warnings": [*table.origin.warnings, *notices]})
    columns |= {field: column for column, field in rules.items()}
    frame = with_totals(frame, plugs).select(_COLUMNS)
    return StationList(frame, replace(table, origin=origin), columns, register)


def _restated(table: Table, register: Register) -> tuple[Table, Columns]:
    """With a column for each field that the source gives in its own way."""
    columns = station_columns(table, register)
    table = table.with_paths(columns.values())
    for field, cells in register.restate(table).items():
        if cells.count() and (not _is_named(table, field) or columns[field] == cells.name):
            table = replace(table, frame=table.frame.with_columns(cells))
            columns[field] = cells.name
    if KEY not in columns or _is_named(table, "address"):
        table = with_address_key(table, columns)
    return table, columns | ({KEY: KEY} if KEY in table.frame.schema else {})


def _with_plugs(
    table: Table, register: Register, keeps_broken: bool
) -> tuple[Table, list[Plugs | None]]:
    """Without the rows that list plugs, none of which counts."""
    plugs = register.plugs(table) if register.plugs else []
    if not keeps_broken:
        plugs = [each and tuple(plug for plug in each if not plug.is_broken) for each in plugs]
    if () in plugs:
        table = table.filter(pl.Series([each != () for each in plugs]), "not open")
    return table, [each for each in plugs if each != ()]


def _identities(table: Table, columns: Columns) -> pl.DataFrame:
    fields = ("id", "name", KEY)
    texts = [optional(table, columns.get(f), table.text, pl.String).alias(f) for f in fields]
    return pl.DataFrame([*texts, *places(table, columns)])


def _with_ids(table: Table, columns: Columns) -> Table:
    if "id" not in columns or not (ids := table.text(columns["id"])).count():
        return table
    return table.filter(ids.is_not_null(), f"{NO_ID} in {columns['id']!r}")


def _lists_ports(table: Table, columns: Columns) -> bool:
    """Whether stations repeat, with an id for each port. Counts beside them could be either's."""
    if "id" not in columns or columns.keys() & {"ports", *LEVELS}:
        return False
    has_port_ids = bool(columns.keys() & {"evse_id", "connector_id"})
    return has_port_ids and bool(table.text(columns["id"]).drop_nulls().is_duplicated().any())


def _merge_notices(table: Table, stations: int) -> list[Notice]:
    message = f"{table.name}: {len(table):,} rows are the ports of {stations:,} stations."
    notice = Notice(code="ports_merged", message=message, routine=True)
    return [notice] if stations < len(table) else []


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
