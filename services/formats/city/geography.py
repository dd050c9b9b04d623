"""What kind of place an id names. The ZIP code 53005 and the county 53005 are far apart."""

from enum import StrEnum

import polars as pl

from services.formats.city.zone_ids import tidy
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
_SAMPLE = 2_000


def geography_of(column: str, cells: pl.Series) -> Geography:
    """From the ids as the file spells them, and from the name of their column."""
    cells = cells.drop_nulls()
    cells = cells.gather_every(1 + len(cells) // _SAMPLE)
    levels = cells.str.extract(r"(?i)^(\d{3}(?:[0-9A-Z]{2}){1,2}US|ZCTA)").str.head(3).drop_nulls()
    if len(levels):
        return _LEVELS.get(levels.str.to_uppercase().mode().sort()[-1], Geography.OTHER)
    if words(column) & _POSTCODE_WORDS:
        return Geography.POSTCODE
    ids = tidy(cells)
    lengths = ids.filter(ids.str.contains(r"^\d+$")).str.len_chars()
    if 2 * len(lengths) <= len(ids):
        return Geography.OTHER
    digits = lengths.mode().sort()[-1]
    if digits in (4, 5):
        return Geography.COUNTY if words(column) & _COUNTY_WORDS else Geography.FIVE_DIGITS
    return _DIGITS.get(digits, Geography.OTHER)
