"""Zone ids as files spell them. `ZCTA5 02134`, `02134-1234` and `2134` are one zone."""

import polars as pl

from services.formats.table_numbers import is_missing
from services.zones.arrays import Vector

_CENSUS_PREFIX = r"(?i)^(?:\d{3}[0-9A-Z]{4}US|ZCTA5?\s+)(\d)"
_ZIP_PLUS_FOUR = r"^(\d{5})-\d{4}$"


def tidy(ids: pl.Series) -> pl.Series:
    """The ids as a result shows them: without a Census prefix or a ZIP+4 suffix."""
    ids = ids.str.strip_chars().str.replace(_CENSUS_PREFIX, "$1")
    return ids.str.replace(_ZIP_PLUS_FOUR, "$1").replace("", None)


def as_zip_codes(ids: pl.Series) -> pl.Series:
    """For a column known to hold ZIP codes: five digits, whatever a spreadsheet made of them."""
    ids = tidy(ids).str.replace(r"^(\d{3,5})\.0+$", "$1")
    ids = ids.str.replace(r"^(\d{4,5})[- ]?\d{4}$", "$1")
    ids = ids.str.zfill(5).zip_with(ids.str.contains(r"^\d{3,4}$").fill_null(False), ids)
    return ids.set(is_missing(ids), None)


def keys(ids: pl.Series) -> pl.Series:
    """What two spellings of one zone have in common."""
    return tidy(ids).str.replace(r"^0*(\d+)(?:\.0+)?$", "$1")


def positions(ids: pl.Series, zone_ids: pl.Series) -> Vector:
    """Each id's place among the zones, or -1. Letter case counts only where it has to."""
    spellings = ids.unique().drop_nulls()
    known = list(enumerate(keys(zone_ids)))
    exact = {key: place for place, key in known}
    any_case = {key.casefold(): place for place, key in known if key}
    places = [
        exact.get(key, any_case.get(key.casefold(), -1)) if key else -1 for key in keys(spellings)
    ]
    lookup = pl.DataFrame({"id": spellings, "place": pl.Series(places, dtype=pl.Int32)})
    matched = ids.to_frame("id").join(lookup, on="id", how="left", maintain_order="left")
    return matched["place"].fill_null(-1).to_numpy()
