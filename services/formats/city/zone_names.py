"""The place name of each zone, where its table has one beside the id."""

import polars as pl

from services.core.errors import InputError
from services.formats.city.zone_ids import keys
from services.formats.tabular.table import Table

# The fullest first: the Census Bureau's, NHGIS's, the SVI's and CalEnviroScreen's, then others.
_SPELLINGS = (
    *("namelsad", "namelsad20", "namelsad10", "name", "geographic area name", "name_e"),
    *("anpsadpi", "area name", "zone name", "place name", "location", "approximate location"),
    *("geo_display_label", "geography", "neighborhood", "neighbourhood", "neighborhood name"),
    *("po_name", "community", "community name", "district name", "ward name", "label"),
)
_KIND_OF_ID = r"(?i)^(?:zcta5?|zip(?: code)?)\s*"
_LONGEST = 200


def name_column(table: Table, id_column: str) -> str | None:
    if "name" in table.mapping:
        return table.find("name")
    for spelling in _SPELLINGS:
        try:
            column = table.find(spelling)
        except InputError:
            continue
        if column and column != id_column and _holds_words(table.text(column)):
            return column
    return None


def _holds_words(cells: pl.Series) -> bool:
    """A `location` may be a point, and a `name` a tract's number."""
    cells = cells.drop_nulls().head(200)
    return (cells.str.contains(r"\p{L}") & ~cells.str.contains(r"(?i)^(?:[\[{]|point ?\()")).any()


def place_names(cells: pl.Series, ids: pl.Series) -> pl.Series:
    """Null where a name only repeats the id, as `ZCTA5 10001` does."""
    repeats = keys(cells.str.replace(_KIND_OF_ID, "")) == keys(ids)
    return cells.str.head(_LONGEST).set(repeats.fill_null(False), None)
