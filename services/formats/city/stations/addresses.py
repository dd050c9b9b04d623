"""A digest of each street address. Stations at one address share it, and no address is stored."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from hashlib import sha256
from itertools import islice

import polars as pl

from services.formats.city.places import is_personal
from services.formats.city.stations.meanings import plain
from services.formats.city.stations.register import parsed, texts
from services.formats.city.zone_ids import as_zip_codes
from services.formats.tabular.cells import cell_text, tidy_name
from services.formats.tabular.columns import Columns
from services.formats.tabular.table import Table, name_key

_SHORT_FORMS = {
    **{"street": "st", "avenue": "ave", "av": "ave", "road": "rd", "boulevard": "blvd"},
    **{"drive": "dr", "lane": "ln", "place": "pl", "court": "ct", "parkway": "pkwy"},
    **{"highway": "hwy", "route": "rt", "rte": "rt", "turnpike": "tpke", "square": "sq"},
    **{"north": "n", "south": "s", "east": "e", "west": "w"},
    **{"northeast": "ne", "northwest": "nw", "southeast": "se", "southwest": "sw"},
}
_DIGEST_CHARACTERS = 16
# A long number that does not come first is a postcode.
_HOUSE_NUMBER = r"^[1-9]\d*[a-z]?\b|\b[1-9]\d{0,2}[a-z]?\b"
_MOST_LISTED = 20

KEY = "address_key"


def with_address_key(table: Table, columns: Columns) -> Table:
    """With the column `address_key`, if the table has addresses."""
    if "address" not in columns or not table.text(columns["address"]).count():
        return table
    addresses = table.text(columns["address"])
    addresses = addresses.set(addresses.str.starts_with("{").fill_null(False), None)
    if "house_number" in columns:
        addresses = table.text(columns["house_number"]).fill_null("") + " " + addresses
    keys = _keys(addresses, _localities(table, columns))
    return replace(table, frame=table.frame.with_columns(keys))


def _localities(table: Table, columns: Columns) -> pl.Series:
    """The zone, else the town, else the square of about a kilometre that holds the station."""
    found = [pl.repeat(None, len(table), dtype=pl.String, eager=True)]
    if "zone" in columns:
        found.append(as_zip_codes(table.text(columns["zone"])))
    if "town" in columns:
        found.append(table.text(columns["town"]))
    if "lon" in columns and "lat" in columns:
        lon, lat = (table.degrees(columns[axis], strict=False).round(2) for axis in ("lon", "lat"))
        found.append(lon.cast(pl.String) + "x" + lat.cast(pl.String))
    return reduce(pl.Series.fill_null, found)


def without_addresses(table: Table, spellings: Sequence[str]) -> Table:
    """Without these columns, and without these fields of the objects in a column of JSON."""
    names = {name_key(spelling) for spelling in spellings}
    holders = {name_key(spelling.partition(".")[0]) for spelling in spellings if "." in spelling}
    for column in table.columns:
        # The reader numbers a repeated name: "Address", "Address (2)".
        key = name_key(re.sub(r" \(\d+\)$", "", column))
        if key in names | holders and table.text(column).str.starts_with("{").any():
            table = _without_fields(table, column, names)
        elif key in names:
            table = table.drop([column])
    return table


def _without_fields(table: Table, column: str, names: set[str]) -> Table:
    is_address = name_key(column) in names
    gone: dict[str, None] = {}

    @cache
    def stays(field: str) -> bool:
        path = f"{column}.{field}"
        if name_key(path) in names or (is_address and is_personal(path)):
            gone[tidy_name(path)] = None
        return tidy_name(path) not in gone

    def rest(cell: str | None) -> str | None:
        if not isinstance(fields := parsed(cell), dict):
            return None if is_address else cell
        return cell_text({field: value for field, value in fields.items() if stays(field)})

    frame = table.frame.with_columns(texts(rest, table.text(column)))
    dropped = [*table.origin.dropped_columns, *islice(gone, _MOST_LISTED)]
    origin = table.origin.model_copy(update={"dropped_columns": dropped})
    return replace(table, frame=frame, origin=origin)


def _keys(addresses: pl.Series, localities: pl.Series) -> pl.Series:
    """Null without a house number, as a street alone may be miles long."""
    spaced = " " + _words(addresses).str.replace_all(" ", "  ", literal=True) + " "
    short = spaced.str.replace_many({f" {word} ": f" {to} " for word, to in _SHORT_FORMS.items()})
    text = _words(short).str.replace_all(r" ?(strasse|str)\b", "str")
    # The number after `Route` is the road's.
    has_number = text.str.replace_all(r"\b(rt|hwy) \d+", "").str.contains(_HOUSE_NUMBER)
    text = text.set(~(has_number & text.str.contains(" ")).fill_null(False), None)
    whole = text + "|" + _words(localities).str.replace_all(" ", "", literal=True)
    digests = [each and sha256(each.encode()).hexdigest()[:_DIGEST_CHARACTERS] for each in whole]
    return pl.Series(KEY, digests, dtype=pl.String)


def _words(cells: pl.Series) -> pl.Series:
    bare = plain(cells).str.replace_many({"ß": "ss", ".": ""})
    return bare.str.replace_all(r"\W+", " ").str.strip_chars()
