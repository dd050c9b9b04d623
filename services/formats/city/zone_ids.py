"""Zone ids as files spell them. `ZCTA5 02134`, `02134-1234` and `2134` are one zone."""

import polars as pl

from services.core.arrays import Index
from services.formats.tabular.numbers import is_missing

# The summary level, with its component and, in the longer spelling, its variant.
SUMMARY_LEVEL = r"\d{3}(?:[0-9A-Z]{2}){1,2}US"
_CENSUS_PREFIX = rf"(?i)^(?:{SUMMARY_LEVEL}|ZCTA5?\s+)(\d)"
# NHGIS puts a G first, and a 0 after the state and after the county.
_GISJOIN = r"^G(\d\d)0(\d{3})0(\d{6,7}|\d{10})?$"
_GISJOIN_OF_ZCTA = r"^G(\d{5})$"
_ZIP_PLUS_FOUR = r"^(\d{5})-\d{4}$"
_EXPONENT = r"^(\d)[.,]?(\d*)[eE]\+(\d{1,2})$"
_THOUSANDS = r"^([1-9]\d{0,2})[,. ](\d{3})$"


def without_exponents(ids: pl.Series) -> pl.Series:
    """`1.0001E+04` as `10001`. Null where digits were lost, as in `3.6061E+10`."""
    power = ids.str.extract(_EXPONENT, 3).cast(pl.UInt32, strict=False)
    digits = ids.str.replace(_EXPONENT, "${1}${2}")
    return digits.set((digits.str.len_chars() != power + 1).fill_null(False), None)


def tidy(ids: pl.Series) -> pl.Series:
    """The ids as a result shows them: without a Census or NHGIS prefix or a ZIP+4 suffix."""
    ids = ids.str.strip_chars().str.replace(_CENSUS_PREFIX, "$1")
    ids = ids.str.replace(_GISJOIN, "${1}${2}${3}")
    return ids.str.replace(_ZIP_PLUS_FOUR, "$1").replace("", None)


def from_gisjoin(ids: pl.Series) -> pl.Series:
    """For a column known to be NHGIS's. Elsewhere `G10001` may be a name of the user's own."""
    return ids.str.replace(_GISJOIN_OF_ZCTA, "$1")


def as_zip_codes(ids: pl.Series) -> pl.Series:
    """For a column known to hold ZIP codes: five digits, whatever a spreadsheet made of them."""
    ids = tidy(ids.str.normalize("NFKC")).str.replace(r"^(\d{3,5})[.,]0+$", "$1")
    ids = ids.str.replace(_THOUSANDS, "${1}${2}")
    ids = ids.str.replace(r"^(\d{4,5})[- ]?\d{4}$", "$1")
    ids = ids.str.zfill(5).zip_with(ids.str.contains(r"^\d{3,4}$").fill_null(False), ids)
    return ids.set(is_missing(ids), None)


def keys(ids: pl.Series) -> pl.Series:
    """What two spellings of one zone have in common."""
    plain = from_gisjoin(tidy(ids.str.normalize("NFKC"))).str.replace(_THOUSANDS, "${1}${2}")
    return plain.str.replace(r"^0*(\d+)(?:[.,]0+)?$", "$1")


class ZoneIndex:
    """Finds zones by any spelling of their ids. Letter case counts only where it has to."""

    def __init__(self, zone_ids: list[str]) -> None:
        known = keys(pl.Series(zone_ids, dtype=pl.String)).to_list()
        self._exact = {key: place for place, key in enumerate(known)}
        self._any_case = {key.casefold(): place for place, key in enumerate(known) if key}

    def positions(self, ids: pl.Series | list[str]) -> Index:
        """Each id's place among the zones, or -1."""
        ids = pl.Series(ids, dtype=pl.String)
        spellings = ids.unique().drop_nulls()
        places = pl.Series([self._place(key) for key in keys(spellings).to_list()], dtype=pl.Int32)
        lookup = pl.DataFrame({"id": spellings, "place": places})
        matched = ids.to_frame("id").join(lookup, on="id", how="left", maintain_order="left")
        return matched["place"].fill_null(-1).to_numpy()

    def _place(self, key: str | None) -> int:
        return self._exact.get(key, self._any_case.get(key.casefold(), -1)) if key else -1
