"""What kind of place an id names. The ZIP code 53005 and the county 53005 are far apart."""

from collections.abc import Iterable
from enum import StrEnum

import polars as pl

from services.formats.city.zone_ids import SUMMARY_LEVEL, tidy
from services.formats.tabular.columns import words


class Geography(StrEnum):
    """Each value reads as a plural in a sentence."""

    POSTCODE = "postcodes"
    COUNTY = "counties"
    TRACT = "census tracts"
    BLOCK_GROUP = "block groups"
    # ZIP codes or counties; nothing in the file says which.
    FIVE_DIGITS = "five-digit codes"
    OTHER = "other names"

    def excludes(self, other: "Geography") -> bool:
        """Whether equal ids of the two kinds are sure to be different places."""
        return self != other and {self, other} <= _KNOWN

    def may_be_mistaken_for(self, other: "Geography") -> bool:
        kinds = {self, other}
        return Geography.FIVE_DIGITS in kinds and kinds <= _SHORT


_KNOWN = {Geography.POSTCODE, Geography.COUNTY, Geography.TRACT, Geography.BLOCK_GROUP}
_SHORT = {Geography.POSTCODE, Geography.COUNTY, Geography.FIVE_DIGITS}
# By the Census Bureau's summary level, which starts a full id.
_LEVELS = {
    "860": Geography.POSTCODE,
    "ZCT": Geography.POSTCODE,
    "050": Geography.COUNTY,
    "140": Geography.TRACT,
    "150": Geography.BLOCK_GROUP,
}
# A spreadsheet may have dropped a leading zero.
_DIGITS = {10: Geography.TRACT, 11: Geography.TRACT, 12: Geography.BLOCK_GROUP}
_POSTCODE_WORDS = {"zip", "zipcode", "zcta", "modzcta", "postcode", "postal", "postalcode"}
_POSTCODE_WORDS |= {"plz", "postleitzahl"}
_COUNTY_WORDS = {"fips", "county", "countyfips", "stcofips", "stcnty"}
_COUNTY_NAME = r"^[^,;]+ (?:County|Parish|Municipio|Planning Region)(?:[,;]|$)"
# Those of California, Colorado and Connecticut. No county's tracts start so.
_BLOCK_GROUP_WITHOUT_ZERO = r"^(?:6[01]\d[13579]|8|9)"
# Eleven digits may be a block group that lost its zero, so twelve say more.
_SUREST_FIRST = (
    *(Geography.POSTCODE, Geography.COUNTY, Geography.BLOCK_GROUP, Geography.TRACT),
    *(Geography.FIVE_DIGITS, Geography.OTHER),
)
_SAMPLE = 2_000


def summary_levels(cells: pl.Series) -> pl.Series:
    """The Census Bureau's level of each id that says it; `ZCT` for `ZCTA5 10001`."""
    return cells.str.extract(rf"(?i)^({SUMMARY_LEVEL}|ZCTA)").str.head(3)


def geography_of(column: str, cells: pl.Series, names: pl.Series | None = None) -> Geography:
    """From the ids as the file spells them, the name of their column, and the places' names."""
    cells = _sample(cells)
    levels = summary_levels(cells).drop_nulls()
    if len(levels):
        return _LEVELS.get(levels.str.to_uppercase().mode().sort()[-1], Geography.OTHER)
    if words(column) & _POSTCODE_WORDS:
        return Geography.POSTCODE
    if "gisjoin" in words(column) and _mostly(cells, r"^G\d{5}$"):
        return Geography.POSTCODE
    ids = tidy(cells)
    lengths = ids.filter(ids.str.contains(r"^\d+$")).str.len_chars()
    if 2 * len(lengths) <= len(ids):
        return Geography.OTHER
    digits = lengths.mode().sort()[-1]
    if digits in (4, 5):
        return _of_five_digits(column, ids, names)
    if digits == 11 and _mostly(ids, _BLOCK_GROUP_WITHOUT_ZERO):
        return Geography.BLOCK_GROUP
    return _DIGITS.get(digits, Geography.OTHER)


def common_geography(kinds: Iterable[Geography]) -> Geography:
    """Of tables whose ids match: what the surest of them shows."""
    found = set(kinds)
    return next(kind for kind in _SUREST_FIRST if kind in found)


def _of_five_digits(column: str, ids: pl.Series, names: pl.Series | None) -> Geography:
    if names is not None and _mostly(_sample(names), r"(?i)^ZCTA"):
        return Geography.POSTCODE
    if words(column) & _COUNTY_WORDS or "gisjoin" in words(column):
        return Geography.COUNTY
    # A table of ZIP codes may name each one's county, but then the names repeat.
    if names is not None and _mostly(_sample(names), _COUNTY_NAME) and _mostly(ids, r"[13579]$"):
        return Geography.COUNTY if names.n_unique() > 0.5 * len(names) else Geography.FIVE_DIGITS
    return Geography.FIVE_DIGITS


def _sample(cells: pl.Series) -> pl.Series:
    cells = cells.drop_nulls()
    return cells.gather_every(1 + len(cells) // _SAMPLE)


def _mostly(cells: pl.Series, pattern: str) -> bool:
    return cells.str.contains(pattern).sum() > 0.8 * len(cells)
