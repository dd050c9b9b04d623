"""Which columns of a table of zones hold the id, the name and each figure."""

import re
from dataclasses import dataclass, replace

import polars as pl

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.city.census import nhgis
from services.formats.city.census.detailed import has_code, read_detailed, universe_of
from services.formats.city.census.figures import Figure, Rank
from services.formats.city.census.indices import Index, first_of, index_of, read_index
from services.formats.city.census.profiles import read_profiles
from services.formats.city.places import recognise
from services.formats.city.registrations import EACH_ROW, counts_evs, with_vehicle_count
from services.formats.city.zone_columns import (
    LENIENT,
    NON_HISPANIC_WHITE,
    SHARES,
    SPELLINGS,
    is_census,
)
from services.formats.city.zone_names import name_column
from services.formats.tabular.columns import Columns, Unsettled
from services.formats.tabular.table import Table, name_key

# Ids that hold everywhere, for a table whose usual column is missing or holds within a county.
_FULL_IDS = (
    *("gisjoin", "geoid20", "geoid10", "geoid10_tract", "census tract 2010 id", "zcta5ce20"),
    *("zcta5ce10", "tract_fips", "tract_geoid", "block_group_fips", "county_fips"),
)
# What the Census API gives in place of an id: each part's names, and its digits.
_PARTS = (
    (("state", "statefp", "statefp20", "statefp10"), 2),
    (("county", "countyfp", "countyfp20", "countyfp10"), 3),
    (("tract", "tractce", "tractce20", "tractce10"), 6),
    (("block group", "blkgrpce"), 1),
)
_TURNED = "Label (Grouping)"
_NOT_HISPANIC = re.compile(r"no[nt]hisp|nhwhite|whitenh")


@dataclass(frozen=True)
class Layout:
    # With a column of ids, where those had to be built.
    table: Table
    id: str | None
    name: str | None
    figures: dict[str, Figure]
    format: str | None
    notices: list[Notice]

    @property
    def columns(self) -> Columns:
        """For the import report."""
        found = {"id": self.id, "name": self.name} | self.figures
        return {field: str(source) for field, source in found.items() if source}


def layout_of(table: Table) -> Layout:
    if table.columns[:1] == [_TURNED]:
        raise Unsettled(
            f"{table.name} has a column for each place, as data.census.gov shows a table. Download "
            "it as ZIP, which has a row for each place and its id."
        )
    index = index_of(table)
    figures, notices = _figures(table, index)
    if not figures and (vehicles := with_vehicle_count(table)):
        table, each = vehicles, Figure((EACH_ROW,))
        figures = {"evs": each, "demand": each} if counts_evs(table, EACH_ROW) else {"demand": each}
    table, id_column = _with_id(table, index)
    format = "NHGIS extract" if nhgis.is_nhgis(table) else None
    format = index.name if index else "Census export" if is_census(table) else format
    if format == "NHGIS extract" and not figures and not table.mapping:
        notices += _unexplained(table)
    name = name_column(table, id_column or "")
    return Layout(table, id_column, name, figures, format, notices)


def _figures(table: Table, index: Index | None) -> tuple[dict[str, Figure], list[Notice]]:
    """A reference's `columns` first, then Census labels, usual names, and Census codes."""
    mapped = set(map(name_key, table.mapping))
    profiles, detailed = read_profiles(table), read_detailed(table)
    labelled = {f: figure for f, figure in profiles.figures.items() if name_key(f) not in mapped}
    # A table of one race has the labels of everyone's, so a code says more.
    for field in detailed.figures.keys() & labelled.keys():
        if has_code(table, labelled[field].columns[0]):
            labelled[field] = detailed.figures[field]
    named = _by_name(table, [field for field in SPELLINGS if field not in ("id", *labelled)])
    figures = detailed.figures | named | labelled
    notices = [*profiles.notices, *detailed.notices]
    if index:
        reading = read_index(table, index)
        notices += reading.notices
        for field in (field for field in index.fields if name_key(field) not in mapped):
            # A column that the user added to the index keeps its place.
            own = reading.figures.get(field)
            if own and (field not in figures or figures[field].columns == own.columns):
                figures[field] = own
            elif not index.fields[field]:
                figures.pop(field, None)
    figures = _from_non_hispanic_white(table, figures) | figures
    if "demand" in figures and counts_evs(table, figures["demand"].columns[0]):
        figures.setdefault("evs", figures["demand"])
    return {field: figures[field] for field in SPELLINGS if field in figures}, notices


def _by_name(table: Table, fields: list[str]) -> dict[str, Figure]:
    columns = recognise(table, {f: SPELLINGS[f] for f in fields if f not in LENIENT})
    for field in LENIENT.intersection(fields):
        mapped = name_key(field) in map(name_key, table.mapping)
        if column := table.find(field) if mapped else first_of(table, (field, *SPELLINGS[field])):
            columns[field] = column
    return {
        field: Figure((column,), universe_of(table, column), "count")
        if field in SHARES and has_code(table, column)
        else Figure((column,))
        for field, column in columns.items()
    }


def _from_non_hispanic_white(table: Table, figures: dict[str, Figure]) -> dict[str, Figure]:
    """What a column of non-Hispanic white residents gives, under a name of the user's own."""
    white = figures.get("white_share")
    if column := first_of(table, NON_HISPANIC_WHITE):
        white = Figure((column,))
    elif not (white and _NOT_HISPANIC.search(name_key(white.columns[0]))):
        return {}
    stand_in = replace(white, rank=Rank.STAND_IN)
    return {"white_share": stand_in, "minority_share": replace(white, complement=True)}


def _with_id(table: Table, index: Index | None) -> tuple[Table, str | None]:
    usual = recognise(table, {"id": SPELLINGS["id"]}).get("id")
    if "id" in map(name_key, table.mapping):
        return table, usual
    own = first_of(table, index.ids) if index else None
    if own and (not usual or table.text(own).n_unique() >= table.text(usual).n_unique()):
        return table, own
    parts = _id_parts(table)
    if usual and usual not in parts and not _is_mere_name(table, usual, bool(parts)):
        return table, usual
    if full := first_of(table, _FULL_IDS):
        return table, full
    if not parts:
        return table, usual
    built = pl.concat_str(pl.col(column).str.zfill(digits) for column, digits in parts.items())
    name = " + ".join(parts)
    return replace(table, frame=table.frame.with_columns(built.alias(name))), name


def _is_mere_name(table: Table, column: str, has_parts: bool) -> bool:
    """Whether a fuller id should take the column's place. Every county has its `Tract 1`."""
    if nhgis.is_nhgis(table):
        return name_key(column) in ("name", "geography", "region", "district", "tract")
    is_name = name_key(column) in ("name", "geography")
    return is_name and (has_parts or table.text(column).is_duplicated().any())


def _id_parts(table: Table) -> dict[str, int]:
    """The columns of state, county and so on, with their digits, where they are all codes."""
    parts = {}
    for spellings, digits in _PARTS:
        column = first_of(table, spellings)
        if not column:
            break
        cells = table.text(column).drop_nulls()
        # Tract 1 has the code 000100, so a shorter one is a tract's name.
        fewest = 3 if digits == 6 else 1
        if not (len(cells) and cells.str.contains(rf"^\d{{{fewest},{digits}}}$").all()):
            return {}
        parts[column] = digits
    if len(parts) == 3 and (block := first_of(table, ("block",))):
        parts[block] = 4
    # Towns and districts are within a county, and have no id here.
    finer = len(parts) == 2 and first_of(table, ("county subdivision", "place"))
    return parts if len(parts) > 1 and not finer else {}


def _unexplained(table: Table) -> list[Notice]:
    coded = [column for columns in nhgis.columns_by_table(table) for column in columns]
    advice = "Give the zip as it was downloaded, as its codebook says what the codes mean."
    if nhgis.has_codebook(table):
        advice = "Its tables are none that Equicharge knows; `features` can still name a column."
    message = f"{table.name}: no field was recognised in {listed(coded)}. {advice}"
    return [Notice(code="census_codes_not_read", message=message)] if coded else []
