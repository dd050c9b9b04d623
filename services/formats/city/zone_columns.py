"""Which column of a table of zones holds which field, and in what unit."""

import re

import polars as pl

from services.core.schema import Notice
from services.formats.city.places import ZONE_SPELLINGS, recognise
from services.formats.tabular.columns import Columns, Spellings, words
from services.formats.tabular.table import Table, name_key


def _share_spellings(group: str, *others: str) -> tuple[str, ...]:
    forms = ("percent_{}", "pct_{}", "{}_percent", "{}_pct", "{}_perc", "share_{}", "{}")
    counts = ("total_{}", "total_{}_alone", "{}_alone", "{}_population", "{}_count")
    narrower = ("total_{}_nonhispanic", "{}_nonhispanic")
    return (*(form.format(group) for form in (*forms, *counts, *narrower)), *others)


# Only the codes of the Census's detailed tables are here: unlike a profile's, they do not move.
SPELLINGS: Spellings = {
    "id": ("geo_id", *ZONE_SPELLINGS, "fips", "geography", "region", "district", "name"),
    "population": (
        "total_population",
        "pop",
        "total_pop",
        "residents",
        "B01003_001E",
        "B02001_001E",
    ),
    "median_income": (
        *("median_household_income", "household_median_income", "median_hh_income"),
        "B19013_001E",
    ),
    "white_share": _share_spellings("white", "B02001_002E"),
    "black_share": _share_spellings("black", "B02001_003E"),
    "asian_share": _share_spellings("asian", "B02001_005E"),
    "hispanic_share": _share_spellings("hispanic", "B03003_003E", "B03002_012E"),
    "minority_share": _share_spellings("minority"),
    "poverty_rate": _share_spellings("poverty")[:6]
    + _share_spellings("below_poverty_level")[:7]
    + _share_spellings("below_poverty")[:7],
    "renter_share": (),
    "multifamily_share": (),
    "no_vehicle_share": (),
    "households": (),
    "vehicles": (),
    "evs": (),
    "pollution": (),
    "highway_count": ("highways",),
    "disadvantaged": ("is_disadvantaged", "dac", "disadvantaged_community"),
    "stations": ("station_count", "charging_stations"),
    "inequity": (),
    "demand": ("vehicle_count", "ev_registrations", "registrations"),
    "eta": (),
    "min_added": (),
    "max_added": (),
    "cost": ("cost_per_station",),
    # What an audit hands on to an allocation.
    "need": (),
    "nearest_station_km": (),
    "centre_lon": (),
    "centre_lat": (),
}
SHARES = tuple(field for field in SPELLINGS if field.endswith(("_share", "_rate")))
# Release 0.1.0 took these names for any other column's, so other content under them is no error.
LENIENT = frozenset(
    {"renter_share", "multifamily_share", "no_vehicle_share", "households", "vehicles", "evs"}
    | {"pollution", "need", "nearest_station_km", "centre_lon", "centre_lat"}
)

# Census labels without case and punctuation, in the wordings of several years.
_RACE = "estimaterace(totalpopulation)?onerace"
_CENSUS_LABELS = {
    "population": "estimate(sexandage|total)totalpopulation",
    "median_income": "(estimatehouseholds|householdsestimate)medianincomedollars"
    "|estimate(incomeandbenefits.*)?medianhouseholdincome(dollars|inthepast12months.*dollars)",
    "white_share": f"{_RACE}white",
    "black_share": f"{_RACE}blackorafricanamerican",
    "asian_share": f"{_RACE}asian",
    "hispanic_share": "estimatehispanicorlatinoandrace(totalpopulation)?hispanicorlatinoofanyrace",
    "poverty_rate": "estimatepercentbelowpovertylevelpopulationforwhompovertystatusisdetermined"
    "|percent(estimate)?percentageoffamiliesandpeople.*belowthepovertylevelallpeople",
}
_PERCENT_WORDS = {"percent", "percentage", "pct", "perc", "%"}
_COUNT_WORDS = {"estimate", "total", "count", "population", "alone"}


def zone_columns(table: Table) -> Columns:
    """A reference's `columns` first, then Census labels, then the usual names."""
    labels = {column: name_key(table.labels.get(column, column)) for column in table.columns}
    mapped = set(map(name_key, table.mapping))
    census = {}
    for field, pattern in _CENSUS_LABELS.items():
        matches = [column for column, label in labels.items() if re.fullmatch(pattern, label)]
        if matches and name_key(field) not in mapped:
            census[field] = matches[0]
    found = census | recognise(
        table, {f: names for f, names in SPELLINGS.items() if f not in census}
    )
    return {field: found[field] for field in SPELLINGS if field in found}


def is_census(table: Table) -> bool:
    return any("!!" in text for text in (*table.labels.values(), *table.columns))


def share_unit(table: Table, column: str, values: pl.Series) -> tuple[str, list[Notice]]:
    """`share`, `percent` or `count`: by what the file says, and else by the size of the values."""
    heading = words(f"{column} {table.labels.get(column, '')}")
    above_one = values > 1
    if table.is_percent(column):
        return "percent", []
    if heading & _PERCENT_WORDS:
        return ("percent" if above_one.any() or _has_percentages(table) else "share"), []
    if re.fullmatch(r"(?i)B\d{5}_\d{3}E", column):
        return "count", []
    if heading & _COUNT_WORDS and (above_one.any() or (values == values.round()).all()):
        return "count", []
    if not above_one.any():
        return "share", []
    unit, tell = ("count", values > 100) if (values > 100).any() else ("percent", above_one)
    if heading & {"share", "rate"} and tell.sum() < (~tell & (values > 0)).sum() / 4:
        table.refuse(
            column,
            tell,
            'is far above the other values. Mend it, or put "percent" or "count" in the name of '
            "the column",
        )
    meaning = "counts of people" if unit == "count" else "percentages"
    message = f"{table.name}: by its size, the column {column!r} was read as {meaning}."
    return unit, [Notice(code="share_unit_inferred", message=message)]


def _has_percentages(table: Table) -> bool:
    """Whether a column named as a percentage passes 1, so that 0.8 in another is 0.8%."""
    named = (column for column in table.columns if words(column) & _PERCENT_WORDS)
    return is_census(table) or any((table.numbers(c, strict=False) > 1).any() for c in named)
