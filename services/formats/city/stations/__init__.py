"""Station lists: the registers in `registers/`, and any table with a zone or coordinates."""

from contextlib import suppress
from typing import Any

import polars as pl

from services.core.process import Layer
from services.core.references import Reference
from services.core.sources import Dataset, ReadOptions, Source
from services.formats.city.places import is_personal, point_layers, unplaced_notices
from services.formats.city.stations.addresses import KEY, with_address_key, without_addresses
from services.formats.city.stations.fields import ADDRESS_SPELLINGS
from services.formats.city.stations.reading import (
    BASIC_COLUMNS,
    StationList,
    read_list,
    station_columns,
)
from services.formats.city.stations.registers import REGISTERS, register_of
from services.formats.tabular.columns import Columns, Unsettled, stored_unsettled
from services.formats.tabular.table import Table, name_key
from services.formats.tabular.tables import open_table, read_table


def _spellings_of(*fields: str) -> list[str]:
    sources = [ADDRESS_SPELLINGS, *(register.spellings for register in REGISTERS)]
    return [name for field in fields for each in sources for name in (field, *each.get(field, ()))]


# Read for their digest, and then left out.
_ADDRESSES = _spellings_of("address", "house_number")
_NEEDED_KEYS = set(map(name_key, [*_ADDRESSES, *_spellings_of("name", "town")]))
_KNOWN_FOR = {"total_kw": "power", "price_per_kwh": "price", "opening": "hours", "uptime": "uptime"}


def kept_stations(source: Source, reference: Reference | None = None) -> pl.DataFrame:
    """The electric, open and public stations of a `stations` or `table` dataset.

    Columns: `id` (the row's number where the file has none), `name`, `zone`, `lon`, `lat` and
    `ports`. Any but `id` may be null.
    """
    return _numbered(source, reference).select(BASIC_COLUMNS)


def _numbered(source: Source, reference: Reference | None = None) -> pl.DataFrame:
    stations = read_list(open_table(source, reference or Reference(href="stations")))
    numbers = stations.table.row_numbers.cast(pl.String)
    return stations.frame.with_columns(pl.col("id").fill_null(numbers))


def read_stations(table: Table) -> tuple[pl.DataFrame, Table]:
    """For the live registry, which follows breakdowns itself: the stations and their first rows."""
    stations = read_list(table, keeps_broken=True)
    return stations.frame, stations.table


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    table = _with_digests(read_table(data, name, options, _columns_to_keep))
    columns: Columns = {}
    try:
        columns = station_columns(table, register_of(table))
        stations = read_list(table)
    except Unsettled as fault:
        return stored_unsettled(table, "stations", columns, fault)
    report = stations.table.report(
        stations.columns,
        format=stations.register.name,
        details=_known(stations),
        warnings=unplaced_notices(stations.frame),
    )
    return table.to_dataset("stations", report)


def describe(dataset: Dataset) -> Any:
    """The stations that count, or the cells as text where columns have to be named."""
    try:
        frame = _numbered(dataset).drop(KEY)
    except Unsettled:
        return Table.from_bytes(dataset.content).frame.to_dicts()
    return frame.select(c for c in frame if c.name in BASIC_COLUMNS or c.count()).to_dicts()


def layers(dataset: Dataset) -> list[Layer]:
    try:
        return point_layers("stations", dataset.name, kept_stations(dataset))
    except Unsettled:
        return []


def _columns_to_keep(head: Table) -> list[str]:
    """Translations are dropped too: no engine reads them."""
    return [
        column
        for column in head.columns
        if name_key(column) in _NEEDED_KEYS
        or not (is_personal(column) or name_key(column).endswith("french"))
    ]


def _with_digests(table: Table) -> Table:
    """With a digest in the place of each address."""
    # Columns that are in doubt may be named later, when the addresses are gone.
    with suppress(Unsettled):
        table = with_address_key(table, station_columns(table, register_of(table)))
    return without_addresses(table, _ADDRESSES)


def _known(stations: StationList) -> dict[str, int]:
    """The ports in all, and how many stations have each figure."""
    frame = stations.frame
    counts = {f"stations_with_{what}": frame[name].count() for name, what in _KNOWN_FOR.items()}
    return {name: n for name, n in ({"ports": int(frame["ports"].sum())} | counts).items() if n}
