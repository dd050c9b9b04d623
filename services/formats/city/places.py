"""What the readers of zones, stations and outages share: places, privacy and loose ends."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from services.core.errors import InputError
from services.core.process import Feature, Layer
from services.core.schema import Notice
from services.formats.city.geography import Geography, geography_of
from services.formats.city.zone_ids import as_zip_codes, tidy, without_exponents
from services.formats.tabular.columns import (
    Columns,
    Spellings,
    Unsettled,
    only_column_with,
    require_field,
    words,
)
from services.formats.tabular.table import Table, name_key

ZONE_SPELLINGS = (
    *("zone", "zone_id", "zcta", "zcta5", "zip", "zip_code", "zip5", "incident_zip", "modzcta"),
    *("zip code tabulation area", "postal_code", "postcode", "geoid", "census_tract", "tract"),
    *("plz", "postleitzahl", "code_postal", "consolidated_code_postal", "addr:postcode"),
)
PLACE_SPELLINGS: Spellings = {
    "zone": ZONE_SPELLINGS,
    "lon": ("longitude", "lng", "long", "coordinates.longitude", "längengrad"),
    "lat": ("latitude", "coordinates.latitude", "breitengrad"),
}
# Failing a usual name, the one column that has such a word in its name.
_TELLING_WORDS = {
    "zone": {"zip", "zipcode", "zcta", "postcode"},
    "lon": {"longitude", "lon", "lng"},
    "lat": {"latitude", "lat"},
}
_FIVE_DIGIT_WORDS = {"zip", "zipcode", "zcta", "modzcta"}
_PLACE_KEYS = {
    name_key(name) for field, names in PLACE_SPELLINGS.items() for name in (field, *names)
}
_PERSONAL = re.compile(
    r"address|street|phone|email|landmark|intersection|apartment|^(apt|unit|bbl|vin|ssn)$|"
    r"(house|account|meter|premises?)(id|no|num|number)?$|^(customer|caller|contact|owner)(id)?$|"
    r"complainant|reportedby|surname|mobile|dateofbirth|licen[cs]eplate|"
    r"adresse|strasse|hausnummer|telefon|thoroughfare|buildingnumber|username|^user$|"
    r"(first|last|full|given|family|customer|caller|contact|owner|resident|tenant|reporter)name"
)


@dataclass(frozen=True)
class ZoneColumn:
    """The column of a file that names each row's zone."""

    name: str
    geography: Geography


def zone_column_of(table: Table, columns: Columns) -> ZoneColumn | None:
    name = columns.get("zone")
    return ZoneColumn(name, geography_of(name, table.text(name))) if name else None


def is_personal(column: str) -> bool:
    """By its name or dotted path. Of an object such as `address`, the zone and point are not."""
    holder, _, last = column.rpartition(".")
    if holder and name_key(last) in _PLACE_KEYS:
        return False
    return any(_PERSONAL.search(name_key(name)) for name in (column, *column.split(".")))


def recognise(table: Table, spellings: Spellings) -> Columns:
    try:
        found = {field: table.find(field, *others) for field, others in spellings.items()}
    except InputError as error:
        raise Unsettled(str(error), faults=error.faults) from None
    for field, telling in _TELLING_WORDS.items():
        if field in found and not found[field]:
            found[field] = only_column_with(table, telling) or _only_path(table, field, spellings)
    return {field: column for field, column in found.items() if column}


def _only_path(table: Table, field: str, spellings: Spellings) -> str | None:
    """The one nested field with a usual name, such as `location.lat`."""
    keys = {name_key(name) for name in (field, *spellings[field])}
    paths = [path for path in table.paths if name_key(path.rpartition(".")[2]) in keys]
    return paths[0] if len(paths) == 1 else None


def zone_ids(table: Table, column: str) -> pl.Series:
    """Worked out once for each spelling, as a long log repeats a few ids."""
    cells = table.text(column)
    spellings = cells.unique().drop_nulls()
    is_zip = words(column) & _FIVE_DIGIT_WORDS or _has_lost_zeros(column, spellings)
    whole = without_exponents(spellings)
    if whole.has_nulls():
        complaint = "is an id that a spreadsheet has rounded. Save the column as text"
        is_rounded = cells.is_in(spellings.filter(whole.is_null()).to_list())
        table.refuse(column, is_rounded, complaint, by_row=False)
    ids = as_zip_codes(whole) if is_zip else tidy(whole)
    return cells.replace_strict(spellings, ids, default=None, return_dtype=pl.String)


def _has_lost_zeros(column: str, ids: pl.Series) -> bool:
    """Many countries have postcodes of four digits, so only others of five can show it."""
    return bool(
        re.search(r"plz|postleitzahl|postal|postcode", name_key(column))
        and 2 * ids.str.contains(r"^\d{5}(\.0)?$").sum() >= len(ids)
    )


def optional(
    table: Table, column: str | None, read: Callable[[str], pl.Series], dtype: type[pl.DataType]
) -> pl.Series:
    return read(column) if column else pl.repeat(None, len(table), dtype=dtype, eager=True)


def places(table: Table, columns: Columns) -> pl.DataFrame:
    """`zone`, `lon` and `lat` for each row; null where it does not say."""
    if not {"lon", "lat"} <= set(columns):
        require_field(table, columns, "zone")
    zone = optional(table, columns.get("zone"), lambda name: zone_ids(table, name), pl.String)
    frame = pl.DataFrame({"zone": zone})
    for field, limit in (("lon", 180), ("lat", 90)):
        degrees = optional(table, columns.get(field), table.degrees, pl.Float64)
        complaint = f"is not within {limit} degrees of 0; longitude and latitude may be swapped"
        table.refuse(columns.get(field, ""), degrees.abs() > limit, complaint)
        frame = frame.with_columns(degrees.alias(field))
    # Exports write 0, 0 for a place that they do not know.
    known = pl.col("lon").abs() + pl.col("lat").abs() > 0
    return frame.with_columns(pl.when(known).then(pl.col("lon", "lat")))


def unplaced_notices(frame: pl.DataFrame) -> list[Notice]:
    count = (frame["zone"].is_null() & frame["lon"].is_null()).sum()
    message = f"{count:,} rows have neither a zone nor coordinates."
    return [Notice(code="rows_without_place", message=message)] if count else []


def repeat_notices(table: Table, columns: Columns, what: str) -> list[Notice]:
    """Every row counts, though a file may have one for each connector or each update."""
    if "id" not in columns:
        return []
    ids = table.text(columns["id"]).drop_nulls()
    repeats = len(ids) - ids.n_unique()
    message = (
        f"{table.name}: {repeats:,} of {len(table):,} rows repeat an earlier {columns['id']!r}. "
        f"Each row counts as one {what}."
    )
    return [Notice(code=f"repeated_{what}_ids", message=message)] if repeats else []


def point_layers(name: str, title: str, frame: pl.DataFrame) -> list[Layer]:
    """The rows that have `lon` and `lat`, with their other columns as properties."""
    features = [
        Feature({"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]}, row)
        for row in frame.drop_nulls("lon").iter_rows(named=True)
    ]
    return [Layer(name, title, features)] if features else []
