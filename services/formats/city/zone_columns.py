"""The fields of a zone, the usual names of their columns, and the unit of a share."""

import polars as pl

from services.core.schema import Notice
from services.formats.city.places import ZONE_SPELLINGS
from services.formats.tabular.columns import Spellings, words
from services.formats.tabular.table import Table


def _share_spellings(group: str) -> tuple[str, ...]:
    forms = ("percent_{}", "pct_{}", "{}_percent", "{}_pct", "{}_perc", "share_{}", "{}")
    counts = ("total_{}", "total_{}_alone", "{}_alone", "{}_population", "{}_count")
    narrower = ("total_{}_nonhispanic", "{}_nonhispanic")
    return tuple(form.format(group) for form in (*forms, *counts, *narrower))


def _percent_spellings(*groups: str) -> tuple[str, ...]:
    return tuple(spelling for group in groups for spelling in _share_spellings(group)[:6])


SPELLINGS: Spellings = {
    "id": ("geo_id", *ZONE_SPELLINGS, "fips", "geography", "region", "district", "name"),
    "population": ("total_population", "pop", "total_pop", "residents"),
    "median_income": ("median_household_income", "household_median_income", "median_hh_income"),
    "white_share": _share_spellings("white"),
    "black_share": _share_spellings("black"),
    "asian_share": _share_spellings("asian"),
    "hispanic_share": _share_spellings("hispanic"),
    "minority_share": _share_spellings("minority"),
    "poverty_rate": _share_spellings("poverty")[:6]
    + _share_spellings("below_poverty_level")[:7]
    + _share_spellings("below_poverty")[:7],
    "renter_share": _percent_spellings("renter", "renters", "renter_occupied"),
    "multifamily_share": _percent_spellings("multifamily"),
    "no_vehicle_share": _percent_spellings("no_vehicle", "no_vehicles"),
    "households": ("total_households",),
    "vehicles": (),
    "evs": ("ev_count", "electric_vehicles"),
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
MOST_STATIONS = 10_000_000
SHARES = tuple(field for field in SPELLINGS if field.endswith(("_share", "_rate")))
HOUSEHOLD_SHARES = ("renter_share", "multifamily_share", "no_vehicle_share")
NON_HISPANIC_WHITE = tuple(
    spelling
    for group in (
        *("white_non_hispanic", "non_hispanic_white", "white_not_hispanic", "white_nh", "nh_white"),
        *("white_alone_not_hispanic", "white_alone_not_hispanic_or_latino"),
    )
    for spelling in (f"{group}_share", *_share_spellings(group)[:12])
)
# Release 0.1.0 took these names for any other column's, so other content under them is no error.
LENIENT = frozenset(
    {"renter_share", "multifamily_share", "no_vehicle_share", "households", "vehicles", "evs"}
    | {"pollution", "need", "nearest_station_km", "centre_lon", "centre_lat"}
)

_PERCENT_WORDS = {"percent", "percentage", "pct", "perc", "%"}
_COUNT_WORDS = {"estimate", "total", "count", "population", "alone"}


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
